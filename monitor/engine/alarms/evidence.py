"""How strongly a window's change speaks for ischemia, given what else could explain it."""

from collections import deque
from dataclasses import dataclass
from statistics import median

from monitor.engine.alarms.companions import Shape
from monitor.engine.alarms.course import Course, Widening
from monitor.settings.alarms import AlarmSettings

_ST_MOVED_UV, _WITH_ST = 50.0, 1 / 3  # an ST segment that moves at the same time lowers the threshold so far
_NARROWER_MS = 5.0  # an occlusion mostly widens Tpe; posture and a faster heart narrow it
_BRIEF, _HELD = 1.5, 0.5  # what the patient's own wander counts for: in a few windows, and in a held widening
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
    narrower: bool
    noise_ms: float  # what chance explains
    threshold_ms: float
    brief_threshold_ms: float  # for a change that has not lasted yet
    release_ms: float
    widening: Widening | None  # if Tpe has stayed wider than chance and look-alikes explain


class Earlier:
    """Where a sudden change is measured from. Drift moves this, and never the reference."""

    def __init__(self) -> None:
        self.excess_ms = self.st_uv = 0.0
        self._history: deque[tuple[float, float, float]] = deque(maxlen=48)

    def note(self, end: float, change: Shape) -> None:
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


def weigh(
    change: Shape, earlier: Earlier, course: Course, sigma_ms: float, settings: AlarmSettings
) -> Evidence:
    narrower = change.tpe_wider_ms < -_NARROWER_MS
    with_st = change.st_uv - earlier.st_uv > _ST_MOVED_UV and not narrower
    doubt = _WITH_ST if with_st else 1
    lead_ms = _SINGLE_LEAD * change.lead_excess_ms * with_st
    least_ms = settings.sigmas * max(sigma_ms, settings.sigma_floor_ms)
    noise_ms = max(least_ms, settings.sigmas * change.error_ms)
    wander_ms = 0.0 if with_st else settings.sigmas * _BRIEF * course.wander_ms
    turn_deg = max(change.qrs_turn_deg - _USUAL_TURN_DEG, 0)
    explained_ms = min(_explained_ms(change.rr_now_s - change.rr_was_s, turn_deg), _MOST_EXPLAINED_MS)
    return Evidence(
        size_ms=max(change.excess_ms, lead_ms),
        rise_ms=max(change.excess_ms - earlier.excess_ms, lead_ms),
        with_st=with_st,
        narrower=narrower,
        noise_ms=noise_ms,
        threshold_ms=(noise_ms + explained_ms) * doubt,
        brief_threshold_ms=(max(noise_ms, wander_ms) + explained_ms) * doubt,
        release_ms=_RELEASE * least_ms * doubt,
        widening=course.widening if _has_widened(course, settings) else None,
    )


def still_wide(widening: Widening, change: Shape, settings: AlarmSettings) -> bool:
    return change.tpe_wider_ms / 2 - widening.from_ms > _RELEASE * settings.sigmas * settings.sigma_floor_ms


def _has_widened(course: Course, settings: AlarmSettings) -> bool:
    if not (widening := course.widening):
        return False
    sigma_ms = max(settings.sigma_floor_ms, _HELD * course.wander_ms, _HELD * widening.error_ms)
    explained_ms = _explained_ms(widening.rr_change_s, widening.qrs_turn_deg)
    return widening.held_ms > settings.sigmas * sigma_ms + explained_ms


def _explained_ms(rr_change_s: float, turn_deg: float) -> float:
    return _MS_PER_RR_S * abs(rr_change_s) + _MS_PER_DEG * turn_deg
