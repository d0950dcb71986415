"""The `st` alarm: a lasting ST change from the patient's own baseline, in two contiguous leads."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from monitor.engine.alarms.change import Change
from monitor.engine.alarms.contiguous import Contiguous
from monitor.engine.alarms.streak import Streak
from monitor.settings.alarms import AlarmSettings
from sinks.events import Priority

_RELEASE, _IN_FLUTTER, _HIGH = 0.6, 1.5, 2.5  # times the limit
_BACK_S = 30
_SOONER = 0.75  # of the persistence, for a high alarm


class StRule:
    def __init__(self, leads: Sequence[str]) -> None:
        self._contiguous = Contiguous(leads)
        self._over, self._high, self._back = Streak(), Streak(), Streak()
        self._watched = np.zeros(len(leads), bool)
        self.moved = self.over = False  # whether the newest measured change is near the limit, and over it

    def judge(self, change: Change, limits: AlarmSettings, *, on: bool) -> Priority | None:
        """The priority that the alarm should have, given whether it is `on`."""
        times = self._in_limits(change, limits)
        size = np.fmax.reduce(self._contiguous.shared(times, change.present))
        if np.isnan(size):
            return "medium" if on else None
        self.moved, self.over = bool(size >= _RELEASE), bool(size >= 1)
        end, persistence_s = change.end, limits.st_persistence_s
        least = _IN_FLUTTER if change.conditions.flutter_cycle else 1
        lasted = self._over.extend(end, size >= least) >= persistence_s
        high = self._high.extend(end, size >= _HIGH) >= _SOONER * persistence_s
        if size >= 1:
            self._watched = np.abs(times) >= 1
        # Losing sight of the leads that changed is no recovery.
        seen = np.isfinite(times[self._watched])
        back = on and size < _RELEASE and (seen.all() or seen.mean() > 0.5)
        if self._back.extend(end, back) >= _BACK_S:
            return None
        return "high" if high else "medium" if on or lasted else None

    def _in_limits(self, change: Change, limits: AlarmSettings) -> Floats:
        """Each lead's ST change over its limit."""
        usual_uv = limits.st_uv * np.where(change.st_uv > 0, self._contiguous.elevation_shares, 1)
        limits_uv = np.where(np.isnan(change.limits_uv), usual_uv, change.limits_uv)
        return change.st_uv / np.where(limits_uv == 0, np.inf, limits_uv)
