"""The warp between matched turning points, off the grid, as a polyline through (x, y).

x is a fractional index into the reference and y one into the other wave. The polyline runs along an
axis where it passes over a run that has no match.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import inner

# The warp is smoothed over LEVEL_SLOPE / slope of its length, where a wave's mean slope counts as 1.
LEVEL_SLOPE = 1e-4
# Fainter slopes, as in the tails of a clean wave, are still followed if they ask for only a mild warp,
FAINT_SLOPE = 1e-6
FAINT_REACH = 0.01  # but not into details shorter than this, such as the corner that stands for a peak
SAME_KNOT = 1e-9  # in points
TINY = 1e-300
ONE = np.uint64(1)  # unsigned indices spare Numba's test for negative ones


@inner
def _progress(values: Floats, step: int, out: Floats) -> None:
    """The share of the rise (in odd steps, the fall) behind each point; then infinity, as a stop."""
    direction = 1.0 - 2 * (step % 2)
    total = out[0] = 0.0
    for i in range(len(values) - 1):
        total += max(direction * (values[i + 1] - values[i]), 0.0)
        out[i + 1] = total
    scale = 1 / total if total > TINY else 0.0
    for i in range(len(values)):
        out[i] *= scale
    out[len(values)] = np.inf


@inner
def _part(low: float, high: float, share: float) -> float:
    """How far `share` lies from `low` toward `high`, from 0 to 1."""
    return (share - low) / max(high - low, TINY)


@inner
def trace(
    reference: Floats, turns_r: Ints, wave: Floats, turns_s: Ints, nodes: Ints
) -> tuple[Floats, Floats]:
    """The closed form γ = F_s⁻¹∘F_r from node to node, with a knot at every point of either wave."""
    x, y = np.empty(len(reference) + len(wave)), np.empty(len(reference) + len(wave))
    done_r, done_s = np.empty(len(reference) + 1), np.empty(len(wave) + 1)
    x[0] = y[0] = travelled = 0.0
    knots = ONE
    for step in range(len(nodes) - 1):
        first_r, last_r = turns_r[nodes[step, 0]], turns_r[nodes[step + 1, 0]]
        first_s, last_s = turns_s[nodes[step, 1]], turns_s[nodes[step + 1, 1]]
        _progress(reference[first_r : last_r + 1], step, done_r)
        _progress(wave[first_s : last_s + 1], step, done_s)
        i = j = np.uint64(0)
        for _ in range(last_r - first_r + last_s - first_s):
            if done_r[i + ONE] <= done_s[j + ONE]:
                i += ONE
                at_r, at_s = float(i), float(j) + _part(done_s[j], done_s[j + ONE], done_r[i])
            else:
                j += ONE
                at_r, at_s = float(i) + _part(done_r[i], done_r[i + ONE], done_s[j]), float(j)
            x[knots], y[knots] = first_r + at_r, first_s + at_s
            if x[knots] + y[knots] > travelled + SAME_KNOT:
                travelled = x[knots] + y[knots]
                knots += ONE
    x[knots - ONE], y[knots - ONE] = len(reference) - 1, len(wave) - 1
    return x[:knots], y[:knots]


@inner
def add_matches(
    reference: Floats, turns_r: Ints, wave: Floats, turns_s: Ints, nodes: Ints, scale: float, out: Floats
) -> None:
    """Add scale·y to `out` at each whole x: all that the mean needs of `trace`, for half the work."""
    done_r, done_s = np.empty(len(reference) + 1), np.empty(len(wave) + 1)
    for step in range(len(nodes) - 1):
        first_r, last_r = turns_r[nodes[step, 0]], turns_r[nodes[step + 1, 0]]
        first_s, last_s = turns_s[nodes[step, 1]], turns_s[nodes[step + 1, 1]]
        _progress(reference[first_r : last_r + 1], step, done_r)
        _progress(wave[first_s : last_s + 1], step, done_s)
        j = np.uint64(0)
        for i in range(ONE, np.uint64(min(last_r, len(reference) - 2) - first_r + 1)):
            while done_s[j + ONE] < done_r[i]:
                j += ONE
            at_s = j + _part(done_s[j], done_s[j + ONE], done_r[i])
            out[np.uint64(first_r) + i] += scale * (first_s + at_s)
    out[-1] += scale * (len(wave) - 1)


@inner
def straighten(x: Floats, y: Floats, movement: Floats) -> None:
    """Pull the path straight where either wave is level, in place.

    Any warp is as good as another there, so the least wiggle would decide it. `movement[k]` is the product
    of the shares of their whole rise and fall that the two waves cover from knot k to the next. With s the
    distance along the path's diagonal and d its offset from it, this solves the tridiagonal system that
    minimises ∫ w·(d - d₀)² + d′². As |d′| cannot exceed the greatest |d₀′|, the path still never falls.
    """
    last = len(x) - 1
    per_x, per_y = 0.5 / x[last], 0.5 / y[last]
    tension, weight = np.empty(last), np.empty(last)
    for k in range(last):
        across, up = (x[k + 1] - x[k]) * per_x, (y[k + 1] - y[k]) * per_y
        tension[k] = 1 / (across + up)
        mildness = 4 * across * up * tension[k] ** 2  # 1 along the diagonal, 0 along an axis
        slope_squared = movement[k] * tension[k] ** 2
        faint = min(slope_squared * mildness**8 / FAINT_SLOPE**2, 1 / FAINT_REACH**2)
        weight[k] = (slope_squared / LEVEL_SLOPE**2 + faint) * (across + up) / 2
    follow, offset = np.zeros(last), np.zeros(last + 1)
    anchor, pull = tension[0], 0.0  # how firmly all that lies before a knot holds it, and toward where
    for k in range(1, last):
        anchor += weight[k - 1] + weight[k]
        pull += (weight[k - 1] + weight[k]) * (y[k] * per_y - x[k] * per_x)
        share = 1 / (anchor + tension[k])
        follow[k], offset[k] = tension[k] * share, pull * share
        anchor, pull = anchor * follow[k], pull * follow[k]
    for k in range(last - 1, 0, -1):
        offset[k] += follow[k] * offset[k + 1]
        along = x[k] * per_x + y[k] * per_y
        # The bounds hold but for rounding.
        x[k] = min(max((along - offset[k]) * x[last], 0.0), x[k + 1])
        y[k] = min(max((along + offset[k]) * y[last], 0.0), y[k + 1])
