"""The `st` alarm: a lasting ST change from the patient's own baseline, in two contiguous leads."""

from collections.abc import Sequence

import numpy as np

from monitor.engine.alarms.change import Change
from monitor.engine.alarms.contiguous import Contiguous
from monitor.engine.alarms.streak import Streak
from monitor.settings.alarms import AlarmSettings
from sinks.events import Priority

_RELEASE, _HIGH = 0.6, 2.5  # times the limit
_BACK_S = 30
_SOONER = 0.75  # of the persistence, for a high alarm


class StRule:
    def __init__(self, leads: Sequence[str]) -> None:
        self._contiguous = Contiguous(leads)
        self._over, self._high, self._back = Streak(), Streak(), Streak()
        self._watched = np.zeros(len(leads), bool)

    def judge(self, change: Change, limits: AlarmSettings, *, on: bool) -> Priority | None:
        """The priority that the alarm should have, given whether it is `on`."""
        size_uv = np.fmax.reduce(self._contiguous.shared(change.st_uv, change.present))
        if np.isnan(size_uv):
            return "medium" if on else None
        end, limit_uv, persistence_s = change.end, limits.st_uv, limits.st_persistence_s
        lasted = self._over.extend(end, size_uv >= limit_uv) >= persistence_s
        high = self._high.extend(end, size_uv >= _HIGH * limit_uv) >= _SOONER * persistence_s
        if size_uv >= limit_uv:
            self._watched = np.abs(change.st_uv) >= limit_uv
        # Losing sight of the leads that changed is no recovery.
        back = on and size_uv < _RELEASE * limit_uv and np.isfinite(change.st_uv[self._watched]).mean() > 0.5
        if self._back.extend(end, back) >= _BACK_S:
            return None
        return "high" if high else "medium" if on or lasted else None
