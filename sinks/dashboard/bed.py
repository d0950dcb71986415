"""All that the dashboard knows of one bed: the case so far, and the last seconds of ECG."""

import math
import time
from collections import deque
from typing import Any

from sinks.dashboard import readings
from sinks.events import Beat, Event, Limits, Window
from sinks.feed import Ecg, Status
from sinks.history import History
from sinks.history.alarms import ISCHEMIC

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
        self._balloon: tuple[float, float] | None = None  # when it went up, in signal time and by the clock

    def add(self, event: Event, now: float) -> None:
        self.event_count += 1
        if isinstance(event, Status):
            if self.status and event.case != self.status.case:
                self.history, self._balloon, self.lead = History(self.name), None, None
                self.ecg.clear()
                self.beats.clear()
            self.status, self._status_at = event, now
            if event.state != "unmonitored":  # that one repeats the last heartbeat
                self._sample_at = None if event.silent_s is None else now - event.silent_s
            if event.limits and event.case and not event.t and not self.history.limits:
                self.history.add(Limits(bed=self.name, t=0.0, limits=event.limits, own=event.own_limits))
            self._time_balloon(event, now)
            if self.ecg and event.t - self.ecg[-1].t > ECG_KEPT_S:  # the feed stops while nobody looks
                self.ecg.clear()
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

    def state(self, now: float) -> str:
        if self.status is None or (now - self._status_at > STATUS_OVERDUE_S and not self.stored):
            return "unmonitored"
        return self.status.state

    def summary(self, now: float) -> dict[str, Any]:
        """What a tile shows, and the top of the bed's page. Numbers that are not current are left out."""
        status, history, window = self.status, self.history, self.history.window
        t = max(status.t if status else 0.0, history.t, self.ecg[-1].t if self.ecg else 0.0)
        state = self.state(now)
        phase = history.procedure.phase(t, window)
        blank = self._why_blank(state, t)
        numbers = None
        if window and not blank:
            numbers = readings.numbers(window, settled=history.trends.settled_at(window.t))
        alarms = [] if self.stored else history.episodes.active()
        ischemic = next((alarm for alarm in alarms if alarm.kind in ISCHEMIC), None)
        return {
            "bed": self.name,
            "t": t,
            "state": state,
            "status": status,
            "phase": phase,
            "inflated_s": self._inflated_s(t, now),
            "alarms": alarms,
            "episode": ischemic and history.episodes.by_id[ischemic.id],
            "numbers": numbers,
            "blank": blank,
            "lead": self.lead,
            "leads_off": bool(numbers and window and 0 < len(numbers["off"]) == len(window.leads)),
            "contrast_t": next(reversed(history.procedure.contrasts), None),
            "last_sample_s": None if self._sample_at is None else now - self._sample_at,
            "start_local_s": local_s(status.start_unix_s if status else None),
        }

    def _why_blank(self, state: str, t: float) -> str | None:
        window, relearns = self.history.window, self.history.procedure.relearns
        if state in ("unmonitored", "waiting", "silent"):
            return "no signal"
        if window is None or (relearns and relearns[-1] >= window.t):
            return "no result yet"
        return "no recent result" if t - window.t > WINDOW_OVERDUE_S else None

    def _time_balloon(self, status: Status, now: float) -> None:
        start = self.history.procedure.inflated_since(status.t)
        if start is None:
            self._balloon = None
            return
        clock = now - (status.t - start)
        if self._balloon and self._balloon[0] == start:
            clock = min(clock, self._balloon[1])
        self._balloon = start, clock

    def _inflated_s(self, t: float, now: float) -> float | None:
        """By the wall clock, since the artery stays shut when the signal stops; a replay has its own time."""
        start = self.history.procedure.inflated_since(t)
        if start is None:
            return None
        if self.status and not self.status.replay and self._balloon and self._balloon[0] == start:
            return now - self._balloon[1]
        return t - start


def local_s(unix_s: float | None) -> float | None:
    """Seconds since 1970 by the service's own clock face, so that every screen agrees with the report."""
    try:
        return None if unix_s is None else unix_s + time.localtime(unix_s).tm_gmtoff
    except (OverflowError, OSError, ValueError):
        return None
