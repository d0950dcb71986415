"""Beds take turns to compute.

With dozens of threads after the interpreter's lock, the event loop would queue behind them all at each
system call. A moment's backlog would then starve the sockets, and never clear.
"""

import threading
import time
from collections import deque

_AT_ONCE = 2  # so that one bed's long job holds up no other
_TURN_S = 0.02
_PATIENCE_S = 3.0  # then go ahead anyway: those before us may be stuck


class Line:
    """One for each process. First come, first served, which a semaphore doesn't promise."""

    def __init__(self) -> None:
        self._free = _AT_ONCE
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    def enter(self) -> bool:
        """Whether a place was taken, which `leave` must give back."""
        with self._lock:
            if self._free:
                self._free -= 1
                return True
            self._waiting.append(called := threading.Event())
        called.wait(_PATIENCE_S)
        with self._lock:
            if not called.is_set():
                self._waiting.remove(called)
            return called.is_set()

    def leave(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


class Turn:
    """One thread's place in the line."""

    def __init__(self, line: Line) -> None:
        self._line, self._placed, self._ends_at = line, False, 0.0

    def take(self) -> None:
        """Call before each piece of work. It waits only when the last turn is used up."""
        if time.monotonic() >= self._ends_at:
            self.give_up()
            self._placed = self._line.enter()
            self._ends_at = time.monotonic() + _TURN_S

    def give_up(self) -> None:
        """Call before waiting for anything."""
        if self._placed:
            self._line.leave()
        self._placed, self._ends_at = False, 0.0
