from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.warping.matching import match, span_roots
from dsp.warping.path import trace
from dsp.warping.runs import find_turns, run_heights

heights = st.lists(st.tuples(st.floats(0, 10), st.floats(0, 10)), min_size=1, max_size=4).map(np.ravel)
polylines = st.lists(st.integers(-6, 6), min_size=2, max_size=7).map(lambda v: np.array(v, float))


def gain_of_matching(a, b, turns_a, turns_b):
    spans = zip(pairwise(turns_a), pairwise(turns_b), strict=True)
    return sum(np.sqrt(a[k:i:2].sum() * b[m:j:2].sum()) for (k, i), (m, j) in spans)


def alternating(runs, count):
    """Every way to keep `count` inner turns so that peaks and troughs still alternate."""
    chains = ((0, *inner, runs) for inner in combinations(range(1, runs), count))
    return [chain for chain in chains if all((i - k) % 2 for k, i in pairwise(chain))]


def gain_along(f, g, x, y):
    """⟨q_f, (q_g∘γ)√γ′⟩ for polylines f and g and any path through (x, y), straight from the definition."""
    along = np.add(x, y)
    cuts = np.unique([*along, *np.interp(range(len(f)), x, along), *np.interp(range(len(g)), y, along)])
    df = np.diff(np.interp(np.interp(cuts, along, x), range(len(f)), f))
    dg = np.diff(np.interp(np.interp(cuts, along, y), range(len(g)), g))
    return np.sum(np.sign(df * dg) * np.sqrt(np.abs(df * dg)))


def best_gain(f, g):
    turns_f, turns_g = find_turns(f), find_turns(g)
    nodes = match(span_roots(run_heights(f, turns_f)), span_roots(run_heights(g, turns_g)))
    return gain_along(f, g, *trace(f, turns_f, g, turns_g, nodes))


def best_gain_on_grid(f, g):
    """The best of all paths through the grid of samples, with steps of any size, zero included."""
    best = {(0, 0): 0.0}
    for i, j in list(np.ndindex(len(f), len(g)))[1:]:
        best[i, j] = max(
            before
            + (gain_along(f[k : i + 1], g[m : j + 1], [0, i - k], [0, j - m]) if k < i and m < j else 0)
            for (k, m), before in best.items()
            if k <= i and m <= j
        )
    return best[len(f) - 1, len(g) - 1]


@given(heights, heights)
def test_the_dp_equals_brute_force_over_all_matchings(a, b):
    brute = max(
        gain_of_matching(a, b, turns_a, turns_b)
        for count in range(min(len(a), len(b)))
        for turns_a in alternating(len(a), count)
        for turns_b in alternating(len(b), count)
    )
    nodes = match(span_roots(a), span_roots(b))
    assert gain_of_matching(a, b, *nodes.T) == pytest.approx(brute)


@given(polylines, polylines)
def test_no_path_on_the_grid_of_samples_beats_the_traced_one(f, g):
    assert best_gain(f, g) >= best_gain_on_grid(f, g) - 1e-6


@given(*[st.lists(st.sampled_from([-1.0, 1.0]), min_size=1, max_size=3)] * 2)
def test_a_grid_fine_enough_to_hold_the_optimum_reaches_the_same_gain(steps_f, steps_g):
    f, g = (np.cumsum([0, *np.repeat(steps, 2)]) for steps in (steps_f, steps_g))
    assert best_gain(f, g) == pytest.approx(best_gain_on_grid(f, g), abs=1e-6)


def test_one_run_may_match_any_number_of_runs():
    rough = np.tile([5.0, 0.01], 40)
    nodes = match(span_roots(np.array([200.0, 100.0])), span_roots(np.append(rough[:-1], 100.0)))
    assert nodes.tolist() == [[0, 0], [1, 79], [2, 80]]
