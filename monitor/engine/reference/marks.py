"""The inflations that have been marked, and which changes to them make sense."""

import math
from dataclasses import dataclass

from sinks.events import Command, Mark, PhaseName

_MOST_KEPT = 64


class Refused(Exception):
    """A command that cannot apply; the message says why, and what to do."""


@dataclass(frozen=True)
class Balloon:
    start: float
    end: float = math.inf


class Marks:
    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._times: list[float] = []  # inflate and deflate, by turns
        self._since = 0.0

    @property
    def inflated(self) -> bool:
        return len(self._times) % 2 == 1

    @property
    def first(self) -> float:
        return self._times[0] if self._times else math.inf

    @property
    def balloons(self) -> list[Balloon]:
        return [Balloon(*self._times[i : i + 2]) for i in range(0, len(self._times), 2)]

    def phase(self, end: float) -> PhaseName:
        """Of the window that ends then; whether a control is still learning is not known here."""
        passed = sum(t < end for t in self._times)
        return "inflation" if passed % 2 else "recovery" if passed else "control"

    def forget(self, t: float) -> tuple[list[float], float]:
        """Begin anew at `t`. What this returns can be given to `recall`."""
        earlier = self._times, self._since
        self._times, self._since = [], t
        return earlier

    def recall(self, earlier: tuple[list[float], float]) -> None:
        self._times, self._since = earlier

    def apply(self, command: Command, t: float) -> list[Mark]:
        if command.command == "contrast":
            return [Mark(bed=self._bed, t=t, what="contrast")]
        if command.command in ("inflate", "deflate"):
            if (command.command == "inflate") == self.inflated:
                state = f"up since {self._times[-1]:.0f} s" if self.inflated else "not marked as up"
                raise Refused(f"the balloon is {state}. Undo or correct the last mark if it is wrong")
            return [self._add(t, self._times)]
        if not self._times:
            raise Refused("there is no mark yet")
        undone = Mark(bed=self._bed, t=self._times[-1], what="undo")
        if command.command == "undo":
            self._times.pop()
            return [undone]
        return [undone, self._add(t, self._times[:-1])]

    def _add(self, t: float, earlier: list[float]) -> Mark:
        if t < (earliest := earlier[-1] if earlier else self._since):
            raise Refused(
                f"{t:.1f} s is before the previous mark or the start ({earliest:.1f} s). Give a later time"
            )
        self._times = [*earlier, t]
        if len(self._times) > _MOST_KEPT:
            del self._times[2:4]  # the first inflation stays: it ends the control
        return Mark(bed=self._bed, t=t, what="inflate" if self.inflated else "deflate")
