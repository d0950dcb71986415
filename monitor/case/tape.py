"""A case, as the inputs that `analyze` and `replay` give to an engine."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from monitor.case.store import Case, CaseError
from monitor.engine.inputs import Configure, End, Format, Input, SeparateControl, Stop
from monitor.offline import Tape, mark_commands
from simulators.recordings import Mark
from sinks.events import Command

_MARKING = ("inflate", "deflate", "undo", "correct")


def tape_of_case(
    case: Case,
    bed: str | None,
    marks: Sequence[Mark] | None,
    control: SeparateControl | None,
    *,
    own_settings: bool = True,
) -> Tape:
    """`marks` and `control`, if given, replace the case's own.

    Without `own_settings`, the case's changes of settings and limits are left out.
    """
    if not case.header.newest:
        raise CaseError(f"{case.path} holds no samples yet. Start the source, or name an earlier case.")
    path = Path(case.path)

    def replaced(item: Input) -> bool:
        if isinstance(item, Command):
            return (
                marks is not None
                if item.command in _MARKING
                else item.command == "set_limits" and not own_settings
            )
        return (
            not own_settings
            if isinstance(item, Configure)
            else bool(control) and isinstance(item, SeparateControl)
        )

    def inputs() -> Iterator[Input]:
        item: Input | None = None
        due = mark_commands(marks or ())
        if control:
            yield control
        with Case(path) as opened:
            for item in opened.inputs():
                if not replaced(item):
                    yield item
                if isinstance(item, Format):
                    yield from due
                    due = []
        if not isinstance(item, Stop):
            yield End()

    return Tape(
        name=f"{case.header.bed} {path.stem}",
        bed=bed or case.header.bed,
        duration_s=case.header.duration_s,
        simulated=case.header.simulated,
        inputs=inputs,
        start=case.start,
        patient=case.header.patient,
        second_opinion=True,
    )
