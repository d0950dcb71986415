"""The outline of one T wave: how lopsided it is, and how long it takes to fall."""

import numpy as np

from dsp.arrays import Floats
from dsp.markers import NotMeasurable

_PEAK_REACH = 4  # samples
_END_SHARE = 1 / 3


def symmetry(wave_uv: Floats, onset: float, peak: float, end: float) -> tuple[float, float]:
    """T_RA and T_RT: the area, and the time, before the peak over that after it.

    `wave_uv` is measured from the isoelectric level, and the marks are positions between its samples.
    """
    if not 0 <= onset < peak < end <= len(wave_uv) - 1:
        raise NotMeasurable("the T wave has no onset, peak and end")
    height = np.abs(wave_uv)
    area = np.cumsum(height) - height / 2
    at_onset, at_peak, at_end = np.interp([onset, peak, end], np.arange(len(area)), area).tolist()
    if not at_onset < at_peak < at_end:
        raise NotMeasurable("the T wave is flat")
    return (at_peak - at_onset) / (at_end - at_peak), (peak - onset) / (end - peak)


def peak_to_end(wave_uv: Floats, peak: float, end: float) -> float:
    """Tpe in samples of a clean wave: from its peak to where its last slope has eased to a third.

    `peak` and `end` need only be near: a delineator that smooths the wave sets them too far apart.
    """
    first = max(round(peak) - _PEAK_REACH, 0)
    falls = -np.gradient(wave_uv)[first:] * np.sign(wave_uv[round(peak)] - wave_uv[round(end)])
    steepest = int(falls[: round(end) - first + 1].argmax())
    if not falls[steepest] > 0:
        raise NotMeasurable("the T wave is flat")
    return _eased_to(falls[steepest::-1], 0.0) + _eased_to(falls[steepest:], _END_SHARE * falls[steepest])


def _eased_to(falls: Floats, level: float) -> float:
    """Where `falls` first reaches `level`, or else where it comes nearest."""
    at = int((falls <= level).argmax())
    return float(at - (level - falls[at]) / (falls[at - 1] - falls[at]) if at else falls.argmin())
