"""The warp between matched turning points, off the grid, as a polyline through (x, y).

x is a fractional index into the reference and y one into the other wave. The polyline runs along an
axis where it passes over a run that has no match.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.warping.jit import kernel

# The warp is smoothed over (this / slope) of its length, the slope being relative to the waves' mean slope.
LEVEL_SLOPE = 1e-4
SAME_KNOT = 1e-9  # in points


@kernel
def _progress(values: Floats, first: int, last: int, direction: float, out: Floats) -> None:
    """The share of the rise (or fall) from `first` to `last` that each point has behind it."""
    total = out[first] = 0.0
    for i in range(first, last):
        total += max(direction * (values[i + 1] - values[i]), 0.0)
        out[i + 1] = total
    if total > 0:
        for i in range(first, last + 1):
            out[i] /= total


@kernel
def _reach(progress: Floats, i: int, last: int, share: float) -> float:
    """Where, in the segment after point i, `progress` reaches `share`."""
    if i == last or share <= progress[i]:
        return float(i)
    return i + (share - progress[i]) / (progress[i + 1] - progress[i])


@kernel
def trace(
    reference: Floats, turns_r: Ints, wave: Floats, turns_s: Ints, nodes: Ints
) -> tuple[Floats, Floats]:
    """The closed form γ = F_s⁻¹∘F_r from each node to the next, with a knot at every point of either wave."""
    x, y = np.empty(len(reference) + len(wave)), np.empty(len(reference) + len(wave))
    done_r, done_s = np.empty(len(reference)), np.empty(len(wave))
    x[0] = y[0] = 0.0
    knots = 1
    for step in range(len(nodes) - 1):
        i, last_i = turns_r[nodes[step, 0]], turns_r[nodes[step + 1, 0]]
        j, last_j = turns_s[nodes[step, 1]], turns_s[nodes[step + 1, 1]]
        direction = 1.0 - 2 * (step % 2)
        _progress(reference, i, last_i, direction, done_r)
        _progress(wave, j, last_j, direction, done_s)
        while i < last_i or j < last_j:
            if j == last_j or (i < last_i and done_r[i + 1] <= done_s[j + 1]):
                i += 1
                x[knots], y[knots] = i, _reach(done_s, j, last_j, done_r[i])
            else:
                j += 1
                x[knots], y[knots] = _reach(done_r, i, last_i, done_s[j]), j
            if x[knots] - x[knots - 1] + y[knots] - y[knots - 1] > SAME_KNOT:
                knots += 1
    x[knots - 1], y[knots - 1] = len(reference) - 1, len(wave) - 1
    return x[:knots], y[:knots]


@kernel
def straighten(x: Floats, y: Floats, movement: Floats) -> None:
    """Pull the path straight where both waves are level, in place.

    Any warp is as good as another there, so the least wiggle would decide it. `movement[k]` is the mean
    share of their total rise and fall that the waves cover from knot k to the next. With s the distance
    along the path's diagonal and d its offset from it, this solves the tridiagonal system that minimises
    ∫ (slope / LEVEL_SLOPE)²(d - d₀)² + d′². The result never falls, as |d′| cannot exceed the greatest |d₀′|.
    """
    last = len(x) - 1
    per_x, per_y = 0.5 / x[last], 0.5 / y[last]
    follow, offset = np.zeros(last), np.zeros(last + 1)
    tension = 1 / (x[1] * per_x + y[1] * per_y)
    anchor = tension  # how firmly all that lies before a knot holds it, and where
    pull = 0.0
    for k in range(1, last):
        ahead = 1 / ((x[k + 1] - x[k]) * per_x + (y[k + 1] - y[k]) * per_y)
        weight = (movement[k - 1] ** 2 * tension + movement[k] ** 2 * ahead) * (0.5 / LEVEL_SLOPE**2)
        anchor += weight
        pull += weight * (y[k] * per_y - x[k] * per_x)
        share = 1 / (anchor + ahead)
        follow[k], offset[k] = ahead * share, pull * share
        anchor, pull, tension = anchor * follow[k], pull * follow[k], ahead
    for k in range(last - 1, 0, -1):
        offset[k] += follow[k] * offset[k + 1]
        along = x[k] * per_x + y[k] * per_y
        # The bounds hold but for rounding.
        x[k] = min(max((along - offset[k]) * x[last], 0.0), x[k + 1])
        y[k] = min(max((along + offset[k]) * y[last], 0.0), y[k + 1])
