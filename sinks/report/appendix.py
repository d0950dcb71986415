"""The report's appendix: the T wave at chosen moments, and the other markers."""

import numpy as np

from sinks.events import Waves, Window
from sinks.history import History
from sinks.history.trends import MARKER_PREFIX

MAX_MOMENTS = 12


def moments(history: History, largest: Window | None) -> list[tuple[str, Window, Waves | None]]:
    """The windows that are shown in full: the one that changed most, and the last of each inflation."""
    times = np.asarray(history.trends.columns["t"])
    wanted = {largest.t: "Largest d_w"} if largest and largest.d_w_control_ms is not None else {}
    for number, occlusion in enumerate(history.journal.procedure.occlusions[:MAX_MOMENTS], 1):
        inside = times[(times > occlusion.start) & (times <= (occlusion.end or history.t))]
        if len(inside):
            wanted[float(inside[-1])] = f"End of inflation {number}"
    found = [(title, *history.moment(t)) for t, title in sorted(wanted.items())]
    return [(title, window, waves) for title, window, waves in found if window]


def markers(history: History) -> list[tuple[str, str, int, list[float]]]:
    """Each measured marker's name and meaning, its windows, and its least, median and greatest value."""
    from sinks.marker_report.names import label, meaning  # late, as that package builds on this one

    rows = []
    for name, column in history.trends.columns.items():
        if name.startswith(MARKER_PREFIX) and len(values := np.asarray(column)[np.isfinite(column)]):
            key = name.removeprefix(MARKER_PREFIX)
            rows.append((label(key), meaning(key), len(values), np.percentile(values, [0, 50, 100]).tolist()))
    return rows
