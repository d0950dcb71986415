"""How a text table is laid out, from its first lines: separator, header, and what each column holds."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from dsp.leads import STANDARD, canonical
from simulators.channels import microvolts_per, names_a_lead
from simulators.recordings.recording import SIMULATED_TAG, RecordingError
from simulators.recordings.text_cells import bare, clock, decimal_mark, is_missing, is_number, number

PROBE_LINES = 1000
_SPACES, _ONE_COLUMN = " ", "\x1f"

_SECONDS_PER = {
    r"s|secs?|seconds?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[uµμ]s|usecs?|micros|microseconds?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
}
_TIME = re.compile(r"time|elapsed|clock|zeit|temps\b|tiempo|tempo\b|tijd|^t$", re.IGNORECASE)
_COUNTER = re.compile(
    r"(sample|index|idx|frame|row|nr?|no|#)s?[\s_.]*(#|index|number|nr|no)?\.?", re.IGNORECASE
)
_REMARKS = re.compile(r"event|mark|annot|comment|note|label|remark", re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|abtastrate)[\W_]{0,4}(?:hz)?\W{0,4}?"
    r"(\d{1,9}(?:\.\d+|,\d+(?= ?k?h))?) ?(k(?=h))?",
    re.IGNORECASE,
)
_UNITS = re.compile(r"\b(?:units?|einheit)\b[^\w\n]{1,4}([^\s,;\"']+)", re.IGNORECASE)

Kind = Literal["signal", "time", "clock", "counter", "text"]


@dataclass(frozen=True)
class Column:
    label: str
    unit: str
    kind: Kind


@dataclass(frozen=True)
class Layout:
    """`first_line` counts from 0. `fs` is what the lines above the table say, if they do."""

    separator: str
    first_line: int
    columns: list[Column]
    header: list[list[str]]
    fs: float | None
    simulated: bool


def seconds_per(unit: str) -> float | None:
    return next((s for names, s in _SECONDS_PER.items() if re.fullmatch(names, unit, re.IGNORECASE)), None)


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each line. A line is always one row, so that a stray quote can't swallow the next ones."""
    for line in lines:
        line = line.rstrip("\n")
        if separator == _SPACES:
            line = re.sub(r"\s+", " ", line.strip())
        if '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's error in the first cell (`#DIV/0!`, `####`) doesn't make a row of samples one."""
    if not cells[0].startswith(("#", "%", "//")):
        return False
    return not re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AV]" + "|##+" * (len(cells) > 1), cells[0].strip())


