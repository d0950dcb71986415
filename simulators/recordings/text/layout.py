"""How a text table is laid out: what a dialect, or the general reader, makes of its first lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

# A `time` is a number and a `clock` is spelled out. A `counter` rises for ever, and an `index` starts again.
Kind = Literal["signal", "time", "clock", "counter", "index", "text"]


@dataclass(frozen=True)
class Column:
    label: str
    unit: str = ""
    kind: Kind = "signal"
    scale: float = 1.0  # from a cell to the unit
    type: str = ""  # such as ECG; AUX for what is known to be something else
    high_pass_hz: float = 0.0
    likely_step: str = ""  # to suggest for --units, if the cells are raw counts


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of the samples, from 0
    columns: Sequence[Column]
    fs: float | None = None  # as stated; the stamps will be held against it
    n_rows: int | None = None  # as stated
    start: datetime | None = None
    header: Sequence[list[str]] = ()  # rows that may come again among the samples
    rewrite: Callable[[str], str] | None = None  # turns each line of samples into a plain row
    in_packets: bool = False  # the stamps are those of packets, so a short jump in them is no gap
    index_cycles: Sequence[Sequence[int]] = ()  # the values, in rising order, that an index may go through
    block_start: str = ""  # a line that starts so begins a new block, with a header of its own
    simulated: bool = False
    notes: Sequence[str] = ()
