"""All that the dashboard knows of one bed: the case so far, and the last seconds of ECG."""

import math
from collections import deque
from typing import Any

from msgspec.structs import replace

from sinks.dashboard import readings
from sinks.dashboard.journal_view import journal_view
from sinks.events import Beat, Event, Limits, PhaseName, Window
from sinks.feed import Ecg, Status
from sinks.history import History

ECG_KEPT_S = 16.0  # a sweep of the widest screen
MAX_CHUNKS = 4096
BEATS_KEPT = 80
STATUS_OVERDUE_S = 3.5
WINDOW_OVERDUE_S = 15.0  # of signal; one is due every 5 s, 3 s after its end


class BedState:
    """`now` is the wall clock, in seconds from any origin. The counts only ever rise."""

    def __init__(self, name: str, *, stored: bool = False) -> None:
        """A `stored` case is under review: it has no heartbeat to miss."""
        self.name, self.stored = name, stored
        self.lead: str | None = None  # the most changed
        self.glance: Ecg | None = None
        self.history = History(name)
        self.status: Status | None = None
        self.ecg: deque[Ecg] = deque(maxlen=MAX_CHUNKS)
        self.beats: deque[Beat] = deque(maxlen=BEATS_KEPT)
        self.event_count = self.ecg_count = self.beat_count = 0
        self._status_at = -math.inf
        self._sample_at: float | None = None
        self._view: tuple[object, dict[str, Any]] = None, {}

    def add(self, event: Event, now: float) -> None:
        self.event_count += 1
        if isinstance(event, Status):
            self._add_status(event, now)
        elif isinstance(event, Ecg):
            self.ecg.append(event)
            self.ecg_count += 1
            while not 0 <= event.t - self.ecg[0].t <= ECG_KEPT_S:
                self.ecg.popleft()
        elif isinstance(event, Beat):
            self.beats.append(event)
            self.beat_count += 1
        else:
            self.history.add(event)
            if isinstance(event, Window):
                self.lead = readings.most_changed(event, self.lead)

    @property
    def t(self) -> float:
        """The signal time of the newest sample that is known here."""
        return max(self.status.t if self.status else 0.0, self.history.t, self.ecg[-1].t if self.ecg else 0.0)

    @property
    def phase(self) -> PhaseName:
        """The heartbeat's phase. Release 0.1 gave it only in the windows."""
        window = self.history.window
        return (self.status and self.status.phase) or (window.phase if window else "learning")

    @property
    def limits(self) -> Limits | None:
        """The limits in force now, or at the end of a stored case."""
        if self.status and self.status.limits:
            return Limits(bed=self.name, t=0.0, limits=self.status.limits, own=self.status.own_limits)
        return self.history.journal.limits_at(math.inf)

    def state(self, now: float) -> str:
        if self.status is None or (now - self._status_at > STATUS_OVERDUE_S and not self.stored):
            return "unmonitored"
        return self.status.state

    def why_blank(self, now: float) -> str | None:
        """Why the newest window's numbers are not current, or None if they are."""
        window, relearns = self.history.window, self.history.journal.procedure.relearns
        if self.state(now) in ("unmonitored", "waiting", "silent"):
            return "no signal"
        if window is None or (relearns and relearns[-1] >= window.t):
            return "no result yet"
        return "no recent result" if self.t - window.t > WINDOW_OVERDUE_S else None

    def silent_s(self, now: float) -> float | None:
        """The time since the newest sample."""
        return None if self._sample_at is None else now - self._sample_at

    def inflated_s(self, now: float) -> float | None:
        """The heartbeat's timer of the balloon, which runs on between two heartbeats."""
        if not (status := self.status) or status.inflated_s is None:
            return None
        if status.duration_s is not None or status.speed != 1:  # a replay has its own time
            return status.inflated_s + self.t - status.t
        return status.inflated_s + now - self._status_at

    def unix_s(self, now: float) -> float | None:
        """The time of day: a live bed's wall clock, or else that of the newest sample."""
        if self.status and self.status.unix_s is not None:
            return self.status.unix_s + now - self._status_at
        return self.history.journal.timeline.unix_s(self.t)

    def journal_view(self) -> dict[str, Any]:
        """The same object until the journal changes, so that all viewers share the work."""
        journal, ahead = self.history.journal, self.status.marks_ahead if self.status else ()
        if (key := (journal, journal.revision, journal.timeline.start_unix_s, ahead)) != self._view[0]:
            self._view = key, journal_view(journal, ahead)
        return self._view[1]

    def _add_status(self, status: Status, now: float) -> None:
        if self.status and status.case != self.status.case:
            self.history, self.lead = History(self.name), None
            self.ecg.clear()
            self.beats.clear()
        if status.state == "unmonitored":  # it repeats the last heartbeat, whose clock has stopped
            status = replace(status, unix_s=None)
        else:
            self._sample_at = None if status.silent_s is None else now - status.silent_s
        self.status, self._status_at, journal = status, now, self.history.journal
        if status.start_unix_s is not None:
            journal.timeline.start_unix_s = status.start_unix_s
        if status.case and not status.t and not journal.limits and (limits := self.limits):
            journal.add(limits)
        if self.ecg and status.t - self.ecg[-1].t > ECG_KEPT_S:  # the feed stops while nobody looks
            self.ecg.clear()
