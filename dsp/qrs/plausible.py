"""Whether a repeating shape can be a heartbeat: a QRS complex of some width, followed by repolarization."""

from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel
from dsp.wavelet import SCALE_2, SCALE_3, transform

Artefact = Literal["spike", "pulse"]

_BARE_EDGE = 0.18  # the slopes beside an edge over its own; a QRS complex has more than one stroke
# Slopes at the fine scale over those at the next. A step has 1.3, and the narrowest QRS complexes 1.65.
_STEP_SHARPNESS, _SPIKE_SHARPNESS = 1.26, 1.7
_LEAST_WAVE_UV, _LEAST_CAPTURE_UV = 60.0, 100.0


def artefact(shape_uv: Floats, *, spiked: bool) -> Artefact | None:
    """What a mean shape is, if it is no heartbeat. `spiked` says that a pacing spike goes with it."""
    beside, sharpness, wave_uv = _features(shape_uv)
    if beside < _BARE_EDGE and sharpness > _STEP_SHARPNESS:
        return "pulse"
    return "spike" if (spiked or sharpness > _SPIKE_SHARPNESS) and wave_uv < _LEAST_WAVE_UV else None


def captures(cycles_uv: Floats, spike: int) -> bool:
    """Whether the same wave follows each of these spikes, which stand at that column.

    It may come late, as a small QRS complex does after an atrial spike. P waves that keep their own time,
    and fibrillation, differ from cycle to cycle.
    """
    usual_uv = np.median(cycles_uv, axis=0)
    scatter_uv = np.nan_to_num(np.abs(cycles_uv - usual_uv)).mean(axis=(0, 2)).max()
    return bool(_wave_uv(usual_uv, spike) >= max(_LEAST_CAPTURE_UV, 3 * scatter_uv))


@kernel
def _wave_uv(shape_uv: Floats, edge: int) -> float:
    """The largest wave that grows after an edge. The tail of a pacing spike only decays."""
    wave_uv = 0.0
    for row in shape_uv:
        level_uv, least_uv = (row[edge - 20] + row[edge - 18] + row[edge - 16]) / 3, np.inf
        for i in range(edge + 9, row.size - 4):
            size_uv = abs((row[i] + row[i + 1] + row[i + 2] + row[i + 3] + row[i + 4]) / 5 - level_uv)
            if size_uv == size_uv:
                least_uv = min(least_uv, size_uv)
                wave_uv = max(wave_uv, size_uv - least_uv)
    return wave_uv


@kernel
def _features(shape_uv: Floats) -> tuple[float, float, float]:
    """Of the steepest edge: the slopes beside it, its sharpness, and the largest wave after it."""
    n = shape_uv.shape[1]
    fine, coarse = np.zeros(n), np.zeros(n)
    for row in shape_uv:
        if row[0] == row[0]:
            fine_slope, coarse_slope = transform(row, SCALE_2), transform(row, SCALE_3)
            for i in range(n):
                fine[i] += fine_slope[i] ** 2
                coarse[i] += coarse_slope[i] ** 2
    edge = 20
    for i in range(20, n - 25):
        edge = i if fine[i] > fine[edge] else edge
    beside = fine_sum = coarse_sum = 0.0
    for i in range(edge - 10, edge + 11):
        fine_sum, coarse_sum = fine_sum + fine[i], coarse_sum + coarse[i]
        beside = max(beside, fine[i]) if abs(i - edge) > 4 else beside
    return np.sqrt(beside / fine[edge]), np.sqrt(fine_sum / coarse_sum), _wave_uv(shape_uv, edge)
