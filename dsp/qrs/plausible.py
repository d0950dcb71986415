"""Whether a repeating shape can be a heartbeat: a QRS complex of some width, followed by repolarization."""

from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, kernel
from dsp.quantile import quantile
from dsp.wavelet import SCALE_2, SCALE_3, transform

Artefact = Literal["spike", "pulse"]

_BARE_EDGE = 0.18  # the slopes beside an edge over its own; a QRS complex has more than one stroke
# Slopes at the fine scale over those at the next. A step has 1.3, and the narrowest QRS complexes 1.65.
_STEP_SHARPNESS, _SPIKE_SHARPNESS = 1.26, 1.7
_SPIKE_LEAK = 0.07  # of a spike's steepest step, which the filters spread around it
_SPIKE_BEND, _LEAST_SPIKE_UV = 0.62, 40.0  # its second difference over its first; its first
_MEDIAN, _RINGING = 7, 4  # samples
_MOST_SCATTER_UV = 25.0
_LEAST_WAVE_UV = 60.0


def artefact(shape_uv: Floats, cycle_uv: Floats | None) -> Artefact | None:
    """What a mean shape is, if it is no heartbeat.

    `cycle_uv` is given if the raw samples had a very sharp edge. Some hearts have that too, so it is the same
    shape with all the time in which a T wave could follow.
    """
    edge, beside, sharpness = _features(shape_uv)
    if beside < _BARE_EDGE and sharpness > _STEP_SHARPNESS:
        return "pulse"
    after_uv = shape_uv if sharpness > _SPIKE_SHARPNESS else cycle_uv
    return "spike" if after_uv is not None and _wave_uv(after_uv, edge) < _LEAST_WAVE_UV else None


def are_bare(cycles_uv: Floats, spike: int) -> bool:
    """Whether nothing follows these spikes, which stand at that column.

    A wave may come late, as a small QRS complex does after an atrial spike. The median drops P waves that
    keep their own time. Cycles that differ by more than P waves do are noise, or hold complexes.
    """
    usual_uv = np.median(cycles_uv, axis=0)
    scatter_uv = np.nan_to_num(np.abs(cycles_uv - usual_uv))[:, :, spike + _MEDIAN :]
    quiet = bool(np.median(scatter_uv, axis=(0, 2)).max() < _MOST_SCATTER_UV)
    return quiet and _wave_uv(usual_uv, spike) < _LEAST_WAVE_UV


@inner
def _spike_uv(part_uv: Floats) -> float:
    """The steepest step in a stretch that bends as sharply as a spike; 0 in a smoother one."""
    step_uv = bend_uv = 0.0
    for i in range(1, part_uv.size - 1):
        step_uv = max(step_uv, abs(part_uv[i + 1] - part_uv[i]))
        bend_uv = max(bend_uv, abs(part_uv[i + 1] - 2 * part_uv[i] + part_uv[i - 1]))
    return step_uv if bend_uv > _SPIKE_BEND * step_uv else 0.0


@inner
def _growth_uv(row_uv: Floats, edge: int, level_uv: float) -> float:
    """How far the row moves away from that level after an edge. A second spike begins the count anew."""
    growth_uv, least_uv = 0.0, np.inf
    for i in range(edge + 7, row_uv.size - _MEDIAN + 1, 2):
        size_uv = abs(quantile(row_uv[i : i + _MEDIAN], 0.5) - level_uv)
        if _spike_uv(row_uv[i - _RINGING : i + _MEDIAN + _RINGING]) > _LEAST_SPIKE_UV:
            least_uv = np.inf
        elif size_uv == size_uv:
            least_uv = min(least_uv, size_uv)
            growth_uv = max(growth_uv, size_uv - least_uv)
    return growth_uv - _SPIKE_LEAK * _spike_uv(row_uv[edge - 6 : edge + 7])


@kernel
def _wave_uv(shape_uv: Floats, edge: int) -> float:
    """The largest wave that grows after an edge. The tail of a spike only decays.

    The level before the edge may lie in the tail of an atrial spike, so the wave must also grow from zero.
    """
    wave_uv = 0.0
    for row in shape_uv:
        before_uv = (row[edge - 20] + row[edge - 18] + row[edge - 16]) / 3
        wave_uv = max(wave_uv, min(_growth_uv(row, edge, before_uv), _growth_uv(row, edge, 0.0)))
    return wave_uv


@kernel
def _features(shape_uv: Floats) -> tuple[int, float, float]:
    """The column of the steepest edge, the slopes beside it, and its sharpness."""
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
    return edge, np.sqrt(beside / fine[edge]), np.sqrt(fine_sum / coarse_sum)
