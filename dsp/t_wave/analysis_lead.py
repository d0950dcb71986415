"""The analysis lead: the first principal component of the T waves, and its marks on each beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.jit import kernel
from dsp.leads import independent
from dsp.markers import NotMeasurable
from dsp.quantile import column_quantiles
from dsp.t_wave.delineation import TWave, delineate
from dsp.t_wave.stack import BeatStack
from dsp.t_wave.template import FALL, MISFIT, PEAK, RISE, Template

_MOST_MISFIT_OF_MEAN, _MOST_MISFIT_OF_BEAT = 0.45, 0.6
_REACH_OF_MEAN, _REACH_OF_BEAT = 24, 6  # samples that a T wave may have moved
_HARMLESS_NOISE_UV = 40.0


@dataclass(frozen=True)
class TMarks:
    """The T waves of a stack of beats."""

    wave: TWave  # of the mean beat
    columns: Floats  # beats by onset, peak and end; NaN where a beat has none
    misfit: Floats  # the share of each beat's wave that the template leaves unexplained


class AnalysisLead:
    """Learned once, from given beats and the leads that can be used. It never adapts."""

    def __init__(self, learning: BeatStack, leads: Sequence[str], usable: Bools) -> None:
        rows = np.flatnonzero(usable)
        rows = rows[independent([leads[row] for row in rows.tolist()])]
        # Slopes of the later T wave: levels would point the lead at a deviated ST segment instead.
        t_waves_uv = learning.mean_uv[rows, learning.t_span]
        noise_uv = np.hypot(column_quantiles(learning.scatter_uv, 0.5)[rows], _HARMLESS_NOISE_UV)
        slopes = np.diff(t_waves_uv[:, t_waves_uv.shape[1] // 3 :]) / noise_uv[:, None]
        self.weights = np.zeros(len(leads))
        self.weights[rows] = np.linalg.eigh(slopes @ slopes.T)[1][:, -1] / noise_uv
        self.weights /= np.linalg.norm(self.weights)
        self.template = _template(self.mean_uv(learning), learning)
        if self.template and self.template.wave.polarity < 0:
            self.weights *= -1
            self.template = _template(self.mean_uv(learning), learning)

    def project(self, beats_uv: Samples) -> Floats:
        return _project(beats_uv, self.weights)

    def mean_uv(self, stack: BeatStack) -> Floats:
        used = self.weights != 0
        return self.weights[used] @ stack.mean_uv[used]

    def mark(self, stack: BeatStack, newest: int = 0) -> TMarks | None:
        """Mark all beats, or the `newest` few. None if their T wave has no measurable end."""
        mean_uv = self.mean_uv(stack)
        template = self.template
        fit = template.fit(mean_uv[None], template.wave.peak, 1, 1, _REACH_OF_MEAN)[0] if template else None
        if template is None or fit is None or not fit[MISFIT] < _MOST_MISFIT_OF_MEAN:
            if not (template := _template(mean_uv, stack)):
                return None
            fit = np.array([template.wave.peak, 1, 1, 1, 0])
        beats_uv = self.project(stack.smooth_uv[-newest:])
        fits = template.fit(beats_uv, fit[PEAK], fit[RISE], fit[FALL], _REACH_OF_BEAT)
        columns = template.marks(np.vstack([fit, fits]))
        columns[:, 0] = np.maximum(columns[:, 0], stack.qrs_end)
        columns[:, 1] += template.peak_correction(mean_uv, fit)
        onset, peak, end = columns[0].tolist()
        _drop_unseen(columns[1:], beats_uv, fits[:, MISFIT] < _MOST_MISFIT_OF_BEAT)
        wave = TWave(onset, peak, end, template.wave.polarity, template.wave.biphasic)
        return TMarks(wave, columns[1:], fits[:, MISFIT].copy())


def _template(mean_uv: Floats, stack: BeatStack) -> Template | None:
    wave = delineate(mean_uv, stack.qrs_on, stack.qrs_end, stack.next_qrs, stack.rr_s)
    try:
        return Template(mean_uv, wave) if wave else None
    except NotMeasurable:
        return None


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
def _drop_unseen(columns: Floats, beats_uv: Floats, fitted: Bools) -> None:
    """A wave whose end lies in a gap, or in the next QRS complex, has no marks."""
    for beat in range(len(columns)):
        onset, peak, end = columns[beat, 0], columns[beat, 1], columns[beat, 2]
        seen = fitted[beat] and onset < peak < end - 2 and end < beats_uv.shape[1] - 3
        if seen:
            for i in range(int(peak) - 1, int(end) + 3):
                seen &= beats_uv[beat, i] == beats_uv[beat, i]
        if not seen:
            columns[beat, 0] = columns[beat, 1] = columns[beat, 2] = np.nan
