"""A cache of a live engine, so that a restart need not analyse the whole case again.

It is a pickle, and loading one runs code. So it stays out of the case file, and is signed with a key that is
kept outside the data folder. The signature covers the case's place on disk and the code that wrote it.
"""

import functools
import hashlib
import hmac
import logging
import os
import pickle
import secrets
import sys
import time
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import scipy

import monitor
from monitor.case.store import Case, create_private
from monitor.engine.driver import Driver
from monitor.settings import Settings

_ROOT = Path(__file__).parents[2]
_KEY_BYTES = 32
_log = logging.getLogger(__name__)


class LoadedCode:
    """Tells which code this process runs, for as long as the files on disk are still that code."""

    def __init__(self, root: Path, imported_unix_ns: int) -> None:
        self._root, self._digest, self._files = root, None, {}
        with suppress(OSError):
            versions = f"{sys.version} {np.__version__} {scipy.__version__} {numba.__version__}"
            digest = hashlib.sha256(versions.encode())
            self._files = self._on_disk()
            for source in self._files:
                digest.update(source.read_bytes())
            if self._files and all(changed_ns < imported_unix_ns for changed_ns, _ in self._files.values()):
                self._digest = digest.digest()

    def fingerprint(self) -> bytes | None:
        """None after an upgrade under our feet: some modules may be the old ones, and some the new."""
        with suppress(OSError):
            if self._on_disk() == self._files:
                return self._digest
        return None

    def _on_disk(self) -> dict[Path, tuple[int, int]]:
        sources = (
            path for package in ("dsp", "monitor", "sinks") for path in (self._root / package).rglob("*.py")
        )
        stats = {path: path.stat() for path in sorted(sources)}
        return {path: (max(stat.st_mtime_ns, stat.st_ctime_ns), stat.st_ino) for path, stat in stats.items()}


_code = LoadedCode(_ROOT, getattr(monitor, "IMPORTED_UNIX_NS", time.time_ns()))


def write_snapshot(path: Path, case_path: Path, n_inputs: int, pickled: bytes) -> None:
    """Keep the engine as it was after `n_inputs`. A failure costs only a slower restart."""
    count = n_inputs.to_bytes(8)
    draft = path.with_suffix(".new")
    try:
        if signature := _signature(case_path, count, pickled):
            create_private(draft)
            with draft.open("wb") as file:
                file.writelines([signature, count, pickled])
            os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def restore(case: Case, settings: Settings, path: Path) -> tuple[Driver, int]:
    """The latest known state of the case's engine, and how many inputs it has had."""
    with suppress(Exception):  # whatever is wrong with a cache, the case itself will do
        stored = path.read_bytes()
        signature, count, pickled = stored[:32], stored[32:40], stored[40:]
        n_inputs = int.from_bytes(count)
        ours = _signature(case.path, count, pickled)
        # A power cut can leave the cache ahead of the case.
        if ours and hmac.compare_digest(signature, ours) and n_inputs <= case.n_inputs:
            return pickle.loads(pickled), n_inputs
        path.unlink()
    return Driver(case.header.bed, case.settings(settings)), 0


def _signature(case_path: Path, count: bytes, pickled: bytes) -> bytes | None:
    if not (code := _code.fingerprint()):
        return None
    place = hashlib.sha256(os.fsencode(case_path.resolve()) + b"\0%d" % case_path.stat().st_ino).digest()
    signature = hmac.new(_key(_key_path()), code + place + count, "sha256")
    signature.update(pickled)
    return signature.digest()


def _key_path() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.local/state"
    return Path(os.path.expanduser(state), "tpewatch", "snapshot.key")


@functools.cache
def _key(path: Path) -> bytes:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        create_private(path)
        if path.stat().st_size < _KEY_BYTES:
            with path.open("ab") as file:  # of workers that start together, the first one's key counts
                file.write(secrets.token_bytes(_KEY_BYTES))
        return path.read_bytes()[:_KEY_BYTES]
    except OSError as error:
        _log.warning("Cannot keep %s: %s. Restarts will be slower. Set XDG_STATE_HOME.", path, error.strerror)
        return secrets.token_bytes(_KEY_BYTES)
