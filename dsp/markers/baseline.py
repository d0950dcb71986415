"""The baseline under alternans: takes out its wander, and gives back what the 0.5 Hz high-pass took.

Alternans repeats at half the heart rate, so at 60 beats a minute its first harmonic is on the filter's edge.
"""

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.filters import HIGH_PASS_HZ, ORDER


def levelled(waves_uv: Samples, t_s: Floats, drifts_uv_s: Floats, rr_s: float) -> Floats:
    """High-passed beats (beats by leads by points), as they alternated before the filter.

    Their height, and the evenly spaced `t_s`, count from each beat's isoelectric point. `drifts_uv_s`, beats
    by leads, is the slope from there to the next beat's. The alternans is taken to be nil outside `t_s`.
    """
    lost = 1 - 1 / (1 + (2 * rr_s * HIGH_PASS_HZ) ** (2 * ORDER))
    phase = np.pi * t_s / rr_s
    # The first harmonic of a wave, less the line between its values at the two isoelectric points.
    harmonic = np.cos(np.subtract.outer(phase, phase)) - np.outer(1 - 2 * t_s / rr_s, np.cos(phase))
    restore = np.linalg.inv(np.eye(len(t_s)) - lost * 2 * (t_s[1] - t_s[0]) / rr_s * harmonic)
    level_uv = waves_uv - drifts_uv_s[:, :, None] * t_s
    return (level_uv.reshape(-1, len(t_s)) @ restore.T).reshape(waves_uv.shape)
