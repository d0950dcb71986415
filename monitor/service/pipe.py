"""What the main process and a worker say to each other, and the pipe that carries it."""

import pickle
import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from monitor.service.history import HistoryRequest
from monitor.transports.items import Item
from sinks.events import Event

_CROWDED, _FULL = 1_000, 100_000  # messages


@dataclass(frozen=True)
class ForBed:
    """To a worker: a command or a trouble, a request for history, or a found bed's first messages."""

    bed: str
    content: Item | HistoryRequest | list[bytes]


@dataclass(frozen=True)
class Watched:
    """To a worker: the beds whose ECG is on a screen here."""

    beds: frozenset[str]


@dataclass(frozen=True)
class Events:
    events: Sequence[Event]


@dataclass(frozen=True)
class HistoryPart:
    bed: str
    payload: bytes


@dataclass(frozen=True)
class LogLine:
    level: int
    text: str


@dataclass(frozen=True, kw_only=True)
class Load:
    """One bed's counters, since its worker started."""

    bed: str
    lag_s: float
    samples: int
    missing: int
    dropped: dict[str, int]
    refused: dict[str, int]
    windows: int
    cpu_s: float


class Pipe:
    """Pickles over a pair of pipes between two processes of ours. A thread serves each direction.

    `receive` is called on the reading thread, and last with None.
    """

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], receive: Callable[[Any], None]) -> None:
        self.dropped = 0
        self._queue: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write_all, args=(outgoing,), daemon=True)
        self._writer.start()
        threading.Thread(target=self._read_all, args=(incoming, receive), daemon=True).start()

    @property
    def crowded(self) -> bool:
        return self._queue.qsize() >= _CROWDED

    def send(self, message: object, *, perishable: bool = False) -> None:
        """Never blocks. If the other side is frozen, perishable messages are the first to go."""
        if self._queue.qsize() < (_CROWDED if perishable else _FULL):
            self._queue.put(message)
        elif not perishable:
            self.dropped += 1

    def close(self, wait_s: float = 0.0) -> None:
        """End the outgoing direction, after what has been sent."""
        self._queue.put(None)
        self._writer.join(wait_s)

    def _write_all(self, outgoing: IO[bytes]) -> None:
        with suppress(OSError), outgoing:
            while (message := self._queue.get()) is not None:
                outgoing.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
                if self._queue.empty():
                    outgoing.flush()

    @staticmethod
    def _read_all(incoming: IO[bytes], receive: Callable[[Any], None]) -> None:
        # RuntimeError: the loop that `receive` hands over to has ended.
        with suppress(RuntimeError):
            with suppress(EOFError, OSError, pickle.UnpicklingError), incoming:
                while True:
                    receive(pickle.load(incoming))
            receive(None)
