"""Parsed rows that wait in a private temporary file, so that long recordings need little memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Floats
from simulators.recordings.recording import spans


class Spool:
    """A table of floats that grows at its end. Its file has no name, and goes when the spool does."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.n_rows = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        with self._lock:
            self._file.seek(self.n_rows * self.width * 8)
            self._file.write(rows.astype(np.float64).tobytes())
            self.n_rows += len(rows)

    def rows(self, first: int, stop: int) -> Floats:
        first, stop = max(first, 0), min(stop, self.n_rows)
        with self._lock:
            self._file.seek(first * self.width * 8)
            return np.frombuffer(self._file.read(max(stop - first, 0) * self.width * 8)).reshape(
                -1, self.width
            )

    def blocks(self, columns: list[int], first: int, stop: int) -> Iterator[Floats]:
        return (self.rows(*span)[:, columns] for span in spans(first, stop))
