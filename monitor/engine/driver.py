"""Gives inputs to an engine. Live beds, restarts and replays all go through here, so they agree."""

import math
import pickle
from collections.abc import Iterable
from pathlib import PurePath
from traceback import extract_tb

import numpy as np
from msgspec.structs import replace

from monitor.engine import faults
from monitor.engine.alarms.annunciator import QUESTION
from monitor.engine.engine import Engine
from monitor.engine.inputs import (
    Configure,
    End,
    Format,
    Gap,
    Input,
    Restart,
    SeparateControl,
    Silence,
    Stop,
    Trouble,
    Unusable,
)
from monitor.engine.method import OnBeat
from monitor.settings import Settings
from sinks.events import Alarm, Beat, Command, Complexes, Event, Limits, Waves, Window

_SAME_BEAT_S = 0.1
_FAULT_SHOWN_S = 30.0


class Driver:
    """An engine that takes `Input`s, and goes on after a stop or a failure. Picklable."""

    def __init__(self, bed: str, settings: Settings, on_beat: OnBeat | None = None) -> None:
        self.settings = settings
        self.format: Format | None = None
        self.alarms: dict[str, Alarm] = {}  # those that stand, as they were told
        self.troubles: dict[str, str] = {}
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
    def samples_wanted(self) -> int:
        return self._engine.samples_wanted

    @property
    def question(self) -> str | None:
        """Whether this is the same patient, while nobody has answered."""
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

    def recall(self, told: Iterable[Event]) -> None:
        """Put the alarms that were really told in place of this driver's own. A `Restart` must follow."""
        self.alarms, self._last_of_kind = {}, {}
        self._note(told)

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
            events += self._note(self._adopt())  # the failure may have swallowed an alarm's event
            events += self._note(self._engine.trouble("fault", message))
        return events

    def _recover(self, failed_t: float) -> list[Event]:
        assert self.format
        events = self._engine.connect(self.format.fs, self.format.leads)  # that may be what failed
        events += self._engine.skip(round(self._behind_s * self.format.fs))
        self._behind_s = 0.0
        if self.t - failed_t >= _FAULT_SHOWN_S:
            self._failed_t = None
            events += self._engine.trouble("fault", None)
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
                return self._engine.silence(item.seconds)
            case Trouble():
                self.troubles.pop(item.kind, None)
                self.troubles |= {item.kind: item.message} if item.message else {}
                return self._engine.trouble(item.kind, item.message)
            case SeparateControl():
                self._engine.adopt_control(self._learn(item))
                return []
            case Configure():
                self.settings = replace(self.settings, analysis=item.analysis, alarms=item.alarms)
                return self._engine.configure(self.settings)
            case Restart():
                return self._adopt()
            case Stop():
                return self._stop(final=isinstance(item, End))
        return self._engine.command(item)

    def _adopt(self) -> list[Event]:
        cleared = [alarm for alarm in self._last_of_kind.values() if alarm.state == "cleared"]
        return self._engine.adopt_alarms([*cleared, *self.alarms.values()])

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
        """Keep track of what is told, and leave out what a stop has told already."""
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
            elif isinstance(event, Alarm):
                self.alarms[event.id] = event
                if event.state == "cleared":
                    del self.alarms[event.id]
                if _number(event) >= _number(self._last_of_kind.get(event.kind, event)):
                    self._last_of_kind[event.kind] = event
            news.append(event)
        return news


def _number(alarm: Alarm) -> int:
    return int(alarm.id.rpartition("-")[2])
