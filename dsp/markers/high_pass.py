"""Gives back what the 0.5 Hz high-pass takes from alternans.

Alternans repeats at half the heart rate, so at 60 beats a minute its first harmonic lies on the filter's edge.
"""

import numpy as np

from dsp.arrays import Floats
from dsp.filters import HIGH_PASS_HZ, ORDER


def restoration(t_s: Floats, rr_s: float) -> Floats:
    """The matrix that turns a filtered alternans wave into the unfiltered one, which is nil outside `t_s`.

    The points are evenly spaced. They, and the wave's height, count from the beat's isoelectric point.
    """
    lost = 1 - 1 / (1 + (2 * rr_s * HIGH_PASS_HZ) ** (2 * ORDER))
    phase = np.pi * t_s / rr_s
    harmonic = 2 * (t_s[1] - t_s[0]) / rr_s * (np.cos(np.subtract.outer(phase, phase)) - np.cos(phase))
    return np.linalg.inv(np.eye(len(t_s)) - lost * harmonic)
