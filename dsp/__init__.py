"""Signal processing: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Comparison", "MeanWave", "Wave", "compare", "mean_wave"]

if TYPE_CHECKING:
    from dsp.warping import Comparison, MeanWave, Wave, compare, mean_wave
else:
    # Numba is slow to import, and most of what imports `dsp` has no use for it.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'dsp' has no attribute {name!r}")
        globals()[name] = getattr(import_module("dsp.warping"), name)
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})
