"""Gives inputs to an engine. Live beds, restarts and replays all go through here, so they agree."""

import math
import pickle
from collections.abc import Iterable, Iterator

import numpy as np

from dsp.arrays import Samples
from monitor.case.inputs import Control, Format, Gap, Input, Silence, Stop, Trouble
from monitor.case.store import CaseError
from monitor.engine.engine import Engine
from monitor.offline import learn_control
from monitor.settings import Settings
from simulators.recordings import Recording
from sinks.events import Alarm, Beat, Command, Event, Waves, Window

_SAME_BEAT_S = 0.1


class Analysis:
    """One case's engine, with the alarms that stand. Picklable."""

    def __init__(self, bed: str, settings: Settings) -> None:
        self.format: Format | None = None
        self.alarms: dict[str, Alarm] = {}
        self.troubles: dict[str, str] = {}
        self._engine = Engine(bed, settings)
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
            return self._stop()
        try:
            events = self._unreported(self._call_engine(item))
        except ValueError as error:
            if isinstance(item, Control | Format):  # the engine refuses these with a message for the user
                raise CaseError(str(error)) from error
            raise
        track_alarms(self.alarms, events)
        return events

    def _call_engine(
        self, item: Samples | Format | Gap | Silence | Trouble | Control | Command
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
            case Control():
                recording = Recording.from_array(
                    item.samples_uv, item.format.fs, item.format.leads, marks=item.marks
                )
                self._engine.adopt_control(learn_control(recording, self._settings))
                return []
        return self._engine.command(item)

    def _stop(self) -> list[Event]:
        # Flushing ends an engine, so a copy does it; what it reports is not reported again.
        events = self._unreported(pickle.loads(pickle.dumps(self._engine)).flush())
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
            and not (isinstance(event, Window | Waves) and event.t <= self._reported_window_t)
        ]


def track_alarms(standing: dict[str, Alarm], events: Iterable[Event]) -> None:
    """Bring `standing`, the alarms that are not cleared by id, up to date."""
    for event in events:
        if isinstance(event, Alarm):
            standing[event.id] = event
            if event.state == "cleared":
                del standing[event.id]


def events_of(inputs: Iterable[Input], bed: str, settings: Settings) -> Iterator[Event]:
    """The events of a fresh engine that is given `inputs`."""
    analysis = Analysis(bed, settings)
    for item in inputs:
        yield from analysis.apply(item)
