"""The few numbers of each window that are drawn against time."""

import math
from array import array
from bisect import bisect_left

from sinks.events import Reference, Window

MARKER_PREFIX = "marker:"
MAX_COLUMNS = 64
_SAME_TIME_S = 0.1  # wider than float32's step at two days, far narrower than the windows'


class Trends:
    """Columns of float32 with a row for each window; NaN where there is no value."""

    def __init__(self) -> None:
        self.columns: dict[str, array[float]] = {"t": array("f")}
        self.rewrites: list[int] = []  # the first row of each change to rows already there

    def __len__(self) -> int:
        return len(self.columns["t"])

    def append(self, window: Window) -> None:
        values = _values(window)
        for name in values:
            if name not in self.columns and len(self.columns) < MAX_COLUMNS:
                self.columns[name] = array("f", [math.nan]) * len(self)
        for name, column in self.columns.items():
            value = values.get(name)
            column.append(math.nan if value is None else value)

    def recompute(self, reference: Reference) -> None:
        """Puts the d_w against a new reference in place of the provisional one."""
        names = ["d_w", "d_w_control"] if reference.phase == "control" else ["d_w"]
        rows = {row: d_w_ms for t, d_w_ms in reference.series if (row := self._row(t)) is not None}
        for row, d_w_ms in rows.items():
            for name in names:
                self.columns[name][row] = d_w_ms
        if rows:
            self.rewrites.append(min(rows))

    def forget(self, before_t: float) -> None:
        """Drops the rows before that time; the others get new numbers."""
        count = bisect_left(self.columns["t"], before_t)
        for column in self.columns.values():
            del column[:count]
        self.rewrites.append(0)

    def _row(self, t: float) -> int | None:
        times = self.columns["t"]
        row = bisect_left(times, t - _SAME_TIME_S)
        return row if row < len(times) and times[row] <= t + _SAME_TIME_S else None


def _values(window: Window) -> dict[str, float | None]:
    changes_uv = [lead.st_change_uv for lead in window.leads.values() if lead.st_change_uv is not None]
    return {
        "t": window.t,
        "r_d_fit": window.r_d if window.r_d_kind == "fit" else None,
        "r_d_level": window.r_d if window.r_d_kind == "level" else None,
        "d_w": window.d_w_ms,
        "d_w_control": window.d_w_control_ms,
        "st_high": max(changes_uv, default=None),
        "st_low": min(changes_uv, default=None),
        "hr": window.hr_bpm,
    } | {MARKER_PREFIX + name: value for name, value in window.markers.items()}
