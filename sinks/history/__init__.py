"""One case as the page, the report and the CSV need it. It is built from events alone, and kept small."""

import copy
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from sinks.events import Alarm, Beat, Complexes, Event, Reference, Waves, Window
from sinks.history.archive import Archive, Row
from sinks.history.beats import BeatArchive
from sinks.history.journal import Journal
from sinks.history.trends import Trends

KEPT_S = 48 * 3600.0
FORGET_EVERY_S = 1800.0
WAVE_POINTS = 21  # a Tpe segment is low-passed at 20 Hz and lasts about 0.1 s
NEAR_S = 5.0


class History:
    """Keeps the last two days with details rounded. If `complete`, it keeps every window as it came."""

    def __init__(self, bed: str, *, complete: bool = False) -> None:
        self.bed = bed
        self.start = self.t = 0.0
        self.window: Window | None = None
        self.waves: Waves | None = None
        self.complexes: Complexes | None = None
        self.journal, self.trends = Journal(), Trends()
        self.recomputed_ms: dict[float, float] = {}  # d_w against the final reference, by the window's end
        self._complete = complete
        self._windows, self._waves, self._complexes = Archive(), Archive(), BeatArchive(exact=complete)

    def add(self, event: Event) -> None:
        """Takes any event. A window or waves that come twice count once."""
        self.journal.add(event)
        # A command that is given during an outage is dated after the ECG's end, so it does not move `t`.
        if isinstance(event, Window | Beat) or (isinstance(event, Alarm) and event.state == "raised"):
            self.t = max(self.t, event.t)
        match event:
            case Window() if self.window is None or event.t > self.window.t:
                self._add_window(event)
            case Waves() if self.waves is None or event.t > self.waves.t:
                self.waves = event
                self._waves.append(_thinned(event))
            case Complexes() if self.complexes is None or event.t > self.complexes.t:
                self.complexes = event
                quiet = not self.window or (not self.window.finding and self.window.phase != "inflation")
                self._complexes.append(event, quiet=quiet)
            case Reference():
                self.trends.recompute(event)
                self.recomputed_ms.update(event.series)

    def windows(self) -> Iterator[Window]:
        return (msgspec.convert(row, Window) for row in self._windows)

    def moment(self, t: float) -> tuple[Window | None, Waves | None]:
        """The window that ends nearest to `t`, unless that is in a gap, and its waves."""
        row = self._windows.nearest(t)
        if row is None or abs(row["t"] - t) > NEAR_S:
            return None, None
        waves = self._waves.nearest(row["t"])
        return (
            msgspec.convert(row, Window),
            msgspec.convert(waves, Waves) if waves and waves["t"] == row["t"] else None,
        )

    def complexes_near(self, t: float) -> Complexes | None:
        """The kept mean beats that are nearest to `t`, unless that is in a gap."""
        return self._complexes.nearest(t)

    def snapshot(self) -> "History":
        """A copy that another thread can read while events go on."""
        twin = copy.copy(self)
        twin._windows, twin._waves = self._windows.snapshot(), self._waves.snapshot()
        twin._complexes = self._complexes.snapshot()
        twin.trends, twin.journal = copy.deepcopy(self.trends), self.journal.snapshot()
        twin.recomputed_ms = self.recomputed_ms.copy()
        return twin

    def _add_window(self, window: Window) -> None:
        self.window = window
        limits = self.journal.limits_at(window.t)
        self.trends.append(window, limits.limits.get("st_uv") if limits else None)
        row = msgspec.to_builtins(window)
        if not self._complete:
            row |= {part: _rounded(row[part]) for part in ("leads", "indices", "markers")}
            if window.t - self.start > KEPT_S + FORGET_EVERY_S:
                self._forget(window.t - KEPT_S)
        self._windows.append(row)

    def _forget(self, before_t: float) -> None:
        self.start = before_t
        for part in (self.trends, self._windows, self._waves, self._complexes):
            part.forget(before_t)
        self.recomputed_ms = {t: d_w_ms for t, d_w_ms in self.recomputed_ms.items() if t >= before_t}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _thinned(waves: Waves) -> Row:
    def thin(values: list[float], decimals: int) -> list[float]:
        if len(values) > WAVE_POINTS:
            places = np.linspace(0, len(values) - 1, WAVE_POINTS)
            values = np.interp(places, np.arange(len(values)), values).tolist()
        return [round(value, decimals) for value in values]

    return msgspec.to_builtins(waves) | {
        "reference_uv": thin(waves.reference_uv, 1),
        "mean_uv": thin(waves.mean_uv, 1),
        "gamma_ms": thin(waves.gamma_ms, 1),
    }
