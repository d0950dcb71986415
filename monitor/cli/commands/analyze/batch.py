"""The work of `analyze`: a tape through the engine, into files and a summary."""

import sys
import threading
import time
from collections.abc import Iterator

from monitor.cli.commands.analyze.summary import Summary
from monitor.cli.event_file import event_file
from monitor.cli.failure import Failure, printable
from monitor.cli.interrupts import on_interrupt
from monitor.cli.result_file import result_file
from monitor.cli.terminal import compile_with_notice, progress
from monitor.engine.inputs import Input, Stop
from monitor.offline import Tape
from monitor.settings import Settings
from sinks.history import History
from sinks.log import log_event


def run_batch(
    tape: Tape, settings: Settings, events: str | None, csv: str | None, report: str | None
) -> None:
    """Ctrl-C ends it early, with everything written up to there."""
    compile_with_notice()
    from monitor.offline import events_of

    stop = threading.Event()
    on_interrupt(stop.set)
    summary = Summary(tape)
    history = History(tape.bed, complete=True) if csv or report else None
    with event_file(events, append=False) as log, progress(tape.name, tape.duration_s) as done:
        for event in events_of(_until(stop, tape.inputs()), tape.bed, settings):
            summary.add(event)
            done(event.t)
            if history is not None:
                history.add(event)
            if log:
                log_event(log, event)
                while log.crowded and not log.error and not stop.is_set():
                    time.sleep(0.02)
                if log.error and history is None:
                    break
    if history is not None:
        _write_files(history, tape, settings, csv, report)
    if not (log and log.error and history is None):
        print(printable(summary.text()), file=sys.stderr if "-" in (events, csv, report) else sys.stdout)
    if stop.is_set():
        raise Failure(
            f"Interrupted at {summary.t:.0f} s of {tape.duration_s:.0f}. All up to there is written."
        )


def _until(stop: threading.Event, inputs: Iterator[Input]) -> Iterator[Input]:
    for item in inputs:
        if stop.is_set():
            yield Stop()
            return
        yield item


def _write_files(
    history: History, tape: Tape, settings: Settings, csv: str | None, report: str | None
) -> None:
    if csv:
        from sinks.table import write_rows

        with result_file(csv) as file:
            write_rows(history, file)
    if report:
        from sinks.report import render_report

        limit_uv = settings.alarms.st_uv
        page = render_report(history, source=tape.name, simulated=tape.simulated, st_limit_uv=limit_uv)
        with result_file(report) as file:
            file.write(page)
