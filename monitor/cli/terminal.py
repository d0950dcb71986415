"""Messages and progress bars. All go to standard error, which leaves standard output to results."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from monitor.cli.failure import printable
from sinks.log import LineWriter

_SLOW_START_S = 5.0
_bar_shown = False


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table as text: the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    signs = ["<", *">" * (len(widths) - 1)]
    lines = ("  ".join(map(format, row, map("{}{}".format, signs, widths))).rstrip() for row in rows)
    return printable("\n".join(lines))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    """Writes from a thread, so that a terminal that nobody reads can't stop the monitor."""

    def __init__(self, writer: LineWriter) -> None:
        super().__init__()
        self._writer = writer
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        erase_bar = "\r\x1b[K" if _bar_shown else ""
        line = f"{erase_bar}{printable(self.format(record))}\n"
        self._writer.write(line.encode(sys.stderr.encoding or "utf-8", "replace"))


@contextmanager
def service_log() -> Iterator[None]:
    writer = LineWriter(os.dup(2), "standard error", 1 << 20)
    handler = _Handler(writer)
    logging.getLogger().addHandler(handler)
    logging.getLogger("monitor").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        writer.close(1.0)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """On a terminal, a bar that is told how much is done; without a total, only a sign of life."""
    global _bar_shown
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn())
    title = bars.TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with bars.Progress(title, *columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=total)
        _bar_shown = not console.legacy_windows  # which would print the code that erases it
        try:
            yield lambda done: bar.update(task, completed=done)
        finally:
            _bar_shown = False


def compile_with_notice() -> None:
    """A terminal gets a bar. A file or a pipe gets a line, but only if the start is slow."""
    message = "Still starting. After an install, compiling the analysis takes up to a minute."
    notice = threading.Timer(_SLOW_START_S, say, [message])
    if not sys.stderr.isatty():
        notice.start()
    try:
        with progress("Loading the analysis (the first run compiles it, for about a minute)", None):
            from monitor.compiling import compile_kernels

            compile_kernels()
    finally:
        notice.cancel()
