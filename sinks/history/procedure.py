"""The inflations of a case, as its marks and summaries stand after every undo and correction."""

from msgspec import Struct

from sinks.events import Inflation, Mark, Recovery

MAX_ENTRIES = 500
_SAME_TIME_S = 0.01


class InflationEntry(Struct):
    """One inflation. It has no `end` while the balloon is up."""

    start: float
    end: float | None = None
    summary: Inflation | None = None
    recovery_s: float | None = None


class InflationLog:
    """The inflations, relearns, contrast injections and undos of a case, oldest first."""

    def __init__(self) -> None:
        self.occlusions: list[InflationEntry] = []
        self.relearns: list[float] = []
        self.contrasts: list[float] = []
        self.undos: list[Mark] = []

    def add(self, event: Mark | Inflation | Recovery) -> None:
        if isinstance(event, Recovery):
            self._begun_at(event.start).recovery_s = event.recovery_s
        elif isinstance(event, Inflation):
            count = len(self.occlusions)
            occlusion = self._begun_at(event.start)
            occlusion.summary = event
            if len(self.occlusions) > count and not event.still_up:  # its marks were missed
                occlusion.end = event.t
        elif event.what == "undo":
            self._undo(event)
        else:
            self._mark(event)
        for entries in (self.occlusions, self.relearns, self.contrasts, self.undos):
            del entries[:-MAX_ENTRIES]

    def _mark(self, mark: Mark) -> None:
        last = self.occlusions[-1] if self.occlusions else None
        if mark.what == "contrast":
            self.contrasts.append(mark.t)
        elif mark.what == "inflate" and (not last or last.end is not None or last.start != mark.t):
            self.occlusions.append(InflationEntry(mark.t))
        elif mark.what == "relearn":
            self.relearns.append(mark.t)
        if mark.what in ("deflate", "relearn") and last and last.end is None:  # a relearn forgets the marks
            last.end = mark.t

    def _undo(self, undo: Mark) -> None:
        self.undos.append(undo)
        last = self.occlusions[-1] if self.occlusions else None
        times = self.contrasts if undo.undoes == "contrast" else self.relearns
        if undo.undoes in ("contrast", "relearn") and undo.t in times:
            times.remove(undo.t)
        elif last and undo.undoes == "deflate" and last.end == undo.t:
            self.occlusions[-1] = InflationEntry(last.start)
        elif last and undo.undoes == "inflate" and last.start == undo.t:
            self.occlusions.pop()

    def _begun_at(self, start: float) -> InflationEntry:
        """The inflation that began at `start`. It is added if its mark was missed."""
        for occlusion in reversed(self.occlusions):
            if abs(occlusion.start - start) < _SAME_TIME_S:
                return occlusion
        occlusion = InflationEntry(start)
        self.occlusions = sorted([*self.occlusions, occlusion], key=lambda each: each.start)
        return occlusion
