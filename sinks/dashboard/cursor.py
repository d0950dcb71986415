"""How much of a bed one viewer has seen, and so what it is sent next."""

import itertools
from collections import deque
from typing import Any, TypeVar

from sinks.dashboard.bed import BedState
from sinks.events import Complexes, Limits, Waves, Window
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
        update: dict[str, Any] = {"summary": bed.summary(now)}
        if self._history is not bed.history:
            self._history = bed.history
            self._rewind()
            update["reset"] = True
        update["ecg"] = _newest(bed.ecg, bed.ecg_count - self._ecg)
        update["beats"] = _newest(bed.beats, bed.beat_count - self._beats)
        self._events, self._ecg, self._beats = bed.event_count, bed.ecg_count, bed.beat_count
        return update | self._results(bed.history) | self._journal(bed.history)

    def _rewind(self) -> None:
        self._window: Window | None = None
        self._waves: Waves | None = None
        self._complexes: Complexes | None = None
        self._limits: list[Limits] | None = None
        self._rows = self._rewrites = self._procedure = self._episodes = self._dropped = self._notices = 0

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

    def _journal(self, history: History) -> dict[str, Any]:
        update: dict[str, Any] = {}
        procedure, episodes = history.procedure, history.episodes
        if procedure.revision != self._procedure:
            update["procedure"] = {
                part: getattr(procedure, part) for part in ("occlusions", "relearns", "contrasts")
            }
        if history.limits and history.limits is not self._limits:
            update["limits"] = self._limits = history.limits
        if episodes.revision != self._episodes:
            update["episodes"] = [each for each in episodes.by_id.values() if each.revision > self._episodes]
        if episodes.dropped != self._dropped:
            update["episodes_kept"] = list(episodes.by_id)
        if history.notice_count != self._notices:
            update["notices"] = _newest(history.notices, history.notice_count - self._notices)
        self._procedure, self._notices = procedure.revision, history.notice_count
        self._episodes, self._dropped = episodes.revision, episodes.dropped
        return update


def _newest(items: deque[_Item], count: int) -> list[_Item]:
    """The last `count` items, or as many of them as are left, oldest first."""
    return list(itertools.islice(reversed(items), count))[::-1]
