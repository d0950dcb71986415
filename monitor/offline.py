"""The one way from a recording or a case into the engine: as a tape of its inputs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from monitor.engine.inputs import End, Format, Input, SeparateControl
from monitor.engine.limits import first_limits
from monitor.settings import Settings
from simulators.recordings import Mark, Recording, RecordingError
from sinks.events import Command, Event
from sinks.history.journal import Journal

if TYPE_CHECKING:
    from monitor.engine.method import OnBeat

MAX_CONTROL_S = 3600.0


@dataclass(frozen=True, kw_only=True)
class Tape:
    """`inputs` can be played any number of times, and ends in a `Stop`."""

    name: str
    bed: str
    duration_s: float
    simulated: bool
    inputs: Callable[[], Iterator[Input]]
    start: datetime | None = None
    patient: str | None = None
    notes: tuple[str, ...] = ()  # what was assumed or left out in reading it
    second_opinion: bool = False  # it is a stored case, which has its own record of what sounded

    def begin(self, journal: Journal, settings: Settings) -> None:
        """Give a journal what no event of this tape states: its start and its first limits."""
        journal.timeline.begin(self.start)
        journal.add(first_limits(self.bed, settings.alarms))


def analyze(
    recording: Recording,
    settings: Settings | None = None,
    *,
    bed: str | None = None,
    marks: Iterable[Mark] | None = None,
    control: Recording | None = None,
    on_beat: "OnBeat | None" = None,
) -> Iterator[Event]:
    """The recording's events. `marks` replace its own; `control` is a separate recording at rest."""
    tape = tape_of_recording(recording, bed, marks, as_control(control) if control else None)
    return events_of(tape.inputs(), tape.bed, settings or Settings(), on_beat)


def events_of(
    inputs: Iterable[Input], bed: str, settings: Settings, on_beat: "OnBeat | None" = None
) -> Iterator[Event]:
    """The events of a fresh engine that is given `inputs`."""
    from monitor.engine.driver import Driver  # late: a command checks its input before Numba loads

    driver = Driver(bed, settings, on_beat)
    for item in inputs:
        yield from driver.apply(item)


def tape_of_recording(
    recording: Recording, bed: str | None, marks: Iterable[Mark] | None, control: SeparateControl | None
) -> Tape:
    commands = mark_commands(recording.marks if marks is None else marks)
    commands += [Command("contrast", t=t) for t in recording.contrast_s]

    def inputs() -> Iterator[Input]:
        if control:
            yield control
        yield Format(recording.fs, recording.leads)
        yield from commands
        yield from recording.blocks()
        yield End()

    return Tape(
        name=recording.name,
        bed=bed or recording.name,
        duration_s=recording.duration_s,
        simulated=recording.simulated,
        inputs=inputs,
        start=recording.start,
        patient=recording.patient,
        notes=recording.notes,
    )


def mark_commands(marks: Iterable[Mark]) -> list[Command]:
    """The commands for these marks. The engine holds each until its time."""
    return [Command(what, t=t) for t, what in sorted(marks, key=lambda mark: mark[0])]


def as_control(recording: Recording) -> SeparateControl:
    if recording.duration_s > MAX_CONTROL_S:
        raise RecordingError(f"The control {recording.name} lasts over an hour. Give a few minutes at rest.")
    return SeparateControl(Format(recording.fs, recording.leads), recording.marks, recording.array())
