"""The quadratic-spline wavelet transform without decimation (Martínez et al. 2004), at 250 Hz."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel


def _taps(scale: int) -> Floats:
    """The à trous cascade down to one dyadic scale as a single filter, scaled to read a slope a sample."""
    taps = np.ones(1)
    for level in range(scale):
        stage = [1, 3, 3, 1] if level < scale - 1 else [-1, 1]
        spread = np.zeros((len(stage) - 1) * 2**level + 1)
        spread[:: 2**level] = stage
        taps = np.convolve(taps, spread)
    # The cascade is half a sample late; averaging neighbours centres it.
    taps = np.convolve(taps, [1, 1])
    return taps / (taps @ np.arange(taps.size))


SCALE_2, SCALE_3, SCALE_4, SCALE_5 = (_taps(scale) for scale in (2, 3, 4, 5))


@kernel
def transform(x: Floats, taps: Floats) -> Floats:
    """One scale of a row: its smoothed slope, with the ends held."""
    n, half = x.size, taps.size // 2
    held = np.empty(n + 2 * half)
    for i in range(half):
        held[i], held[half + n + i] = x[0], x[n - 1]
    for i in range(n):
        held[half + i] = x[i]
    out = np.zeros(n)
    for k in range(1, half + 1):
        weight, after, before = taps[half + k], held[half + k :], held[half - k :]
        for i in range(n):
            out[i] += weight * (after[i] - before[i])
    return out
