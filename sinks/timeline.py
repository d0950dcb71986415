"""Converts signal time to the time of day, by a case's anchors to the wall clock."""

from bisect import bisect_left
from contextlib import suppress
from datetime import UTC, datetime

from sinks.events import Alarm
from sinks.feed import Clock
from sinks.words import elapsed

MAX_ANCHORS = 10_000
_ROUNDING_S = 0.01  # so that 59.999 s reads as the full minute


class Timeline:
    """Calling it with a signal time gives the local time of day, or the elapsed time if that is unknown.

    `start_unix_s` is the time of the first sample. It is all that recordings and older cases have.
    """

    def __init__(self, start_unix_s: float | None = None) -> None:
        self.start_unix_s = start_unix_s
        self.zone_known = True  # a recording may give the time of day without its zone
        self.anchors: list[Clock] = []

    def __call__(self, t: float | None, unix_s: float | None = None) -> str:
        """An event's own `unix_s` comes before its signal time.

        The date is added after the first day, and the zone after a change of summer time.
        """
        if t is None or (first := self.local(0.0)) is None:
            return elapsed(t)
        if (then := self.local(t) if unix_s is None else local_time(unix_s)) is None:
            return elapsed(t)
        day = "" if then.date() == first.date() else f"{then.day} {then:%b} "
        return f"{day}{then:%H:%M:%S}" + ("" if then.utcoffset() == first.utcoffset() else f" {then:%Z}")

    @property
    def known(self) -> bool:
        """Whether the time of day is known."""
        return self.local(0.0) is not None

    def begin(self, start: datetime | None) -> None:
        """Take the start of a recording, if it has one that this system's clock reaches."""
        with suppress(OverflowError, OSError, ValueError):
            self.start_unix_s = start.timestamp() if start else None
        self.zone_known = not start or start.tzinfo is not None

    def add(self, anchor: Clock) -> None:
        """Anchors come in the order of their times. One that comes again is passed over."""
        if self.anchors and (anchor.t < self.anchors[-1].t or anchor in self.anchors[-8:]):
            return
        self.anchors.append(anchor)
        if len(self.anchors) > MAX_ANCHORS:
            del self.anchors[next((k for k, each in enumerate(self.anchors) if each.reason == "drift"), 1)]

    def unix_s(self, t: float) -> float | None:
        """The wall clock at signal time `t`. The instant of a pause counts as the time before the pause."""
        place = bisect_left(self.anchors, t, key=lambda anchor: anchor.t)
        if self.anchors and not self.anchors[0].t:
            place = max(place, 1)
        if place:
            anchor = self.anchors[place - 1]
            unix_s = anchor.unix_s + (t - anchor.t) / anchor.speed
        elif self.start_unix_s is not None:
            unix_s = self.start_unix_s + t
        else:
            return None
        # No sample was taken later than the next anchor, even from a sender that runs fast.
        later = self.anchors[place : place + 1]
        return min(unix_s, later[0].unix_s) if later and later[0].reason != "step" else unix_s

    def local(self, t: float) -> datetime | None:
        """The time in this machine's zone, with the offset that held then."""
        unix_s = self.unix_s(t)
        return None if unix_s is None else local_time(unix_s)

    def iso(self, t: float) -> str | None:
        """The local time in ISO 8601 with its offset, for tables."""
        then = self.local(t)
        return then.isoformat(timespec="seconds") if then else None

    def lasted_s(self, start: float, end: float) -> float:
        """The duration between two signal times, with the pauses of the sender between them."""
        first, stop = (bisect_left(self.anchors, t, key=lambda anchor: anchor.t) for t in (start, end))
        return max(end - start, 0.0) + sum(each.paused_s * each.speed for each in self.anchors[first:stop])

    def order(self, t: float, unix_s: float | None) -> float:
        """A signal time to sort by. What happened while signal time stood still sorts after `t`."""
        then = self.unix_s(t)
        return t if unix_s is None or then is None else t + max(unix_s - then, 0.0)

    def alarm_lasted_s(self, alarm: Alarm, end: float) -> float:
        """An alarm of the service is timed by the wall clock, since signal time may have stood still."""
        end_unix_s = alarm.end_unix_s or self.unix_s(end)
        if alarm.start_unix_s is None or end_unix_s is None:
            return self.lasted_s(alarm.start, end)
        return max(end_unix_s - alarm.start_unix_s, 0.0)

    def span(self, start: float, end: float | None) -> str:
        return f"{self(start)} to {'the end' if end is None else self(end)}"


def local_time(unix_s: float) -> datetime | None:
    """None for a date that this system's clock does not reach."""
    try:
        return datetime.fromtimestamp(unix_s + _ROUNDING_S, UTC).astimezone()
    except (OverflowError, OSError, ValueError):
        return None
