"""The course of a procedure: which reference a window is held against, and what R_d then means."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.qrs.beats import Heartbeat
from dsp.quantile import column_quantiles
from monitor.engine.reference.control import ControlPhase, ControlStats
from monitor.engine.reference.inflation import TOO_EARLY, InflationPhase
from monitor.engine.reference.marks import Balloon, Marks
from monitor.engine.reference.measurement import LEARNING, Measurement, Unmeasured
from monitor.engine.reference.phase import Phase
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import MEMORY_S, STEP_S, WINDOW_S, WindowBeats, left_out
from sinks.events import Beat, Event, Notice, Recovery, Reference

_SMOOTHING = 3  # windows in the level form of R_d
_OTHER_PATTERN = "the QRS pattern has changed during this inflation"


class Procedure:
    """Phases follow from the marks as they stand now, so a late or corrected mark needs no extra code."""

    def __init__(self, bed: str, leads: Sequence[str], marks: Marks, control: ControlPhase) -> None:
        self.beats: deque[Heartbeat] = deque()
        self.control = self._first_control = control
        self._bed, self._leads, self._marks = bed, leads, marks
        self._indices: deque[tuple[float, ...]] = deque()
        self._inflations: dict[float, InflationPhase] = {}
        self._inflation_controls: dict[float, ControlPhase] = {}  # says which pattern each began in
        self._summarised: set[Balloon] = set()
        self._recovered: Balloon | None = None
        self._levels_ms: deque[tuple[float, Floats]] = deque(maxlen=_SMOOTHING)
        self._last_end = 0.0

    @property
    def stats(self) -> ControlStats:
        return self.control.stats(self.control_ends)

    @property
    def control_ends(self) -> float:
        return self._marks.first_since(self.control.start)

    @property
    def learning(self) -> bool:
        """Whether the newest window still served to choose the patient's first baseline."""
        return self.control is self._first_control and self.control.learning(self._last_end)

    def remember(self, beats: Sequence[Heartbeat], now: float) -> None:
        self.beats += beats
        while self.beats and self.beats[0].t < now - MEMORY_S:
            self.beats.popleft()
        while self._indices and self._indices[0][0] < now - MEMORY_S:
            self._indices.popleft()

    def leave_out(self, since: float, but: Sequence[Heartbeat] = ()) -> None:
        """Keep the beats from that time on out of all later windows, and let those of `but` in."""
        self.beats = deque(left_out(self.beats, since, but))

    def switch(self, control: ControlPhase) -> list[Event]:
        """Compare with another pattern's baseline from now on."""
        self.control = control
        self._levels_ms.clear()
        return [self.announce(control, self.control_ends)] if control.reference else []

    def note_indices(self, beats: Sequence[Beat]) -> None:
        fields = [(b.t, b.st_uv, b.t_a_uv, b.t_w_ms, b.t_pe_ms) for b in beats if b.label == "normal"]
        rows = [tuple(math.nan if value is None else value for value in row) for row in fields]
        self._indices += rows
        self.control.add_indices(rows)

    def result(
        self, window: WindowBeats, control: Measurement | Unmeasured
    ) -> tuple[WindowResult, list[Event]]:
        """Add R_d and the phase to a window's measurement. The returned events go before the window's own."""
        events: list[Event] = [self.announce(self.control, self.control_ends)] if self.control.renewed else []
        self._last_end, stats = window.end, self.stats
        phase = self._marks.phase(window.end)
        if phase == "control" and self.learning:
            phase = "learning"
        recent = np.array([row[1:] for row in self._indices if row[0] >= window.start]).reshape(-1, 4)
        indices = column_quantiles(recent, 0.5)
        change_ms, indices_change = self._level(window, control) - stats.d_w_ms, indices - stats.indices
        shown, pending = control, None
        new_pattern = self.control is not self._first_control and self.control.learning(window.end)
        if phase == "learning" or (new_pattern and phase != "inflation"):
            pending = LEARNING.reason
        elif phase == "inflation":
            pending = TOO_EARLY
        for balloon in self._marks.balloons[-3:]:
            if balloon.start <= window.start < balloon.end:
                inflation = self._catch_up(balloon, window.end - STEP_S, events)
                inside = window.end <= balloon.end
                if self._inflation_controls[balloon.start] is not self.control:
                    pending = _OTHER_PATTERN if inside else pending
                    continue
                if inside or inflation.reference:
                    shown = self._measure(inflation, window, inside, events)
                if inside:
                    change_ms, indices_change = inflation.change_ms(window.end), inflation.indices_change()
                    pending = None if np.isfinite(change_ms[0]) else TOO_EARLY
        if pending:
            change_ms, indices_change = change_ms * np.nan, indices_change * np.nan
        r_indices = np.abs(indices_change) / stats.indices_sd
        return WindowResult(
            window,
            phase,
            self.control,
            stats,
            control,
            shown,
            change_ms / stats.sigma_ms,
            pending,
            indices,
            r_indices,
        ), events

    def conclude(self, settled: float, *, final: bool = False) -> list[Event]:
        """Summarise the inflations that ended by `settled`. With `final`, also one that is still up."""
        events: list[Event] = []
        balloons = self._marks.balloons[-3:]
        for balloon in balloons:
            still_up = balloon.end == math.inf
            if final and balloon.start < settled < balloon.end:
                balloon = Balloon(balloon.start, settled)
            if balloon.end <= settled and balloon not in self._summarised:
                inflation = self._catch_up(balloon, self._last_end, events)
                summary = inflation.summary(self._bed, balloon, self.stats.sigma_ms)
                events.append(replace(summary, still_up=still_up))
                self._summarised = self._summarised.intersection(self._marks.balloons) | {balloon}
        for start in self._inflations.keys() - {balloon.start for balloon in balloons[-2:]}:
            del self._inflations[start], self._inflation_controls[start]
        return events

    def recovery(self, result: WindowResult, calm: bool) -> list[Event]:
        """Emit `recovery` for the first `calm` window that lies wholly after the last deflation."""
        last = self._marks.balloons[-1:]
        if not calm or not last or last[0] == self._recovered or result.window.start < last[0].end:
            return []
        self._recovered, t = last[0], result.window.end
        return [Recovery(bed=self._bed, t=t, start=last[0].start, recovery_s=t - last[0].end)]

    def announce(self, phase: Phase, until: float = math.inf) -> Reference:
        assert phase.reference
        ends, d_w_ms = phase.table(until)
        return Reference(
            bed=self._bed,
            t=max([0.0, *ends[-1:].tolist(), phase.reference.end]),
            start=phase.reference.start,
            end=phase.reference.end,
            series=list(zip(ends.tolist(), d_w_ms[:, 0].round(4).tolist(), strict=True)),
            phase="control" if phase is self.control else "inflation",
        )

    def _level(self, window: WindowBeats, control: Measurement | Unmeasured) -> Floats:
        if not control:
            return np.full(1 + len(self._leads), np.nan)
        now_ms = control.markers[:, 0]
        self._levels_ms.append((window.end, now_ms))
        recent = np.array([d_w_ms for end, d_w_ms in self._levels_ms if end > window.start])
        return np.where(np.isnan(recent), now_ms, recent).mean(axis=0)

    def _measure(
        self, inflation: InflationPhase, window: WindowBeats, inside: bool, events: list[Event]
    ) -> Measurement | Unmeasured:
        measurement = inflation.measure(window, inside=inside)
        if inflation.renewed:
            events.append(self.announce(inflation))
        if inside and measurement and (at_rest := self.control.reference):
            inflation.moved_uv = window.t_waves_moved_uv(at_rest) * measurement.now.usable
        if inside:
            since = inflation.indices[-1][0] if inflation.indices else inflation.start
            inflation.indices += [row for row in self._indices if since < row[0] < window.end]
        return measurement

    def _catch_up(self, balloon: Balloon, until: float, events: list[Event]) -> InflationPhase:
        """Measure the windows up to `until` that had passed before the inflation was known."""
        if balloon.start not in self._inflations:
            self._inflations[balloon.start] = InflationPhase(self._leads, balloon.start)
            self._inflation_controls[balloon.start] = self.control
        inflation = self._inflations[balloon.start]
        if self._inflation_controls[balloon.start] is not self.control:
            inflation.measured_until = max(inflation.measured_until, min(until, balloon.end))
            return inflation
        wanted = max(balloon.start + WINDOW_S, inflation.measured_until + STEP_S)
        first = max(wanted, self._last_end - MEMORY_S + WINDOW_S + STEP_S)
        ends = range(math.ceil(first / STEP_S) * STEP_S, int(min(until, balloon.end)) + 1, STEP_S)
        if first > wanted and wanted <= balloon.end:
            lost_s = first - balloon.start
            message = (
                f"Beats are held for {MEMORY_S} s, so R_d lacks the first {lost_s:.0f} s of the inflation."
            )
            events.append(Notice(bed=self._bed, t=self._last_end, message=message))
        for end in ends:
            self._measure(inflation, WindowBeats(float(end), self.beats), True, [])  # announced once, below
        if ends and inflation.reference:
            events.append(self.announce(inflation))
        return inflation
