"""The layout of a table from no known program, as its first lines show it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import pairwise

from simulators.channels import microvolts_per, names_a_lead, stated_high_pass_hz
from simulators.recordings.recording import SIMULATED_TAG, RecordingError
from simulators.recordings.text.cells import (
    ONE_COLUMN,
    SPACES,
    bare,
    clock,
    decimal_mark,
    is_comment,
    is_missing,
    is_number,
    number,
    seconds_per,
    split,
)
from simulators.recordings.text.layout import Column, Kind, Layout
from simulators.recordings.text.names import RATE, REMARKS, UNITS, header_rows, labels_and_units

_PROBE_LINES = 1000
_TIME = re.compile(r"time|elapsed|clock|zeit|temps\b|tiempo|tempo\b|tijd|^t$", re.IGNORECASE)
_COUNTER = re.compile(
    r"(sample|index|idx|frame|row|nr?|no|#)s?[\s_.]*(#|index|number|nr|no)?\.?", re.IGNORECASE
)


def layout_of(head: list[str]) -> Layout:
    lines = head[:_PROBE_LINES]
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
    header = [] if numbered else header_rows(rows[:first], valued, width, separator)
    preamble = "\n".join(lines[:first])
    stated_unit = next((unit for unit in UNITS.findall(preamble) if microvolts_per(unit)), "")
    columns, high_pass_hz = [], stated_high_pass_hz(preamble)
    for index, (label, unit) in enumerate(labels_and_units(header, width)):
        kind = _kind(label, unit, cells[index] if index < width else (), index, index in valued)
        columns.append(
            Column(label, unit or stated_unit * (kind == "signal"), kind, high_pass_hz=high_pass_hz)
        )
    notes = [f"Read {c.unit} as the size of one count of {c.label}." for c in columns if _is_step(c.unit)]
    notes += ["Read the commas as decimal marks, in one column."] * (separator == ONE_COLUMN)
    fs, simulated = _stated_rate(preamble), SIMULATED_TAG in preamble
    return Layout(separator, first, columns, fs, header=header, simulated=simulated, notes=notes)


def _is_step(unit: str) -> bool:
    return bool(microvolts_per(unit)) and unit[0].isdigit()


def _separator(lines: list[str]) -> str:
    filled = [line.strip(" ") for line in lines if re.search(r"\d", line)]
    sample = filled[len(filled) // 2 :][:100]
    for separator in "\t;|":
        if _mostly(sample, re.compile(re.escape(separator)).search):
            return separator
    if _mostly(sample, lambda line: len(line.split()) > 1 and all(map(_is_spaced_value, line.split()))):
        return SPACES
    pairs = [match for line in filled if (match := re.fullmatch(r"([-+−]?\d+)(?:,(\d+))?", line))]
    return ONE_COLUMN if 2 * len(pairs) > len(filled) and _has_decimal_commas(pairs, lines) else ","


def _has_decimal_commas(pairs: list[re.Match[str]], lines: list[str]) -> bool:
    """Is `12,34` one number or two? A whole number has no leading 0, and a channel takes many values."""
    wholes, parts = {pair[1] for pair in pairs}, {pair[2] for pair in pairs if pair[2]}
    if not parts or any(re.match(r"0\d", whole) for whole in wholes):
        return False
    if "-0" in wholes or any(re.match(r"0\d", part) for part in parts):
        return True
    above = [line for line in lines if line.strip() and not re.match(r"[-+−]?\d", line)]
    return bool(above) and "," not in above[-1] and (len(wholes) <= 5 or max(map(len, parts)) == 1)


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


def _kind(label: str, unit: str, cells: tuple[str, ...], index: int, valued: bool) -> Kind:
    if names_a_lead(label) and (valued or not REMARKS.search(label)):
        return "signal"
    if not valued or REMARKS.search(label):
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
    match = RATE.search(preamble)
    return float(match[1].replace(",", ".")) * (1e3 if match[2] else 1) if match else None
