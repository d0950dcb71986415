"""The method, a second at a time: find beats, cut Tpe, average, compare, decide."""

import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
from msgspec.structs import replace

from dsp.leads import derivation
from dsp.qrs.beats import LAG_STEPS, BeatFinder, Heartbeat, Second
from dsp.stream import Filtered
from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.identity import Identity
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.alarms.signal import SignalFaults
from monitor.engine.alarms.technical import SignalQuality
from monitor.engine.beat_events import bare_beat_events, beat_events
from monitor.engine.cautions import cautions
from monitor.engine.complexes import Drawing
from monitor.engine.conditions import ConditionWatch
from monitor.engine.faults import FAILED, Faults
from monitor.engine.learned import Learned
from monitor.engine.markers.live import LiveMarkers
from monitor.engine.reference.control import ControlPhase
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.measurement import Measurement, Unmeasured, average
from monitor.engine.reference.procedure import Procedure
from monitor.engine.reference.window import STEP_S, WINDOW_S, WindowBeats, left_out
from monitor.engine.window_events import bare_window_event, window_events
from monitor.settings import Settings
from sinks.events import ISCHEMIA_ALARMS, Beat, Event

OnBeat = Callable[[Heartbeat, Beat, tuple[str, ...]], None]  # with the names of the heartbeat's rows

