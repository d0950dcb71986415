"""The work of `markers`: a recording through the engine, into a table and files."""

import sys
import threading
from collections.abc import Iterator
from dataclasses import replace

from dsp.arrays import Samples
from monitor.cli.failure import Failure, printable
from monitor.cli.interrupts import on_interrupt
from monitor.cli.result_file import result_file
from monitor.cli.terminal import compile_with_notice, progress
from monitor.settings import Settings
from simulators.recordings import Recording
from sinks.marker_report import as_csv, as_html, as_json, as_table
from sinks.marker_report.results import Results, Spans


def run_survey(
    recording: Recording,
    settings: Settings,
    spans_s: Spans | None,
    json: str | None,
    csv: str | None,
    report: str | None,
) -> None:
    """Ctrl-C ends it early, with the markers of the recording up to there."""
    compile_with_notice()
    from monitor.research.markers.recording import results_of, survey_of

    stop, rows = threading.Event(), 0
    on_interrupt(stop.set)
    with progress(recording.name, recording.n_samples) as done:

        def read(start: int) -> Iterator[Samples]:
            nonlocal rows
            for block in recording.read(start):
                yield block
                done(rows := rows + len(block))
                if stop.is_set():
                    return

        survey = survey_of(replace(recording, read=read), settings)
        results = results_of(replace(recording, n_samples=rows), survey, spans_s)
    print(printable(as_table(results)), file=sys.stderr if "-" in (json, csv, report) else sys.stdout)
    _write_files(results, json, csv, report)
    if rows < recording.n_samples and stop.is_set():
        raise Failure(
            f"Interrupted at {results.duration_s:.0f} s of {recording.duration_s:.0f}. "
            "The markers are those up to there."
        )


def _write_files(results: Results, json: str | None, csv: str | None, report: str | None) -> None:
    for target, render in ((json, as_json), (csv, as_csv), (report, as_html)):
        if target:
            text = render(results)
            with result_file(target) as file:
                file.write(text)
