"""All that the dashboard knows of one bed: the case so far, and the last seconds of ECG."""

import math
from collections import deque
from typing import Any

from sinks.events import Beat, Event, Lead
from sinks.feed import Ecg, Status
from sinks.history import History

ECG_KEPT_S = 16.0  # a sweep of the widest screen
MAX_CHUNKS = 4096
BEATS_KEPT = 80
STATUS_OVERDUE_S = 3.5
WINDOW_OVERDUE_S = 15.0  # of signal; one is due every 5 s, 3 s after its end


class BedState:
    """`now` is the wall clock, in seconds from any origin. The counts only ever rise."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.history = History(name)
        self.status: Status | None = None
        self.ecg: deque[Ecg] = deque(maxlen=MAX_CHUNKS)
        self.beats: deque[Beat] = deque(maxlen=BEATS_KEPT)
        self.event_count = self.ecg_count = self.beat_count = 0
        self._status_at = -math.inf
        self._balloon: tuple[float, float] | None = None  # when it went up, in signal time and by the clock

    def add(self, event: Event, now: float) -> None:
        self.event_count += 1
        if isinstance(event, Status):
            if self.status and event.case != self.status.case:
                self.history, self._balloon = History(self.name), None
                self.ecg.clear()
                self.beats.clear()
            self.status, self._status_at = event, now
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

    def summary(self, now: float) -> dict[str, Any]:
        """What a tile shows, and the top of the bed's page. Numbers that are not current are left out."""
        status, history, window = self.status, self.history, self.history.window
        t = max(status.t if status else 0.0, history.t, self.ecg[-1].t if self.ecg else 0.0)
        overdue = status is None or now - self._status_at > STATUS_OVERDUE_S
        state = "unmonitored" if overdue or status is None else status.state
        phase = history.procedure.phase(t, window)
        blank = self._why_blank(state, t)
        numbers: dict[str, Any] | None = None
        if window and not blank:
            numbers = {"r_d": window.r_d, "d_w_ms": window.d_w_ms, "hr_bpm": window.hr_bpm}
            numbers["st"] = _st(window.leads)
        return {
            "bed": self.name,
            "t": t,
            "state": state,
            "status": status,
            "phase": phase,
            "inflated_s": self._inflated_s(t, now),
            "alarms": history.episodes.active(),
            "numbers": numbers,
            "blank": blank,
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


def _st(leads: dict[str, Lead]) -> dict[str, Any] | None:
    """The lead whose ST has changed most or, before there is a baseline, deviates most."""
    measured = [each for each in leads.items() if each[1].st_uv is not None]
    if not measured:
        return None
    name, lead = max(measured, key=lambda each: (abs(each[1].st_change_uv or 0), abs(each[1].st_uv or 0)))
    return {"lead": name, "st_uv": lead.st_uv, "change_uv": lead.st_change_uv}
