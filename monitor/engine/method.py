"""The method, a second at a time: find beats, cut Tpe, average, compare, decide."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.leads import derivation
from dsp.qrs.beats import LAG_STEPS, BeatFinder, Heartbeat
from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.repolarization import RepolarizationRule
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.alarms.st import StRule
from monitor.engine.alarms.technical import Sight
from monitor.engine.beat_events import beat_events
from monitor.engine.markers.live import LiveMarkers
from monitor.engine.reference.control import Control
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.procedure import Procedure
from monitor.engine.reference.window import STEP_S, WINDOW_S, Span
from monitor.engine.result import Observation, window_events
from monitor.settings import Settings
from sinks.events import Beat, Event

OnBeat = Callable[[Heartbeat, Beat, tuple[str, ...]], None]  # with the names of the heartbeat's rows


class Analysis:
    """Of one set of leads, from signal time `t` on."""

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

    def begin(self, t: float, control: Control | None = None) -> None:
        """Learn the patient from `t` on, or take a finished control."""
        leads = self._finder.leads
        self._sight.allow_learning(t)
        self.procedure = Procedure(
            self._bed, leads, self._marks, control or Control(leads, t, self._settings.analysis)
        )
        self._repolarization = RepolarizationRule(self._alarms, leads, self._settings.alarms)
        self._markers = LiveMarkers(leads) if self._settings.analysis.live_markers else None
        self._st = StRule(self._alarms, leads, self._settings.alarms)

    def expect_only(self, leads: Sequence[str]) -> None:
        """A separate control may have had more leads. Those that never came are no loose electrodes."""
        self._sight.expected = np.isin(self._finder.leads, derivation(leads)[0])

    def step(self, step: int, low_uv: Floats, sharp_uv: Floats, t: float, *, ended: bool) -> list[Event]:
        """Take one second. `t` is the time now; once the signal has `ended`, the seconds are only padding."""
        procedure, settled = self.procedure, float(step - LAG_STEPS)
        second = self._finder.step(
            step, low_uv, sharp_uv, hold=settled < min(self._first_window, t if ended else np.inf)
        )
        procedure.remember(second.beats, settled)

        due = settled % STEP_S == 0 and self._first_window <= settled <= t + 1e-6
        span = Span(settled, procedure.beats) if due else None
        measured = span and procedure.control.measure(span, self._marks.first)

        beats = beat_events(self._bed, second.beats, procedure.beats, procedure.control.baseline)
        procedure.note_indices(beats)
        for heartbeat, beat in zip(second.beats, beats, strict=True):
            if self._markers:
                self._markers.add(heartbeat, beat)
            if self._on_beat:
                self._on_beat(heartbeat, beat, self._finder.leads)
        events: list[Event] = [*beats]

        if not ended:
            self._live = second.live
            events += self._sight.on_second(t, second.live) + self._rhythm.on_second(t, second)
        if span and measured:
            observation, references = procedure.observe(span, *measured)
            events += references + self._decide(t, observation)
        return events + procedure.conclude(min(settled, t), final=ended and settled >= t)

    def _decide(self, t: float, observation: Observation) -> list[Event]:
        qualities = observation.qualities(self._live)
        window, waves = window_events(self._bed, t, observation, qualities, self._settings)
        if self._markers:
            markers, reasons = self._markers.of(
                observation.span, observation.baseline.usable & observation.present
            )
            window = replace(window, markers=markers, marker_reasons=reasons)
        t_wave_alarms = self._repolarization.on_window(t, observation)
        if self._alarms.is_on("repolarization"):
            self.procedure.control.interrupt(self._repolarization.since)
        return [
            window,
            *waves,
            *self._sight.on_window(t, observation, qualities, self._live),
            *t_wave_alarms,
            *self._st.on_window(t, window.t, observation.st_change_uv, observation.present),
            *self.procedure.recovery(observation, self._repolarization.calm and not self._alarms.is_on("st")),
        ]
