"""The classic indices: ST level, T amplitude, T width and Tpe."""

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.filters import between
from dsp.jit import kernel
from dsp.stream import MS

ST_AFTER_J_MS = 60.0
_ISOELECTRIC_MS = (-15.0, -10.0, -5.0)  # from QRS onset


@kernel
def levels_uv(ecg_uv: Samples, qrs_on: float, at: float) -> Floats:
    """Each lead's level at column `at`, above its isoelectric level."""
    out = np.empty(len(ecg_uv))
    for lead in range(len(ecg_uv)):
        row = ecg_uv[lead]
        out[lead] = between(row, at)
        for offset_ms in _ISOELECTRIC_MS:
            out[lead] -= between(row, qrs_on + offset_ms / MS) / len(_ISOELECTRIC_MS)
    return out


def st_uv(ecg_uv: Samples, qrs_on: float, qrs_end: float) -> Floats:
    return levels_uv(ecg_uv, qrs_on, qrs_end + ST_AFTER_J_MS / MS)
