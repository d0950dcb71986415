"""Each lead's d_w from its own T marks. With shared marks, a lead's d_w moves whenever another lead does."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.filters import between
from dsp.jit import kernel
from dsp.stream import MS
from dsp.t_wave.delineation import delineate
from dsp.t_wave.stack import BeatStack
from dsp.t_wave.template import MISFIT, Template
from dsp.t_wave.tpe import POINTS
from dsp.warping.markers import compare_each

_LEAST_FALL_UV = 80.0  # below this, a single lead's marks jump with every wiggle
_MOST_MISFIT, _REACH = 0.45, 24


class OwnMarks:
    """The T wave of each lead's mean beat in a reference, which later mean beats are fitted with."""

    def __init__(self, reference: BeatStack) -> None:
        self._leads: list[tuple[int, Template, Floats, float]] = []
        for lead, beat_uv in enumerate(reference.mean_uv):
            if wave := delineate(
                beat_uv, reference.qrs_on, reference.qrs_end, reference.next_qrs, reference.rr_s
            ):
                tpe_uv = _segment(beat_uv, wave.peak, wave.end, wave.polarity)
                if tpe_uv[0, 0] - tpe_uv[0, -1] > _LEAST_FALL_UV:
                    self._leads.append((lead, Template(beat_uv, wave), tpe_uv, (wave.end - wave.peak) * MS))

    def d_w_ms(self, stack: BeatStack, usable: Bools) -> Floats:
        """NaN for a lead whose T wave is too flat, now or in the reference."""
        d_w_ms = np.full(len(usable), np.nan)
        for lead, template, reference_uv, reference_ms in self._leads:
            if not usable[lead]:
                continue
            beat_uv, wave = stack.mean_uv[lead], template.wave
            fit = template.fit(beat_uv[None], wave.peak, 1, 1, _REACH)[0].tolist()
            if fit[MISFIT] < _MOST_MISFIT:
                peak, end, polarity = fit[0], fit[0] + fit[2] * (wave.end - wave.peak), wave.polarity
            elif anew := delineate(beat_uv, stack.qrs_on, stack.qrs_end, stack.next_qrs, stack.rr_s):
                peak, end, polarity = anew.peak, anew.end, anew.polarity
            else:
                continue
            tpe_uv = _segment(beat_uv, peak, end, polarity)
            if tpe_uv[0, 0] - tpe_uv[0, -1] > _LEAST_FALL_UV / 2:
                d_w_ms[lead] = compare_each(reference_uv, reference_ms, tpe_uv, (end - peak) * MS, 0.0)[0][
                    0, 0
                ]
        return d_w_ms


@kernel
def _segment(beat_uv: Floats, peak: float, end: float, polarity: int) -> Floats:
    """One row, turned so that it falls; NaN if it is not all there."""
    out = np.full((1, POINTS), np.nan)
    if 1 <= peak < end < beat_uv.size - 3:
        for point in range(POINTS):
            out[0, point] = polarity * between(beat_uv, peak + point * (end - peak) / (POINTS - 1))
    return out
