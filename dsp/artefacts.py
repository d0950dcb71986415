"""What only the raw samples show: a pacemaker's spikes, clipping at the rail, and values that wrap around."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, kernel

_LEAST_SPIKE_UV = 80.0
_LEAST_SPIKE_HZ = 200.0  # at a lower rate, a narrow QRS complex has as few samples as a spike
_SPIKE_S, _FLANK_S = 0.012, 0.016  # the longest spike, and the calm stretch on each side of it
_STEEPER = 5.0  # than its flanks; a QRS complex is about as steep before and after its peak
_LEAST_CLIPPED_S, _LEAST_RAIL_UV, _CORNER_UV = 0.016, 500.0, 50.0
_LEAST_WRAP_UV = 1800.0


@inner
def _steepest(row: Floats, start: int, stop: int, lag: int) -> float:
    most = 0.0
    for i in range(start, stop):
        most = max(most, abs(row[i + lag] - row[i]))
    return most


@kernel
def bridge_spikes(row: Floats, fs: float) -> int:
    """Replace each pacing spike by a straight line, in place. Returns how many there were."""
    lag, length, flank = max(round(0.002 * fs), 1), max(round(_SPIKE_S * fs), 2), round(_FLANK_S * fs)
    count, at = 0, flank + 2 * lag
    while fs >= _LEAST_SPIKE_HZ and at < row.size - length - flank - 2 * lag:
        if abs(row[at + lag] - row[at]) > _LEAST_SPIKE_UV:
            start, end = at - lag, at + length + lag
            steepest = _steepest(row, start, end, lag)
            if (
                abs(row[end] - row[start]) < steepest / 2  # a step doesn't come back
                and steepest > _STEEPER * _steepest(row, start - flank, start, lag)
                and steepest > _STEEPER * _steepest(row, end, end + flank, lag)
            ):
                for i in range(start + 1, end):
                    row[i] = row[start] + (row[end] - row[start]) * (i - start) / (end - start)
                count, at = count + 1, end
        at += 1
    return count


@kernel
def clipped_s(row: Floats, fs: float, rails_uv: Floats) -> float:
    """The longest time for which the row is held at a rail. This keeps `rails_uv`, the low and the high one.

    A rail shows as a flat top or bottom with a corner. Once it is known, one sample that reaches it counts.
    """
    low, high = np.inf, -np.inf
    for value in row:
        low, high = value if value < low else low, value if value > high else high
    rails_uv[0] = np.nan if low < rails_uv[0] else rails_uv[0]  # what has been passed is no rail
    rails_uv[1] = np.nan if high > rails_uv[1] else rails_uv[1]
    least, reach = max(round(_LEAST_CLIPPED_S * fs), 4), max(round(0.008 * fs), 1)
    longest = start = at_limits = 0
    for value in row:
        at_limits += (value == low) + (value == high)
    if at_limits < least and low != rails_uv[0] and high != rails_uv[1]:  # as nearly always
        return 0.0
    for i in range(1, row.size + 1):
        if i == row.size or row[i] != row[start]:
            value = row[start]
            if (value <= low or value >= high) and low < high and abs(value) >= _LEAST_RAIL_UV:
                before, after = row[max(start - reach, 0)], row[min(i - 1 + reach, row.size - 1)]
                cornered = abs(before - value) > _CORNER_UV or abs(after - value) > _CORNER_UV
                side = 1 if value >= high else 0
                if value == rails_uv[side] or (i - start >= least and cornered):
                    longest, rails_uv[side] = max(longest, i - start), value
            start = i
    return longest / fs


@kernel
def wraps(row: Floats) -> bool:
    """Whether a sample leaps from one end of a large range to the other, as in an integer overflow."""
    for i in range(3, row.size - 4):
        leap_uv = abs(row[i + 1] - row[i])
        if leap_uv > _LEAST_WRAP_UV and abs(row[i + 1] + row[i]) < 0.15 * leap_uv:
            beside_uv = max(_steepest(row, i - 3, i, 1), _steepest(row, i + 1, i + 4, 1))
            if beside_uv < 0.12 * leap_uv:
                return True
    return False
