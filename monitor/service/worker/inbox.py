"""What waits between a bed's source, on the event loop, and its thread. Bounded, and it knows its delay."""

import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from monitor.engine.inputs import Gap, TechnicalAlarm
from monitor.transports.items import Block, Item, Signal

_ITEM_BYTES = 400


@dataclass(frozen=True)
class Rejoin:
    """The source failed and starts afresh."""


@dataclass(frozen=True)
class Last:
    """The service is stopping."""


Entry = Item | Rejoin | Last


class Inbox:
    """Each counter has one writer, so none needs a lock. When full, samples become a gap of equal length."""

    def __init__(self, limit_bytes: float) -> None:
        self.n_samples = self.n_missing = self.n_dropped = 0
        self.n_refused = 0  # commands, while full
        self._limit_bytes = limit_bytes
        self._queue: deque[tuple[Entry, float]] = deque()
        self._wake = threading.Event()
        self._bytes_in = self._bytes_out = self._rows_in = self._rows_out = self._wake_at_row = 0
        self._gap_owed = 0
        self._rows_a_second = 1.0
        self._waited_s = self._behind_s = 0.0
        self._arrived_at = time.monotonic()

    @property
    def lag_s(self) -> float:
        """How old the sample now analysed is: its wait here, and what the socket has fallen behind."""
        return self._waited_s + self._behind_s

    @property
    def samples_waiting(self) -> bool:
        return self._rows_in > self._rows_out

    def sockets_drained(self) -> None:
        """The loop is idle, so whatever is late is late at the source."""
        self._behind_s, self._arrived_at = 0.0, time.monotonic()

    def put(self, entry: Entry) -> None:
        """On the event loop."""
        now = time.monotonic()
        full = self._bytes_in - self._bytes_out > self._limit_bytes
        if isinstance(entry, Block | Gap):
            rows = self._count(entry, now)
            if full:
                self._gap_owed += rows
                self.n_dropped += rows * isinstance(entry, Block)
                return
        elif isinstance(entry, Signal):
            self._rows_a_second = entry.fs * entry.speed
        elif not isinstance(entry, TechnicalAlarm | Rejoin | Last) and len(self._queue) > 2 * self._room:
            self.n_refused += 1
            return
        if self._gap_owed:
            self._add(Gap(self._gap_owed), now)
            self._gap_owed = 0
        self._add(entry, now)

    def get(self, timeout_s: float, rows_wanted: int = 1) -> tuple[Entry, float] | None:
        """On the bed's thread: the next entry with the Unix time of its arrival, or None.

        Waking a thread costs more than storing a message, so fewer rows than wanted wait for the timeout.
        Blocks in a row come as one, up to the rows wanted.
        """
        if not self._queue:
            self._wake_at_row = self._rows_out + rows_wanted
            self._wake.clear()
            if not self._queue:
                self._wake.wait(timeout_s)
        if not self._queue:
            self._waited_s = 0.0
            return None
        taken = [self._queue.popleft()]
        rows = _rows(taken[0][0])
        while 0 < rows < rows_wanted and self._queue and isinstance(self._queue[0][0], Block):
            taken.append(self._queue.popleft())
            rows += _rows(taken[-1][0])
        now = time.monotonic()
        self._waited_s = now - taken[0][1]
        self._bytes_out += sum(_size(entry) for entry, _ in taken)
        self._rows_out += rows
        entry, arrived_at = taken[-1]
        if len(taken) > 1 and isinstance(entry, Block):
            parts = [block.samples_uv for block, _ in taken if isinstance(block, Block)]
            entry = Block(np.concatenate(parts), entry.position)
        return entry, time.time() - (now - arrived_at)

    @property
    def _room(self) -> float:
        return self._limit_bytes / _ITEM_BYTES

    def _count(self, entry: Block | Gap, now: float) -> int:
        if isinstance(entry, Block):
            self.n_samples += (rows := len(entry.samples_uv))
        else:
            self.n_missing += (rows := entry.n_samples)
        self._behind_s = max(self._behind_s + now - self._arrived_at - rows / self._rows_a_second, 0.0)
        self._arrived_at = now
        return rows

    def _add(self, entry: Entry, now: float) -> None:
        self._bytes_in += _size(entry)
        self._rows_in += _rows(entry)
        self._queue.append((entry, now))
        if not isinstance(entry, Block) or self._rows_in >= self._wake_at_row:
            self._wake.set()


def _rows(entry: Entry) -> int:
    return len(entry.samples_uv) if isinstance(entry, Block) else 0


def _size(entry: Entry) -> int:
    return _ITEM_BYTES + (entry.samples_uv.nbytes if isinstance(entry, Block) else 0)
