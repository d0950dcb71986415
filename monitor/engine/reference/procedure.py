"""The course of a procedure: which reference a window is held against, and what R_d then means."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.qrs.beats import Heartbeat
from dsp.quantile import column_quantiles
from monitor.engine.reference.control import Control, Rest
from monitor.engine.reference.inflation import TOO_EARLY, Inflated
from monitor.engine.reference.marks import Marks, Occlusion
from monitor.engine.reference.phase import Baseline, Reading
from monitor.engine.reference.window import MEMORY_S, STEP_S, WINDOW_S, Span
from monitor.engine.result import Observation
from sinks.events import Beat, Event, Notice, Recovery, Reference

_SMOOTHING = 3  # windows in the level form of R_d


class Procedure:
    """All follows from the marks as they now stand, so a late or corrected mark is no special case."""

    def __init__(self, bed: str, leads: Sequence[str], marks: Marks, control: Control) -> None:
        self.beats: deque[Heartbeat] = deque()
        self.control = control
        self._bed, self._leads, self._marks = bed, leads, marks
        self._indices: deque[tuple[float, ...]] = deque()
        self._inflations: dict[float, Inflated] = {}
        self._summarised: set[Occlusion] = set()
        self._recovered: Occlusion | None = None
        self._levels_ms: deque[tuple[float, Floats]] = deque(maxlen=_SMOOTHING)
        self._last_end = 0.0

    @property
    def rest(self) -> Rest:
        return self.control.rest(self._marks.first)

    def remember(self, beats: Sequence[Heartbeat], now: float) -> None:
        self.beats += beats
        while self.beats and self.beats[0].t < now - MEMORY_S:
            self.beats.popleft()
        while self._indices and self._indices[0][0] < now - MEMORY_S:
            self._indices.popleft()

    def note_indices(self, beats: Sequence[Beat]) -> None:
        fields = [(b.t, b.st_uv, b.t_a_uv, b.t_w_ms, b.t_pe_ms) for b in beats if b.label == "normal"]
        rows = [tuple(math.nan if value is None else value for value in row) for row in fields]
        self._indices += rows
        self.control.add_indices(rows)

    def observe(self, span: Span, control: Reading | str, renewed: bool) -> tuple[Observation, list[Event]]:
        """Complete what the control made of a window. The events belong before the window's own."""
        events: list[Event] = [self.announce(self.control.baseline, self._marks.first)] if renewed else []
        self._last_end, rest = span.end, self.rest
        phase = self._marks.phase(span.end)
        if phase == "control" and self.control.learning(span.end):
            phase = "learning"
        recent = np.array([row[1:] for row in self._indices if row[0] >= span.start]).reshape(-1, 4)
        indices = column_quantiles(recent, 0.5)
        change_ms, indices_change = self._level(span, control) - rest.d_w_ms, indices - rest.indices
        shown, pending = control, None
        if phase == "learning":
            pending = "learning the reference"
        elif phase == "inflation":
            pending = TOO_EARLY
        for occlusion in self._marks.occlusions[-3:]:
            if occlusion.start <= span.start < occlusion.end:
                inflated = self._catch_up(occlusion, span.end - STEP_S, events)
                inside = span.end <= occlusion.end
                if inside or inflated.baseline.reference:
                    shown = self._measure(inflated, span, inside, events)
                if inside:
                    change_ms, indices_change = inflated.change_ms(span.end), inflated.indices_change()
                    pending = None if np.isfinite(change_ms[0]) else TOO_EARLY
        if pending:
            change_ms, indices_change = change_ms * np.nan, indices_change * np.nan
        r_indices = np.abs(indices_change) / rest.indices_sd
        return Observation(
            span,
            phase,
            self.control.baseline,
            rest,
            control,
            shown,
            change_ms / rest.sigma_ms,
            pending,
            indices,
            r_indices,
        ), events

    def conclude(self, settled: float, *, final: bool = False) -> list[Event]:
        """Sum up the inflations that ended by `settled`; when `final`, also one that never did."""
        events: list[Event] = []
        occlusions = self._marks.occlusions[-3:]
        for occlusion in occlusions:
            if final and occlusion.start < settled < occlusion.end:
                occlusion = Occlusion(occlusion.start, settled)
            if occlusion.end <= settled and occlusion not in self._summarised:
                inflated = self._catch_up(occlusion, self._last_end, events)
                events.append(inflated.summary(self._bed, occlusion, self.rest.sigma_ms))
                self._summarised = self._summarised.intersection(self._marks.occlusions) | {occlusion}
        for start in self._inflations.keys() - {occlusion.start for occlusion in occlusions[-2:]}:
            del self._inflations[start]
        return events

    def recovery(self, observation: Observation, calm: bool) -> list[Event]:
        """Once after each deflation, when a window wholly after it is `calm` again."""
        last = self._marks.occlusions[-1:]
        if not calm or not last or last[0] == self._recovered or observation.span.start < last[0].end:
            return []
        self._recovered, t = last[0], observation.span.end
        return [Recovery(bed=self._bed, t=t, start=last[0].start, recovery_s=t - last[0].end)]

    def announce(self, baseline: Baseline, until: float = math.inf) -> Reference:
        assert baseline.reference
        ends, d_w_ms = baseline.table(until)
        return Reference(
            bed=self._bed,
            t=max([0.0, *ends[-1:].tolist(), baseline.reference.end]),
            start=baseline.reference.start,
            end=baseline.reference.end,
            series=list(zip(ends.tolist(), d_w_ms[:, 0].round(4).tolist(), strict=True)),
            phase="control" if baseline is self.control.baseline else "inflation",
        )

    def _level(self, span: Span, control: Reading | str) -> Floats:
        if isinstance(control, str):
            return np.full(1 + len(self._leads), np.nan)
        now_ms = control.markers[:, 0]
        self._levels_ms.append((span.end, now_ms))
        recent = np.array([d_w_ms for end, d_w_ms in self._levels_ms if end > span.start])
        return np.where(np.isnan(recent), now_ms, recent).mean(axis=0)

    def _measure(self, inflated: Inflated, span: Span, inside: bool, events: list[Event]) -> Reading | str:
        reading, renewed = inflated.measure(span, inside=inside)
        if renewed:
            events.append(self.announce(inflated.baseline))
        if inside and isinstance(reading, Reading) and (rest := self.control.baseline.reference):
            inflated.moved_uv = span.t_waves_moved_uv(rest) * reading.now.usable
        if inside:
            since = inflated.indices[-1][0] if inflated.indices else inflated.baseline.start
            inflated.indices += [row for row in self._indices if since < row[0] < span.end]
        return reading

    def _catch_up(self, occlusion: Occlusion, until: float, events: list[Event]) -> Inflated:
        """Measure the windows up to `until` that had passed before the inflation was known."""
        if occlusion.start not in self._inflations:
            self._inflations[occlusion.start] = Inflated(self._leads, occlusion.start)
        inflated = self._inflations[occlusion.start]
        wanted = max(occlusion.start + WINDOW_S, inflated.measured_until + STEP_S)
        first = max(wanted, self._last_end - MEMORY_S + WINDOW_S + STEP_S)
        ends = range(math.ceil(first / STEP_S) * STEP_S, int(min(until, occlusion.end)) + 1, STEP_S)
        if first > wanted and wanted <= occlusion.end:
            message = f"Beats are held for {MEMORY_S} s, so R_d lacks the windows before {first:.0f} s."
            events.append(Notice(bed=self._bed, t=self._last_end, message=message))
        for end in ends:
            self._measure(inflated, Span(float(end), self.beats), True, [])  # announced once, below
        if ends and inflated.baseline.reference:
            events.append(self.announce(inflated.baseline))
        return inflated
