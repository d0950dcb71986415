"""Watches the beds' heartbeats, and speaks for a bed that has none."""

import logging
import time

from msgspec.structs import replace

from sinks.feed import Status

DEAD_S = 5.0
_log = logging.getLogger(__name__)


class Pulse:
    def __init__(self) -> None:
        self._last: dict[str, tuple[Status, float]] = {}
        self._lost: set[str] = set()

    def statuses(self) -> dict[str, Status]:
        """Each bed's last heartbeat, as `unmonitored` if it is lost."""
        return {
            bed: replace(status, state="unmonitored", question=None) if bed in self._lost else status
            for bed, (status, _) in self._last.items()
        }

    def __contains__(self, bed: str) -> bool:
        return bed in self._last

    def __len__(self) -> int:
        return len(self._last)

    def beat(self, status: Status) -> bool:
        """Whether the bed was lost until now."""
        self._last[status.bed] = status, time.monotonic()
        back = status.bed in self._lost
        self._lost.discard(status.bed)
        return back

    def lose(self, bed: str, why: str) -> None:
        if bed in self._last and bed not in self._lost:
            self._lost.add(bed)
            _log.warning("%s is unmonitored: %s", bed, why)

    def stand_ins(self) -> list[Status]:
        """A status for each bed that is lost. Call once a second."""
        now = time.monotonic()
        for bed, (_, heard_at) in self._last.items():
            if now - heard_at > DEAD_S:
                self.lose(bed, f"no heartbeat for {DEAD_S:g} s.")
        return [status for bed, status in self.statuses().items() if bed in self._lost]
