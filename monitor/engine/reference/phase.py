"""A phase's own analysis lead and reference wave, and its windows measured against them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.t_wave import tpe
from dsp.t_wave.analysis_lead import AnalysisLead
from dsp.t_wave.delineation import TWave
from dsp.t_wave.quality import still_present, worth_using
from dsp.warping import compare_rows
from monitor.engine.reference.window import MEMORY_S, Span

TOO_NOISY = "too noisy: the T waves scatter too much"
MOST_WINDOWS = 360  # half an hour; an inflation that nobody ends must not grow for ever
_MOST_LEAD_SETS = 8
_LEAST_KEPT, _MOST_ERROR_MS = 0.4, 9.0  # of the beats; of their mean Tpe
_NOISIER, _MOST_ADDED_ERROR_MS = 2.0, 1.3  # than the reference


@dataclass(frozen=True)
class Averaged:
    """A window's mean waves, through the analysis lead that the `usable` leads give."""

    end: float
    usable: Bools
    means: tpe.MeanWaves
    wave: TWave
    noise_uv: float  # in the analysis lead


@dataclass(frozen=True)
class Reading:
    """A window against the reference. Rows are the analysis lead, then each lead."""

    now: Averaged
    reference: Averaged
    markers: Floats  # rows by d_w, its non-linear part, d_a, and its non-linear part
    gamma_ms: Floats

    @property
    def d_w_ms(self) -> float:
        return float(self.markers[0, 0])


class Baseline:
    """When leads fail, the window and the reference are both seen through those that are left."""

    def __init__(self, leads: Sequence[str], start: float, choosing_s: float) -> None:
        self.leads, self.start, self._choosing_s = leads, start, choosing_s
        self.reference: Span | None = None
        self.series: deque[tuple[Averaged, Floats]] = deque(maxlen=MOST_WINDOWS)  # with each row's d_w
        self.usable = np.ones(len(leads), bool)
        self._candidates: list[tuple[Span, Averaged]] = []
        self._first_end = np.inf
        self._learning: Span | None = None
        self._analysis_leads: dict[bytes, AnalysisLead] = {}
        self._references: dict[bytes, Averaged | str] = {}

    @property
    def choosing_until(self) -> float:
        """A late first window prolongs the choice, so that there still is one."""
        return max(self.start + self._choosing_s, self._first_end + self._choosing_s - 30)

    def analysis_lead(self, usable: Bools) -> AnalysisLead | None:
        """None until a window has been measured, or if none of its leads is usable."""
        if not self._learning or not (usable := usable & self._learning.quality.present).any():
            return None
        key = usable.tobytes()
        if key not in self._analysis_leads:
            _make_room(self._analysis_leads)
            self._analysis_leads[key] = AnalysisLead(self._learning.stack, self.leads, usable)
        return self._analysis_leads[key]

    def average(self, span: Span) -> Averaged | str:
        """The window's mean waves, or why it has none."""
        if not span.enough:
            return span.shortage()
        if not span.quality.present.any():
            return "no lead carries a whole T wave"
        known = self._learning.quality.present.sum() if self._learning else 0
        if (
            span.start >= self.start
            and span.end <= self.choosing_until
            and span.quality.present.sum() > known
        ):
            return self._learn(span)
        lead = self.analysis_lead(np.ones(len(self.leads), bool))
        if not lead or not self._learning:
            return "learning the reference"
        before = (self.reference or self._learning).quality
        usable = still_present(span.quality, before) & before.present & self._learning.quality.present
        self.usable = worth_using(usable, lead.weights, span.quality, before)
        return _average(span, self.analysis_lead(self.usable), self.usable)

    def _learn(self, span: Span) -> Averaged | str:
        """Take the analysis lead from this window: the first to be measurable, or one with more leads."""
        present = span.quality.present
        lead = AnalysisLead(span.stack, self.leads, present)
        averaged = _average(span, lead, present)
        if isinstance(averaged, Averaged):
            self._learning, self.usable, self._analysis_leads = span, present, {present.tobytes(): lead}
            self.reference, self._candidates, self._first_end = None, [], span.end
            self.series.clear()
        return averaged

    def offer(self, span: Span, averaged: Averaged) -> None:
        if span.start >= self.start and span.end <= self.choosing_until:
            self._candidates.append((Span(span.end, span.beats), averaged))  # without its cached arrays
        elif span.end > self.choosing_until + MEMORY_S:
            self._candidates = [each for each in self._candidates if each[0] is self.reference]

    def choose(self, until: float = np.inf) -> bool:
        """Take the steadiest window up to `until`, or else the first. True if that is a new reference."""
        if not self._candidates:
            return False
        allowed = [each for each in self._candidates if each[0].end <= until] or self._candidates[:1]
        span, averaged = min(allowed, key=lambda each: (-each[1].usable.sum(), each[1].means.v_s))
        if span is self.reference:
            return False
        self.reference, self._references = span, {averaged.usable.tobytes(): averaged}
        earlier = [averaged for averaged, _ in self.series]
        self.series.clear()
        for each in earlier:
            self.read(each, keep=True)
        return True

    def read(self, now: Averaged | str, *, keep: bool) -> Reading | str:
        """Compare with the reference; with `keep`, as part of the series."""
        if isinstance(now, str):
            return now
        if not self.reference:
            return "learning the reference"
        key = now.usable.tobytes()
        if key not in self._references:
            _make_room(self._references)
            self._references[key] = _average(self.reference, self.analysis_lead(now.usable), now.usable)
        reference = self._references[key]
        if isinstance(reference, str):
            return "the leads that are left have no measurable reference"
        ours, theirs = now.means, reference.means
        markers, gamma_ms = compare_rows(theirs.waves_uv, theirs.duration_ms, ours.waves_uv, ours.duration_ms)
        if not np.isfinite(markers[0, 0]):
            return "the T wave is flat"
        if _drowned(now, reference, markers[0, 0]):
            return TOO_NOISY
        if keep:
            self.series.append((now, markers[:, 0].copy()))
        return Reading(now, reference, markers, gamma_ms[0])

    def table(self, until: float) -> tuple[Floats, Floats]:
        """The ends of the series' windows up to `until`, and their d_w by rows."""
        rows = [(averaged.end, d_w_ms) for averaged, d_w_ms in self.series if averaged.end <= until]
        return np.array([row[0] for row in rows]), np.array([row[1] for row in rows]).reshape(
            -1, 1 + len(self.leads)
        )

    def typical_widening_ms(self, until: float) -> float:
        """The median by which the series' Tpe, up to `until`, is longer than the reference's."""
        pairs = [
            (now, self._references.get(now.usable.tobytes())) for now, _ in self.series if now.end <= until
        ]
        wider_ms = [
            now.means.duration_ms - was.means.duration_ms for now, was in pairs if isinstance(was, Averaged)
        ]
        return median(wider_ms or [0.0])

    def move_back(self, seconds: float) -> None:
        """Put all of it before time 0, as befits a separate control recording."""
        self.start, self._first_end = self.start - seconds, self._first_end - seconds
        for span, _ in self._candidates:
            span.start, span.end = span.start - seconds, span.end - seconds
        self.series = deque(
            ((replace(each, end=each.end - seconds), d) for each, d in self.series), MOST_WINDOWS
        )


