"""The marks of the balloon and of contrast injections, and the rules for changing them."""

import math
from dataclasses import dataclass

from sinks.events import Mark, MarkName, PhaseName
from sinks.feed import MarkAt

_MOST_KEPT = 64


class Refused(Exception):
    """A command that cannot apply; the message says why, and what to do."""


@dataclass(frozen=True)
class Balloon:
    start: float
    end: float = math.inf


class Marks:
    """The marks since the last relearn. Each method that changes them returns the events, or refuses."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._given: list[MarkAt] = []  # in the order in which they were given
        self._since = 0.0

    @property
    def last(self) -> MarkAt | None:
        return next(reversed(self._given), None)

    @property
    def last_of_balloon(self) -> MarkAt | None:
        return next((mark for mark in reversed(self._given) if mark.what != "contrast"), None)

    @property
    def inflated(self) -> bool:
        return len(self._times) % 2 == 1

    @property
    def first(self) -> float:
        """The time of the first inflation."""
        return next(iter(self._times), math.inf)

    def first_since(self, t: float) -> float:
        """The start of the first inflation that had not ended by `t`."""
        return next((balloon.start for balloon in self.balloons if balloon.end > t), math.inf)

    @property
    def balloons(self) -> list[Balloon]:
        times = self._times
        return [Balloon(*times[i : i + 2]) for i in range(0, len(times), 2)]

    def phase(self, end: float) -> PhaseName:
        """The phase of the window that ends at `end`. A control that is still learning counts as control."""
        passed = sum(t < end for t in self._times)
        return "inflation" if passed % 2 else "recovery" if passed else "control"

    def forget(self, t: float) -> tuple[list[MarkAt], float]:
        """Begin anew at `t`. What this returns can be given to `recall`."""
        earlier = self._given, self._since
        self._given, self._since = [], t
        return earlier

    def recall(self, earlier: tuple[list[MarkAt], float]) -> None:
        self._given, self._since = earlier

    def add(self, what: MarkName, t: float) -> list[Mark]:
        if what != "contrast":
            if (what == "inflate") == self.inflated:
                state = "already up" if self.inflated else "not marked as up"
                raise Refused(f"the balloon is {state}. Undo or correct the last mark if it is wrong")
            self._check_order(t, self._times)
        self._given.append(MarkAt(what, t))
        # The first inflation always stays, since it ends the control.
        balloon = [place for place, mark in enumerate(self._given) if mark.what != "contrast"]
        if len(balloon) > _MOST_KEPT:
            del self._given[balloon[3]], self._given[balloon[2]]
        elif len(self._given) - len(balloon) > _MOST_KEPT:
            self._given.remove(next(mark for mark in self._given if mark.what == "contrast"))
        return [Mark(bed=self._bed, t=t, what=what)]

    def undo(self, mark: MarkAt, now: float, moved_to: float | None = None) -> list[Mark]:
        del self._given[max(place for place, each in enumerate(self._given) if each == mark)]
        return [Mark(bed=self._bed, t=mark.t, what="undo", undoes=mark.what, undone_t=now, moved_to=moved_to)]

    def move(self, t: float, now: float) -> list[Mark]:
        """Move the balloon's last mark to `t`."""
        if not (mark := self.last_of_balloon):
            raise Refused("there is no mark yet")
        self._check_order(t, self._times[:-1])
        return self.undo(mark, now, t) + self.add(mark.what, t)

    @property
    def _times(self) -> list[float]:
        """The inflations and deflations, by turns."""
        return [mark.t for mark in self._given if mark.what != "contrast"]

    def _check_order(self, t: float, earlier: list[float]) -> None:
        if (early_s := (earlier[-1] if earlier else self._since) - t) > 0:
            raise Refused(f"that is {early_s:.1f} s before the previous mark or the start. Give a later time")
