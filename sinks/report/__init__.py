"""The case as one self-contained, printable HTML page."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinks.events import Waves, Window
from sinks.files import open_private
from sinks.history import History
from sinks.history.trends import MARKER_PREFIX
from sinks.report import charts
from sinks.report.templates import environment

# From (start_s, end_s) to the first row's time, the rate, the leads, and µV as rows by leads (NaN: missing).
EcgReader = Callable[[float, float], tuple[float, float, Sequence[str], NDArray[Any]] | None]

R_D_LIMITS = (2.0, 5.0, 10.0)


@dataclass(frozen=True)
class _Strip:
    """A trend chart: its lines by style, the values that its axis covers, and dashed limits."""

    title: str
    lines: dict[str, str]
    cover: tuple[float, ...] = ()
    limits: tuple[float, ...] = ()


@dataclass
class _Tally:
    """What one pass over the windows finds."""

    windows: int = 0
    measured: int = 0
    largest: Window | None = None  # by d_w against the control
    reasons: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)


def write_report(
    history: History,
    path: Path | str,
    *,
    source: str,
    simulated: bool = False,
    st_limit_uv: float | None = None,
) -> None:
    """Writes the report. `source` names the recording or the stream."""
    page = render_report(history, source=source, simulated=simulated, st_limit_uv=st_limit_uv)
    with open_private(path) as file:
        file.write(page)


def render_report(
    history: History,
    *,
    source: str = "",
    simulated: bool = False,
    st_limit_uv: float | None = None,
    patient: str | None = None,
    start: datetime | None = None,
    limits: Mapping[str, float] | None = None,
    second_opinion: bool = False,
    ecg: EcgReader | None = None,
) -> str:
    """The report's HTML.

    `start` is the time of day at `t` = 0. `limits` are in force until the first `limits` event.
    A `second_opinion` is a new analysis of a stored case. `ecg` is asked for spans in rising order.
    """
    tally = _tally(history)
    return (
        environment()
        .get_template("report.html")
        .render(
            history=history,
            source=source,
            simulated=simulated,
            tally=tally,
            strips=_strips(history, st_limit_uv),
            moments=_moments(history, tally),
            markers=_markers(history),
            charts=charts,
        )
    )


def _tally(history: History) -> _Tally:
    tally, largest_ms = _Tally(), -math.inf
    for window in history.windows():
        tally.windows += 1
        tally.warnings.update(window.warnings)
        if window.d_w_ms is None:
            tally.reasons[window.reason or "no reason given"] += 1
        else:
            tally.measured += 1
        d_w_ms = window.d_w_control_ms
        if d_w_ms is not None and window.phase != "learning" and d_w_ms > largest_ms:
            tally.largest, largest_ms = window, d_w_ms
    return tally


def _strips(history: History, st_limit_uv: float | None) -> list[_Strip]:
    if not len(history.trends):
        return []
    st_limits = (-st_limit_uv, st_limit_uv) if st_limit_uv else ()
    return [
        _Strip(
            "R_d: fitted in an inflation (bold), else the level",
            {"minor": "r_d_level", "major": "r_d_fit"},
            (0, 10),
            R_D_LIMITS,
        ),
        _Strip("d_w, ms (thin: against the control)", {"minor": "d_w_control", "major": "d_w"}, (0, 2)),
        _Strip(
            "ST change, µV: the highest lead (bold) and the lowest",
            {"minor": "st_low", "major": "st_high"},
            st_limits or (0,),
            st_limits,
        ),
        _Strip("Heart rate, beats a minute", {"major": "hr"}, (60, 80)),
    ]


def _moments(history: History, tally: _Tally) -> list[tuple[str, Window, Waves | None]]:
    """The windows that are shown in full: the last of each inflation, and the one that changed most."""
    times = np.asarray(history.trends.columns["t"])
    wanted = []
    for number, occlusion in enumerate(history.procedure.occlusions, 1):
        inside = times[(times > occlusion.start) & (times <= (occlusion.end or history.t))]
        if len(inside):
            wanted.append((f"End of inflation {number}", float(inside[-1])))
    if tally.largest and tally.largest.t not in [t for _, t in wanted]:
        wanted.append(("Largest change from the control", tally.largest.t))
    found = [(title, *history.moment(t)) for title, t in wanted]
    return [(title, window, waves) for title, window, waves in found if window]


def _markers(history: History) -> list[tuple[str, str, int, list[float]]]:
    """Each live marker's name and meaning, its windows, and its least, median and greatest value."""
    from sinks.marker_report.names import label, meaning  # late, as that package builds on this one

    rows = []
    for name, column in history.trends.columns.items():
        if name.startswith(MARKER_PREFIX):
            values = np.asarray(column)[np.isfinite(column)]
            spread = np.percentile(values, [0, 50, 100]).tolist() if len(values) else []
            key = name.removeprefix(MARKER_PREFIX)
            rows.append((label(key), meaning(key), len(values), spread))
    return rows
