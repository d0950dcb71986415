"""What one open ward page is sent: each bed's summary, and its trend and trace when they have changed."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

from sinks.dashboard.bed import BedState
from sinks.dashboard.summary import Summary
from sinks.history.trends import Trends

TREND_S = 900.0
_COLUMNS = ("t", "st_high", "st_low", "st_limit")


class Tiles:
    def __init__(self) -> None:
        self._sent: dict[tuple[str, str], object] = {}

    def advance(self, beds: Iterable[BedState], now: float) -> list[dict[str, Any]]:
        tiles = []
        for bed in beds:
            tile = Summary(bed, now).tile()
            if self._is_new(bed.name, "trend", bed.history.window):
                tile["trend"] = {"first": 0, "columns": _recent(bed.history.trends)}
            if self._is_new(bed.name, "glance", bed.glance):
                tile["glance"] = bed.glance
            tiles.append(tile)
        return tiles

    def _is_new(self, bed: str, part: str, value: object) -> bool:
        known, self._sent[bed, part] = self._sent.get((bed, part)), value
        return value is not known


def _recent(trends: Trends) -> dict[str, bytes]:
    times = trends.columns["t"]
    first = bisect_left(times, times[-1] - TREND_S) if times else 0
    return {name: trends.columns[name][first:].tobytes() for name in _COLUMNS if name in trends.columns}
