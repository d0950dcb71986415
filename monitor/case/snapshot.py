"""A cache of a live engine, so that a restart need not analyse the whole case again.

It is a pickle, so it stays out of the case file, which may be passed on: only `run` reads it, from the
bed's private folder, and only if the code and settings that wrote it are those running now.
"""

import functools
import hashlib
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import msgspec
import numba
import numpy as np
import scipy

from monitor.case.store import Case, create_private
from monitor.engine.driver import Driver
from monitor.settings import Settings

_ROOT = Path(__file__).parents[2]


def fingerprint(case_path: Path, settings: Settings) -> bytes:
    """Differs whenever a snapshot might not be what analysing the case would give."""
    parts = (_code(), case_path.name, settings.analysis, settings.alarms)
    return hashlib.sha256(msgspec.json.encode(parts)).digest()


def write_snapshot(path: Path, mark: bytes, n_inputs: int, pickled: bytes) -> None:
    """Keep the engine as it was after `n_inputs`. A failure costs only a slower restart."""
    count = n_inputs.to_bytes(8)
    draft = path.with_suffix(".new")
    try:
        create_private(draft)
        with draft.open("wb") as file:
            file.writelines([_digest(mark, count, pickled), count, pickled])
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def restore(case: Case, settings: Settings, path: Path) -> tuple[Driver, int]:
    """The latest known state of the case's engine, and how many inputs it has had."""
    with suppress(OSError):
        stored = path.read_bytes()
        digest, count, pickled = stored[:32], stored[32:40], stored[40:]
        n_inputs = int.from_bytes(count)
        sound = digest == _digest(fingerprint(case.path, settings), count, pickled)
        if sound and n_inputs <= case.n_inputs:  # a power cut can leave the cache ahead of the case
            return pickle.loads(pickled), n_inputs
        path.unlink()
    return Driver(case.header.bed, settings), 0


def _digest(mark: bytes, count: bytes, pickled: bytes) -> bytes:
    digest = hashlib.sha256(mark + count)
    digest.update(pickled)
    return digest.digest()


@functools.cache
def _code() -> str:
    digest = hashlib.sha256(
        f"{sys.version} {np.__version__} {scipy.__version__} {numba.__version__}".encode()
    )
    for package in ("dsp", "monitor", "sinks"):
        for source in sorted((_ROOT / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
