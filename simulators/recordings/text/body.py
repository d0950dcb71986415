"""The rows of a text table, parsed by its layout."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice, tee

import numpy as np

from dsp.arrays import Floats
from simulators.recordings.recording import (
    START_TAG,
    Annotation,
    RecordingError,
    annotations_in,
    tagged_patient,
)
from simulators.recordings.spool import Spool
from simulators.recordings.text.cells import (
    bare,
    clock,
    decimal_mark,
    is_comment,
    is_missing,
    is_number,
    iso_time,
    number,
    seconds_per,
    split,
)
from simulators.recordings.text.layout import Layout

_CHUNK_CELLS = 1 << 15
_FOOTER_LINES = 20
_BEST_FIRST = ("time", "clock", "counter")
_UNIX_TIMES_S = (1e9, 4e9)  # from 2001 to 2096

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]  # a line's number and its cells


class Body:
    """`spool` holds the signals, then the index and the time if there are any."""

    def __init__(self, layout: Layout, lines: Iterable[Line]) -> None:
        self.layout = layout
        kinds = [column.kind for column in layout.columns]
        signals = [index for index, kind in enumerate(kinds) if kind == "signal"]
        if not signals:
            raise RecordingError("it has no column of samples. Give a table with a column a lead")
        self._texts = [index for index, kind in enumerate(kinds) if kind == "text"]
        self._time = _time_column(layout)
        self._read_columns = signals + [index for index, kind in enumerate(kinds) if kind == "index"][:1]
        self._key = signals[-1] if self._time is None else self._time
        self._read_columns += [] if self._time is None else [self._time]
        self.signals = [layout.columns[index] for index in signals]
        self.time = None if self._time is None else layout.columns[self._time]
        self.spool = Spool(len(self._read_columns))
        self.annotations: list[Annotation] = []  # at stored rows
        self.notes: list[str] = []
        self.start: datetime | None = None
        self.patient: str | None = None
        self._point: str | None = None  # the decimal mark, once a cell has shown it
        self._clock_s = self._turns_s = 0.0
        self._read(lines)

    def times(self, first: int, stop: int) -> Floats:
        return self.spool.rows(first, stop)[:, -1]

    def indices(self, first: int, stop: int) -> Floats:
        return self.spool.rows(first, stop)[:, len(self.signals)]

    def _read(self, lines: Iterable[Line]) -> None:
        rows = self._data_rows(lines)
        while chunk := list(islice(rows, max(_CHUNK_CELLS // len(self.layout.columns), 1000))):
            line_numbers = [line_number for line_number, _ in chunk]
            cells = list(zip(*(row for _, row in chunk), strict=True))
            self._settle_decimal_mark(cells, line_numbers)
            for index in self._texts:
                for row, text in enumerate(cells[index], self.spool.n_rows):
                    if len(text) > 2:
                        self._remark(row, text)
            self.spool.append(
                np.column_stack([self._values(i, cells[i], line_numbers) for i in self._read_columns])
            )
            if self.spool.n_rows == len(chunk):
                self.start = self.start or self._first_stamp(chunk[0][1])

    def _remark(self, row: int, text: str) -> None:
        if patient := tagged_patient(text):
            self.patient = patient
        elif START_TAG in text:
            self.start = iso_time(text.partition(START_TAG)[2])
        elif not text.strip(" .-").replace(".", "").isdigit():
            self.annotations += [found for part in text.split(" #") for found in annotations_in(row, part)]

    def _first_stamp(self, row: list[str]) -> datetime | None:
        clocks = (cell for cell, c in zip(row, self.layout.columns, strict=True) if c.kind == "clock")
        if dated := next(filter(None, map(iso_time, clocks)), None):
            return dated
        for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if self.time and self.time.kind == "time" else ():
            if _UNIX_TIMES_S[0] < (t_s := self.times(0, 1)[0] * unit_s) < _UNIX_TIMES_S[1]:
                return datetime.fromtimestamp(t_s, UTC)
        return None

    def _data_rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        """Rows of the table's width. Others may only be empty, comments, the header again, or a footer."""
        width, needed = len(self.layout.columns), max(self._read_columns) + 1
        key, empty, rewrite = self._key, 0, self.layout.rewrite or str
        odd: list[Row] = []
        numbers, texts = tee(lines)
        rows = split((rewrite(text) for _, text in texts), self.layout.separator)
        for (line_number, _), row in zip(numbers, rows, strict=True):
            if len(row) != width and len(row) >= needed and not any(map(bare, row[width:])):
                row = (row + [""] * width)[:width]
            if len(row) != width or odd or not row[key][-1:].isdigit() or is_comment(row):
                if not any(map(bare, row)):
                    empty += 1
                    continue
                if is_comment(row) or _filled(row) in map(_filled, self.layout.header):
                    continue
                fits = len(row) == width and self._is_key(row[key])
                if not fits:
                    odd.append((line_number, row))
                if odd and (fits or len(odd) > _FOOTER_LINES):
                    raise self._misfit(*odd[0])
                if not fits:
                    continue
            yield line_number, row
        if odd:
            self.notes.append(f"Left out the last lines, from line {odd[0][0]}: they are no rows of samples.")
        if empty > 2 and self._time is None:
            self.notes.append(f"Skipped {empty} empty lines. If they are missing samples, write NaN in them.")

    def _is_key(self, cell: str) -> bool:
        """A row needs its time; without a time column, its last sample."""
        return is_number(cell) or (is_missing(cell) if self._time is None else clock(cell) is not None)

    def _misfit(self, line_number: int, row: list[str]) -> RecordingError:
        width, key = len(self.layout.columns), self._key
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


def _time_column(layout: Layout) -> int | None:
    """Of several, the best is a number with a unit, and the worst a count of samples."""
    ranked = [
        (_BEST_FIRST.index(column.kind), not seconds_per(column.unit), index)
        for index, column in enumerate(layout.columns)
        if column.kind in _BEST_FIRST
    ]
    return min(ranked)[2] if ranked else None


def _filled(row: list[str]) -> list[str]:
    return list(filter(None, map(bare, row)))


def _plain_numbers(cells: Sequence[str], point: str) -> Floats | None:
    """The quick way, for a column of nothing but plain numbers."""
    text = "\n".join(cells)
    if "_" in text or (point == "," and "." in text):
        return None
    try:
        return np.array(text.replace(",", ".").split("\n") if point == "," else cells, float)
    except ValueError:
        return None
