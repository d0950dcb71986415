"""The dynamic programme that settles which turning points of two waves match.

The least SRSF distance is the greatest ⟨q_r, (q_s∘γ)√γ′⟩. Between two matched pairs of turning points
the best warp pairs rises only, or falls only, and passes over the runs between them. If those add up to
A in one wave and B in the other, it gains √(AB) whatever their shapes (Cauchy-Schwarz). So the grid
needs a node only for each pair of peaks and each pair of troughs, and its optimum is that of all warps.

Turn t starts run t. Node (i, j) has i and j of one parity, and a step spans an odd number of runs in each.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import inner

# The most runs that a step spans, unless it spans just one of the other wave. Filtered T waves have fewer.
REACH = 15


@inner
def span_roots(heights: Floats) -> Floats:
    """The table that `span_root` reads, laid out so that steps of one size lie side by side."""
    runs = len(heights)
    roots = np.zeros((2, runs // 2, runs // 2 + 1))
    for k in range(runs):
        total = 0.0
        for i in range(k + 1, runs + 1, 2):
            total += heights[i - 1]
            roots[i % 2, (i - k) // 2, i // 2] = np.sqrt(total)
    return roots


@inner
def span_root(roots: Floats, k: int, i: int) -> float:
    """The root of the summed heights of runs k, k + 2, … i - 1."""
    return roots[i % 2, (i - k) // 2, i // 2]


@inner
def longest_span(other_span: int, turn: int) -> int:
    """How many runs a step to `turn` may span in one wave, given its span in the other."""
    return turn if other_span == 1 else min(turn, REACH if other_span <= REACH else 1)


@inner
def fill_gains(roots_r: Floats, roots_s: Floats, gains: Floats) -> None:
    """Set gains[i, j // 2] to the best gain from node (0, 0) to node (i, j)."""
    gains.fill(-np.inf)
    gains[0, 0] = 0.0
    columns = np.uint64(gains.shape[1])
    for i in range(1, len(gains)):
        parity = i % 2
        for k in range(i - 1, -1, -2):
            root_r = span_root(roots_r, k, i)
            for size in range((longest_span(i - k, 2 * roots_s.shape[1]) + 1) // 2):
                # Unsigned indices spare the test for negative ones, which would keep this from vectorising.
                back = np.uint64(size + 1 - parity)
                for column in range(back, columns):
                    gain = gains[k, column - back] + root_r * roots_s[parity, size, column]
                    # The built-in max compiles to a masked store, which halves the speed on AMD's Zen 3.
                    gains[i, column] = np.maximum(gains[i, column], gain)


@inner
def match(roots_r: Floats, roots_s: Floats) -> Ints:
    """The matched turns, a row (i, j) for each, from (0, 0) to the two last turns."""
    i, j = 2 * roots_r.shape[1], 2 * roots_s.shape[1]
    gains = np.empty((i + 1, j // 2 + 1))
    fill_gains(roots_r, roots_s, gains)
    nodes = np.zeros((min(i, j) + 1, 2), np.int64)
    row = len(nodes) - 1
    while i > 0:
        nodes[row, 0], nodes[row, 1] = i, j
        best, best_k, best_m = -1.0, 0, 0
        for k in range(i - 1, -1, -2):
            for m in range(j - 1, j - 1 - longest_span(i - k, j), -2):
                gain = gains[k, m // 2] + span_root(roots_r, k, i) * span_root(roots_s, m, j)
                if gain > best:
                    best, best_k, best_m = gain, k, m
        i, j, row = best_k, best_m, row - 1
    return nodes[row:]
