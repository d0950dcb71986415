"""The windows of a case as CSV, a row each."""

import csv
import math
from pathlib import Path
from typing import TextIO

from msgspec.structs import asdict

from sinks.events import Indices, Lead, Window
from sinks.files import open_private
from sinks.history import History

_NESTED = ("leads", "indices", "markers", "marker_reasons")
_PLAIN = [name for name in Window.__struct_fields__ if name not in ("v", *_NESTED)]
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(history: History, path: Path | str) -> None:
    """Writes UTF-8 with a header row. What was not measured is an empty cell."""
    with open_private(path) as file:
        write_rows(history, file)


def write_rows(history: History, file: TextIO) -> None:
    """The same, into an open text file."""
    leads: dict[str, object] = {}
    markers: dict[str, object] = {}
    for window in history.windows():  # leads may come and go during a case
        leads |= window.leads
        markers |= window.markers
    header = [*_PLAIN, "d_w_recomputed_ms", *Indices.__struct_fields__, *markers]
    header += [f"{name}_{field}" for name in leads for field in Lead.__struct_fields__]
    absent = dict.fromkeys(Lead.__struct_fields__)

    writer = csv.writer(file)
    writer.writerow(map(_cell, header))
    for window in history.windows():
        row = [getattr(window, name) for name in _PLAIN]
        row += [history.recomputed_ms.get(window.t), *asdict(window.indices).values()]
        row += [window.markers.get(name) for name in markers]
        for name in leads:
            row += (asdict(window.leads[name]) if name in window.leads else absent).values()
        writer.writerow(map(_cell, row))


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        value = " | ".join(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
