"""The mean beats of a case, kept small enough for two days."""

import copy
import math
from itertools import accumulate
from typing import Any

import msgspec
import numpy as np

from sinks.events import Complexes
from sinks.history.archive import Archive

QUIET_EVERY_S = 15.0  # a window's length, so every beat is still in one that is kept
STEP_UV = 4  # a twenty-fifth of a millimetre
KEPT_HZ = 125.0  # the beats are low-passed at 40 Hz


class BeatArchive:
    """Each lead as its steps from sample to sample. Unless `exact`, coarser, and fewer in quiet times."""

    def __init__(self, *, exact: bool) -> None:
        self._exact, self._step_uv = exact, 1 if exact else STEP_UV
        self._rows = Archive()
        self._kept_t = -math.inf

    def append(self, complexes: Complexes, *, quiet: bool) -> None:
        if quiet and not self._exact and complexes.t - self._kept_t < QUIET_EVERY_S:
            return
        self._kept_t = complexes.t
        stride = 1 if self._exact else max(1, int(complexes.fs / KEPT_HZ))
        row = msgspec.to_builtins(complexes) | {"fs": complexes.fs / stride}
        for leads_uv in _leads(row):
            for name, beat_uv in leads_uv.items():
                levels = np.rint(np.divide(beat_uv[::stride], self._step_uv)).astype(int)
                leads_uv[name] = np.diff(levels, prepend=0).tolist()
        self._rows.append(row)

    def nearest(self, t: float) -> Complexes | None:
        row = self._rows.nearest(t)
        if row is None or abs(row["t"] - t) > QUIET_EVERY_S * 2 / 3:
            return None
        for leads_uv in _leads(row):
            for name, steps in leads_uv.items():
                leads_uv[name] = [level * self._step_uv for level in accumulate(steps)]
        return msgspec.convert(row, Complexes)

    def forget(self, before_t: float) -> None:
        self._rows.forget(before_t)

    def snapshot(self) -> "BeatArchive":
        twin = copy.copy(self)
        twin._rows = self._rows.snapshot()
        return twin


def _leads(row: dict[str, Any]) -> list[dict[str, list[int]]]:
    return [row[part]["leads_uv"] for part in ("now", "baseline") if row[part]]
