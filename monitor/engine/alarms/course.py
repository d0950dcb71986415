"""The course of Tpe over the last minutes: how much it wanders by itself, and whether it has stayed wider."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from monitor.engine.alarms.companions import Shape
from monitor.engine.reference.window import STEP_S, WINDOW_S

_HELD_S = 45
_BEFORE_S = (420, 120)  # ago
_LEAST_BEFORE, _LEAST_HELD = 8, 6  # windows
_TAIL, _WANDER_OF_RANGE = 0.04, 0.35


class _Point(NamedTuple):
    end: float
    wider_ms: float  # as d_w reads a widening: half of it
    error_ms: float
    rr_s: float
    qrs_turn_deg: float


@dataclass(frozen=True)
class Widening:
    """The last 45 s against the minutes before it, in ms of d_w."""

    from_ms: float  # never below the control: coming back from a narrowing is no widening
    held_ms: float  # how far above that all but one window stayed
    since: float
    error_ms: float
    rr_change_s: float
    qrs_turn_deg: float


class Course:
    """d_w has no sign, so a T wave that wanders both ways hides a widening in it. This keeps the sign."""

    def __init__(self) -> None:
        self.wander_ms = 0.0  # like a standard deviation, but brief excursions count for more
        self.widening: Widening | None = None
        self._points: deque[_Point] = deque(maxlen=_BEFORE_S[0] // STEP_S + 1)

    def note(self, end: float, change: Shape) -> None:
        """Call for each measured window outside an alarm."""
        self._points.append(
            _Point(end, change.tpe_wider_ms / 2, change.error_ms, change.rr_now_s, change.qrs_turn_deg)
        )
        before = [point for point in self._points if _BEFORE_S[0] >= end - point.end >= _BEFORE_S[1]]
        held = [point for point in self._points if end - point.end < _HELD_S]
        self.widening = None
        if len(before) < _LEAST_BEFORE:
            return
        before_ms, cut = sorted(point.wider_ms for point in before), round(_TAIL * (len(before) - 1))
        self.wander_ms = _WANDER_OF_RANGE * (before_ms[-1 - cut] - before_ms[cut])
        if len(held) >= _LEAST_HELD:
            was, now = (_Point(*map(median, zip(*points, strict=True))) for points in (before, held))
            from_ms = max(was.wider_ms, 0.0)
            self.widening = Widening(
                from_ms=from_ms,
                held_ms=sorted(point.wider_ms for point in held)[1] - from_ms,
                since=held[0].end - WINDOW_S / 2,
                error_ms=now.error_ms,
                rr_change_s=now.rr_s - was.rr_s,
                qrs_turn_deg=max(now.qrs_turn_deg - was.qrs_turn_deg, 0.0),
            )

    def forget_since(self, t: float) -> None:
        """An episode began at `t`. Its onset must not count as wander, and dull the alarm for the next."""
        while self._points and self._points[-1].end >= t:
            self._points.pop()
        self.widening = None
