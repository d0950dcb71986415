"""Gives inputs to an engine. Live beds, restarts and replays all go through here, so they agree."""

import math
import pickle
from collections.abc import Iterable

import numpy as np

from dsp.arrays import Samples
from monitor.engine.engine import Engine
from monitor.engine.inputs import End, Format, Gap, Input, SeparateControl, Silence, Stop, Trouble
from monitor.engine.method import OnBeat
from monitor.settings import Settings
from sinks.events import Alarm, Beat, Command, Complexes, Event, Waves, Window

_SAME_BEAT_S = 0.1


class Driver:
    """An engine that takes `Input`s and can stop and go on, with the alarms that stand. Picklable."""

    def __init__(self, bed: str, settings: Settings, on_beat: OnBeat | None = None) -> None:
        self.format: Format | None = None
        self.alarms: dict[str, Alarm] = {}
        self.troubles: dict[str, str] = {}
        self._engine = Engine(bed, settings, on_beat)
        self._settings = settings
        self._reported_beat_t = self._reported_window_t = -math.inf

    @property
    def t(self) -> float:
        return self._engine.t

    @property
    def samples_wanted(self) -> int:
        return self._engine.samples_wanted

    def apply(self, item: Input) -> list[Event]:
        if isinstance(item, Stop):
            return self._stop(final=isinstance(item, End))
        events = self._unreported(self._call_engine(item))
        track_alarms(self.alarms, events)
        return events

    def _call_engine(
        self, item: Samples | Format | Gap | Silence | Trouble | SeparateControl | Command
    ) -> list[Event]:
        match item:
            case np.ndarray():
                return self._engine.feed(item)
            case Format():
                events = self._engine.connect(item.fs, item.leads)
                self.format = item
                return events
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
        return self._engine.command(item)

    def _learn(self, control: SeparateControl) -> Engine:
        engine = Engine("control", self._settings)
        engine.connect(control.format.fs, control.format.leads)
        for t, what in control.marks:
            engine.command(Command(what, t))
        engine.feed(control.samples_uv)
        engine.flush()
        return engine

    def _stop(self, *, final: bool) -> list[Event]:
        # Flushing ends an engine, so a copy does it if more may follow. Nothing is reported twice.
        engine = self._engine if final else pickle.loads(pickle.dumps(self._engine))
        events = self._unreported(engine.flush())
        for event in events:
            if isinstance(event, Beat):
                self._reported_beat_t = event.t + _SAME_BEAT_S
            elif isinstance(event, Window):
                self._reported_window_t = event.t
        return events

    def _unreported(self, events: list[Event]) -> list[Event]:
        return [
            event
            for event in events
            if not (isinstance(event, Beat) and event.t <= self._reported_beat_t)
            and not (isinstance(event, Window | Waves | Complexes) and event.t <= self._reported_window_t)
        ]


def track_alarms(standing: dict[str, Alarm], events: Iterable[Event]) -> None:
    """Bring `standing`, the alarms that are not cleared by id, up to date."""
    for event in events:
        if isinstance(event, Alarm):
            standing[event.id] = event
            if event.state == "cleared":
                del standing[event.id]
