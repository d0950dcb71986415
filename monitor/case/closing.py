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
from sinks.events import Alarm, Episode, Event


def closing_events(events: Iterable[Event | None], t: float) -> list[Event]:
    """The last events of the alarms and episodes that are still on after `events`."""
    newest = {event.id: event for event in events if isinstance(event, Alarm | Episode)}.values()
    return [
        *(
            replace(each, outcome="unresolved")
            for each in newest
            if isinstance(each, Episode) and each.outcome == "on"
        ),
        *(
            cleared(each, max(t, each.t), "new_patient")
            for each in newest
            if isinstance(each, Alarm) and each.state != "cleared"
        ),
    ]


def close_stored(path: Path) -> None:
    """Close a case that no service is writing. Raises CaseError, sqlite3.Error or OSError."""
    with Case(path) as case:
        header, events = case.header, closing_events(emitted(case), case.header.duration_s)
    with closing(CaseWriter(path, header, Settings())) as writer:
        append_last(writer, header, events)


def append_last(writer: CaseWriter, header: Header, events: Sequence[Event]) -> None:
    writer.append(replace(header, closed=True), [], [pack_event(event) for event in events])
