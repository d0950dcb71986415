"""The method, a second at a time: find beats, cut Tpe, average, compare, decide."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.leads import derivation
from dsp.qrs.beats import LAG_STEPS, BeatFinder, Heartbeat, Second
from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.repolarization import RepolarizationRule
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.alarms.st import StRule
from monitor.engine.alarms.technical import Sight
from monitor.engine.beat_events import beat_events
from monitor.engine.markers.live import LiveMarkers
from monitor.engine.reference.control import ControlPhase
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.measurement import average
from monitor.engine.reference.procedure import Procedure
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import STEP_S, WINDOW_S, WindowBeats
from monitor.engine.window_events import window_events
from monitor.settings import Settings
from sinks.events import Beat, Event

OnBeat = Callable[[Heartbeat, Beat, tuple[str, ...]], None]  # with the names of the heartbeat's rows


class Method:
    """On one set of leads, from signal time `t` on."""

    def __init__(
        self,
        bed: str,
        leads: Sequence[str],
        t: float,
        settings: Settings,
        marks: Marks,
        alarms: Annunciator,
        on_beat: OnBeat | None,
    ) -> None:
        self.given_leads = tuple(leads)
        self._bed, self._settings, self._marks, self._alarms = bed, settings, marks, alarms
        self._finder, self._on_beat = BeatFinder(leads), on_beat
        self._first_window = t + WINDOW_S
        self._sight = Sight(alarms, self._finder.leads, settings.alarms, t)
        self._rhythm = Rhythm(alarms, settings.alarms, t)
        self._live = np.ones(len(self._finder.leads), bool)
        self.begin(t)

    def step(self, step: int, low_uv: Floats, sharp_uv: Floats, t: float, *, ended: bool) -> list[Event]:
        """Take one filtered second. `t` is now; once the signal has `ended`, the seconds are padding."""
        settled, control = float(step - LAG_STEPS), self.procedure.control
        second = self._find_beats(step, low_uv, sharp_uv, t if ended else np.inf)
        if window := self._window_ending(settled, t):
            segments = control.cut_tpe(window)
            mean = average(segments)
            measurement = control.compare(window, mean, self._marks.first)
        events = self._tell_beats(second) + ([] if ended else self._watch(t, second))
        if window:
            result, references = self.procedure.result(window, measurement)
            events += references + self._decide(t, result)
        return events + self.procedure.conclude(min(settled, t), final=ended and settled >= t)

    def begin(self, t: float, control: ControlPhase | None = None) -> None:
        """Learn the patient from `t` on, or take a finished control."""
        leads = self._finder.leads
        self._sight.allow_learning(t)
        self.procedure = Procedure(
            self._bed, leads, self._marks, control or ControlPhase(leads, t, self._settings.analysis)
        )
        self._repolarization = RepolarizationRule(self._alarms, leads, self._settings.alarms)
        self._markers = LiveMarkers(leads) if self._settings.analysis.live_markers else None
        self._st = StRule(self._alarms, leads, self._settings.alarms)

    def expect_only(self, leads: Sequence[str]) -> None:
        """A separate control may have had more leads. Those that never came are no loose electrodes."""
        self._sight.expected = np.isin(self._finder.leads, derivation(leads)[0])

    def _find_beats(self, step: int, low_uv: Floats, sharp_uv: Floats, ends_at: float) -> Second:
        settled = step - LAG_STEPS
        second = self._finder.step(step, low_uv, sharp_uv, hold=settled < min(self._first_window, ends_at))
        self.procedure.remember(second.beats, settled)
        return second

    def _window_ending(self, settled: float, t: float) -> WindowBeats | None:
        due = settled % STEP_S == 0 and self._first_window <= settled <= t + 1e-6
        return WindowBeats(settled, self.procedure.beats) if due else None

    def _tell_beats(self, second: Second) -> list[Event]:
        """After the window, since the first one gives the analysis lead that marks them."""
        beats = beat_events(self._bed, second.beats, self.procedure.beats, self.procedure.control)
        self.procedure.note_indices(beats)
        for heartbeat, beat in zip(second.beats, beats, strict=True):
            if self._markers:
                self._markers.add(heartbeat, beat)
            if self._on_beat:
                self._on_beat(heartbeat, beat, self._finder.leads)
        return [*beats]

    def _watch(self, t: float, second: Second) -> list[Event]:
        """The alarms that can't wait for a window."""
        self._live = second.live
        return self._sight.on_second(t, second.live) + self._rhythm.on_second(t, second)

    def _decide(self, t: float, result: WindowResult) -> list[Event]:
        qualities = result.qualities(self._live)
        event, waves = window_events(self._bed, t, result, qualities, self._settings)
        if self._markers:
            markers, reasons = self._markers.of(result.window, result.control.usable & result.present)
            event = replace(event, markers=markers, marker_reasons=reasons)
        t_wave_alarms = self._repolarization.on_window(t, result)
        if self._alarms.is_on("repolarization"):
            self.procedure.control.interrupt(self._repolarization.since)
        return [
            event,
            *waves,
            *self._sight.on_window(t, result, qualities, self._live),
            *t_wave_alarms,
            *self._st.on_window(t, event.t, result.st_change_uv, result.present),
            *self.procedure.recovery(result, self._repolarization.calm and not self._alarms.is_on("st")),
        ]
