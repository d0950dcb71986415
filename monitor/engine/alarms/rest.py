"""The patient's last quiet minutes: where each measure lay, and how far it strayed."""

from collections import deque

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.quantile import column_quantiles
from monitor.engine.reference.window import STEP_S

_KEPT = 300 // STEP_S
_NEWEST = 45 // STEP_S  # left out, so that the start of a change doesn't become its own norm


def sizes(moved: Floats) -> Floats:
    """The four measures of a row's change, or of each row's.

    A row is each lead's ST level, each lead's mean ST-T level, d_w, and the leads' own d_w. The first two
    measures are the lengths of vectors, over the leads that are known; the others keep their sign.
    """
    levels_uv = moved[..., :-2].reshape(*moved.shape[:-1], 2, -1)
    return np.concatenate([np.sqrt(np.fmax(levels_uv**2, 0).sum(axis=-1)), moved[..., -2:]], axis=-1)


class Rest:
    """`level` is a row; `usual` and `sigma` are the mean and the spread of the measures around it."""

    def __init__(self, width: int) -> None:
        self.level, self.control = np.full((2, width), np.nan)
        self.usual, self.sigma = np.zeros((2, 4))
        self._rows: deque[Floats] = deque(maxlen=_KEPT)
        self._learned = 0

    def learn(self, row: Floats) -> None:
        self._learned += 1
        self.add([row])
        self.control = self.level

    def add(self, rows: list[Floats]) -> None:
        self._rows += rows
        kept = np.array(self._rows)[: max(len(self._rows) - _NEWEST, min(self._learned, _KEPT - _NEWEST), 1)]
        level = column_quantiles(kept, 0.5)
        self.level = np.where(level == level, level, self.level)
        self.control = np.where(self.control == self.control, self.control, self.level)
        strays = sizes(kept - self.level)
        self.usual[:2] = strays[:, :2].sum(axis=0) / len(strays)
        squares = (strays - self.usual) ** 2
        self.sigma = np.sqrt(np.fmax(squares, 0).sum(axis=0) / np.maximum((squares >= 0).sum(axis=0), 1))
        self.sigma *= ((_KEPT - _NEWEST) / len(kept)) ** 0.5  # a short rest has not shown its slow swings yet

    def forget(self, entries: Bools) -> None:
        """Learn these entries of a row anew."""
        self._rows = deque((np.where(entries, np.nan, row) for row in self._rows), _KEPT)
        self.level, self.control = np.where(entries, np.nan, [self.level, self.control])

    def shift(self, by: Floats) -> None:
        """The same patient in another posture: the level moves, and the spread stays."""
        self._rows = deque((row + by for row in self._rows), _KEPT)
        self.level = self.level + by
