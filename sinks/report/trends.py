"""The report's trend charts."""

from dataclasses import dataclass

import numpy as np

from sinks.history import History
from sinks.report import charts


@dataclass(frozen=True)
class TrendChart:
    title: str
    x: charts.Scale
    y: charts.Scale
    lines: list[tuple[str, str]]  # style, and path data


def trend_charts(history: History) -> list[TrendChart]:
    """The charts that have anything to show."""
    data = {name: np.asarray(column, float) for name, column in history.trends.columns.items()}
    if not len(times := data["t"]):
        return []
    end = history.journal.timeline.local(history.t)
    offset_s = (
        3600 * end.hour + 60 * end.minute + end.second + end.microsecond / 1e6 - history.t if end else 0
    )
    x = charts.time_scale(history.start, history.t, 48, 866, offset_s)
    limit_mm = data["st_limit"] / 100
    threshold = "; dashed, the alarm's threshold" if np.isfinite(data["d_w_threshold"]).any() else ""
    wanted = [
        (
            "ST change, mm: the highest lead (bold) and the lowest; dashed, the limit",
            (-1, 1),
            [("major", data["st_high"] / 100), ("minor", data["st_low"] / 100)],
            [limit_mm, -limit_mm],
        ),
        (
            f"d_w, ms: against the control (bold) and an inflation's own start{threshold}",
            (0, 2),
            [("major", data["d_w_control"]), ("minor", data["d_w"])],
            [data["d_w_threshold"]],
        ),
        (
            "R_d: fitted over an inflation (bold, once the fit has settled), else the level",
            (0, 10),
            [("major", data["r_d_settled"]), ("minor", data["r_d_level"])],
            [],
        ),
        ("Heart rate, beats a minute", (60, 80), [("major", data["hr"])], []),
    ]
    found = []
    for title, cover, measured, thresholds in wanted:
        if any(np.isfinite(values).any() for _, values in measured):
            lines = [*(("limit", values) for values in thresholds), *reversed(measured)]
            y = charts.value_scale([values for _, values in lines], cover, 152, 12)
            paths = [(style, charts.trend_path(times.tolist(), each.tolist(), x, y)) for style, each in lines]
            found.append(TrendChart(title, x, y, paths))
    return found
