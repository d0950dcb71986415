"""ECG ischemia analysis by time warping of the T wave. Research software, not a medical device.

>>> import tpewatch
>>> result = tpewatch.analyze("patient.edf")
>>> result.inflations[["start", "t"]].round().values.tolist()
[[100.0, 190.0]]
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor import __version__

__all__ = [
    "Monitor",
    "Recording",
    "RecordingError",
    "Result",
    "__version__",
    "analyze",
    "compare",
    "markers",
    "mean_wave",
    "read",
]

if TYPE_CHECKING:
    from dsp import compare, mean_wave
    from simulators.recordings import Recording, RecordingError
    from tpewatch._functions import analyze, markers, read
    from tpewatch._monitor import Monitor
    from tpewatch._result import Result
else:
    _HOMES = {
        **dict.fromkeys(["compare", "mean_wave"], "dsp"),
        **dict.fromkeys(["Recording", "RecordingError"], "simulators.recordings"),
        **dict.fromkeys(["analyze", "markers", "read"], "tpewatch._functions"),
        "Monitor": "tpewatch._monitor",
        "Result": "tpewatch._result",
    }

    # NumPy, pandas and Numba take seconds to import, so each name loads when it is first used.
    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'tpewatch' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__():
        return __all__
