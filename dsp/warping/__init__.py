"""Time warping of waves by their square-root slope functions (SRSF); see docs/warping.md."""

from dsp.warping.api import compare, compare_rows, mean_rows, mean_wave
from dsp.warping.waves import Comparison, MeanWave, Wave

__all__ = ["Comparison", "MeanWave", "Wave", "compare", "compare_rows", "mean_rows", "mean_wave"]
