"""A QRS complex's time between samples. Whole samples would add 1.2 ms to QT's SD."""

from dsp.arrays import Floats, Samples
from dsp.jit import kernel
from dsp.qrs.beats import MARK
from dsp.qrs.shapes import BEFORE

_REACH = 12


@kernel
def lateness(ecg_uv: Samples, shape_uv: Floats) -> float:
    """How far, in samples, a beat lies after its family's shape; by least squares, with an offset a lead."""
    along = steepness = 0.0
    for lead in range(len(ecg_uv)):
        slopes = gaps = both = squares = 0.0
        for i in range(-_REACH, _REACH + 1):
            slope = (shape_uv[lead, BEFORE + i + 1] - shape_uv[lead, BEFORE + i - 1]) / 2
            gap = shape_uv[lead, BEFORE + i] - ecg_uv[lead, MARK + i]
            slopes, gaps, both, squares = slopes + slope, gaps + gap, both + slope * gap, squares + slope**2
        if both == both:
            along += both - slopes * gaps / (2 * _REACH + 1)
            steepness += squares - slopes**2 / (2 * _REACH + 1)
    return min(max(along / (steepness + 1e-9), -2.0), 2.0)
