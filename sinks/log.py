"""Events as JSON Lines, written by a thread of their own so that a stuck file holds back nothing."""

import errno
import os
import sys
import threading
import time
from collections import deque

from sinks.events import Event
from sinks.feed import Feed
from sinks.wire import encode

BACKLOG_BYTES = 32 << 20
STUCK_S = 5.0
_RETRY_S = 0.5
_WRITE_BYTES = 1 << 12  # small, so that a slow reader shows progress


class LineWriter:
    """Writes lines to the descriptor `file`, and closes it in the end.

    Lines wait in memory while the file is stuck or the disk full; past `backlog_bytes` they are counted
    in `dropped`.
    """

    def __init__(self, file: int, name: str, backlog_bytes: int = BACKLOG_BYTES) -> None:
        self.name = name
        # Unlike os.write, this turns UTF-8 into what a Windows console shows, whatever its code page.
        self._file = open(file, "wb", buffering=0)  # noqa: SIM115 (the thread closes it)
        self.dropped = 0
        self.error: OSError | None = None
        self._limit = backlog_bytes
        self._lines: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._moved_at = time.monotonic()
        self._changed = threading.Condition()
        self._closed = False
        threading.Thread(target=self._write_all, name=name, daemon=True).start()

    @property
    def crowded(self) -> bool:
        """A source that can wait, such as a replay, should do so now."""
        return self._waiting_bytes > self._limit // 4

    @property
    def problem(self) -> str | None:
        """Why events are not reaching the file; None while they do."""
        if error := self.error:
            return f"Events cannot be written to {self.name}: {error.strerror}."
        if self._waiting_bytes and time.monotonic() - self._moved_at > STUCK_S:
            return f"Events are not being read from {self.name}."
        return None

    def close(self, patience_s: float | None = STUCK_S) -> int:
        """Waits while writing makes progress, and returns how many events never reached the file."""
        with self._changed:
            while self._waiting_bytes and not self.error and self._changed.wait(patience_s):
                pass
            self._closed = True
            self._changed.notify_all()
            return self.dropped + len(self._lines)

    def write(self, line: bytes) -> None:
        """Never blocks."""
        with self._changed:
            if self._waiting_bytes + len(line) > self._limit:
                self.dropped += 1
                return
            if not self._waiting_bytes:
                self._moved_at = time.monotonic()
            self._lines.append(line)
            self._waiting_bytes += len(line)
            self._changed.notify_all()

    def _write_all(self) -> None:
        while lines := self._next_lines():
            data = b"".join(lines)
            rest = memoryview(data)
            while rest and not self._closed:
                try:
                    if (written := self._file.write(rest)) is None:
                        raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                    rest = rest[written:]
                    self.error = None
                except OSError as error:
                    self._fail(error)
            with self._changed:
                for _ in lines:
                    self._waiting_bytes -= len(self._lines.popleft())
                self._moved_at = time.monotonic()
                self._changed.notify_all()
        self._file.close()

    def _next_lines(self) -> list[bytes]:
        lines: list[bytes] = []
        with self._changed:
            self._changed.wait_for(lambda: self._lines or self._closed)
            size = 0
            for line in () if self._closed else self._lines:
                lines.append(line)
                if (size := size + len(line)) > _WRITE_BYTES:
                    break
        return lines

    def _fail(self, error: OSError) -> None:
        with self._changed:
            self.error = error
            self._changed.notify_all()
        time.sleep(_RETRY_S)


def open_log(target: str, *, append: bool) -> LineWriter:
    """A writer to the file `target`, or to standard output for `-`. Raises OSError."""
    if target == "-":
        return LineWriter(os.dup(sys.stdout.fileno()), "standard output")
    flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if append else os.O_TRUNC) | getattr(os, "O_BINARY", 0)
    log = LineWriter(os.open(target, flags, 0o600), target)
    if append and _ends_mid_line(target):
        log.write(b"\n")
    return log


def log_event(log: LineWriter, event: Event) -> None:
    """One line for the event, unless it is for displays alone."""
    if not isinstance(event, Feed):
        log.write(encode(event) + b"\n")


def _ends_mid_line(target: str) -> bool:
    # A killed run may have left half a line, which must not swallow the next event.
    if not os.path.isfile(target) or not os.path.getsize(target) or not os.access(target, os.R_OK):
        return False
    with open(target, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"
