"""Signal time as a reader gets it: the time of day if that is known, else time elapsed."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from sinks.report.templates import clock

_IN_MESSAGE = re.compile(r"\b(since|at) (?:(\d+):)?(\d+):(\d\d)\b")


@dataclass(frozen=True)
class Times:
    start: datetime | None = None  # at `t` = 0

    def __call__(self, t: float | None) -> str:
        """With the date, if that is not the first day's."""
        if t is None or self.start is None:
            return clock(t)
        then = self.start + timedelta(seconds=t + 0.01)
        return f"{then:%H:%M:%S}" if then.date() == self.start.date() else f"{then.day} {then:%b %H:%M:%S}"

    def span(self, start: float, end: float | None) -> str:
        return f"{self(start)} to {'the end' if end is None else self(end)}"

    def reword(self, message: str) -> str:
        """The engine writes elapsed times."""

        def shown(found: re.Match[str]) -> str:
            hours, minutes, seconds = (int(part or 0) for part in found.groups()[1:])
            t = 3600 * hours + 60 * minutes + seconds
            return f"{found[1]} {self(t)}" if t < 1e9 else found[0]

        return _IN_MESSAGE.sub(shown, message)


def lasting(seconds: float) -> str:
    """A duration, written so that nobody takes it for a time of day."""
    minutes, rest = divmod(int(seconds + 0.01), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min".removesuffix(" 0 min")
    return f"{minutes} min {rest} s".removesuffix(" 0 s") if minutes else f"{rest} s"