def _drowned(now: Averaged, reference: Averaged, d_w_ms: float) -> bool:
    """Whether new noise could move d_w by a millisecond. A change that towers over it is still shown."""
    added = now.means.error_ms**2 - reference.means.error_ms**2 > _MOST_ADDED_ERROR_MS**2
    return added and now.noise_uv > _NOISIER * reference.noise_uv and d_w_ms < 5 * now.means.error_ms


def _make_room(cache: dict[bytes, AnalysisLead] | dict[bytes, Averaged | str]) -> None:
    if len(cache) >= _MOST_LEAD_SETS:
        cache.popitem()


def _average(span: Span, lead: AnalysisLead | None, usable: Bools) -> Averaged | str:
    if not lead:
        return "no lead of the reference is usable"
    marks = lead.mark(span.stack)
    if not marks:
        return "the T wave has no measurable end"
    kept = tpe.select(marks)
    if kept.sum() < max(tpe.LEAST_WAVES, _LEAST_KEPT * np.isfinite(span.stack.scatter_uv).any(axis=1).sum()):
        return TOO_NOISY
    least_uv = np.where(usable, np.maximum(25, 2 * span.quality.noise_uv), np.inf)
    means = tpe.average(span.stack, lead, marks.columns, kept, least_uv)
    if not means.error_ms < _MOST_ERROR_MS:
        return TOO_NOISY
    noise_uv = float(np.linalg.norm((lead.weights * span.quality.noise_uv)[usable]))
    return Averaged(span.end, usable, means, marks.wave, noise_uv)
