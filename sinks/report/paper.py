"""ECG paper: where traces go on a millimetre grid. One unit of a drawing prints as one millimetre."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

GAINS_MM_MV = (10.0, 5.0, 2.5, 1.0)
PULSE_MM = 5  # the margin that holds the 1 mV pulse
_LEAST_ROW_MM, _CLEAR_MM = 13.0, 2.5
_LEAST_STEP = 0.4  # as on any ECG, a tall QRS may reach into the next row before the gain is halved


@dataclass
class Sheet:
    """A drawing. `paths` are (style, path data in hundredths of a mm); `labels` are (style, x, y, text)."""

    width_mm: int
    height_mm: int
    speed_mm_s: float
    gain_mm_mv: float
    zeros_mm: list[int]  # of each row
    paths: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[str, float, float, str]] = field(default_factory=list)

    @property
    def scale(self) -> str:
        return f"{self.speed_mm_s:g} mm/s, {self.gain_mm_mv:g} mm/mV"

    def grid(self, step_mm: int) -> str:
        across = (f"M0 {y}h{self.width_mm}" for y in range(0, self.height_mm + 1, step_mm))
        down = (f"M{x} 0v{self.height_mm}" for x in range(0, self.width_mm + 1, step_mm))
        return "".join([*across, *down])

    def pulse(self) -> str:
        return f"M.5 {self.zeros_mm[-1]}h1v{-self.gain_mm_mv}h2v{self.gain_mm_mv}h1"

    def points(self, row: int, left_mm: float, times_s: Values, values_uv: Values) -> Values:
        heights_mm = values_uv * self.gain_mm_mv / 1000
        return np.column_stack([left_mm + times_s * self.speed_mm_s, self.zeros_mm[row] - heights_mm])

    def trace(self, style: str, points_mm: Values) -> None:
        """It breaks where a value is missing."""
        known = np.flatnonzero(np.isfinite(points_mm[:, 1]))
        data = ""
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
            whole = np.round(100 * points_mm[run]).astype(int)
            steps = " ".join(map(str, np.diff(whole, axis=0).ravel().tolist())) or "0 0"
            data += f"M{whole[0, 0]} {whole[0, 1]}l{steps}"
        if data:
            self.paths.append((style, data))


def ruled(
    rows_uv: Sequence[Sequence[Values]],
    width_mm: int,
    most_mm: int,
    speed_mm_s: float,
    most_gain: float = 10.0,
) -> Sheet:
    """An empty sheet with room for each row's traces, at the standard gain unless they are too tall."""
    every = [np.concatenate([[0.0], *row]) for row in rows_uv]
    extents_mv = np.array([[np.nanmax(row), -np.nanmin(row)] for row in every]) / 1000
    extents_mv[-1, 0] = max(extents_mv[-1, 0], 0.8)  # for the pulse
    for gain in (each for each in GAINS_MM_MV if each <= most_gain):
        room_mm = extents_mv * gain + _CLEAR_MM
        room_mm += np.maximum(_LEAST_ROW_MM - room_mm.sum(axis=1, keepdims=True), 0) / 2
        # The top of the first row and the foot of the last keep their room; the steps between give way.
        steps_mm, spare_mm = room_mm[:-1, 1] + room_mm[1:, 0], most_mm - room_mm[0, 0] - room_mm[-1, 1]
        if spare_mm >= _LEAST_STEP * steps_mm.sum():
            break
    height_mm = min(5 * math.ceil(room_mm.sum() / 5), most_mm)
    squeeze = np.clip(spare_mm / max(steps_mm.sum(), 1), _LEAST_STEP, 1)
    zeros_mm = np.cumsum([room_mm[0, 0], *(steps_mm * squeeze)]).clip(max=height_mm)
    return Sheet(width_mm, height_mm, speed_mm_s, gain, np.round(zeros_mm).astype(int).tolist())
