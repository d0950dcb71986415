"""The dynamic programme that settles which turning points of two waves match.

The least SRSF distance is the greatest ⟨q_r, (q_s∘γ)√γ′⟩. Between two matched pairs of turning points
the best warp pairs rises only, or falls only, and passes over the runs between them. If those add up to
A in one wave and B in the other, it gains √(AB) whatever their shapes (Cauchy-Schwarz). So the grid
needs a node only for each pair of peaks and each pair of troughs, and its optimum is that of all warps.

Turn t starts run t. Node (i, j) has i and j of one parity, and a step spans an odd number of runs in each.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import kernel


@kernel
def span_roots(heights: Floats) -> Floats:
    """roots[k, i // 2] is the root of the summed heights of runs k, k + 2, … i - 1."""
    runs = len(heights)
    roots = np.zeros((runs, runs // 2 + 1))
    for k in range(runs):
        total = 0.0
        for run in range(k, runs, 2):
            total += heights[run]
            roots[k, (run + 1) // 2] = np.sqrt(total)
    return roots


@kernel
def fill_gains(roots_r: Floats, roots_s: Floats, gains: Floats) -> None:
    """Set gains[i, j // 2], zero on entry, to the best gain from node (0, 0) to node (i, j)."""
    for i in range(1, len(roots_r) + 1):
        parity = (i - 1) % 2
        end = np.uint64(roots_s.shape[1] - 1 + parity)
        # Only the origin is in reach on the first row and column.
        for k in range(parity, i, 2):
            root_r = roots_r[k, i // 2]
            for m in range(parity if k == 0 else 2 - parity, 1 if k == 0 else len(roots_s), 2):
                before = gains[k, m // 2]
                # Unsigned indices spare the test for negative ones, which would keep this from vectorising.
                for column in range(np.uint64((m + 1) // 2), end):
                    gains[i, column] = max(gains[i, column], before + root_r * roots_s[m, column])


@kernel
def match(roots_r: Floats, roots_s: Floats) -> Ints:
    """The matched turns, a row (i, j) for each, from (0, 0) to the two last turns."""
    i, j = len(roots_r), len(roots_s)
    gains = np.zeros((i + 1, j // 2 + 1))
    fill_gains(roots_r, roots_s, gains)
    nodes = np.zeros((min(i, j) + 1, 2), np.int64)
    row = len(nodes) - 1
    while i > 0:
        nodes[row, 0], nodes[row, 1] = i, j
        best, best_k, best_m = -1.0, 0, 0
        for k in range(i - 1, -1, -2):
            for m in range(j - 1, -1, -2):
                gain = gains[k, m // 2] + roots_r[k, i // 2] * roots_s[m, j // 2]
                if gain > best and (k == 0) == (m == 0):
                    best, best_k, best_m = gain, k, m
        i, j, row = best_k, best_m, row - 1
    return nodes[row:]
