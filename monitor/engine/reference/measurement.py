"""From a window's beats to d_w: cut the Tpe segments, average them, and compare with the reference."""

from dataclasses import dataclass
from typing import Literal, final

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.t_wave import tpe
from dsp.t_wave.analysis_lead import AnalysisLead, TMarks
from dsp.t_wave.delineation import TWave
from dsp.warping import compare_rows
from monitor.engine.reference.window import WindowBeats

_LEAST_KEPT, _MOST_ERROR_MS = 0.4, 9.0  # of the beats; of their mean Tpe
_NOISIER, _MOST_ADDED_ERROR_MS = 2.0, 1.3  # than the reference


@final
@dataclass(frozen=True)
class Unmeasured:
    """Why a window has no d_w. It is false, and each stage hands it on to the next."""

    reason: str

    def __bool__(self) -> Literal[False]:
        return False


TOO_NOISY = Unmeasured("too noisy: the T waves scatter too much")
LEARNING = Unmeasured("learning the reference")


@final
@dataclass(frozen=True)
class TpeSegments:
    """Where each beat's Tpe lies, on the analysis lead that the `usable` leads give."""

    window: WindowBeats
    lead: AnalysisLead
    usable: Bools
    marks: TMarks
    kept: Bools  # the beats whose waves are like the rest


@final
@dataclass(frozen=True)
class MeanTpe:
    """A window's mean warped waves. Rows are the analysis lead, then each lead: NaN if too small to warp."""

    waves_uv: Floats  # each falls from the T peak to the T end
    duration_ms: float
    error_ms: float  # the standard error of the duration
    v_s: float
    used: int
    lead: AnalysisLead
    usable: Bools
    t_wave: TWave  # of the mean beat
    noise_uv: float  # in the analysis lead


@final
@dataclass(frozen=True)
class Measurement:
    """A window's mean waves against the reference's."""

    now: MeanTpe
    reference: MeanTpe
    markers: Floats  # the rows of `MeanTpe` by d_w, its non-linear part, d_a, and its non-linear part
    gamma_ms: Floats

    @property
    def d_w_ms(self) -> float:
        return float(self.markers[0, 0])


def cut(window: WindowBeats, lead: AnalysisLead | None, usable: Bools) -> TpeSegments | Unmeasured:
    if not lead:
        return Unmeasured("no lead of the reference is usable")
    if not (marks := lead.mark(window.stack)):
        return Unmeasured("the T wave has no measurable end")
    kept, whole = tpe.select(marks), np.isfinite(window.stack.scatter_uv).any(axis=1)
    if kept.sum() < max(tpe.LEAST_WAVES, _LEAST_KEPT * whole.sum()):
        return TOO_NOISY
    return TpeSegments(window, lead, usable, marks, kept)


def average(segments: TpeSegments | Unmeasured) -> MeanTpe | Unmeasured:
    if not segments:
        return segments
    window, lead, usable, kept = segments.window, segments.lead, segments.usable, segments.kept
    least_uv = np.where(usable, np.maximum(25, 2 * window.quality.noise_uv), np.inf)
    waves_uv, duration_ms, error_ms, v_s = tpe.average(
        window.stack, lead, segments.marks.columns, kept, least_uv
    )
    if not error_ms < _MOST_ERROR_MS:
        return TOO_NOISY
    noise_uv = float(np.linalg.norm((lead.weights * window.quality.noise_uv)[usable]))
    return MeanTpe(
        waves_uv, duration_ms, error_ms, v_s, int(kept.sum()), lead, usable, segments.marks.wave, noise_uv
    )


def compare(now: MeanTpe, reference: MeanTpe) -> Measurement | Unmeasured:
    markers, gamma_ms = compare_rows(reference.waves_uv, reference.duration_ms, now.waves_uv, now.duration_ms)
    if not np.isfinite(markers[0, 0]):
        return Unmeasured("the T wave is flat")
    if _drowned(now, reference, markers[0, 0]):
        return TOO_NOISY
    return Measurement(now, reference, markers, gamma_ms[0])


def _drowned(now: MeanTpe, reference: MeanTpe, d_w_ms: float) -> bool:
    """Whether new noise could move d_w by a millisecond. A change that towers over it is still shown."""
    added = now.error_ms**2 - reference.error_ms**2 > _MOST_ADDED_ERROR_MS**2
    return added and now.noise_uv > _NOISIER * reference.noise_uv and d_w_ms < 5 * now.error_ms
