"""What the control and an inflation have in common: an analysis lead, a reference, and a series of d_w."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.t_wave.analysis_lead import AnalysisLead
from dsp.t_wave.quality import still_present, worth_using
from monitor.engine.reference.measurement import (
    LEARNING,
    MeanTpe,
    Measurement,
    TpeSegments,
    Unmeasured,
    average,
    compare,
    cut,
)
from monitor.engine.reference.window import MEMORY_S, WindowBeats

_MOST_WINDOWS = 360  # half an hour; an inflation that nobody ends must not grow for ever
_MOST_LEAD_SETS = 8


class Phase:
    """When leads fail, the window and the reference are both seen through those that are left."""

    def __init__(self, leads: Sequence[str], start: float, choosing_s: float) -> None:
        self.leads, self.start, self._choosing_s = tuple(leads), start, choosing_s
        self.reference: WindowBeats | None = None
        self.renewed = False  # whether the newest window brought a new reference
        self.usable = np.ones(len(leads), bool)
        self._series: deque[tuple[float, MeanTpe, Floats]] = deque(maxlen=_MOST_WINDOWS)  # end, mean, d_w
        self._candidates: list[tuple[WindowBeats, MeanTpe]] = []
        self._first_end = np.inf
        self._learning: WindowBeats | None = None  # the window that the analysis lead comes from
        self._analysis_leads: dict[bytes, AnalysisLead] = {}
        self._references: dict[bytes, MeanTpe | Unmeasured] = {}

    @property
    def choosing_until(self) -> float:
        """A late first window prolongs the choice, so that there still is one."""
        return max(self.start + self._choosing_s, self._first_end + self._choosing_s - 30)

    def analysis_lead(self, usable: Bools) -> AnalysisLead | None:
        """None until a window has been measured, or if none of its leads is usable."""
        if not self._learning or not any(
            key := (usable := usable & self._learning.quality.present).tobytes()
        ):
            return None
        if key not in self._analysis_leads:
            _make_room(self._analysis_leads)
            self._analysis_leads[key] = AnalysisLead(self._learning.stack, self.leads, usable)
        return self._analysis_leads[key]

    def cut_tpe(self, window: WindowBeats) -> TpeSegments | Unmeasured:
        if not window.enough:
            return Unmeasured(window.shortage())
        present = window.quality.present
        if not present.any():
            return Unmeasured("no lead carries whole beats of a plausible size")
        if self._teaches(window):
            return cut(window, AnalysisLead(window.stack, self.leads, present), present)
        lead = self.analysis_lead(np.ones(len(self.leads), bool))
        if not lead or not self._learning:
            return LEARNING
        before = (self.reference or self._learning).quality
        usable = still_present(window.quality, before) & before.present
        self.usable = worth_using(usable, lead.weights, window.quality, before)
        return cut(window, self.analysis_lead(self.usable), self.usable)

    def table(self, until: float) -> tuple[Floats, Floats]:
        """The ends of the series' windows up to `until`, and their d_w by rows."""
        rows = [(end, d_w_ms) for end, _, d_w_ms in self._series if end <= until]
        d_w_ms = np.array([row[1] for row in rows]).reshape(-1, 1 + len(self.leads))
        return np.array([row[0] for row in rows]), d_w_ms

    def _compare(
        self, window: WindowBeats, mean: MeanTpe | Unmeasured, *, inside: bool, until: float = np.inf
    ) -> Measurement | Unmeasured:
        """A window `inside` the phase joins its series, and up to `until` may become its reference."""
        if mean and self._teaches(window):
            self._learning, self.usable = window, mean.usable
            self._analysis_leads = {mean.usable.tobytes(): mean.lead}
            self.reference, self._candidates, self._first_end = None, [], window.end
            self._series.clear()
        if mean and inside:
            self._offer(window, mean)
        self.renewed = self._choose(until)
        return self._measure(window.end, mean, keep=inside) if mean else mean

    def _teaches(self, window: WindowBeats) -> bool:
        """The analysis lead comes from the first measurable window, or from an early one with more leads."""
        known = self._learning.quality.present.sum() if self._learning else 0
        return self._is_early(window) and window.quality.present.sum() > known

    def _is_early(self, window: WindowBeats) -> bool:
        return window.start >= self.start and window.end <= self.choosing_until

    def _offer(self, window: WindowBeats, mean: MeanTpe) -> None:
        if self._is_early(window):
            self._candidates.append((window.with_beats(window.beats), mean))
        elif window.end > self.choosing_until + MEMORY_S:
            self._candidates = [each for each in self._candidates if each[0] is self.reference]

    def _choose(self, until: float) -> bool:
        """Take the steadiest window up to `until`, or else the first. True if that is a new reference."""
        if not self._candidates:
            return False
        allowed = [each for each in self._candidates if each[0].end <= until] or self._candidates[:1]
        window, mean = min(allowed, key=lambda each: (-each[1].usable.sum(), each[1].v_s))
        if window is self.reference:
            return False
        self.reference, self._references = window, {mean.usable.tobytes(): mean}
        earlier = list(self._series)
        self._series.clear()
        for end, each, _ in earlier:
            self._measure(end, each, keep=True)
        return True

    def _measure(self, end: float, now: MeanTpe, *, keep: bool) -> Measurement | Unmeasured:
        if not self.reference:
            return LEARNING
        key = now.usable.tobytes()
        if key not in self._references:
            _make_room(self._references)
            self._references[key] = average(cut(self.reference, self.analysis_lead(now.usable), now.usable))
        if not (reference := self._references[key]):
            return Unmeasured("the leads that are left have no measurable reference")
        measurement = compare(now, reference)
        if measurement and keep:
            self._series.append((end, now, measurement.markers[:, 0].copy()))
        return measurement

    def _replace_reference(self, reference: WindowBeats) -> None:
        """Take another version of the same window. No other window can become the reference after that."""
        self._candidates = [
            (reference, mean) for window, mean in self._candidates if window is self.reference
        ]
        self.reference, self._references = reference, {}

    def _move_back(self, seconds: float) -> None:
        self.start, self._first_end = self.start - seconds, self._first_end - seconds
        for window, _ in self._candidates:
            window.start, window.end = window.start - seconds, window.end - seconds
        self._series = deque(((end - seconds, mean, d_w) for end, mean, d_w in self._series), _MOST_WINDOWS)


def _make_room(cache: dict[bytes, AnalysisLead] | dict[bytes, MeanTpe | Unmeasured]) -> None:
    if len(cache) >= _MOST_LEAD_SETS:
        cache.popitem()
