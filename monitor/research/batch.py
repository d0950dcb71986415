"""Many records into one set of tables."""

import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.case.folder import find_case
from monitor.offline import as_control
from monitor.research.analysis import SUMMARY, Analysis
from monitor.research.annotations import ANNOTATOR, write_annotations
from monitor.research.opening import Opener, Times, too_short
from monitor.research.workers import Lost, on_all_cores
from monitor.settings import Settings
from sinks.files import open_private
from sinks.table import write_table
from sinks.tidy import TABLES, Row

FILES = [f"{table}.csv" for table in (*TABLES, "summary")]
_NOT_REACHED = {"status": "interrupted", "error": "The batch was interrupted before its end."}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What is done with each record."""

    opener: Opener
    settings: Settings
    own_settings: bool
    marks: tuple[Times, Times] = (None, None)
    control: Path | None = None
    annotations: Path | None = None

    def analysis(self, path: Path) -> Analysis:
        control = as_control(self.opener.recording(self.control)) if self.control else None
        tape, settings = self.opener.tape(
            path, self.settings, own_settings=self.own_settings, marks=self.marks, control=control
        )
        short = too_short(tape, settings, has_control=bool(control))
        return Analysis(tape, settings, [short], find_case(path)).run()


def run_records(
    records: Mapping[str, Path], recipe: Recipe, out: Path | None, stop: threading.Event, jobs: int | None
) -> Iterator[Row]:
    """Each record's summary, as it ends. The files in `out` are in the order of `records`.

    They replace the earlier ones only at the end, which `stop` brings forward.
    """
    with ExitStack() as stack:
        parts = out and Path(stack.enter_context(TemporaryDirectory(prefix=".partial-", dir=out)))
        tasks = [(index, name, path) for index, (name, path) in enumerate(records.items())]
        summaries: list[Row] = [{"record": name} | _NOT_REACHED for name in records]
        ending = on_all_cores(partial(_one_record, recipe, parts), tasks, stop, jobs)
        for index, result in stack.enter_context(closing(ending)):
            if isinstance(result, Lost):
                result = {"status": "unreadable" if result.bad_input else "failed", "error": result.reason}
            summaries[index] = result | {"record": tasks[index][1]}
            yield summaries[index]
        if out and parts:
            _join(summaries, parts, out)


def _one_record(recipe: Recipe, parts: Path | None, task: tuple[int, str, Path]) -> Row:
    """Its rows go by way of files, so that nothing piles up behind a long record."""
    index, name, path = task
    analysis = recipe.analysis(path)
    if parts:
        for table in TABLES:
            with open_private(parts / f"{index}-{table}") as file:
                write_table(file, ([name, *row] for row in analysis.tables.rows(table)))
    if recipe.annotations:
        write_annotations(analysis, recipe.annotations / f"{name}.{ANNOTATOR}")
    return analysis.summary()


def _join(summaries: list[Row], parts: Path, out: Path) -> None:
    whole = [index for index, summary in enumerate(summaries) if "windows" in summary]
    for table, columns in TABLES.items():
        with open_private(parts / f"{table}.csv") as file:
            write_table(file, [["record", *columns]])
            for part in (parts / f"{index}-{table}" for index in whole):
                with part.open(encoding="utf-8", newline="") as rows:
                    shutil.copyfileobj(rows, file)
                part.unlink()
    with open_private(parts / "summary.csv") as file:
        write_table(file, [SUMMARY, *(map(summary.get, SUMMARY) for summary in summaries)])
    for name in FILES:
        (parts / name).replace(out / name)
