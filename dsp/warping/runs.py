"""A wave as a fine polyline, cut at its turning points into runs that rise and fall in turn."""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import inner, kernel

MIN_POINTS = 4  # a cubic needs four
MIN_SEGMENTS = 128
MAX_RUNS = 1000  # more is noise or a whole recording, and matching takes time in its cube
FLAT = 1e-12  # a range this small beside the values is rounding error


@kernel
def has_shape(values: Floats) -> bool:
    """Whether the values are all finite, and not flat."""
    low = high = values[0]
    for value in values:
        if not np.isfinite(value):
            return False
        low, high = min(low, value), max(high, value)
    return high - low > FLAT * max(high, -low)


@inner
def subdivide(values: Floats) -> Floats:
    """Add points evenly between the samples, on the cubic through the nearest four."""
    segments = len(values) - 1
    parts = -(-MIN_SEGMENTS // segments)
    fine = np.empty(segments * parts + 1)
    for i in range(segments):
        first = min(max(i - 1, 0), segments - 3)
        # Newton's form, from differences, keeps a plateau exactly level.
        step = values[first + 1] - values[first]
        middle = values[first + 2] - values[first + 1]
        bend = (middle - step) / 2
        twist = (values[first + 3] - values[first + 2] - 2 * middle + step) / 6
        fine[i * parts] = values[i]
        for part in range(1, parts):
            x = i - first + part * (1 / parts)
            fine[i * parts + part] = values[first] + x * (step + (x - 1) * (bend + (x - 2) * twist))
    fine[-1] = values[-1]
    return fine


@inner
def find_turns(values: Floats) -> Ints:
    """The indices that bound the runs. Even runs rise, odd ones fall; the first and last may be empty."""
    turns = np.empty(len(values) + 2, np.int64)
    turns[0] = 0
    count, direction = 1, 1.0
    for i in range(len(values) - 1):
        if direction * (values[i + 1] - values[i]) < 0:
            turns[count] = i
            count, direction = count + 1, -direction
    turns[count] = turns[count + 1] = len(values) - 1
    return turns[: count + 1 + count % 2]


@inner
def run_heights(values: Floats, turns: Ints) -> Floats:
    heights = np.empty(len(turns) - 1)
    for run in range(len(heights)):
        heights[run] = abs(values[turns[run + 1]] - values[turns[run]])
    return heights


@inner
def value_at(values: Floats, position: float) -> float:
    """The polyline at a fractional index; beyond its ends it stays level."""
    position = min(max(position, 0.0), len(values) - 1.0)
    i = min(int(position), len(values) - 2)
    return values[i] + (position - i) * (values[i + 1] - values[i])


@inner
def resample(x: Floats, y: Floats, out: Floats) -> None:
    """Read the polyline (x, y) at evenly spaced x from 0 to its end. x never falls."""
    step = x[-1] / (len(out) - 1)
    k = 0
    for i in range(1, len(out) - 1):
        while x[k + 1] < i * step:
            k += 1
        out[i] = y[k] + (y[k + 1] - y[k]) * (i * step - x[k]) / (x[k + 1] - x[k])
    out[0], out[-1] = y[0], y[-1]
