"""T-wave alarms: `repolarization`, and the advisory `t_change` for what a look-alike or drift explains."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from monitor.engine.alarms.annunciator import Annunciator, clock
from monitor.engine.alarms.companions import Shape, describe
from monitor.engine.alarms.course import Course, Widening
from monitor.engine.alarms.evidence import Earlier, Evidence, still_wide, weigh
from monitor.engine.alarms.streak import Streak
from monitor.engine.reference.control import ControlStats
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import most_moved
from monitor.settings.alarms import AlarmSettings
from sinks.events import Event, Priority

_SUDDEN, _STRONG, _HIGH, _EVEN_IF_SLOW = 0.8, 2.0, 2.0, 2.5  # times the threshold
_LARGE_MS = 10.0  # never silent when it lasts, however unsteady the baseline
_HIGH_S, _BACK_S, _INVERTED_S, _LASTING_S = 15, 20, 30, 60


class RepolarizationRule:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], settings: AlarmSettings) -> None:
        self._alarms, self._leads, self._settings = alarms, np.array(leads), settings
        self._earlier, self._course = Earlier(), Course()
        self._widening: Widening | None = None  # what the standing alarm was raised on, if on that
        self._rests: deque[ControlStats] = deque(maxlen=12)
        self._changed, self._sudden, self._strong, self._high = Streak(), Streak(), Streak(), Streak()
        self._slow, self._large, self._inverted, self._back, self._small = (Streak() for _ in range(5))
        self._watched = np.zeros(len(leads), bool)
        self._worst_ms = 0.0
        self.calm = False  # the newest window is like the control

    @property
    def since(self) -> float:
        """When the present change began."""
        return min(self._changed.since, self._widening.since if self._widening else math.inf)

    def on_window(self, t: float, result: WindowResult) -> list[Event]:
        measurement, self.calm = result.measurement, False
        if not measurement or result.phase == "learning":
            return []
        # The control as it stood a minute ago, or before the first alarm: no change becomes its own norm.
        if not self._worst_ms:
            self._rests.append(result.stats)
        rest = self._rests[0]
        return self.judge(t, result.window.end, describe(result, measurement, rest), rest.robust_sigma_ms)

    def judge(self, t: float, end: float, change: Shape, sigma_ms: float) -> list[Event]:
        on = self._alarms.is_on("repolarization")
        if not on:
            self._earlier.note(end, change)
            self._course.note(end, change)
        seen = weigh(change, self._earlier, self._course, sigma_ms, self._settings)
        if not on:
            self._widening = seen.widening
        inverted = change.inverted.any()
        wide = self._widening and still_wide(self._widening, change, self._settings)
        self.calm = min(seen.size_ms, seen.rise_ms) < seen.release_ms and not (inverted or wide)
        self._changed.extend(end, seen.size_ms > seen.release_ms or inverted or wide or seen.widening)
        sudden, lasting = self._is_sudden(end, seen), self._is_lasting(end, seen, inverted)
        high = self._high.extend(end, seen.size_ms > _HIGH * max(seen.threshold_ms, seen.noise_ms)) >= _HIGH_S
        if on:
            # Losing the leads that changed is no recovery.
            if self._back.extend(end, self.calm and change.usable[self._watched].mean() > 0.5) >= _BACK_S:
                return self._alarms.end(t, "repolarization")
            return [] if self.calm else self._sound(t, "high" if high else "medium", change, seen)
        if not (sudden or lasting or seen.widening):
            return self._advise(t, end, change, seen)
        self._earlier.hold(crept=not (sudden or seen.widening))
        self._course.forget_since(self.since)
        self._worst_ms, self._back = 1.0, Streak()
        most_changed = change.moved_uv >= change.moved_uv.max() / 2
        self._watched = change.usable & (change.inverted | most_changed)
        return self._alarms.end(t, "t_change") + self._sound(t, "medium", change, seen)

    def _is_sudden(self, end: float, seen: Evidence) -> bool:
        sudden = seen.size_ms > seen.brief_threshold_ms and seen.rise_ms > _SUDDEN * seen.brief_threshold_ms
        strong = sudden and seen.with_st and seen.size_ms > _STRONG * seen.threshold_ms
        held_s = max(self._sudden.extend(end, sudden), 1.5 * self._strong.extend(end, strong))
        return held_s >= self._settings.persistence_s * (2 if seen.narrower else 1)

    def _is_lasting(self, end: float, seen: Evidence, inverted: object) -> bool:
        slow_s = self._slow.extend(end, seen.size_ms > _EVEN_IF_SLOW * seen.threshold_ms)
        return self._inverted.extend(end, inverted) >= _INVERTED_S or slow_s >= _LASTING_S

    def _sound(self, t: float, priority: Priority, change: Shape, seen: Evidence) -> list[Event]:
        self._worst_ms = max(self._worst_ms, seen.size_ms)
        gist = int(math.log2(self._worst_ms))  # the message is renewed as the change doubles
        return self._alarms.sound(t, "repolarization", priority, self._message(change), gist)

    def _advise(self, t: float, end: float, change: Shape, seen: Evidence) -> list[Event]:
        large_ms = min(2 * seen.noise_ms, _LARGE_MS)
        back = self._small.extend(end, seen.size_ms < large_ms / 2) >= _LASTING_S
        if self._large.extend(end, seen.size_ms > large_ms) >= _LASTING_S:
            message = f"{self._message(change)}. Relearn if this is expected"
            return self._alarms.sound(t, "t_change", "low", message)
        return self._alarms.end(t, "t_change") if back else []

    def _message(self, change: Shape) -> str:
        if change.inverted.any():
            what, leads = "T wave inverted", self._leads[change.inverted]
        else:
            way = "wider" if change.tpe_wider_ms > 0 else "narrower"
            what = (
                f"Tpe {abs(change.tpe_wider_ms):.0f} ms {way}"
                if abs(change.tpe_wider_ms) >= 2
                else "Tpe shape changed"
            )
            leads = self._leads[most_moved(change.moved_uv)]
        where = f" in {', '.join(leads)}" if len(leads) else ""
        companions = f", with {' and '.join(found)}" if (found := change.companions()) else ""
        return f"{what}{where} since {clock(self.since)} (d_w {change.d_w_ms:.1f} ms){companions}"
