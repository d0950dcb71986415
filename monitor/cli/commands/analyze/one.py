"""`analyze` of one record: a tape through the engine, into files and a summary."""

import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from monitor.case.review import differs_from_sounded
from monitor.cli.commands.analyze.summary import Summary
from monitor.cli.event_file import event_file
from monitor.cli.failure import Failure, printable
from monitor.cli.interrupts import on_interrupt
from monitor.cli.result_file import result_file
from monitor.cli.terminal import compile_with_notice, progress, say
from monitor.engine.inputs import Input, Stop
from monitor.offline import Tape, events_of
from monitor.research.analysis import Analysis
from monitor.research.annotations import ANNOTATOR, write_annotations
from monitor.research.opening import too_short
from monitor.settings import Settings
from sinks.events import Alarm
from sinks.history import History
from sinks.log import log_event


class Outputs(NamedTuple):
    events: str | None
    csv: str | None
    report: str | None
    annotations: Path | None


def analyze_one(tape: Tape, settings: Settings, to: Outputs, *, case: Path | None, has_control: bool) -> None:
    """Ctrl-C ends it early, with everything written up to there."""
    compile_with_notice()
    stop = threading.Event()
    on_interrupt(stop.set)
    summary, alarms = Summary(tape), []
    # Only what a file needs is kept.
    history = History(tape.bed, complete=True) if to.csv or to.report else None
    if history:
        tape.begin(history.journal, settings)
    analysis = Analysis(tape, settings) if to.annotations else None
    inputs = _until(stop, tape.inputs())
    with event_file(to.events, append=False) as log, progress(tape.name, tape.duration_s) as done:
        for event in analysis.events(inputs) if analysis else events_of(inputs, tape.bed, settings):
            summary.add(event)
            done(event.t)
            if isinstance(event, Alarm):
                alarms.append(event)
            if history is not None:
                history.add(event)
            if log:
                log_event(log, event)
                while log.crowded and not log.error and not stop.is_set():
                    time.sleep(0.02)
                if log.error and history is None and not analysis:
                    return
    if history is not None:
        _write_files(history, tape, to)
    if analysis and to.annotations:
        _annotate(analysis, to.annotations / f"{case.stem if case else tape.name}.{ANNOTATOR}")
    lines = [summary.text()]
    if case and not stop.is_set():
        differences = differs_from_sounded(case, alarms)
        lines.append(f"Against what sounded: {'' if differences else 'the same alarms.'}".strip())
        lines += [f"  {line}" for line in differences]
    print(printable("\n".join(lines)), file=sys.stderr if "-" in to else sys.stdout)
    if note := too_short(tape, settings, has_control=has_control):
        say(f"{tape.name}: {note}")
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


def _write_files(history: History, tape: Tape, to: Outputs) -> None:
    if to.csv:
        from sinks.table import write_rows

        with result_file(to.csv) as file:
            write_rows(history, file)
    if to.report:
        from monitor.case.report import report_of_tape

        page = report_of_tape(history, tape)
        with result_file(to.report) as file:
            file.write(page)


def _annotate(analysis: Analysis, path: Path) -> None:
    try:
        write_annotations(analysis, path)
    except OSError as error:
        raise Failure(f"Cannot write {path}: {error.strerror}.") from error
