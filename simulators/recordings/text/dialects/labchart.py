"""LabChart's text export: blocks under rows such as `Interval=`, with `#*` comments beside the samples."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from simulators.recordings.text.cells import bare, clock, is_missing, is_number, quantity, seconds_per, split
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "LabChart"
_KEY = re.compile(
    r'"?(Interval|ExcelDateTime|(?:Time|Date)Format|ChannelTitle|Range|UnitName|\w+Value)="?(.?)'
)
_EXCEL_DAY_0 = datetime(1899, 12, 30)


def layout(head: list[str], path: Path) -> Layout | None:
    keys = {number: match for number, line in enumerate(head[:30]) if (match := _KEY.match(line))}
    separator = next((match[2] for match in keys.values() if match[1] == "ChannelTitle"), "")
    if separator not in ("\t", ",", ";"):
        return None
    rows = [[bare(cell) for cell in row] for row in split(head[:40], separator)]
    first = next(n for n in range(min(keys), 40) if n not in keys and any(rows[n]))
    header = {match[1]: rows[number][1:] for number, match in keys.items() if number < first}
    titles = header["ChannelTitle"]
    while not titles[-1]:
        titles.pop()
    blank = [""] * len(titles)
    # `Range=` is the amplifier's span, and gives only the unit. `UnitName=` is * unless units were converted.
    spans = [quantity(span)[1] if span else "" for span in header.get("Range", []) + blank]
    named = [unit.strip("*") for unit in header.get("UnitName", []) + blank]
    columns = [Column(title, named[i] or spans[i]) for i, title in enumerate(titles)]
    cells = [cell for cell in rows[first] if not cell.startswith("#")]
    while len(cells) > len(titles) and not cells[-1]:
        cells.pop()
    stamps = [_stamp(cell) for cell in cells[: max(len(cells) - len(titles), 0)]]
    interval, unit = quantity(header["Interval"][0]) if "Interval" in header else (0.0, "")
    days = quantity(header["ExcelDateTime"][0])[0] if any(header.get("ExcelDateTime", [])[:1]) else 0
    return Layout(
        separator,
        first,
        [*stamps, *columns, *[Column("comment", kind="text")] * 4],
        fs=round(1 / (interval * (seconds_per(unit) or 1)), 6) if interval else None,
        start=_EXCEL_DAY_0 + timedelta(days=days) if days else None,
        block_start=keys[min(keys)][1] + "=",
    )


def _stamp(cell: str) -> Column:
    """The time and the date are both optional."""
    if is_number(cell) or is_missing(cell):
        return Column("time", "s", "time")
    return Column("time", kind="clock") if clock(cell) else Column("date", kind="text")
