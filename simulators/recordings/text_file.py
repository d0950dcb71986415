"""CSV and TSV, as spreadsheets, PhysioNet and devices write them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from simulators.recordings.recording import Mark, RecordingError, marks_in
from simulators.recordings.source import Channel, Source
from simulators.recordings.spool import Spool
from simulators.recordings.text_cells import (
    bare,
    clock,
    decimal_mark,
    encoding_of,
    is_missing,
    is_number,
    number,
)
from simulators.recordings.text_layout import (
    PROBE_LINES,
    Layout,
    is_comment,
    layout_of,
    split,
)
from simulators.recordings.text_time import time_column, timing

_LONGEST_LINE = 16_384
_CHUNK_ROWS = 8192
_FOOTER_LINES = 20

Row = tuple[int, list[str]]  # a line's number and its cells


def open_text(path: Path, fs: float | None) -> Source:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(1 << 16))
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = _checked(iter(lambda: file.readline(_LONGEST_LINE), ""))
            head = list(islice(lines, PROBE_LINES))
            layout = layout_of(head)
            table = _Table(layout)
            table.read(chain(head[layout.first_line :], lines))
    except UnicodeError as error:
        raise RecordingError(f"it is not valid {encoding} text. Save it as UTF-8") from error
    timeline, rate = timing(table.spool, layout, fs, table.notes)

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        return timeline.filled(
            lambda first, stop: table.spool.blocks(columns, first, stop), len(columns), start
        )

    signals = [layout.columns[index] for index in table.signals]
    return Source(
        name=path.stem,
        channels=[Channel(column.label, column.unit, rate, timeline.n_rows) for column in signals],
        read=read,
        annotations=[(timeline.row_of(int(row)) / (rate or fs or 1), what) for row, what in table.marks],
        notes=table.notes,
        simulated=layout.simulated,
    )


def _checked(lines: Iterator[str]) -> Iterator[str]:
    for line_number, line in enumerate(lines, 1):
        if "\0" in line:
            raise RecordingError(
                f"line {line_number} is not text. Give CSV, EDF, BDF or XDF, or a WFDB record with its .hea"
            )
        if len(line) == _LONGEST_LINE:
            raise RecordingError(f"line {line_number} is too long. Give a row a sample and a column a lead")
        yield line


class _Table:
    """The body of the table, parsed into a spool: the signals, then the time if there is one."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        kinds = [column.kind for column in layout.columns]
        self.signals = [index for index, kind in enumerate(kinds) if kind == "signal"]
        self._texts = [index for index, kind in enumerate(kinds) if kind == "text"]
        self._time = time_column(layout)
        self._read_columns = self.signals + ([] if self._time is None else [self._time])
        if not self.signals:
            raise RecordingError("it has no column of samples. Give a table with a column a lead")
        self.spool = Spool(len(self._read_columns))
        self.marks: list[Mark] = []  # at stored rows
        self.notes: list[str] = []
        self._point: str | None = None  # the decimal mark, once a cell has shown it
        self._clock_s = self._turns_s = 0.0

    def read(self, lines: Iterable[str]) -> None:
        rows = self._data_rows(lines)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            line_numbers = [line_number for line_number, _ in chunk]
            cells = list(zip(*(row for _, row in chunk), strict=True))
            self._settle_decimal_mark(cells, line_numbers)
            for index in self._texts:
                for row, text in enumerate(cells[index], self.spool.n_rows):
                    self.marks += marks_in(row, text) if len(text) > 5 else []
            self.spool.append(
                np.column_stack([self._values(i, cells[i], line_numbers) for i in self._read_columns])
            )

    def _data_rows(self, lines: Iterable[str]) -> Iterator[Row]:
        """Rows of the table's width. Others may only be empty, comments, the header again, or a footer."""
        width, needed = len(self.layout.columns), max(self._read_columns) + 1
        key, empty = self._read_columns[-1], 0
        odd: list[Row] = []
        for line_number, row in enumerate(split(lines, self.layout.separator), self.layout.first_line + 1):
            if len(row) != width or odd or not row[key][-1:].isdigit() or is_comment(row):
                if not any(map(bare, row)):
                    empty += 1
                    continue
                if is_comment(row) or [bare(cell) for cell in row] in self.layout.header:
                    continue
                fits = len(row) >= needed and not any(map(bare, row[width:])) and self._is_key(row[key])
                if not fits:
                    odd.append((line_number, row))
                if odd and (fits or len(odd) > _FOOTER_LINES):
                    raise self._misfit(*odd[0])
                if not fits:
                    continue
                row = (row + [""] * width)[:width]
            yield line_number, row
        if odd:
            self.notes.append(f"Left out the last lines, from line {odd[0][0]}: they are no rows of samples.")
        if empty > 2 and self._time is None:
            self.notes.append(f"Skipped {empty} empty lines. If they are missing samples, write NaN in them.")

    def _is_key(self, cell: str) -> bool:
        """A row needs its time; without a time column, its last sample."""
        return is_number(cell) or (is_missing(cell) if self._time is None else clock(cell) is not None)

    def _misfit(self, line_number: int, row: list[str]) -> RecordingError:
        width, key = len(self.layout.columns), self._read_columns[-1]
        if len(row) == width:
            return self._unreadable(key, row[key], line_number)
        return RecordingError(
            f"line {line_number} has {len(row)} cells, not {width} like the rest. Correct or delete it"
        )

    def _unreadable(self, index: int, cell: str, line_number: int) -> RecordingError:
        column = self.layout.columns[index]
        where = f"line {line_number} has {cell[:40]!r} for {column.label or f'column {index + 1}'}"
        if is_number(cell):
            return RecordingError(
                f"{where}, but other cells have {self._point!r} as their decimal mark. Use one mark"
            )
        if column.kind == "signal":
            return RecordingError(f"{where}, which is no number. Correct it, or leave the cell empty")
        return RecordingError(f"{where}, which is no time. Correct or delete that line")

    def _settle_decimal_mark(self, cells: list[tuple[str, ...]], line_numbers: list[int]) -> None:
        if self._point:
            return
        numeric = [cells[i] for i in self._read_columns if self.layout.columns[i].kind != "clock"]
        marked = [
            (line_number, cell)
            for column in numeric
            if any(mark in "".join(column) for mark in ".,")
            for line_number, cell in zip(line_numbers, column, strict=True)
            if "." in cell or "," in cell
        ]
        self._point = decimal_mark(cell for _, cell in marked)
        doubtful = next(((line, cell) for line, cell in marked if is_number(cell)), None)
        if doubtful and not self._point and (self.layout.separator != "," or "," in doubtful[1]):
            raise RecordingError(
                f"{doubtful[1]!r} in line {doubtful[0]} may have a decimal mark or a thousands separator. "
                "Save the numbers without separators, or with four decimals"
            )

    def _values(self, index: int, cells: Sequence[str], line_numbers: list[int]) -> Floats:
        kind, point = self.layout.columns[index].kind, self._point or "."
        if kind != "clock" and (values := _plain_numbers(cells, point)) is not None:
            parsed: Sequence[float | None] = ()
        else:
            parsed = [self._clock(cell) if kind == "clock" else number(cell, point) for cell in cells]
            values = np.array(parsed, float)
        wrong = [row for row, value in enumerate(parsed) if value is None]
        if kind != "signal":
            wrong += np.flatnonzero(~(np.abs(values) < 1e20)).tolist()
        if wrong:
            raise self._unreadable(index, cells[min(wrong)], line_numbers[min(wrong)])
        return values

    def _clock(self, cell: str) -> float | None:
        reading = clock(cell)
        if reading is None:
            return None
        t_s, period_s = reading
        if t_s - self._clock_s < -0.9 * period_s:  # past midnight
            self._turns_s += period_s
        self._clock_s = t_s
        return t_s + self._turns_s


def _plain_numbers(cells: Sequence[str], point: str) -> Floats | None:
    """The quick way, for a column of nothing but plain numbers."""
    text = "\n".join(cells)
    if "_" in text or (point == "," and "." in text):
        return None
    try:
        return np.array(text.replace(",", ".").split("\n") if point == "," else cells, float)
    except ValueError:
        return None
