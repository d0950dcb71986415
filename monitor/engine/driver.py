"""Gives inputs to an engine. Live beds, restarts and replays all go through here, so they agree."""

import math
import pickle
from collections.abc import Iterable
from pathlib import PurePath
from traceback import extract_tb

import numpy as np
from msgspec.structs import asdict, replace

from monitor.engine import faults
from monitor.engine.alarms.annunciator import number_of
from monitor.engine.engine import Engine, Standing
from monitor.engine.inputs import (
    Anchor,
    CommandTime,
    Configure,
    End,
    Format,
    Gap,
    Input,
    Restart,
    SeparateControl,
    Silence,
    Stop,
    TechnicalAlarm,
    Unusable,
)
from monitor.engine.method import OnBeat
from monitor.settings import Settings
from sinks.events import QUESTION, Alarm, Beat, Command, Complexes, Episode, Event, Limits, Waves, Window
from sinks.feed import Clock
from sinks.timeline import Timeline

_SAME_BEAT_S = 0.1
_FAULT_SHOWN_S = 30.0


class Driver:
    """An engine that takes `Input`s, and goes on after a stop or a failure. Picklable."""

    def __init__(self, bed: str, settings: Settings, on_beat: OnBeat | None = None) -> None:
        self.settings = settings
        self.format: Format | None = None
        self.alarms: dict[str, Alarm] = {}  # the newest event of each alarm that is on or latched
        self.episode: Episode | None = None  # the newest event of the newest episode
        self.technical_alarms: dict[str, str] = {}  # the service's own messages, by kind
        self.timeline = Timeline()
        self._engine = Engine(bed, settings, on_beat)
        self.limits: Limits = self._engine.limits.event(bed, 0.0)
        self._last_of_kind: dict[str, Alarm] = {}  # the highest id, so that none is given twice
        self._reported_beat_t = self._reported_window_t = -math.inf
        self._behind_s = 0.0  # signal that the engine failed to take
        self._failed_t: float | None = None

    @property
    def t(self) -> float:
        return self._engine.t + self._behind_s

    @property
    def now(self) -> float:
        """The time of the newest sample, or of a later command that was given during an outage."""
        return max(self.t, self._engine.now)

    @property
    def standing(self) -> Standing:
        return self._engine.standing

    @property
    def samples_wanted(self) -> int:
        return self._engine.samples_wanted

    @property
    def question(self) -> str | None:
        """The message that asks whether this is the same patient, until somebody answers."""
        return next((alarm.message for alarm in self.alarms.values() if alarm.kind == QUESTION), None)

    def apply(self, item: Input) -> list[Event]:
        """Raises `Unusable` for an input that doesn't fit. Any other failure becomes the `fault` alarm."""
        if not isinstance(item, np.ndarray):
            gap_s = item.n_samples / self.format.fs if isinstance(item, Gap) and self.format else 0.0
            return self._contained(item, gap_s)
        if not self.format or item.shape[1:] != (len(self.format.leads),):
            raise Unusable(f"Samples of shape {item.shape} don't fit the leads that were named before them.")
        events: list[Event] = []
        while len(item):  # a step at a time, so that a failure costs one step, however the samples came
            rows = item[: self._engine.samples_wanted or len(item)]
            events += self._contained(rows, len(rows) / self.format.fs)
            item = item[len(rows) :]
        return events

    def recall(self, emitted: Iterable[Event]) -> None:
        """Replace this driver's alarms and episode with those that were emitted. A `Restart` must follow."""
        self.alarms, self._last_of_kind, self.episode = {}, {}, None
        self._note(event for event in emitted if isinstance(event, Alarm | Episode))

    def _contained(self, item: Input, duration_s: float) -> list[Event]:
        end_t = self.t + duration_s
        events: list[Event] = []
        try:
            if self._failed_t is not None and duration_s:
                events += self._note(self._recover(self._failed_t))
            events += self._note(self._call_engine(item))
            if isinstance(item, Stop):
                self._reported(events)
        except Unusable:
            raise
        except faults.CONTAINED as error:
            self._behind_s, self._failed_t = max(end_t - self._engine.t, 0.0), end_t
            place = extract_tb(error.__traceback__)[-1]
            message = (
                "The analysis failed, and some of the ECG was not analysed. Please report this: "
                f"{type(error).__name__} in {PurePath(place.filename).name}, line {place.lineno}"
            )
            events += self._note(self._adopt("restart"))  # the failure may have swallowed an alarm's event
            events += self._note(self._engine.technical_alarm("fault", message))
        return events

    def _recover(self, failed_t: float) -> list[Event]:
        assert self.format
        events = self._engine.connect(self.format.fs, self.format.leads)  # that may be what failed
        events += self._engine.skip(round(self._behind_s * self.format.fs))
        self._behind_s = 0.0
        if self.t - failed_t >= _FAULT_SHOWN_S:
            self._failed_t = None
            events += self._engine.technical_alarm("fault", None)
        return events

    def _call_engine(self, item: Input) -> list[Event]:
        match item:
            case np.ndarray():
                return self._engine.feed(item)
            case Format():
                before, self.format = self.format, item
                try:
                    return self._engine.connect(item.fs, item.leads)
                except Unusable:
                    self.format = before
                    raise
            case Gap():
                return self._engine.skip(item.n_samples)
            case Silence():
                return self._engine.silence(item.seconds, item.since_unix_s)
            case TechnicalAlarm():
                self.technical_alarms.pop(item.kind, None)
                self.technical_alarms |= {item.kind: item.message} if item.message else {}
                return self._engine.technical_alarm(item.kind, item.message, item.unix_s)
            case SeparateControl():
                self._engine.adopt_control(self._learn(item))
                return []
            case Configure():
                self.settings = replace(self.settings, analysis=item.analysis, alarms=item.alarms)
                return self._engine.configure(self.settings)
            case Restart():
                return self._adopt("moved" if item.moved else "restart") + self._engine.restarted(item)
            case Anchor():
                return [Clock(bed=self._engine.bed, **asdict(item))]
            case CommandTime():
                self._engine.set_command_time(item.t)
                return []
            case Stop():
                return self._stop(final=isinstance(item, End))
        return self._engine.command(item)

    def _adopt(self, why: str) -> list[Event]:
        cleared = [alarm for alarm in self._last_of_kind.values() if alarm.state == "cleared"]
        return self._engine.adopt([*cleared, *self.alarms.values()], self.episode, why)

    def _learn(self, control: SeparateControl) -> Engine:
        engine = Engine("control", self.settings)
        engine.connect(control.format.fs, control.format.leads)
        for t, what in control.marks:
            engine.command(Command(what, t))
        engine.feed(control.samples_uv)
        engine.flush()
        return engine

    def _stop(self, *, final: bool) -> list[Event]:
        # Flushing ends an engine, so a copy does it if more may follow.
        engine = self._engine if final else pickle.loads(pickle.dumps(self._engine))
        return engine.flush()

    def _reported(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._reported_beat_t = event.t + _SAME_BEAT_S
            elif isinstance(event, Window):
                self._reported_window_t = event.t

    def _note(self, events: Iterable[Event]) -> list[Event]:
        """Keep track of the events, and leave out those that an earlier stop has emitted already."""
        news = []
        for event in events:
            if isinstance(event, Beat):
                if event.t <= self._reported_beat_t:
                    continue
            elif isinstance(event, Window | Waves | Complexes):
                if event.t <= self._reported_window_t:
                    continue
            elif isinstance(event, Limits):
                self.limits = event
            elif isinstance(event, Episode):
                self.episode = event
            elif isinstance(event, Clock):
                self.timeline.add(event)
            elif isinstance(event, Alarm):
                self.alarms[event.id] = event
                if event.state == "cleared":
                    del self.alarms[event.id]
                if number_of(event) >= number_of(self._last_of_kind.get(event.kind, event)):
                    self._last_of_kind[event.kind] = event
            news.append(event)
        return news
