"""What the warping functions take and return."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats


@dataclass(frozen=True, eq=False)
class Wave:
    """A wave whose duration need not be a whole number of samples."""

    values: Floats  # evenly spaced, from the first point to the last
    duration_ms: float

    @property
    def t_ms(self) -> Floats:
        """The time of each value."""
        points = len(self.values)
        return np.arange(points, dtype=np.float64) / (points - 1) * self.duration_ms


@dataclass(frozen=True, eq=False)
class MeanWave(Wave):
    """A mean warped wave."""

    v_s: float  # the members' mean squared difference from it, over its own mean square


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a wave differs from a reference: its moment `gamma_ms[i]` matches the reference's `t_ms[i]`."""

    d_w_ms: float
    d_w_nl_ms: float
    d_a_pct: float
    d_a_nl_pct: float
    t_ms: Floats
    gamma_ms: Floats
    lag_ms: float  # the wave's own time is gamma_ms + lag_ms; 0 unless aligned by correlation