def layout_of(lines: list[str]) -> Layout:
    """From up to `PROBE_LINES` first lines."""
    separator = _separator(lines)
    rows = list(split(lines, separator))
    body = [row for row in rows if not is_comment(row) and any(map(_is_value, row))]
    if not body:
        raise RecordingError(
            "it has no rows of numbers. Give a table with a row a sample, or WFDB, EDF or XDF"
        )
    body = body[len(body) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    cells = list(zip(*(row for row in body if len(row) == width), strict=True))
    valued = [
        index for index, column in enumerate(cells) if _mostly(filter(None, map(bare, column)), _is_sample)
    ]
    numbered = _numbers_columns(rows[0], width) and _rises(cells[0])
    first = next((i for i in range(numbered, len(rows)) if _is_data(rows[i], valued, width)), None)
    if first is None:
        raise RecordingError(
            "its rows have no columns of numbers in common. Give a table with a row a sample"
        )
    header = [] if numbered else _header(rows[:first], valued, width, separator)
    preamble = "".join(lines[:first])
    stated_unit = next((unit for unit in _UNITS.findall(preamble) if microvolts_per(unit)), "")
    columns = []
    for index, (label, unit) in enumerate(_names(header, width)):
        kind = _kind(label, unit, cells[index] if index < width else (), index, index in valued)
        columns.append(Column(label, unit or stated_unit * (kind == "signal"), kind))
    return Layout(separator, first, columns, header, _stated_rate(preamble), SIMULATED_TAG in preamble)


def _separator(lines: list[str]) -> str:
    filled = [line.strip(" \n") for line in lines if re.search(r"\d", line)]
    sample = filled[len(filled) // 2 :][:100]
    for separator in "\t;|":
        if _mostly(sample, re.compile(re.escape(separator)).search):
            return separator
    if _mostly(sample, lambda line: len(line.split()) > 1 and all(map(_is_spaced_value, line.split()))):
        return _SPACES
    if _mostly(sample, re.compile(r"^[-+−]?\d+(,\d+)?$").search):
        # Two whole numbers, or one with a decimal comma? Whole numbers have no leading 0, and a name each.
        names = [line for line in lines if line.strip() and not re.match(r"[-+−]?\d", line)]
        if any(re.search(r",0\d|^-0,", line) for line in filled) or (names and "," not in names[-1]):
            return _ONE_COLUMN
    return ","


def _is_spaced_value(cell: str) -> bool:
    return _is_sample(cell) and not cell.endswith(",")


def _is_value(cell: str) -> bool:
    return is_number(cell) or clock(cell) is not None


def _is_sample(cell: str) -> bool:
    return _is_value(cell) or is_missing(cell)


def _mostly(items: Iterable[str], holds: Callable[[str], object]) -> bool:
    verdicts = [bool(holds(item)) for item in items]
    return 2 * sum(verdicts) > len(verdicts)


def _is_data(row: list[str], valued: list[int], width: int) -> bool:
    if is_comment(row) or not valued or (len(row) <= valued[-1] and 2 * len(row) <= width):
        return False
    cells = [row[index] for index in valued if index < len(row) and bare(row[index])]
    if any(_TIME.search(cell) or seconds_per(cell) for cell in cells) or set(cells) == {"-"}:
        return False
    return _mostly(cells, _is_sample)


def _numbers_columns(row: list[str], width: int) -> bool:
    """pandas heads its index with nothing, and columns without names with 0, 1, …"""
    return width > 1 and [bare(cell) for cell in row] == ["", *map(str, range(width - 1))]


def _header(above: list[list[str]], valued: list[int], width: int, separator: str) -> list[list[str]]:
    """The row of names, and the row of units if there is one."""
    above = [row for row in above if not re.fullmatch(r"[-=_\s'\"]*", "".join(row))]
    rows = [_header_cells(row, width, separator) for row in above]
    while len(rows) > 1 and is_comment(above[len(rows) - 1]) and not _names_columns(rows[-1], valued):
        rows.pop()
    if len(rows) > 1 and _is_units_row(rows[-1]) and _names_columns(rows[-2], valued):
        return rows[-2:]
    return rows[-1:] if rows and _names_columns(rows[-1], valued) else []


def _header_cells(row: list[str], width: int, separator: str) -> list[str]:
    if is_comment(row):  # NumPy writes its header as one
        row = [row[0].lstrip("#%/"), *row[1:]]
    if separator == _SPACES and len(row) != width:  # `II (mV)` is one name
        row = re.findall(r"(?:(?i:lead|ecg) )?\S+(?: [(\[]\S+)?", " ".join(row))
    return [bare(cell) for cell in row]


def _names_columns(cells: list[str], valued: list[int]) -> bool:
    """Not a title, nor a line such as `Unit,µV` above a single column."""
    named = [index for index in valued if index < len(cells) and cells[index]]
    if _RATE.search(" ".join(cells)) or _UNITS.match(" ".join(cells)):
        return False
    return 2 * len(named) > len(valued) or named == valued[1:] != []


def _is_units_row(cells: list[str]) -> bool:
    stated = [cell for cell in cells if not is_missing(cell)]
    return not stated or 2 * sum(map(_is_unit, stated)) >= len(stated)


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[] ")
    return bool(
        microvolts_per(unit) or seconds_per(unit) or re.search(r"mm:ss|mmHg|\d s(ec)?$|^.V$|^%$", unit)
    )


def _names(header: list[list[str]], width: int) -> list[tuple[str, str]]:
    labels, units = ([*header, [], []])[:2]
    if len(labels) > width and not all(_REMARKS.search(label) or not label for label in labels[width:]):
        raise RecordingError(
            f"its header has {len(labels)} names, but its rows have {width} cells. Give each column one name"
        )
    width = max(width, len(labels))
    labels, units = (row + [""] * (width - len(row)) for row in (labels, units))
    named = [_label_and_unit(label) for label in labels]
    return [(label, unit.strip("()[]- ") or own) for (label, own), unit in zip(named, units, strict=False)]


def _label_and_unit(name: str) -> tuple[str, str]:
    """`II (mV)`, `II [mV]`, `II_mV`, `II/mV` and `II in mV` are all II and mV."""
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", name):
        label, inside = bracketed[1], bracketed[2].strip()
        return (inside, "") if canonical(inside) in STANDARD else (label, inside)
    if suffixed := re.fullmatch(r"(.+?)(?: in |[\s_/,.-]+)(\w+)", name):
        label, unit = suffixed[1], suffixed[2]
        volts = (
            microvolts_per(unit)
            and not unit.isdigit()
            and (unit.upper() != "V" or canonical(label) in STANDARD)
        )
        if volts or seconds_per(unit):
            return label, unit
    return ("time", name) if seconds_per(name) else (name, "")


def _kind(label: str, unit: str, cells: tuple[str, ...], index: int, valued: bool) -> Kind:
    if names_a_lead(label) and (valued or not _REMARKS.search(label)):
        return "signal"
    if not valued or _REMARKS.search(label):
        return "text"
    if _mostly(cells, clock):
        return "clock"
    if _COUNTER.fullmatch(label) and not microvolts_per(unit):
        return "counter" if _rises(cells) else "text"
    if _TIME.search(label) or (index == 0 and not microvolts_per(unit) and len(cells) > 50 and _rises(cells)):
        return "time"
    return "signal"


def _rises(cells: tuple[str, ...]) -> bool:
    """Steadily, as no ECG does."""
    point = decimal_mark(cells) or "."
    values = [number(cell, point) or 0.0 for cell in cells]
    steps = sorted(after - before for before, after in pairwise(values))
    return bool(steps) and steps[0] > 0 and steps[len(steps) * 9 // 10] <= 2.01 * steps[0]


def _stated_rate(preamble: str) -> float | None:
    match = _RATE.search(preamble)
    return float(match[1].replace(",", ".")) * (1e3 if match[2] else 1) if match else None
