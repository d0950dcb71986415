"""The work of `study`: patients on all cores, into tables and files."""

import sys
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import msgspec

from monitor.cli.failure import BadUsage, Failure, printable
from monitor.cli.interrupts import on_interrupt
from monitor.cli.result_file import result_file
from monitor.cli.terminal import aligned, compile_with_notice
from monitor.research.opening import Opener
from monitor.research.study.cohort import COLUMNS, Cohort, row_of, shown
from monitor.research.study.pairs import Pair, Skipped
from monitor.research.study.patient import Outcome, Ratios, measure
from monitor.research.workers import Lost, on_all_cores
from monitor.settings import Settings
from sinks.table import write_table

_HEADER = ["R_d", "control", "R ST", "R T_a", "R T_w", "R T_pe", "σ ms", "alarm s"]


def run_study(
    folder: Path,
    pairs: Sequence[Pair | Skipped],
    settings: Settings,
    opener: Opener,
    jobs: int | None,
    *,
    report: str | None,
    csv: str | None,
    json: str | None,
) -> None:
    """Prints a line for each patient as it goes. Ctrl-C ends it early, with the patients up to there."""
    compile_with_notice()
    stop, listed, said, broken = threading.Event(), list[Outcome | Skipped](), set[str](), 0
    on_interrupt(stop.set)

    def show(text: str) -> None:
        print(printable(text), file=sys.stderr if "-" in (report, csv, json) else sys.stdout, flush=True)

    show(_line("patient", _HEADER))
    for pair, result in zip(pairs, _in_order(pairs, settings, opener, stop, jobs), strict=False):
        if isinstance(result, Lost):
            broken += not result.bad_input
            result = Skipped(pair.patient, result.reason)
        listed.append(result)
        show(_patient(result))
        if isinstance(result, Outcome):
            broken += bool(result.fault)
            for note in (note for note in (result.fault, *result.notes) if note and note not in said):
                said.add(note)
                show(f"{'':12}{note}")
    cohort = Cohort(folder.resolve().name, listed)
    if cohort.outcomes:
        for table in cohort.tables():
            show(f"\n{table.title}\n{aligned([table.header, *table.rows])}")
        show("\n".join(["", *cohort.remarks()]))
    _write_files(cohort, report, csv, json)
    if len(listed) < len(pairs):
        raise Failure(
            f"Interrupted after {len(listed)} of {len(pairs)} patients. The results are theirs alone."
        )
    if broken:
        raise Failure(f"The analysis failed for {broken} of {len(pairs)} patients. The lines above say how.")
    if not cohort.ratios():
        raise BadUsage(f"No patient in {folder} could be measured. The lines above say why.")


def _in_order(
    pairs: Sequence[Pair | Skipped],
    settings: Settings,
    opener: Opener,
    stop: threading.Event,
    jobs: int | None,
) -> Iterator[Outcome | Skipped | Lost]:
    due = {place: pair for place, pair in enumerate(pairs) if isinstance(pair, Pair)}
    places, ready = list(due), dict[int, Outcome | Lost]()
    ending = on_all_cores(partial(measure, settings, opener), list(due.values()), stop, jobs)
    try:
        for place, pair in enumerate(pairs):
            while place in due and place not in ready:
                if not (ended := next(ending, None)):
                    return
                ready[places[ended[0]]] = ended[1]
            yield pair if isinstance(pair, Skipped) else ready.pop(place)
    finally:
        ending.close()


def _patient(each: Outcome | Skipped) -> str:
    if isinstance(each, Skipped) or not each.ratios:
        return f"{each.patient:11} skipped: {each.reason}"
    cells = [shown(value, ".2f") for value in (*each.ratios.values, each.ratios.sigma_ms)]
    return _line(
        each.patient, [*cells, "missed" if each.alarm_delay_s is None else f"{each.alarm_delay_s:.0f}"]
    )


def _line(label: str, cells: Sequence[str]) -> str:
    return f"{label:12}" + "".join(f"{cell:>9}" for cell in cells)


def _write_files(cohort: Cohort, report: str | None, csv: str | None, json: str | None) -> None:
    rows = list(map(row_of, cohort.listed))
    if csv:
        with result_file(csv) as file:
            write_table(file, [COLUMNS, *(row.values() for row in rows)])
    if json:
        curves = [each.ratios if isinstance(each, Outcome) else None for each in cohort.listed]
        patients = [row | _curves(ratios) for row, ratios in zip(rows, curves, strict=True)]
        encoded = msgspec.json.encode({"v": 1, **cohort.figures(), "patients": patients})
        with result_file(json) as file:
            file.write(msgspec.json.format(encoded.decode()) + "\n")
    if report:
        from monitor.research.study.report import as_html

        page = as_html(cohort)
        with result_file(report) as file:
            file.write(page)


def _curves(ratios: Ratios | None) -> dict[str, object]:
    course, leads = (ratios.course, ratios.by_lead) if ratios else ([], {})
    return {
        "course": [{"t": t, "d_w_ms": d_w_ms, "r_d": r_d} for t, d_w_ms, r_d in course],
        "leads": {name: {"d_w_ms": d_w_ms, "r_d": r_d} for name, (d_w_ms, r_d) in leads.items()},
    }
