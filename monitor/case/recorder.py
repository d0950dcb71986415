"""Writes a live case from a thread of its own, so that a slow or full disk holds back no alarm."""

import errno
import itertools
import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from monitor.case.encoding import pack, pack_event
from monitor.case.header import Header
from monitor.case.store import CaseWriter
from monitor.engine.inputs import Gap, Input
from monitor.settings import Settings
from sinks.events import Alarm, Beat, Complexes, Event, Waves, Window

COMMIT_S = 0.5
_STUCK_S = 5.0
_EVENT_BYTES = 2000
_log = logging.getLogger(__name__)


@dataclass
class _Batch:
    """What one commit stores."""

    header: Header
    inputs: list[Input] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    size: int = 0
    then: Callable[[int], None] | None = None


class Recorder:
    """Commits twice a second, and at once after a command or an alarm.

    What can't be written waits in memory. Past `service.backlog_mb`, further samples are recorded as a
    gap of the same length and counted in `dropped`.
    """

    def __init__(self, path: Path, header: Header, settings: Settings) -> None:
        self.path = path
        self.dropped = 0
        self._settings = settings
        self._open = _Batch(header)
        self._sealed = deque([_Batch(header)])
        self._backlog_bytes = 0
        self._error: str | None = None
        self._saved_at = time.monotonic()
        self._closing = False
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._write_all, name=f"record {header.bed}", daemon=True)
        self._thread.start()

    def add(self, header: Header, item: Input | None, events: Sequence[Event]) -> None:
        """Never blocks. An input and its events are stored together or not at all."""
        with self._lock:
            batch = self._open
            batch.header = header
            if self._full:
                events = [
                    event for event in events if not isinstance(event, Beat | Window | Waves | Complexes)
                ]
                item = self._as_gap(item)
            if item is not None:
                batch.inputs.append(item)
            batch.events += events
            size = len(events) * _EVENT_BYTES + (item.nbytes if isinstance(item, np.ndarray) else 0)
            batch.size += size
            self._backlog_bytes += size
        if not isinstance(item, np.ndarray | Gap) or any(isinstance(event, Alarm) for event in events):
            self._wake.set()

    def when_saved(self, then: Callable[[int], None]) -> None:
        """Call `then` from the writer, with the number of inputs, once all added so far is in the file."""
        with self._lock:
            self._open.then = then
            self._seal()
        self._wake.set()

    @property
    def keeping_up(self) -> bool:
        return not self._error and not self._full and time.monotonic() - self._saved_at < _STUCK_S

    @property
    def problem(self) -> str | None:
        """Why the case is not reaching the disk, or None while it does."""
        if self.keeping_up:
            return None
        fate = "New samples are missing from it" if self._full else "It waits in memory for now"
        return f"The case is not being saved: {self._error or 'the disk is too slow'}. {fate}."

    def close(self, wait_s: float) -> bool:
        """Whether all was saved within `wait_s`. If not, the writer keeps trying until the process ends."""
        self._closing = True
        self._wake.set()
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    @property
    def _full(self) -> bool:
        return self._backlog_bytes > self._settings.service.backlog_mb * 1e6

    def _as_gap(self, item: Input | None) -> Input | None:
        if not isinstance(item, np.ndarray):
            return item
        self.dropped += len(item)
        inputs = self._open.inputs
        if inputs and isinstance(last := inputs[-1], Gap):
            inputs.pop()
            return Gap(last.n_samples + len(item))
        return Gap(len(item))

    def _seal(self) -> None:
        self._sealed.append(self._open)
        self._open = _Batch(self._open.header)

    def _write_all(self) -> None:
        writer = None
        while True:
            closing = self._closing
            with self._lock:
                if closing or (
                    (self._open.inputs or self._open.events) and not (self._full and self._sealed)
                ):
                    self._seal()
            try:
                if not writer:
                    self.path.parent.mkdir(mode=0o700, exist_ok=True)
                writer = writer or CaseWriter(self.path, self._sealed[0].header, self._settings)
                self._write_sealed(writer)
            except (sqlite3.Error, OSError) as error:
                self._error = getattr(error, "strerror", None) or str(error)
                if getattr(error, "errno", None) == errno.ENAMETOOLONG:
                    self._error = "the bed's name is too long for a folder, so give the bed a shorter one"
                time.sleep(COMMIT_S)
                continue
            self._error, self._saved_at = None, time.monotonic()
            if closing:
                return writer.close()
            self._wake.wait(0 if self._full else COMMIT_S)
            self._wake.clear()

    def _write_sealed(self, writer: CaseWriter) -> None:
        while self._sealed:
            batch = self._sealed[0]
            events = list(_packed(batch.events))
            n_inputs = writer.append(batch.header, [pack(item) for item in _joined(batch.inputs)], events)
            with self._lock:
                self._sealed.popleft()
                self._backlog_bytes -= batch.size
            self._saved_at = time.monotonic()
            if batch.then:
                batch.then(n_inputs)


def _packed(events: list[Event]) -> Iterator[tuple[str, str, bytes | None]]:
    for event in events:
        try:
            yield pack_event(event)
        except (TypeError, ValueError):  # one bad event must not end the recording
            _log.exception("%s: a %s event cannot be stored.", event.bed, event.type)


def _joined(inputs: list[Input]) -> list[Input]:
    # Chunking doesn't change the events, and one block packs better than many.
    joined: list[Input] = []
    for are_samples, run in itertools.groupby(inputs, lambda item: isinstance(item, np.ndarray)):
        items: list[Any] = list(run)
        joined += [np.concatenate(items)] if are_samples else items
    return joined
