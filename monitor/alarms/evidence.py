"""How strongly a window's change speaks for ischemia, given what else could explain it."""

from collections import deque
from dataclasses import dataclass
from statistics import median

from monitor.alarms.change import Change
from monitor.settings.alarms import AlarmSettings

_ST_MOVED_UV, _WITH_ST = 50.0, 0.4  # an ST segment that moves at the same time lowers the threshold so far
_SINGLE_LEAD = 0.6  # the weight of single leads, which are noisier than the analysis lead
# What look-alikes explain, added to the threshold.
_MS_PER_RR_S, _MS_PER_DEG, _USUAL_TURN_DEG, _MOST_EXPLAINED_MS = 15.0, 0.15, 8.0, 5.0
_RELEASE = 0.6  # of the threshold without noise or look-alikes, neither of which may end an alarm
_EARLIER_S = (210, 90)  # ago


@dataclass(frozen=True)
class Evidence:
    size_ms: float  # over the control
    rise_ms: float  # over a few minutes ago
    with_st: bool
    noise_ms: float  # what chance explains
    threshold_ms: float
    release_ms: float


class Earlier:
    """Where a sudden change is measured from. Drift moves this, and never the reference."""

    def __init__(self) -> None:
        self.excess_ms = self.st_uv = 0.0
        self._history: deque[tuple[float, float, float]] = deque(maxlen=48)

    def note(self, end: float, change: Change) -> None:
        self._history.append((end, change.excess_ms, change.st_uv))
        rows = [row for row in self._history if _EARLIER_S[0] >= end - row[0] >= _EARLIER_S[1]]
        if len(rows) > 3:
            self.excess_ms = max(median(row[1] for row in rows), 0.0)
            self.st_uv = median(row[2] for row in rows)

    def hold(self, *, crept: bool) -> None:
        """An episode has begun. If it `crept` up, only the control shows what recovery is."""
        self._history.clear()
        if crept:
            self.excess_ms = 0.0


def weigh(change: Change, earlier: Earlier, sigma_ms: float, settings: AlarmSettings) -> Evidence:
    with_st = change.st_uv - earlier.st_uv > _ST_MOVED_UV
    doubt = _WITH_ST if with_st else 1
    lead_ms = _SINGLE_LEAD * change.lead_excess_ms * with_st
    least_ms = settings.sigmas * max(sigma_ms, settings.sigma_floor_ms)
    noise_ms = max(least_ms, settings.sigmas * change.error_ms)
    by_rate_ms = _MS_PER_RR_S * abs(change.rr_now_s - change.rr_was_s)
    by_axis_ms = _MS_PER_DEG * max(change.qrs_turn_deg - _USUAL_TURN_DEG, 0)
    return Evidence(
        size_ms=max(change.excess_ms, lead_ms),
        rise_ms=max(change.excess_ms - earlier.excess_ms, lead_ms),
        with_st=with_st,
        noise_ms=noise_ms,
        threshold_ms=(noise_ms + min(by_rate_ms + by_axis_ms, _MOST_EXPLAINED_MS)) * doubt,
        release_ms=_RELEASE * least_ms * doubt,
    )
