"""The names and units of a table's columns, from the rows above its samples."""

import re

from dsp.leads import STANDARD, canonical
from simulators.channels import microvolts_per
from simulators.recordings.recording import RecordingError
from simulators.recordings.text.cells import SPACES, bare, is_comment, is_missing, seconds_per

REMARKS = re.compile(r"event|mark|annot|comment|note|label|remark", re.IGNORECASE)
RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|abtastrate)[\W_]{0,4}(?:hz)?\W{0,4}?"
    r"(\d{1,9}(?:\.\d+|,\d+(?= ?k?h))?) ?(k(?=h))?",
    re.IGNORECASE,
)
UNITS = re.compile(r"\b(?:units?|einheit)\b[^\w\n]{1,4}([^\s,;\"']+)", re.IGNORECASE)


def header_rows(above: list[list[str]], valued: list[int], width: int, separator: str) -> list[list[str]]:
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
    if separator == SPACES and len(row) != width:  # `II (mV)` is one name
        row = re.findall(r"(?:(?i:lead|ecg) )?\S+(?: [(\[]\S+)?", " ".join(row))
    return [bare(cell) for cell in row]


def _names_columns(cells: list[str], valued: list[int]) -> bool:
    """Not a title, nor a line such as `Unit,µV` above a single column."""
    named = [index for index in valued if index < len(cells) and cells[index]]
    if RATE.search(" ".join(cells)) or UNITS.match(" ".join(cells)):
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


def labels_and_units(header: list[list[str]], width: int) -> list[tuple[str, str]]:
    labels, units = ([*header, [], []])[:2]
    if len(labels) > width and not all(REMARKS.search(label) or not label for label in labels[width:]):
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
