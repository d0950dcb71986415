"""How much of a bed one viewer has seen, and so what it is sent next."""

import itertools
from collections import deque
from typing import Any, TypeVar

from sinks.dashboard.bed import BedState
from sinks.dashboard.journal_view import clock_view, utc_offset_s
from sinks.dashboard.summary import Summary
from sinks.events import Complexes, Waves, Window
from sinks.history import History

_Item = TypeVar("_Item")


class Cursor:
    """Nothing is queued for a viewer: however long it stays away, it gets one update with the difference."""

    def __init__(self, bed: BedState) -> None:
        self._bed = bed
        self._history: History | None = None
        self._events = -1
        self._ecg = self._beats = 0
        self._rewind()

    @property
    def behind(self) -> bool:
        return self._events != self._bed.event_count

    def advance(self, now: float) -> dict[str, Any]:
        """The bed's summary, and each part that has changed since the last call."""
        bed = self._bed
        update: dict[str, Any] = {"summary": Summary(bed, now).page()}
        if self._history is not bed.history:
            self._history = bed.history
            self._rewind()
            update["reset"] = True
        update["ecg"] = _newest(bed.ecg, bed.ecg_count - self._ecg)
        update["beats"] = _newest(bed.beats, bed.beat_count - self._beats)
        self._events, self._ecg, self._beats = bed.event_count, bed.ecg_count, bed.beat_count
        return update | self._results(bed.history) | self._journal(bed)

    def _rewind(self) -> None:
        self._window: Window | None = None
        self._waves: Waves | None = None
        self._complexes: Complexes | None = None
        self._view: object = None
        self._clock: object = None
        self._rows = self._rewrites = self._notices = 0

    def _results(self, history: History) -> dict[str, Any]:
        update: dict[str, Any] = {}
        if history.window is not self._window or history.waves is not self._waves:
            self._window, self._waves = history.window, history.waves
            matching = self._window and self._waves and self._waves.t == self._window.t
            update["latest"] = {"window": self._window, "waves": self._waves if matching else None}
        if history.complexes is not self._complexes:
            update["complexes"] = self._complexes = history.complexes
        trends = history.trends
        first = min([self._rows, *trends.rewrites[self._rewrites :]])
        if first < len(trends):
            columns = {name: column[first:].tobytes() for name, column in trends.columns.items()}
            update["trends"] = {"first": first, "columns": columns}
        self._rows, self._rewrites = len(trends), len(trends.rewrites)
        return update

    def _journal(self, bed: BedState) -> dict[str, Any]:
        update: dict[str, Any] = {}
        journal, timeline = bed.history.journal, bed.history.journal.timeline
        if (view := bed.journal_view()) is not self._view:
            update["journal"] = self._view = view
        clock = timeline.start_unix_s, timeline.anchors[-1:], utc_offset_s(timeline.unix_s(bed.t))
        if clock != self._clock:
            update["clock"], self._clock = clock_view(timeline, bed.t), clock
        if journal.notice_count != self._notices:
            update["notice"], self._notices = journal.notices[-1], journal.notice_count
        return update


def _newest(items: deque[_Item], count: int) -> list[_Item]:
    """The last `count` items, or as many of them as are left, oldest first."""
    return list(itertools.islice(reversed(items), count))[::-1]
