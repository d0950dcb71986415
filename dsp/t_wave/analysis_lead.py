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
        self._used = np.flatnonzero(self.weights)
        self.template = _template(self.mean_uv(learning), learning)
        if self.template and self.template.wave.polarity < 0:
            self.weights *= -1
            self.template = _template(self.mean_uv(learning), learning)

    def project(self, beats_uv: Samples) -> Floats:
        return _project(beats_uv, self.weights)

    def of(self, leads_uv: Floats) -> Floats:
        """Its value, or row, from each lead's. A lead that it doesn't use may be NaN."""
        return self.weights[self._used] @ leads_uv.take(self._used, axis=0)

    def mean_uv(self, stack: BeatStack) -> Floats:
        return self.of(stack.mean_uv)

    def mark(self, stack: BeatStack, newest: int = 0) -> TMarks | None:
        """Mark all beats, or the `newest` few. None if their T wave has no measurable end."""
        mean_uv = self.mean_uv(stack)
        template = self.template
        fit = template.fit(mean_uv[None], template.wave.peak, 1, 1, _REACH_OF_MEAN)[0] if template else None
        if template is None or fit is None or not fit[MISFIT] < _MOST_MISFIT_OF_MEAN:
            if not (template := _template(mean_uv, stack)):
                return None
            fit = np.array([template.wave.peak, 1.0, 1.0, 1.0, 0.0])
        beats_uv = self.project(stack.smooth_uv[-newest:])
        fits = template.fit(beats_uv, fit[PEAK], fit[RISE], fit[FALL], _REACH_OF_BEAT)
        wave, correction = template.wave, template.peak_correction(mean_uv, fit)
        reach = (wave.onset - wave.peak, wave.end - wave.peak)
        columns = _columns(fit, fits, reach, correction, float(stack.qrs_end), beats_uv)
        onset, peak, end = columns[0].tolist()
        return TMarks(
            TWave(onset, peak, end, wave.polarity, wave.biphasic), columns[1:], fits[:, MISFIT].copy()
        )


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
def _columns(
    of_mean: Floats,
    fits: Floats,
    reach: tuple[float, float],
    correction: float,
    qrs_end: float,
    beats_uv: Floats,
) -> Floats:
    """Onset, peak and end of the mean beat, then of each beat. `reach` is the template's, from its peak.

    A beat that fits badly, or whose end lies in a gap or in the next QRS complex, has none.
    """
    columns = np.full((1 + len(fits), 3), np.nan)
    for row in range(len(columns)):
        fit = fits[row - 1] if row else of_mean
        onset, peak = max(fit[PEAK] + fit[RISE] * reach[0], qrs_end), fit[PEAK] + correction
        end, seen = fit[PEAK] + fit[FALL] * reach[1], True
        if row:
            seen = (
                fit[MISFIT] < _MOST_MISFIT_OF_BEAT and onset < peak < end - 2 and end < beats_uv.shape[1] - 3
            )
            for i in range(int(peak) - 1, int(end) + 3) if seen else range(0):
                seen &= beats_uv[row - 1, i] == beats_uv[row - 1, i]
        if seen:
            columns[row, 0], columns[row, 1], columns[row, 2] = onset, peak, end
    return columns
