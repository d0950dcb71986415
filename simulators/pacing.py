"""Plays samples at the pace of a live source."""

import time
from collections.abc import Callable

BLOCKS_A_SECOND = 25
_CATCH_UP_S = 1.0


class Pace:
    """Deadlines for signal played at `speed`. They are absolute, so oversleeping never adds up."""

    def __init__(self, speed: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.speed = speed
        self._clock = clock
        self._due = clock()

    def wait_s(self, signal_s: float) -> float:
        """How long from now until a further `signal_s` of signal has passed."""
        now = self._clock()
        # After a pause or a stall, play on instead of rushing through all that was missed.
        self._due = max(self._due, now - _CATCH_UP_S) + signal_s / self.speed
        return max(self._due - now, 0.0)

    def restart(self) -> None:
        self._due = self._clock()

    def rows(self, fs: float) -> int:
        """How many samples a device would send at a time."""
        return max(1, round(fs * self.speed / BLOCKS_A_SECOND))
