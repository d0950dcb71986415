"""Finds out how a stream resumes after an outage in which a command was given.

Such a command is dated after the newest sample. If the missed samples now come as a backlog, its time is
among them. If the sender merely paused, no sample has that time, and the case needs a gap up to it.
"""

from monitor.transports.items import Block

_WAIT_S = 1.0
_BACKLOG_S = 2.0  # more signal than a punctual sender can add to its first block during the wait


class Resumption:
    """Holds the first blocks after the outage, for a second at most."""

    def __init__(self) -> None:
        self.held: list[tuple[Block, float]] = []  # each with its time of arrival
        self.backlog = False

    def add(self, block: Block, unix_s: float, rows_a_second: float, *, punctual: bool) -> None:
        self.held.append((block, unix_s))
        later_rows = sum(len(each.samples_uv) for each, _ in self.held[1:])
        self.backlog = punctual or later_rows > _BACKLOG_S * rows_a_second

    def decided(self, unix_s: float) -> bool:
        return self.backlog or bool(self.held and not 0 <= unix_s - self.held[0][1] < _WAIT_S)
