"""The method, a second at a time: find beats, cut Tpe, average, compare, decide."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.leads import derivation
from dsp.qrs.beats import LAG_STEPS, BeatFinder, Heartbeat, Second
from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.identity import Identity
from monitor.engine.alarms.ischemia import Ischemia
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.alarms.technical import SignalQuality
from monitor.engine.beat_events import bare_beat_events, beat_events
from monitor.engine.complexes import Drawing
from monitor.engine.faults import FAILED, Faults
from monitor.engine.markers.live import LiveMarkers
from monitor.engine.reference.control import ControlPhase
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.measurement import Measurement, Unmeasured, average
from monitor.engine.reference.procedure import Procedure
from monitor.engine.reference.window import STEP_S, WINDOW_S, WindowBeats
from monitor.engine.window_events import bare_window_event, window_events
from monitor.settings import Settings
from sinks.events import Beat, Event

OnBeat = Callable[[Heartbeat, Beat, tuple[str, ...]], None]  # with the names of the heartbeat's rows


@dataclass(frozen=True)
class Learned:
    """All that has been learned of the patient. Relearn replaces it."""

    procedure: Procedure
    ischemia: Ischemia


class Method:
    """Analyses one set of leads, from signal time `t` on."""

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
        self.given_leads, self.settings = tuple(leads), settings
        self._bed, self._marks, self._alarms = bed, marks, alarms
        self._finder, self._on_beat = BeatFinder(leads), on_beat
        self._first_window = t + WINDOW_S
        self._rhythm = Rhythm(alarms, t)
        self._quality = SignalQuality(alarms, self._finder.leads, t, self._rhythm)
        self._identity, self._faults, self._drawing = Identity(alarms), Faults(alarms), Drawing(bed)
        self._markers: LiveMarkers | None = None
        self._live = np.ones(len(self._finder.leads), bool)
        self._seen: deque[tuple[int, float]] = deque(maxlen=2 * STEP_S)  # each step's share with ECG
        self.begin(t)

    def step(self, step: int, low_uv: Floats, sharp_uv: Floats, t: float, *, ended: bool) -> list[Event]:
        """Take one filtered second. `t` is now; once the signal has `ended`, the seconds are padding."""
        settled, control, stage = float(step - LAG_STEPS), self.procedure.control, self._faults.stage
        second = self._find_beats(step, low_uv, sharp_uv, t if ended else np.inf)
        measurement: Measurement | Unmeasured = Unmeasured(FAILED)  # stands if the stage raises
        if window := self._window_ending(settled, t):
            with stage("The T-wave analysis"):
                segments = control.cut_tpe(window)
                mean = average(segments)
                measurement = control.compare(window, mean, self._marks.first)
        events = self._beat_events(second) + ([] if ended else self._watch(t, second, low_uv))
        if window:
            events += self._decide(t, window, measurement)
        return (
            events + self.conclude(min(settled, t), final=ended and settled >= t) + self._faults.announce(t)
        )

    @property
    def procedure(self) -> Procedure:
        return self.learned.procedure

    def begin(self, t: float, control: ControlPhase | None = None) -> None:
        """Learn the patient from `t` on, or take a finished control."""
        leads = self._finder.leads
        self._quality.allow_learning(t)
        control = control or ControlPhase(leads, t, self.settings.analysis)
        self.learned = Learned(
            Procedure(self._bed, leads, self._marks, control),
            Ischemia(self._bed, self._alarms, leads, self._marks),
        )
        self._markers = None

    def expect_only(self, leads: Sequence[str]) -> None:
        """Raise no `lead_off` for leads that only the separate control had."""
        self._quality.expected = np.isin(self._finder.leads, derivation(leads)[0])

    def conclude(self, t: float, *, final: bool = False) -> list[Event]:
        with self._faults.stage("The summary of an inflation"):
            return self.procedure.conclude(t, final=final)
        return []

    def _find_beats(self, step: int, low_uv: Floats, sharp_uv: Floats, ends_at: float) -> Second:
        settled, second = step - LAG_STEPS, None
        with self._faults.stage("The search for beats"):
            second = self._finder.step(
                step, low_uv, sharp_uv, hold=settled < min(self._first_window, ends_at)
            )
        if not second:  # its state can't be trusted
            self._finder = BeatFinder(self.given_leads)
            second = self._finder.step(step, low_uv * np.nan, sharp_uv, hold=False)
        self.procedure.remember(second.beats, settled)
        self._seen.append((step, float(second.received.max(where=second.live, initial=0.0))))
        return second

    def _window_ending(self, settled: float, t: float) -> WindowBeats | None:
        due = settled % STEP_S == 0 and self._first_window <= settled <= t + 1e-6
        return WindowBeats(settled, self.procedure.beats) if due else None

    def _beat_events(self, second: Second) -> list[Event]:
        """This follows the window's analysis, since the first window gives the lead that marks the beats."""
        beats = None
        with self._faults.stage("The marking of T waves"):
            beats = beat_events(self._bed, second.beats, self.procedure.beats, self.procedure.control)
            self.procedure.note_indices(beats)
        beats = beats or bare_beat_events(self._bed, second.beats, FAILED)
        if self.settings.analysis.live_markers != bool(self._markers):
            self._markers = None if self._markers else LiveMarkers(self._finder.leads)
        for heartbeat, beat in zip(second.beats, beats, strict=True):
            with self._faults.stage("A marker"):
                if self._markers:
                    self._markers.add(heartbeat, beat)
                if self._on_beat:
                    self._on_beat(heartbeat, beat, self._finder.leads)
        return [*beats]

    def _watch(self, t: float, second: Second, low_uv: Floats) -> list[Event]:
        """Run the rules that are checked every second."""
        self._live, events = second.live, []
        for name, rule in (("leads", self._quality), ("rhythm", self._rhythm)):
            with self._faults.stage(f"The check of the {name}"):
                events += rule.on_second(t, second)
        with self._faults.stage("The check of the patient's QRS"):
            events += self._identity.on_second(t, second, low_uv, self.procedure.control.reference)
        return events

    def _decide(self, t: float, window: WindowBeats, measurement: Measurement | Unmeasured) -> list[Event]:
        stage, ischemia, event = self._faults.stage, self.learned.ischemia, None
        with stage("The T-wave analysis"):
            result, references = self.procedure.result(window, measurement)
            qualities = result.qualities(self._live)
            event, after = window_events(self._bed, t, result, qualities, self.settings)
        if not event:
            return [bare_window_event(self._bed, t, window, self._marks.phase(window.end), FAILED)]
        with stage("The drawing of beats"):
            after += self._drawing.of(result)
        with stage("A marker"):
            if self._markers:
                markers, reasons = self._markers.of(window, result.control.usable & result.present)
                event = replace(event, markers=markers, marker_reasons=reasons)
        with stage("The check of the leads"):
            after += self._quality.on_window(t, result, qualities, self._live)
        with stage("The ischemia alarm"):
            event, alarms = ischemia.on_window(t, result, event)
            after += alarms + self.procedure.recovery(result, ischemia.calm)
        seen_s = sum(share for step, share in self._seen if window.end - STEP_S <= step < window.end)
        return [*references, replace(event, unseen_s=round(STEP_S - seen_s, 1)), *after]
