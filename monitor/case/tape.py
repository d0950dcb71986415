"""A recording or a case, as the inputs that `analyze` and `replay` give to an engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.case.inputs import Control, Format, Input, Stop
from monitor.case.store import Case, CaseError
from simulators.recordings import Mark, Recording, RecordingError
from sinks.events import Command

MAX_CONTROL_S = 3600.0
_MARKING = ("inflate", "deflate", "undo", "correct")


@dataclass(frozen=True, kw_only=True)
class Tape:
    """`inputs` can be played any number of times, and ends in a `Stop`."""

    name: str
    bed: str
    duration_s: float
    simulated: bool
    inputs: Callable[[], Iterator[Input]]


def tape_of_recording(
    recording: Recording, bed: str | None, marks: Sequence[Mark] | None, control: Control | None
) -> Tape:
    def inputs() -> Iterator[Input]:
        if control:
            yield control
        yield Format(recording.fs, recording.leads)
        yield from mark_commands(recording.marks if marks is None else marks)
        yield from recording.blocks()
        yield Stop()

    return Tape(
        name=recording.name,
        bed=bed or recording.name,
        duration_s=recording.duration_s,
        simulated=recording.simulated,
        inputs=inputs,
    )


def tape_of_case(case: Case, bed: str | None, marks: Sequence[Mark] | None, control: Control | None) -> Tape:
    """`marks` and `control`, if given, replace the case's own."""
    if not case.header.newest:
        raise CaseError(f"{case.path} holds no samples yet. Start the source, or name an earlier case.")
    path = Path(case.path)

    def inputs() -> Iterator[Input]:
        item: Input | None = None
        due = mark_commands(marks or ())
        if control:
            yield control
        with Case(path) as opened:
            for item in opened.inputs():
                marking = isinstance(item, Command) and item.command in _MARKING
                if not (marking and marks is not None) and not (control and isinstance(item, Control)):
                    yield item
                if isinstance(item, Format):
                    yield from due
                    due = []
        if not isinstance(item, Stop):
            yield Stop()

    return Tape(
        name=f"{case.header.bed} {path.stem}",
        bed=bed or case.header.bed,
        duration_s=case.header.newest.t,
        simulated=case.header.simulated,
        inputs=inputs,
    )


def mark_commands(marks: Sequence[Mark]) -> list[Command]:
    """The engine holds each until its time."""
    return [Command(what, t=t) for t, what in marks]


def as_control(recording: Recording) -> Control:
    if recording.duration_s > MAX_CONTROL_S:
        raise RecordingError(f"The control {recording.name} lasts over an hour. Give a few minutes at rest.")
    return Control(Format(recording.fs, recording.leads), recording.marks, recording.array())
