"""Shimmer's Consensys and Capture: a row of long names, perhaps one of CAL and RAW, and one of units."""

import re
from pathlib import Path

from simulators.recordings.text.cells import bare, clock, is_number, seconds_per, split
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "Shimmer"
_LEAD = re.compile(r"ECG[_ ](L[AL][-_][RL]A|Vx[-_]RL)[_ ](?:16|24)BIT", re.IGNORECASE)


def layout(head: list[str], path: Path) -> Layout | None:
    at = next((number for number, line in enumerate(head[:6]) if _LEAD.search(line)), None)
    if at is None:
        return None
    separator = max("\t,;", key=head[at].count)
    rows = [[bare(cell) for cell in row] for row in split(head[at : at + 5], separator)]
    first = next(number for number, row in enumerate(rows) if any(map(is_number, row)))
    if first == 1:
        return None  # without units, it is a table like any other
    units = [unit.rstrip("*") for unit in rows[first - 1]]
    columns = [_column(*cells) for cells in zip(rows[0], units, rows[first], strict=False) if cells[0]]
    if any(column.type == "ECG" and column.unit for column in columns):  # then the raw counts are copies
        columns = [Column(c.label, kind="text") if c.type == "ECG" and not c.unit else c for c in columns]
    return Layout(separator, at + first, columns)


def _column(name: str, unit: str, first_cell: str) -> Column:
    if lead := _LEAD.search(name):
        return Column(lead[1].replace("_", "-"), unit if "v" in unit.lower() else "", type="ECG")
    if "timestamp" not in name.lower():
        return Column(name, unit, type="AUX")
    return Column(name, unit, "clock" if clock(first_cell) else "time" if seconds_per(unit) else "text")
