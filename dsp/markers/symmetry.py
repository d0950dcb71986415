"""How lopsided a T wave is."""

import numpy as np

from dsp.arrays import Floats
from dsp.markers import NotMeasurable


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
