"""BIOPAC AcqKnowledge's text export: the interval, then two lines for each channel, then their counts."""

import re
from pathlib import Path

from simulators.channels import stated_high_pass_hz
from simulators.recordings.text.cells import SPACES, bare, iso_time, quantity, seconds_per, split
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "AcqKnowledge"


def layout(head: list[str], path: Path) -> Layout | None:
    lines = [bare(line.rstrip(",;\t")) for line in head]
    at = next((n for n, line in enumerate(lines[:10]) if re.match(r"[\d.,Ee-]+ \w*sec/sample", line)), None)
    if at is None:
        return None
    interval, unit = quantity(lines[at].partition("/")[0])
    at = next(n for n in range(at, at + 5) if re.fullmatch(r"\d+ channels?", lines[n]))
    first = at + 1 + 2 * int(lines[at].split()[0])
    columns = [
        Column(lines[n], lines[n + 1], high_pass_hz=stated_high_pass_hz(lines[n]))
        for n in range(at + 1, first, 2)
    ]
    first = next(n for n in range(first, first + 5) if lines[n])
    separator = next((mark for mark in "\t;," if mark in head[first]), SPACES)
    cells = [bare(cell) for cell in next(split([head[first]], separator)) if bare(cell)]
    if len(cells) > len(columns):  # a time, headed by its unit
        columns.insert(0, Column("time", re.sub(r"^hrs?$", "hours", cells[0]), "time"))
    counts = []
    if re.search(r"CH\d", lines[first]):
        first += 1
        if re.fullmatch(r"([\s,;]*[1-9]\d*+( samples)?)+", lines[first]):
            counts, first = [int(count) for count in re.findall(r"\d+", lines[first])], first + 1
    started = next((line.partition(":")[2] for line in lines[:first] if line.startswith("Recording on:")), "")
    return Layout(
        separator,
        first,
        columns,
        fs=round(1 / (interval * (seconds_per(unit) or 0)), 6),
        n_rows=max(counts, default=None),
        start=iso_time(started),
    )
