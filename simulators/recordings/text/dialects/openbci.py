"""The OpenBCI GUI's raw file: a wrapping index, then µV, stamped on arrival. Before version 5, no names."""

import re
from dataclasses import replace
from pathlib import Path

from simulators.recordings.text import general
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "the OpenBCI GUI"
_CYCLES = [
    range(256),  # Cyton
    range(0, 256, 2),  # with a Daisy, either half of each pair of packets
    range(1, 256, 2),
    range(200),  # Ganglion, by firmware and driver; the two samples of a packet may share its number
    range(201),
    *(sorted([*packets, *packets]) for packets in (range(100), range(100, 200))),
    *(sorted([0, *packets, *packets]) for packets in (range(1, 101), range(101, 201))),
]


def layout(head: list[str], path: Path) -> Layout | None:
    if not any(line.lstrip('"').startswith("%OpenBCI") for line in head[:3]):
        return None
    table = general.layout_of(head)
    stated = re.search(r"Number of channels = (\d+)", "\n".join(head[: table.first_line]))
    count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n < len(table.columns))
    columns = [Column("Sample Index", kind="index")]
    for number, column in enumerate(table.columns[1:]):
        if number < count:
            columns.append(Column(column.label or f"EXG Channel {number}", "uV"))
        else:
            columns.append(replace(column, type="AUX"))
    return replace(table, columns=columns, in_packets=True, index_cycles=_CYCLES)
