"""`--events`."""

from collections.abc import Iterator
from contextlib import contextmanager

from monitor.cli.failure import BadUsage, Failure
from sinks.log import STUCK_S, LineWriter, open_log


@contextmanager
def event_file(target: str | None, *, append: bool) -> Iterator[LineWriter | None]:
    """Fails in the end if any event was not written.

    A live service appends, so that a restart keeps what came before, and gives up on a stuck file.
    """
    if target is None:
        yield None
        return
    try:
        log = open_log(target, append=append)
    except OSError as error:
        raise BadUsage(f"Cannot write events to {target}: {error.strerror}. Check --events.") from error
    try:
        yield log
    finally:
        lost = log.close(STUCK_S if append else None)
    if lost and not isinstance(log.error, BrokenPipeError):  # such as `head`, which has all it wants
        cause = log.error.strerror if log.error else "it was not being read"
        raise Failure(f"{lost} events were not written to {log.name}: {cause}.")
