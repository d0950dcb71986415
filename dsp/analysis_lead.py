"""The analysis lead: the first principal component of the T waves, and its marks on each beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.jit import kernel
from dsp.leads import independent
from dsp.t_delineation import TWave, delineate
from dsp.t_template import FALL, MISFIT, PEAK, RISE, Template
from dsp.window import BeatStack

A = dict(keep=0.25, beat=0.6)


@dataclass(frozen=True)
class TMarks:
    """The T waves of a stack of beats."""

    wave: TWave  # of the mean beat
    columns: Floats  # beats by onset, peak and end; NaN where a beat has none
    misfit: Floats  # the share of each beat's wave that the template leaves unexplained
    familiar: bool  # marked by the template of the learning beats, not by one of their own


class AnalysisLead:
    """Learned once, from given beats and the leads that can be used. It never adapts."""

    def __init__(self, learning: BeatStack, leads: Sequence[str], usable: Bools) -> None:
        rows = np.flatnonzero(usable)
        rows = rows[independent([leads[row] for row in rows])]
        isoelectric_uv = learning.mean_uv[rows, int(learning.qrs_on) - 2, None]
        t_waves_uv = learning.mean_uv[rows, learning.t_span] - isoelectric_uv
        self.weights = np.zeros(len(leads))
        self.weights[rows] = np.linalg.eigh(t_waves_uv @ t_waves_uv.T)[1][:, -1]
        projected_uv = self.weights[rows] @ t_waves_uv
        self.weights *= np.copysign(1, projected_uv[np.abs(projected_uv).argmax()])
        self.template = _template(self.mean_uv(learning), learning)

    def project(self, beats_uv: Samples) -> Floats:
        return _project(beats_uv, self.weights)

    def mean_uv(self, stack: BeatStack) -> Floats:
        used = self.weights != 0
        return self.weights[used] @ stack.mean_uv[used]

    def mark(self, stack: BeatStack, newest: int = 0) -> TMarks | None:
        """Mark all beats, or the `newest` few. None if their T wave has no measurable end."""
        mean_uv = self.mean_uv(stack)
        template, familiar = self.template, True
        if template:
            fit = template.fit(mean_uv[None], template.wave.peak, reach=24)[0]
        if not template or not fit[MISFIT] < A["keep"]:
            template, familiar = _template(mean_uv, stack), False
            if not template:
                return None
            fit = np.array([template.wave.peak, 1, 1, 1, 0])
        beats_uv = self.project(stack.smooth_uv[-newest:])
        fits = template.fit(beats_uv, fit[PEAK], fit[RISE], fit[FALL], reach=6)
        columns = template.marks(fits)
        columns[:, 0] = np.maximum(columns[:, 0], stack.qrs_end)
        _drop_unseen(columns, beats_uv)
        columns[~(fits[:, MISFIT] < A["beat"])] = np.nan
        onset, peak, end = template.marks(fit).tolist()
        wave = TWave(onset, peak, end, template.wave.polarity, template.wave.biphasic)
        return TMarks(wave, columns, fits[:, MISFIT], familiar)


def _template(mean_uv: Floats, stack: BeatStack) -> Template | None:
    wave = delineate(mean_uv, stack.qrs_on, stack.qrs_end, stack.next_qrs, stack.rr_s)
    return wave and Template(mean_uv, wave)


@kernel
def _project(beats_uv: Samples, weights: Floats) -> Floats:
    n, leads, length = beats_uv.shape
    out = np.zeros((n, length))
    for beat in range(n):
        for lead in range(leads):
            if weights[lead] != 0:
                for i in range(length):
                    out[beat, i] += weights[lead] * beats_uv[beat, lead, i]
    return out


@kernel
def _drop_unseen(columns: Floats, beats_uv: Floats) -> None:
    """A wave whose end lies in a gap, or in the next QRS complex, has no marks."""
    for beat in range(len(columns)):
        onset, peak, end = columns[beat]
        if not (
            onset < peak
            and end < beats_uv.shape[1] - 3
            and np.isfinite(beats_uv[beat, int(peak) : int(end) + 3].sum())
        ):
            columns[beat, :] = np.nan
