"""Alignment of whole waves by cross-correlation."""

import numpy as np

from dsp.arrays import Floats
from dsp.warping.waves import Wave


def by_correlation(reference: Wave, wave: Wave) -> tuple[Wave, float]:
    """`wave` in the reference's polarity, and how many ms later than in the reference its bulk lies."""
    step_ms = min(each.duration_ms / (len(each.values) - 1) for each in (reference, wave))
    fixed, moving = _every(step_ms, reference), _every(step_ms, wave)
    correlation = np.pad(np.correlate(moving, fixed, "full"), 1)
    peak = int(np.abs(correlation).argmax())
    before, top, after = correlation[peak - 1 : peak + 2]
    bend = (before - top) + (after - top)  # never 0: the peak is the first of its height
    between = (before - after) / (2 * bend)
    return Wave(np.sign(top) * wave.values, wave.duration_ms), float((peak + between - len(fixed)) * step_ms)


def _every(step_ms: float, wave: Wave) -> Floats:
    """The wave at a given spacing, scaled to a peak of 1."""
    times = step_ms * np.arange(round(wave.duration_ms / step_ms) + 1)
    return np.interp(times, wave.t_ms, wave.values / np.abs(wave.values).max())
