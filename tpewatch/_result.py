"""What `analyze` returns."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.research.analysis import SUMMARY, Analysis
from sinks.files import open_private
from sinks.history import History
from sinks.tidy import TABLES, Columns
from tpewatch._arguments import FilePath, in_pythons_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def frame(columns: Columns, rows: Iterable[Sequence[object]]) -> "DataFrame":
    from pandas import DataFrame, Series

    values = list(zip(*rows, strict=True)) or [()] * len(columns)
    typed = zip(columns.items(), values, strict=True)
    return DataFrame({name: Series(column, dtype=dtype) for (name, dtype), column in typed})


class Result:
    """One analysis. Its tables hold the events' fields, in the same columns for every recording.

    Times are seconds from the first sample; other units end the column's name. What could not be measured is
    missing, and `reason` says why.

    >>> result = tpewatch.analyze("patient.edf")
    >>> result.leads.pivot(index="t", columns="lead", values="st_change_uv").columns.tolist()
    ['II', 'V2', 'V3', 'V4']
    """

    def __init__(self, analysis: Analysis, history: History) -> None:
        self._analysis, self._history = analysis, history

    @cached_property
    def windows(self) -> "DataFrame":
        """A row for each 15 s window, which ends at `t`: d_w, R_d, the finding, indices and markers."""
        return self._table("windows")

    @cached_property
    def leads(self) -> "DataFrame":
        """A row for each `lead` of each window."""
        return self._table("leads")

    @cached_property
    def beats(self) -> "DataFrame":
        """A row for each beat: its label, marks and indices."""
        return self._table("beats")

    @cached_property
    def alarms(self) -> "DataFrame":
        """A row for each change of an alarm, with its `start` and `end`. One `id` is one alarm."""
        return self._table("alarms")

    @cached_property
    def episodes(self) -> "DataFrame":
        """A row for each episode: its `start`, peak, `end` and `outcome`, and the ids of its `alarms`."""
        return self._table("episodes")

    @cached_property
    def inflations(self) -> "DataFrame":
        """A row for each inflation, from `start` to `t`."""
        return self._table("inflations")

    @cached_property
    def summary(self) -> "DataFrame":
        """One row, as in the summary.csv of `tpewatch analyze --out`."""
        return frame(SUMMARY, [list(map(self._analysis.summary().get, SUMMARY))])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, left out or refused. Each was also given as a warning."""
        return tuple(self._analysis.notes)

    def plot(self, t: float | None = None) -> "Figure":
        """The trends, and each lead's beat against its baseline: at `t` s, or else at the largest change.

        A notebook shows the figure. In a script, save it or call `matplotlib.pyplot.show()`.

        >>> result.plot().savefig("patient.png")
        """
        from tpewatch._plot import figure_of

        return figure_of(self, self._history, t)

    def report(self, path: FilePath) -> Path:
        """Write the printable page of `tpewatch analyze --report`.

        >>> result.report("patient.html").name
        'patient.html'
        """
        from monitor.case.report import report_of_tape

        path, analysis = Path(path).expanduser(), self._analysis
        if path.suffix.lower() not in (".html", ".htm"):  # which also keeps it from replacing a recording
            raise ValueError(f"The report is a web page, and {path} is no name for one. End it in .html.")
        with in_pythons_words():
            page = report_of_tape(self._history, analysis.tape)
        with open_private(path) as file:
            file.write(page)
        return path

    def _table(self, name: str) -> "DataFrame":
        return frame(TABLES[name], self._analysis.tables.rows(name))

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result leaves the ECG behind, so its report has no strips."""
        analysis = copy(self._analysis)
        analysis.tape = replace(analysis.tape, inputs=().__iter__)
        return self.__dict__ | {"_analysis": analysis}

    def __repr__(self) -> str:
        row = self._analysis.summary()
        counts = ", ".join(f"{name}={row[name]}" for name in ("beats", "windows", "alarms", "inflations"))
        return f"<Result of {row['record']}: {row['status']}, {row['duration_s']:.0f} s, {counts}>"
