"""The LSL streams in reach, from one search that all beds of the process share.

A search holds several of LSL's 32 ports. With one for each bed, a sender on this host would be left with a
port outside that range, where nobody looks for it.
"""

import threading
import time
import weakref
from typing import Any

FORGET_S = 3.0  # a stream is listed for this long after its last answer
_FRESH_S = 0.1


class Directory:
    """The search stretches for as long as someone holds this."""

    def __init__(self, lsl: Any) -> None:
        self._resolver = lsl.ContinuousResolver(forget_after=FORGET_S)
        self._lock = threading.Lock()
        self._by_name: dict[str, dict[str, Any]] = {}
        self._read_at = 0.0

    def named(self, name: str) -> dict[str, Any]:
        """The `StreamInfo` of each stream with exactly this name, by its uid."""
        with self._lock:
            if time.monotonic() - self._read_at > _FRESH_S:
                self._by_name, self._read_at = {}, time.monotonic()
                for info in self._resolver.results():
                    self._by_name.setdefault(info.name(), {})[info.uid()] = info
            return self._by_name.get(name, {})


_open: weakref.WeakValueDictionary[Any, Directory] = weakref.WeakValueDictionary()
_opening = threading.Lock()


def shared(lsl: Any) -> Directory:
    with _opening:
        return _open.get(lsl) or _open.setdefault(lsl, Directory(lsl))
