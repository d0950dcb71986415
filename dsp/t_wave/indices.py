"""The classic indices: ST level, T amplitude, T width and Tpe."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.filters import between
from dsp.jit import kernel
from dsp.stream import MS

ST_AFTER_J_MS = 60.0
_ISOELECTRIC_MS = (-15.0, -10.0, -5.0)  # from QRS onset


class Points(NamedTuple):
    """Where ST is measured. The shifts count from the places that were found automatically."""

    iso_shift_ms: float = 0.0
    j_shift_ms: float = 0.0
    st_after_j_ms: float = ST_AFTER_J_MS

    def columns(self, qrs_on: float, qrs_end: float) -> tuple[float, float]:
        """The arguments of `levels_uv`."""
        return qrs_on + self.iso_shift_ms / MS, qrs_end + (self.j_shift_ms + self.st_after_j_ms) / MS


AUTOMATIC = Points()
ISOELECTRIC_MS = _ISOELECTRIC_MS[1]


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
