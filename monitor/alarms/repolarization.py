"""T-wave alarms: `repolarization`, and the advisory `t_change` for what a look-alike or drift explains."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from monitor.alarms.annunciator import Annunciator, clock
from monitor.alarms.change import Change, describe
from monitor.alarms.streak import Streak
from monitor.control import Rest
from monitor.observation import Observation
from monitor.settings.alarms import AlarmSettings
from sinks.events import Event, Priority

# Times the threshold.
_RELEASE, _SUDDEN, _STRONG, _HIGH, _EVEN_IF_SLOW = 0.6, 0.8, 2.0, 2.0, 2.5
_WITH_ST, _ST_MOVED_UV = 0.4, 50.0  # an ST segment that moves at the same time halves the doubt, and more
_SINGLE_LEAD = 0.6  # the weight of single leads, which are noisier than the analysis lead
# What look-alikes explain, added to the threshold.
_MS_PER_RR_S, _MS_PER_DEG, _USUAL_TURN_DEG, _MOST_EXPLAINED_MS = 15.0, 0.15, 8.0, 5.0
_LARGE_MS = 10.0  # never silent when it lasts, however unsteady the baseline
_EARLIER_S = (210, 90)  # ago: the level that a sudden change starts from


class RepolarizationRule:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], settings: AlarmSettings) -> None:
        self._alarms, self._leads, self._settings = alarms, np.array(leads), settings
        self._history: deque[tuple[float, float, float]] = deque(maxlen=48)
        self._earlier_ms = self._earlier_st_uv = 0.0
        self._rests: deque[Rest] = deque(maxlen=12)
        self._changed, self._sudden, self._strong, self._high = Streak(), Streak(), Streak(), Streak()
        self._slow, self._large, self._inverted, self._back, self._small = (Streak() for _ in range(5))
        self._watched = np.zeros(len(leads), bool)
        self._worst_ms = 0.0
        self.calm = False  # the newest window is like the control

    def on_window(self, t: float, observation: Observation) -> list[Event]:
        reading, self.calm = observation.control, False
        if isinstance(reading, str) or observation.phase == "learning":
            return []
        # The control as it stood a minute ago, or before the first alarm: no change becomes its own norm.
        if not self._worst_ms:
            self._rests.append(observation.rest)
        rest = self._rests[0]
        return self.judge(t, observation.span.end, describe(observation, reading, rest), rest.robust_sigma_ms)

    def judge(self, t: float, end: float, change: Change, sigma_ms: float) -> list[Event]:
        settings, on = self._settings, self._alarms.is_on("repolarization")
        if not on:
            self._recall(end, change)
        with_st = change.st_uv - self._earlier_st_uv > _ST_MOVED_UV
        lead_ms = _SINGLE_LEAD * change.lead_excess_ms * with_st
        size_ms, rise_ms = max(change.excess_ms, lead_ms), max(change.excess_ms - self._earlier_ms, lead_ms)
        least_ms = settings.sigmas * max(sigma_ms, settings.sigma_floor_ms)
        noise_ms = max(least_ms, settings.sigmas * change.error_ms)
        doubt = _WITH_ST if with_st else 1
        threshold_ms = (noise_ms + _explained_ms(change)) * doubt

        sudden = size_ms > threshold_ms and rise_ms > _SUDDEN * threshold_ms
        inverted = self._inverted.extend(end, change.inverted.any()) >= 30
        slow = self._slow.extend(end, size_ms > _EVEN_IF_SLOW * threshold_ms) >= 60
        lasted = self._sudden.extend(end, sudden) >= settings.persistence_s
        plain = sudden and with_st and size_ms > _STRONG * threshold_ms
        strong = self._strong.extend(end, plain) >= settings.persistence_s * 2 / 3
        high = self._high.extend(end, size_ms > _HIGH * max(threshold_ms, noise_ms)) >= 15
        self.calm = min(size_ms, rise_ms) < _RELEASE * least_ms * doubt and not change.inverted.any()
        self._changed.extend(end, size_ms > _RELEASE * least_ms * doubt or change.inverted.any())

        if not on and not (lasted or strong or slow or inverted):
            return self._advise(t, end, change, size_ms, min(2 * noise_ms, _LARGE_MS))
        if not on:
            self._history.clear()
            self._worst_ms, self._back = 0.0, Streak()
            self._watched = change.usable & (
                change.inverted | (change.leads_excess_ms >= change.leads_excess_ms.max() / 2)
            )
            if not (lasted or strong):
                self._earlier_ms = 0.0  # it crept up, so only the control shows what recovery is
        # Losing the leads that changed is no recovery.
        elif self._back.extend(end, self.calm and change.usable[self._watched].mean() > 0.5) >= 20:
            return self._alarms.end(t, "repolarization")
        if on and self.calm:
            return []
        self._worst_ms = max(self._worst_ms, size_ms, 1.0)
        priority: Priority = "high" if on and high else "medium"
        gist = int(math.log(self._worst_ms, 2))  # the message is renewed as the change doubles
        return self._alarms.end(t, "t_change") + self._alarms.sound(
            t, "repolarization", priority, self._message(change), gist
        )

    def _recall(self, end: float, change: Change) -> None:
        """Drift moves where a sudden change is measured from. It never moves the reference."""
        self._history.append((end, change.excess_ms, change.st_uv))
        earlier = [row for row in self._history if _EARLIER_S[0] >= end - row[0] >= _EARLIER_S[1]]
        if len(earlier) > 3:
            self._earlier_ms = max(median(row[1] for row in earlier), 0.0)
            self._earlier_st_uv = median(row[2] for row in earlier)

    def _advise(self, t: float, end: float, change: Change, size_ms: float, large_ms: float) -> list[Event]:
        back = self._small.extend(end, size_ms < large_ms / 2) >= 60
        if self._large.extend(end, size_ms > large_ms) >= 60:
            return self._alarms.sound(
                t, "t_change", "low", f"{self._message(change)}. Relearn if this is expected"
            )
        return self._alarms.end(t, "t_change") if back else []

    def _message(self, change: Change) -> str:
        if change.inverted.any():
            what, leads = "T wave inverted", self._leads[change.inverted]
        else:
            way = "wider" if change.tpe_wider_ms > 0 else "narrower"
            what = (
                f"Tpe {abs(change.tpe_wider_ms):.0f} ms {way}"
                if abs(change.tpe_wider_ms) >= 2
                else "Tpe shape changed"
            )
            order = np.argsort(-change.leads_excess_ms)[:3]
            leads = self._leads[order[change.leads_excess_ms[order] > 0]]
        where = f" in {', '.join(leads)}" if len(leads) else ""
        companions = f", with {' and '.join(found)}" if (found := change.companions()) else ""
        return f"{what}{where} since {clock(self._changed.since)} (d_w {change.d_w_ms:.1f} ms){companions}"


def _explained_ms(change: Change) -> float:
    by_rate_ms = _MS_PER_RR_S * abs(change.rr_now_s - change.rr_was_s)
    by_axis_ms = _MS_PER_DEG * max(change.qrs_turn_deg - _USUAL_TURN_DEG, 0)
    return min(by_rate_ms + by_axis_ms, _MOST_EXPLAINED_MS)
