"""The engine on a recording, as fast as it goes."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Literal

from monitor.engine.engine import Engine
from monitor.engine.method import OnBeat
from monitor.settings import Settings
from simulators.recordings import Recording
from sinks.events import Command, Event

TimedMark = tuple[float, Literal["inflate", "deflate"]]


def analyze(
    recording: Recording,
    settings: Settings | None = None,
    *,
    bed: str | None = None,
    marks: Iterable[TimedMark] | None = None,
    control: Engine | None = None,
    on_beat: OnBeat | None = None,
) -> Iterator[Event]:
    """The recording's events. `marks` replace its own; `control` comes from `learn_control`."""
    engine = Engine(bed or recording.name, settings, on_beat)
    if control:
        engine.adopt_control(control)
    yield from _run(engine, recording, recording.marks if marks is None else marks)


def learn_control(recording: Recording, settings: Settings | None = None) -> Engine:
    engine = Engine(recording.name, settings)
    deque(_run(engine, recording, recording.marks), maxlen=0)
    return engine


def _run(engine: Engine, recording: Recording, marks: Iterable[TimedMark]) -> Iterator[Event]:
    yield from engine.connect(recording.fs, recording.leads)
    for t, what in sorted(marks, key=lambda mark: mark[0]):
        yield from engine.command(Command(what, t))
    for block in recording.blocks():
        yield from engine.feed(block)
    yield from engine.flush()
