"""The geometry of the report's charts. They are plain SVG, so that they print and need no script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MAX_POINTS = 1500
GAP_S = 7.5  # windows come every 5 s
_TIME_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400)


@dataclass(frozen=True)
class Scale:
    """Maps `low` … `high` onto pixels."""

    low: float
    high: float
    first_px: float
    last_px: float
    ticks: Sequence[float]

    def __call__(self, value: float) -> float:
        share = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.first_px + share * (self.last_px - self.first_px), 1)


def value_scale(values: ArrayLike, cover: Sequence[float], first_px: float, last_px: float) -> Scale:
    """A scale with round ends over the finite values and `cover`."""
    every = np.append(np.asarray(values, dtype=float), cover)
    finite = every[np.isfinite(every)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    rough = (high - low or abs(high) or 1.0) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    ticks = [index * step for index in range(first, max(math.ceil(high / step), first + 1) + 1)]
    return Scale(ticks[0], ticks[-1], first_px, last_px, ticks)


def time_scale(start: float, end: float, first_px: float, last_px: float, offset_s: float = 0.0) -> Scale:
    """Its ticks are round when `offset_s`, the time of day at 0, is added."""
    end = max(end, start + 10)
    step = next((step for step in _TIME_STEPS_S if (end - start) / step <= 10), (end - start) / 10)
    first, last = math.ceil((start + offset_s) / step), math.floor((end + offset_s) / step)
    ticks = [index * step - offset_s for index in range(first, last + 1)]
    return Scale(start, end, first_px, last_px, ticks)


def trend_path(times: Sequence[float], values: Sequence[float], x: Scale, y: Scale) -> str:
    """SVG path data that breaks at every gap, and keeps the extremes when it thins a long case."""
    every = np.asarray(values, dtype=float)
    rows = np.flatnonzero(np.isfinite(every))
    breaks = (np.diff(rows) > 1) | (np.diff(np.asarray(times)[rows]) > GAP_S)
    bucket = math.ceil(len(every) / MAX_POINTS)
    paths = []
    for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []:
        kept = {run[0], run[-1]}
        for part in np.split(run, range(bucket, len(run), bucket)):
            kept |= {part[every[part].argmin()], part[every[part].argmax()]}
        paths.append(_path([(x(times[row]), y(values[row])) for row in sorted(kept)]))
    return "".join(paths)


def wave_path(values: Sequence[float], duration_ms: float, x: Scale, y: Scale) -> str:
    times_ms = np.linspace(0, duration_ms, len(values)).tolist()
    return _path([(x(t), y(value)) for t, value in zip(times_ms, values, strict=True)])


def _path(points: list[tuple[float, float]]) -> str:
    # The empty last step shows a lone point as a dot.
    return "M" + "L".join(f"{x} {y}" for x, y in points) + "h0" if points else ""
