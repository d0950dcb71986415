"""The inflations of a case, as its marks and summaries stand after every undo and correction."""

from msgspec import Struct

from sinks.events import Inflation, Mark, PhaseName, Recovery, Window

MAX_ENTRIES = 500
_SAME_TIME_S = 0.01


class InflationEntry(Struct):
    """One inflation. It has no `end` while the balloon is up."""

    start: float
    end: float | None = None
    summary: Inflation | None = None
    recovery_s: float | None = None


class InflationLog:
    """Inflations, relearns and contrast injections, oldest first."""

    def __init__(self) -> None:
        self.occlusions: list[InflationEntry] = []
        self.relearns: list[float] = []
        self.contrasts: list[float] = []
        self.revision = 0

    def add(self, event: Mark | Inflation | Recovery) -> None:
        self.revision += 1
        if isinstance(event, Mark):
            self._mark(event)
        elif isinstance(event, Inflation):
            occlusion = self._begun_at(event.start)
            occlusion.summary = event
            if occlusion.end is None:
                occlusion.end = event.t
        else:
            self._begun_at(event.start).recovery_s = event.recovery_s
        del self.occlusions[:-MAX_ENTRIES], self.relearns[:-MAX_ENTRIES]

    def inflated_since(self, t: float) -> float | None:
        """When the balloon went up, if it is up at `t`."""
        last = self._last(t)
        return last.start if last and (last.end is None or last.end > t) else None

    def phase(self, t: float, window: Window | None) -> PhaseName:
        """The phase at `t`. A mark counts at once; the newest window learns of it seconds later."""
        if self.inflated_since(t) is not None:
            return "inflation"
        if window is None or (self.relearns and self.relearns[-1] >= window.t):
            return "learning"
        last = self._last(t)
        if last and last.end is not None and (last.end >= window.t or window.phase == "inflation"):
            return "recovery"
        if window.phase == "inflation":  # its mark was withdrawn
            return "control"
        return window.phase

    def _last(self, t: float) -> InflationEntry | None:
        return next((each for each in reversed(self.occlusions) if each.start <= t), None)

    def _mark(self, mark: Mark) -> None:
        last = self.occlusions[-1] if self.occlusions else None
        if mark.what == "relearn":
            self.relearns.append(mark.t)
            if last and last.end is None:  # the engine forgets its marks
                last.end = mark.t
        elif mark.what == "contrast":
            self.contrasts = [*self.contrasts[1 - MAX_ENTRIES :], mark.t]
        elif mark.what == "undo" and self.relearns[-1:] == [mark.t] and not (last and last.start >= mark.t):
            self.relearns.pop()
        elif mark.what == "inflate":
            self._begun_at(mark.t)
        elif last and mark.what == "deflate":
            last.end = mark.t
        elif last and last.end is not None:
            self.occlusions[-1] = InflationEntry(last.start)
        elif last:
            self.occlusions.pop()

    def _begun_at(self, start: float) -> InflationEntry:
        """That occlusion, which is made if it is new: a display may have missed the mark."""
        for occlusion in reversed(self.occlusions):
            if abs(occlusion.start - start) < _SAME_TIME_S:
                return occlusion
        occlusion = InflationEntry(start)
        self.occlusions = sorted([*self.occlusions, occlusion], key=lambda each: each.start)
        return occlusion
