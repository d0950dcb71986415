"""The few numbers of each window that are drawn against time."""

import math
from array import array
from bisect import bisect_left

from sinks.events import Reference, Window

MARKER_PREFIX = "marker:"
MAX_COLUMNS = 64
SETTLED_WINDOWS = 8  # a fit through fewer swings widely
AWAITED_WINDOWS = 3
_SAME_TIME_S = 0.1  # wider than float32's step at two days, far narrower than the windows'


class Trends:
    """Columns of float32 with a row for each window; NaN where there is no value."""

    def __init__(self) -> None:
        self.columns: dict[str, array[float]] = {"t": array("f")}
        self.rewrites: list[int] = []  # the first row of each change to rows already there
        self._fitted = 0  # how many windows the present fit of R_d goes through
        self._extremes: dict[str, tuple[str, int]] = {}  # each ST line's lead, and the row that it last gave

    def __len__(self) -> int:
        return len(self.columns["t"])

    def append(self, window: Window, st_limit_uv: float | None) -> None:
        self._fitted = self._fitted + (window.d_w_ms is not None) if window.phase == "inflation" else 0
        values = _values(window) | self._st_lines(window) | {"st_limit": st_limit_uv}
        values["r_d_settled"] = values["r_d_fit"] if self._fitted >= SETTLED_WINDOWS else None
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

    def settled_at(self, t: float) -> bool:
        """Whether the window that ends then has a fit of R_d through enough windows."""
        row = self._row(t)
        return row is not None and not math.isnan(self.columns["r_d_settled"][row])

    def forget(self, before_t: float) -> None:
        """Drops the rows before that time; the others get new numbers."""
        count = bisect_left(self.columns["t"], before_t)
        for column in self.columns.values():
            del column[:count]
        self.rewrites.append(0)
        self._extremes.clear()

    def _st_lines(self, window: Window) -> dict[str, float | None]:
        """The ST change of the highest and the lowest lead. A lead that misses a window leaves a gap."""
        changes_uv = {
            name: lead.st_change_uv for name, lead in window.leads.items() if lead.st_change_uv is not None
        }
        lines: dict[str, float | None] = {"st_high": None, "st_low": None}
        for line, pick in (("st_high", max), ("st_low", min)):
            lead, row = self._extremes.get(line, ("", -math.inf))
            if changes_uv and (lead in changes_uv or len(self) - row > AWAITED_WINDOWS):
                lead = pick(changes_uv, key=changes_uv.__getitem__)
                self._extremes[line], lines[line] = (lead, len(self)), changes_uv[lead]
        return lines

    def _row(self, t: float) -> int | None:
        times = self.columns["t"]
        row = bisect_left(times, t - _SAME_TIME_S)
        return row if row < len(times) and times[row] <= t + _SAME_TIME_S else None


def _values(window: Window) -> dict[str, float | None]:
    return {
        "t": window.t,
        "r_d_fit": window.r_d if window.r_d_kind == "fit" else None,
        "r_d_level": window.r_d if window.r_d_kind == "level" else None,
        "d_w": window.d_w_ms,
        "d_w_control": window.d_w_control_ms,
        "d_w_threshold": window.d_w_threshold_ms,
        "hr": window.hr_bpm,
    } | {MARKER_PREFIX + name: value for name, value in window.markers.items()}
