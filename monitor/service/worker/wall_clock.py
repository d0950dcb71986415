"""Compares the arrival of samples with the wall clock, and decides when a case needs a new anchor.

A delay can only make a sample late. So samples that are late get an anchor only once they have stayed late
for a second, since a backlog catches up by itself. Samples that are early get one at once.
"""

import time
from dataclasses import dataclass

from monitor.engine.inputs import Anchor
from sinks.feed import ClockReason

TOLERANCE_S = 1.0  # how far the time of day may be off
_SETTLE_S = 1.0
_CATCHING_UP_S = 0.25  # a lag that falls by more than this is still falling


@dataclass
class _Pending:
    """An anchor whose lag may still change."""

    t: float
    reason: ClockReason
    lag_s: float
    lag_before_s: float
    steady_since: float
    optional: bool = False  # it is dropped if the samples catch up


class WallClock:
    """All `unix_s` are times of arrival. Each method returns the anchors to give to the case, in order."""

    def __init__(self, last: Anchor | None = None) -> None:
        """`last` is the case's newest sample, if any. The next samples get an anchor with its reason."""
        self._anchor = last
        self._owed: ClockReason | None = last.reason if last else None
        self._pending: _Pending | None = None
        self._lag_s = 0.0
        self._anchored_unix_s, self._heard_unix_s = 0.0, last.unix_s if last else 0.0
        self._offset_s = _clock_offset_s()

    def signal_time(self, unix_s: float) -> float:
        """The signal time that the sender would have reached at `unix_s` had it never stopped."""
        return self._anchor.t + (unix_s - self._anchor.unix_s) * self._anchor.speed if self._anchor else 0.0

    @property
    def speed(self) -> float:
        return self._anchor.speed if self._anchor else 1.0

    def lag_s(self, t: float, unix_s: float) -> float:
        """How late the sample of signal time `t` is if it arrives at `unix_s`."""
        return (self.signal_time(unix_s) - t) / self.speed

    def silent_s(self, unix_s: float) -> float:
        """The time since the newest sample arrived."""
        return unix_s - self._heard_unix_s

    def interrupted(self) -> None:
        """Samples were missed, so the next ones get an anchor even if they are on time."""
        self._owed = self._owed or "pause"

    def arrived(self, start_t: float, end_t: float, unix_s: float, speed: float) -> list[Anchor]:
        """Take the arrival of the samples from `start_t` to `end_t`."""
        anchors, self._heard_unix_s = self.tick(start_t, unix_s), unix_s
        if not self._anchor or speed != self._anchor.speed:
            reason = (self._owed or "drift") if self._anchor else "start"
            anchors += self._settle() + self._set(
                Anchor(start_t, unix_s - (end_t - start_t) / speed, reason, speed)
            )
            self._owed = None
            return anchors
        lag_s, pending = self.lag_s(end_t, unix_s), self._pending
        if self._owed:
            anchors += self._settle()
            lag_s = self.lag_s(end_t, unix_s)
            self._pending = _Pending(start_t, self._owed, lag_s, self._lag_s, unix_s)
        elif lag_s < -TOLERANCE_S:
            # A sender that floods gets one anchor a second, not one for every message.
            reason, since = (
                (pending.reason, pending.steady_since) if pending else ("drift", self._anchored_unix_s)
            )
            self._pending = _Pending(end_t, reason, lag_s, lag_s, since)
        elif pending and lag_s < pending.lag_s:
            pending.steady_since = unix_s if lag_s < self._lag_s - _CATCHING_UP_S else pending.steady_since
            pending.lag_s = lag_s
        elif not pending and lag_s > TOLERANCE_S:
            paused = lag_s - self._lag_s > TOLERANCE_S
            self._pending = _Pending(
                start_t, "pause" if paused else "drift", lag_s, self._lag_s, unix_s, True
            )
        self._lag_s, self._owed = lag_s, None
        return anchors

    def tick(self, t: float, unix_s: float) -> list[Anchor]:
        """Call it a few times a second, with the signal time of the newest sample."""
        offset_s = _clock_offset_s()
        step_s = 0.0 if offset_s is None or self._offset_s is None else offset_s - self._offset_s
        self._offset_s = self._offset_s if offset_s is None else offset_s
        if self._anchor and abs(step_s) > TOLERANCE_S:
            anchors = self._settle()
            self._heard_unix_s += step_s
            return anchors + self._set(
                Anchor(t, self._unix_s(t) + step_s, "step", self.speed), lag_s=self._lag_s
            )
        return self._settle() if self._pending and unix_s - self._pending.steady_since >= _SETTLE_S else []

    def flush(self) -> list[Anchor]:
        """The case stops here."""
        return self._settle()

    def _unix_s(self, t: float) -> float:
        assert self._anchor
        return self._anchor.unix_s + (t - self._anchor.t) / self._anchor.speed

    def _settle(self) -> list[Anchor]:
        pending, self._pending = self._pending, None
        if not pending or (pending.optional and pending.lag_s <= TOLERANCE_S):
            return []
        paused_s = pending.lag_s - pending.lag_before_s
        paused_s = round(paused_s, 3) if pending.reason != "drift" and paused_s > TOLERANCE_S else 0.0
        unix_s = self._unix_s(pending.t) + pending.lag_s
        return self._set(Anchor(pending.t, unix_s, pending.reason, self.speed, paused_s))

    def _set(self, anchor: Anchor, lag_s: float = 0.0) -> list[Anchor]:
        self._anchor, self._lag_s, self._anchored_unix_s = anchor, lag_s, anchor.unix_s
        return [anchor]


def _clock_offset_s() -> float | None:
    """The wall clock less the monotonic clock, which changes only when the wall clock is set."""
    before, unix_s = time.monotonic(), time.time()
    return unix_s - before if time.monotonic() - before < 0.1 else None  # else the process stood still
