"""Ctrl-C and SIGTERM ask for a clean end."""

import os
import signal
import time
from collections.abc import Callable

_IMPATIENT_S = 2.0  # `make` and `timeout` pass one Ctrl-C on as two


def on_interrupt(stop: Callable[[], object]) -> None:
    """Call `stop` at the first signal. Another one, some seconds later, ends the process at once."""
    first_at = None

    def handle(*_: object) -> None:
        nonlocal first_at
        if first_at is None:
            first_at = time.monotonic()
            stop()
        elif time.monotonic() - first_at > _IMPATIENT_S:
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
