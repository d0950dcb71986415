"""What sounded, from a case's stored events, and how another analysis differs from it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from monitor.engine.alarms.annunciator import clock
from sinks.events import Alarm, Event, Priority
from sinks.wire import WireError, decode_event

_SAME_START_S = 2.5  # half the step between windows
_RANK = ("low", "medium", "high")


class Sounding(NamedTuple):
    """One episode of a physiological alarm, at its highest priority."""

    t: float
    kind: str
    priority: Priority


def decoded(texts: Iterable[str]) -> Iterator[Event]:
    """The events that this release can read."""
    for text in texts:
        with suppress(WireError):
            yield decode_event(text)


def with_distinct_ids(events: Iterable[Event]) -> Iterator[Event]:
    """In format 1, a restart under other settings could give a cleared alarm's id to another."""
    reuses: dict[str, int] = {}
    cleared: set[str] = set()
    for event in events:
        if not isinstance(event, Alarm):
            yield event
            continue
        if event.state == "cleared":
            cleared.add(event.id)
        elif event.id in cleared:
            cleared.remove(event.id)
            reuses[event.id] = reuses.get(event.id, 1) + 1
        yield replace(event, id=f"{event.id}.{reuses[event.id]}") if event.id in reuses else event


def soundings(events: Iterable[Event]) -> list[Sounding]:
    found: dict[str, Sounding] = {}
    for event in with_distinct_ids(events):
        if isinstance(event, Alarm) and not event.technical:
            known = found.setdefault(event.id, Sounding(event.t, event.kind, event.priority))
            if _RANK.index(event.priority) > _RANK.index(known.priority):
                found[event.id] = known._replace(priority=event.priority)
    return list(found.values())


def differences(then: list[Sounding], now: list[Sounding]) -> list[str]:
    """A sentence for each alarm that is not the same in both, in order of time."""
    unmatched, said = list(now), []
    for old in then:
        alike = (new for new in unmatched if new.kind == old.kind and abs(new.t - old.t) <= _SAME_START_S)
        what = f"{old.kind} ({old.priority}) sounded at {clock(old.t)}"
        if not (new := next(alike, None)):
            said.append((old.t, f"{what}; this analysis does not raise it then."))
            continue
        unmatched.remove(new)
        if new.priority != old.priority:
            said.append((old.t, f"{what}; this analysis makes it {new.priority}."))
    said += [
        (
            new.t,
            f"{new.kind} ({new.priority}) at {clock(new.t)} is new in this analysis: it did not sound.",
        )
        for new in unmatched
    ]
    return [sentence for _, sentence in sorted(said)]
