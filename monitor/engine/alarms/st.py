"""The `st` alarm: a lasting ST change from the patient's own baseline, in two contiguous leads."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.leads import FRANK
from monitor.engine.alarms.annunciator import Annunciator, clock
from monitor.engine.alarms.streak import Streak
from monitor.settings.alarms import AlarmSettings
from sinks.events import Event, Priority

# Neighbours in Cabrera order, where aVR counts upside down; and the inferior pair that aVF stands between.
_CHAINS = (("aVL", "I", "aVR", "II", "aVF", "III"), ("V1", "V2", "V3", "V4", "V5", "V6"), ("II", "III"))
_RELEASE, _HIGH = 0.7, 2.5  # times the limit


class StRule:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], settings: AlarmSettings) -> None:
        self._alarms, self._leads, self._settings = alarms, leads, settings
        self._signs = np.array([-1 if name == "aVR" else 1 for name in leads])
        pairs = [pair for chain in _CHAINS for pair in pairwise(chain) if set(pair) <= set(leads)]
        self._pairs = np.array([[leads.index(name) for name in pair] for pair in pairs], int).reshape(-1, 2)
        self._spare = np.array([name in FRANK and bool(pairs) for name in leads])  # they repeat the others
        self._over, self._high, self._back = Streak(), Streak(), Streak()
        self._watched = np.zeros(len(leads), bool)
        self._worst_uv = self._since = 0.0

    def on_window(self, t: float, end: float, change_uv: Floats, connected: Bools) -> list[Event]:
        on, limit_uv = self._alarms.is_on("st"), self._settings.st_uv
        size_uv = self._size_uv(change_uv * self._signs, connected)
        if math.isnan(size_uv):
            return []
        lasted = self._over.extend(end, size_uv >= limit_uv) >= self._settings.st_persistence_s
        high = self._high.extend(end, size_uv >= _HIGH * limit_uv) >= 15
        # Losing sight of the leads that changed is no recovery.
        back = on and size_uv < _RELEASE * limit_uv and np.isfinite(change_uv[self._watched]).mean() > 0.5
        if self._back.extend(end, back) >= 15:
            return self._alarms.end(t, "st")
        if size_uv < limit_uv or not (on or lasted or high):
            return []
        if not on:
            self._worst_uv, self._since = 0.0, self._over.since
        self._watched, self._worst_uv = np.abs(change_uv) >= limit_uv, max(self._worst_uv, size_uv)
        priority: Priority = "high" if high else "medium"
        gist = int(math.log2(self._worst_uv / limit_uv))  # the message is renewed as the change doubles
        return self._alarms.sound(t, "st", priority, self._message(change_uv), gist)

    def _size_uv(self, change_uv: Floats, connected: Bools) -> float:
        """The most that a contiguous pair shares. A lead with no neighbour connected stands alone."""
        pairs = self._pairs[connected[self._pairs].all(axis=1)]
        first, second = change_uv[pairs].T
        shared_uv = np.minimum(np.abs(first), np.abs(second)) * (first * second > 0)
        alone_uv = np.abs(np.delete(np.where(self._spare, np.nan, change_uv), pairs.ravel()))
        return float(np.fmax.reduce(np.concatenate([shared_uv, alone_uv]), initial=np.nan))

    def _message(self, change_uv: Floats) -> str:
        worst = sorted(np.flatnonzero(self._watched).tolist(), key=lambda lead: -abs(change_uv[lead]))[:4]
        levels = ", ".join(f"{self._leads[lead]} {change_uv[lead]:+.0f}" for lead in worst)
        return f"ST moved from baseline since {clock(self._since)}: {levels} µV"