_EXPECTED_S = 300.0  # for this long into a marked inflation, an acknowledged ischemia alarm stays silent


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
        self.leads = self._finder.leads  # with those that follow from the given ones
        self._first_window = t + WINDOW_S
        self._rhythm, self._signal = Rhythm(alarms, t), SignalFaults(alarms, self.leads)
        self._quality = SignalQuality(alarms, self.leads, t, self._rhythm)
        self._conditions = ConditionWatch(self.leads)
        self._identity, self._faults, self._drawing = Identity(alarms), Faults(alarms), Drawing(bed)
        self._markers: LiveMarkers | None = None
        self._live = np.ones(len(self.leads), bool)
        self._seen: deque[tuple[int, float]] = deque(maxlen=2 * STEP_S)  # each step's share with ECG
        self.learned = self._learn(t, None)

    def step(self, step: int, filtered: Filtered, t: float, *, ended: bool) -> list[Event]:
        """Take one filtered second. `t` is now; once the signal has `ended`, the seconds are padding."""
        settled, stage = float(step - LAG_STEPS), self._faults.stage
        second = self._find_beats(step, filtered, t if ended else np.inf)
        second, alarms = self._check_rhythm(t, second, ended=ended)
        self.procedure.remember(second.beats, settled)
        measurement: Measurement | Unmeasured = Unmeasured(FAILED)  # stands if the stage raises
        window, switched = self._window_ending(settled, t)
        if window:
            with stage("The T-wave analysis"):
                control = self.procedure.control
                segments = control.cut_tpe(window)
                mean = average(segments)
                measurement = control.compare(window, mean, self.procedure.control_ends)
        events = self._beat_events(len(second.beats)) + (
            [] if ended else self._watch(t, second, filtered, alarms)
        )
        if window:
            events += switched + self._decide(t, window, measurement)
        return (
            events + self.conclude(min(settled, t), final=ended and settled >= t) + self._faults.announce(t)
        )

    @property
    def procedure(self) -> Procedure:
        return self.learned.procedure

    def begin(self, t: float, control: ControlPhase | None = None) -> None:
        """Learn the patient from `t` on, or take a finished control."""
        if (self.learned.patterns.gain != 1).any():
            self._finder.forget_shapes()
        self.learned = self._learn(t, control)

    def expect_only(self, leads: Sequence[str]) -> None:
        """Raise no `lead_off` for leads that only the separate control had."""
        self._quality.expected = np.isin(self.leads, derivation(leads)[0])

    def conclude(self, t: float, *, final: bool = False) -> list[Event]:
        with self._faults.stage("The summary of an inflation"):
            return self.procedure.conclude(t, final=final)
        return []

    def _learn(self, t: float, control: ControlPhase | None) -> Learned:
        self._quality.allow_learning(t)
        self._markers = None
        control = control or ControlPhase(self.leads, t, self.settings.analysis)
        return Learned(self._bed, t, control, self._marks, self._alarms)

    def _find_beats(self, step: int, filtered: Filtered, ends_at: float) -> Second:
        hold, second = step - LAG_STEPS < min(self._first_window, ends_at), None
        with self._faults.stage("The search for beats"):
            second = self._finder.step(step, filtered, hold=hold, gain=self.learned.patterns.gain)
        if not second:  # its state can't be trusted
            self._finder = BeatFinder(self.given_leads)
            second = self._finder.step(step, filtered._replace(low_uv=filtered.low_uv * np.nan), hold=False)
        self._seen.append((step, float(second.received.max(where=second.live, initial=0.0))))
        return second

    def _check_rhythm(self, t: float, second: Second, *, ended: bool) -> tuple[Second, list[Event]]:
        """In an arrest, what the detector finds is labelled `noisy`, and gives no heart rate."""
        events: list[Event] = []
        with self._faults.stage("The check of the rhythm"):
            events = [] if ended else self._rhythm.on_second(t, second)
        if self._rhythm.lost:
            beats = [dataclasses.replace(beat, label="noisy", rr_s=None) for beat in second.beats]
            second = dataclasses.replace(second, beats=beats)
        return second, events

    def _window_ending(self, settled: float, t: float) -> tuple[WindowBeats | None, list[Event]]:
        """The window that is due, of the beats that are like the baseline's. This may change the baseline."""
        if settled % STEP_S or not self._first_window <= settled <= t + 1e-6:
            return None, []
        if self._rhythm.lost:
            return WindowBeats(settled, (), arrest=True), []
        window, control = WindowBeats(settled, self.procedure.beats), self.procedure.control
        events: list[Event] = []
        with self._faults.stage("The check of the QRS pattern"):
            verdict, events = self.learned.follow_pattern(settled, self.settings.analysis)
            if verdict.left_out_from is not None:
                window = window.with_beats(left_out(window.beats, verdict.left_out_from, verdict.normal))
            if verdict.normal:
                self._finder.accept(verdict.normal[0].family)
            if self.procedure.control is not control:
                self._markers = None
            self.learned.patterns.remember(window)
        with self._faults.stage("The check of the rhythm and the electrodes"):
            window.flutter_cycle = self._conditions.follow(window, self.procedure.beats).flutter_cycle
        return window, events

    def _beat_events(self, count: int) -> list[Event]:
        """This follows the window's analysis, since the first window gives the lead that marks the beats."""
        new, beats = [*islice(reversed(self.procedure.beats), count)][::-1], None
        with self._faults.stage("The marking of T waves"):
            beats = beat_events(self._bed, new, self.procedure.beats, self.procedure.control)
            self.procedure.note_indices(beats)
        beats = beats or bare_beat_events(self._bed, new, FAILED)
        if self.settings.analysis.live_markers != bool(self._markers):
            self._markers = None if self._markers else LiveMarkers(self.leads)
        for heartbeat, beat in zip(new, beats, strict=True):
            with self._faults.stage("A marker"):
                if self._markers:
                    self._markers.add(heartbeat, beat)
                if self._on_beat:
                    self._on_beat(heartbeat, beat, self.leads)
        return [*beats]

    def _watch(self, t: float, second: Second, filtered: Filtered, of_rhythm: list[Event]) -> list[Event]:
        """Run the other rules that are checked every second."""
        self._live, events, stage = second.live, [], self._faults.stage
        with stage("The check of the leads"):
            events += self._signal.on_second(t, second, self._rhythm.capture, self.learned.patterns)
            events += self._quality.on_second(t, second, self._signal.overloaded)
        events += of_rhythm
        with stage("The check of the patient's QRS"):
            events += self._identity.on_second(t, second, filtered.low_uv, self.procedure.control.reference)
            events += self.learned.announce_pattern(t)
        expected = self._marks.inflated and t - self._marks.balloons[-1].start < _EXPECTED_S
        return events + self._alarms.remind(t, ISCHEMIA_ALARMS if expected else ())

    def _decide(self, t: float, window: WindowBeats, measurement: Measurement | Unmeasured) -> list[Event]:
        stage, ischemia, event = self._faults.stage, self.learned.ischemia, None
        points, lead_limits_uv = self._alarms.st_setup
        with stage("The T-wave analysis"):
            result, references = self.procedure.result(window, measurement)
            result = dataclasses.replace(result, conditions=self._conditions.conditions, points=points)
            qualities = result.qualities(self._live, self._signal.overloaded.clipped)
            found = cautions(result, self.settings, lead_limits_uv, self.learned)
            event, after = window_events(self._bed, t, result, qualities, found)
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
