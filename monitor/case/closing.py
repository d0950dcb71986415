"""Closes a case for good, because a new patient has come."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from monitor.case.encoding import pack_event
from monitor.case.header import Header
from monitor.case.sounded import emitted
from monitor.case.store import Case, CaseWriter
from monitor.engine.alarms.annunciator import cleared
from monitor.settings import Settings
from sinks.events import QUESTION, Alarm, Episode, Event


def closing_events(events: Iterable[Event | None], t: float, unix_s: float | None = None) -> list[Event]:
    """The last events of the alarms and episodes that are still on after `events`.

    The service's own alarms have lasted until `unix_s`, and the others until the end of the ECG at `t`.
    """
    closings: list[Event] = []
    for last in {event.id: event for event in events if isinstance(event, Alarm | Episode)}.values():
        if isinstance(last, Episode) and last.outcome == "on":
            closings.append(replace(last, outcome="unresolved"))
        elif isinstance(last, Alarm) and last.state != "cleared":
            ended_by = "answered" if last.kind == QUESTION else "new_patient"
            closings.append(cleared(last, max(t, last.t), ended_by, unix_s if last.start_unix_s else None))
    return closings


def close_stored(path: Path) -> None:
    """Close a case that no service is writing. Raises CaseError, sqlite3.Error or OSError."""
    with Case(path) as case:
        header, events = case.header, closing_events(emitted(case), case.header.duration_s)
    with closing(CaseWriter(path, header, Settings())) as writer:
        append_last(writer, header, events)


def append_last(writer: CaseWriter, header: Header, events: Sequence[Event]) -> None:
    writer.append(replace(header, closed=True), [], [pack_event(event) for event in events])
