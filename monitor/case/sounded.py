"""What sounded, from a case's stored events, and how another analysis differs from it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from monitor.case.store import Case
from sinks.events import PRIORITIES, Alarm, Event, Priority
from sinks.older import completed
from sinks.wire import WireError, decode_event
from sinks.words import elapsed

_SAME_START_S = 2.5  # half the step between windows


class Sounding(NamedTuple):
    """One physiological alarm, at its highest priority."""

    t: float
    kind: str
    priority: Priority


def decoded(texts: Iterable[str]) -> Iterator[Event]:
    """The events that this release can read."""
    for text in texts:
        with suppress(WireError):
            yield decode_event(text)


def emitted(case: Case) -> Iterator[Event]:
    """The case's anchors, alarms, episodes and marks, with the fields that an older release left out."""
    # The episodes of an older case are found from its windows.
    return chain(case.anchors(), completed(decoded(case.journal(windows=-1 if case.began_older else 0))))


def soundings(events: Iterable[Event]) -> list[Sounding]:
    found: dict[str, Sounding] = {}
    for event in completed(events):
        if isinstance(event, Alarm) and not event.technical:
            known = found.setdefault(event.id, Sounding(event.start, event.kind, event.priority))
            if PRIORITIES.index(event.priority) > PRIORITIES.index(known.priority):
                found[event.id] = known._replace(priority=event.priority)
    return list(found.values())


def differences(then: list[Sounding], now: list[Sounding]) -> list[str]:
    """A sentence for each alarm that is not the same in both, in order of time."""
    unmatched, said = list(now), []
    for old in then:
        alike = (new for new in unmatched if new.kind == old.kind and abs(new.t - old.t) <= _SAME_START_S)
        what = f"{old.kind} ({old.priority}) sounded at {elapsed(old.t)}"
        if not (new := next(alike, None)):
            said.append((old.t, f"{what}; this analysis does not raise it then."))
            continue
        unmatched.remove(new)
        if new.priority != old.priority:
            said.append((old.t, f"{what}; this analysis makes it {new.priority}."))
    said += [
        (
            new.t,
            f"{new.kind} ({new.priority}) at {elapsed(new.t)} is new in this analysis: it did not sound.",
        )
        for new in unmatched
    ]
    return [sentence for _, sentence in sorted(said)]
