"""The windows of a case as CSV, a row each."""

import csv
import math
from collections.abc import Iterable, Iterator
from itertools import chain, product
from pathlib import Path
from typing import TextIO

from msgspec.structs import astuple

from sinks.events import Indices, Lead
from sinks.files import open_private
from sinks.history import History
from sinks.tidy import NEWER_WINDOW_COLUMNS, WINDOW_COLUMNS, flat

# The released columns keep their places, so later fields come after all of them.
_NAMES = list(WINDOW_COLUMNS)
_PLAIN, _LATER = _NAMES[: _NAMES.index("warnings") + 1], _NAMES[_NAMES.index("warnings") + 1 :]
_LEAD = ("d_w_ms", "r_d", "st_uv", "d_w_control_ms", "st_change_uv", "quality", "reason")
_LATER_LEAD = [name for name in Lead.__struct_fields__ if name not in _LEAD]
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(history: History, path: Path | str) -> None:
    """Writes UTF-8 with a header row. What was not measured is an empty cell."""
    with open_private(path) as file:
        write_rows(history, file)


def write_rows(history: History, file: TextIO) -> None:
    """Writes the windows into an open text file."""
    leads: dict[str, object] = {}
    markers: dict[str, object] = {}
    for window in history.windows():  # leads may come and go during a case
        leads |= window.leads
        markers |= window.markers
    of_leads, later_of_leads = list(product(leads, _LEAD)), list(product(leads, _LATER_LEAD))
    header = [*_PLAIN, "d_w_recomputed_ms", *Indices.__struct_fields__, *markers]
    header += [*map("_".join, of_leads), *_LATER, *map("_".join, later_of_leads), *NEWER_WINDOW_COLUMNS]

    def rows() -> Iterator[list[object]]:
        for window in history.windows():
            own = flat(window) | {"time_of_day": history.journal.timeline.iso(window.t)}
            row = [own[name] for name in _PLAIN]
            row += [history.recomputed_ms.get(window.t), *astuple(window.indices)]
            row += [window.markers.get(name) for name in markers]
            row += [getattr(window.leads.get(name), field, None) for name, field in of_leads]
            row += [own[name] for name in _LATER]
            row += [getattr(window.leads.get(name), field, None) for name, field in later_of_leads]
            yield row + [own[name] for name in NEWER_WINDOW_COLUMNS]

    write_table(file, chain([header], rows()))


def write_table(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Writes any rows as CSV, with an empty cell for what was not measured."""
    csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
