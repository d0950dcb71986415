"""The `st` alarm: a lasting ST change from the patient's own baseline, in two contiguous leads."""

from collections.abc import Sequence

import numpy as np

from monitor.alarms.annunciator import Annunciator, clock
from monitor.observation import Observation
from monitor.settings.alarms import AlarmSettings
from monitor.spans import STEP_S
from sinks.events import Event

# Neighbours in Cabrera order, where aVR counts upside down; and the pairs that share a wall.
_CHAINS = (("aVL", "I", "aVR", "II", "aVF", "III"), ("V1", "V2", "V3", "V4", "V5", "V6"), ("II", "III"))
_RELEASE, _HIGH = 0.7, 2.5  # times the limit
_CALM_WINDOWS = 3


class StRule:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], settings: AlarmSettings) -> None:
        self._alarms, self._leads, self._settings = alarms, leads, settings
        self._signs = np.array([-1 if name == "aVR" else 1 for name in leads])
        pairs = [
            pair
            for chain in _CHAINS
            for pair in zip(chain, chain[1:], strict=False)
            if set(pair) <= set(leads)
        ]
        self._pairs = np.array([[leads.index(name) for name in pair] for pair in pairs], int).reshape(-1, 2)
        self._since: float | None = None
        self._windows = self._high_windows = self._calm_windows = 0
        self._culprits = np.zeros(len(leads), bool)

    def on_window(self, t: float, observation: Observation) -> list[Event]:
        change_uv, limit_uv = observation.st_change_uv, self._settings.st_uv
        size_uv = self._size_uv(change_uv * self._signs, observation.present)
        on = self._alarms.is_on("st")
        if size_uv >= limit_uv * (_RELEASE if on else 1):
            self._since = self._since or observation.span.end - 2 * STEP_S
            self._windows, self._calm_windows = self._windows + 1, 0
            self._high_windows = self._high_windows + 1 if size_uv >= _HIGH * limit_uv else 0
            self._culprits = np.abs(change_uv) >= limit_uv * (_RELEASE if on else 1)
            if on or self._windows * STEP_S >= self._settings.st_persistence_s or self._high_windows >= 3:
                priority = "high" if self._high_windows >= 3 else "medium"
                return self._alarms.sound(t, "st", priority, self._message(change_uv))
        elif np.isfinite(size_uv) and (not on or np.isfinite(change_uv[self._culprits]).mean() > 0.5):
            # Losing sight of the leads that changed is no recovery.
            self._calm_windows += 1
            if not on or self._calm_windows >= _CALM_WINDOWS:
                self._since, self._windows, self._high_windows = None, 0, 0
                return self._alarms.end(t, "st")
        return []

    def _size_uv(self, change_uv: np.ndarray, present: np.ndarray) -> float:
        """The most that a contiguous pair shares. A lead with no neighbour connected stands alone."""
        pairs = self._pairs[present[self._pairs].all(axis=1)]
        first, second = change_uv[pairs].T
        shared_uv = np.minimum(np.abs(first), np.abs(second)) * (first * second > 0)
        alone = np.ones(len(change_uv), bool)
        alone[pairs.ravel()] = False
        sizes_uv = shared_uv if len(pairs) > 2 else np.concatenate([shared_uv, np.abs(change_uv[alone])])
        return float(np.fmax.reduce(sizes_uv, initial=np.nan))

    def _message(self, change_uv: np.ndarray) -> str:
        worst = sorted(np.flatnonzero(self._culprits), key=lambda lead: -abs(change_uv[lead]))[:4]
        levels = ", ".join(f"{self._leads[lead]} {change_uv[lead]:+.0f}" for lead in worst)
        return f"ST has moved from baseline since {clock(self._since or 0)}: {levels} µV"
