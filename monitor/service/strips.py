"""Stretches of ECG for a screen: a strip of a past moment, and a glance at the last seconds."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.leads import derivation
from monitor.engine.inputs import Gap
from monitor.transports.items import Block, Item, Signal
from sinks.feed import Ecg

LONGEST_STRIP_S = 30.0
STRIP_HZ, GLANCE_HZ = 250.0, 125.0
GLANCE_S = 5.5
_MISSING, _FULL_SCALE_UV = -32768, 32767

Span = tuple[float, float, Sequence[str], NDArray[Any]]  # the first row's time, the rate, leads, rows in µV


def as_strip(bed: str, span: Span | None, most_hz: float = STRIP_HZ, lead: str | None = None) -> Ecg | None:
    """Every lead, derived ones too; or only `lead`, for which the first stands in if it is not there."""
    if span is None:
        return None
    t, fs, given, samples_uv = span
    step, (names, matrix) = math.ceil(fs / most_hz), derivation(given)
    if lead is not None:
        column = names.index(lead) if lead in names else 0
        names, matrix = (names[column],), matrix[:, [column]]
    if len(samples_uv) < step:
        return None
    known = np.isfinite(samples_uv)
    rows_uv = np.where(~known @ (matrix != 0), np.nan, np.where(known, samples_uv, 0) @ matrix)
    rows_uv = rows_uv[: len(rows_uv) // step * step].reshape(-1, step, len(names)).mean(axis=1)
    missing = np.isnan(rows_uv)
    # A DC-coupled amplifier can sit hundreds of mV from zero.
    rows_uv -= np.nanmedian(np.where(missing.all(axis=0), 0, rows_uv), axis=0)
    rows = np.where(missing, _MISSING, np.clip(np.rint(rows_uv), -_FULL_SCALE_UV, _FULL_SCALE_UV))
    return Ecg(
        bed=bed, t=t + (step - 1) / 2 / fs, fs=fs / step, leads=names, samples_uv=rows.astype("<i2").tobytes()
    )


class RecentEcg:
    """The last seconds that a source delivered. It only holds the blocks, so it costs nothing unasked."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._signal: Signal | None = None
        self._blocks: deque[Samples] = deque()
        self._first = self._end = 0  # rows since the signal began

    def add(self, item: Item) -> None:
        if isinstance(item, Block) and self._signal:
            self._blocks.append(item.samples_uv)
            self._end += len(item.samples_uv)
            while self._end - self._first - len(self._blocks[0]) >= GLANCE_S * self._signal.fs:
                self._first += len(self._blocks.popleft())
        elif isinstance(item, Gap):
            self._blocks.clear()
            self._first = self._end = self._end + item.n_samples
        elif isinstance(item, Signal):
            self._blocks.clear()
            self._signal, self._first, self._end = item, 0, 0

    def glance(self, lead: str) -> Ecg | None:
        """Its time is the source's own count, not the case's."""
        if not self._signal or not self._blocks:
            return None
        fs = self._signal.fs
        samples_uv = np.concatenate(self._blocks)[-round(GLANCE_S * fs) :]
        span = (self._end - len(samples_uv)) / fs, fs, self._signal.leads, samples_uv
        return as_strip(self._bed, span, GLANCE_HZ, lead)
