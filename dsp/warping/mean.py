"""The mean warped wave.

A warped SRSF is, run by run, a multiple of the SRSF that it was warped onto. So averaging changes only the
heights of the mean's runs, and the iteration needs nothing else. Timing comes last: each point of the mean
goes to the mean of the times at which the members reach it, which is what centres the warps.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import inner, long_kernel
from dsp.quantile import total
from dsp.warping.matching import match, span_root, span_roots
from dsp.warping.path import add_matches
from dsp.warping.runs import MAX_RUNS, find_turns, has_shape, resample, run_heights, subdivide, value_at

ENERGY_TOLERANCE = 1e-3
MAX_ROUNDS = 20


@inner
def _srsf_mean(members: list[Floats], points: int) -> Floats:
    """The wave whose SRSF is the mean of the members', each stretched to `points`."""
    wave = np.zeros(points)
    for member in members:
        stride = (len(member) - 1) / (points - 1)
        before = member[0]
        for i in range(1, points):
            after = value_at(member, i * stride)
            wave[i] += np.copysign(np.sqrt(abs(after - before)), after - before)
            before = after
    for i in range(1, points):
        wave[i] = wave[i - 1] + wave[i] * abs(wave[i]) / len(members) ** 2
    return wave


@inner
def _settle(start: Floats, member_roots: list[Floats]) -> tuple[Floats, float]:
    """Warp and average until the energy rests: `start` with its runs rescaled, from 0, and that energy."""
    turns = find_turns(start)
    first_heights = run_heights(start, turns)
    heights = first_heights.copy()
    energy = total(heights)
    for _ in range(MAX_ROUNDS):
        roots = span_roots(heights)
        factors = np.zeros(len(heights))
        for other in member_roots:
            nodes = match(roots, other)
            for step in range(len(nodes) - 1):
                k, i = nodes[step, 0], nodes[step + 1, 0]
                own = span_root(roots, k, i)
                if own > 0:
                    for run in range(k, i, 2):
                        factors[run] += span_root(other, nodes[step, 1], nodes[step + 1, 1]) / own
        for run in range(len(heights)):
            heights[run] *= (factors[run] / len(member_roots)) ** 2
        before, energy = energy, total(heights)
        if abs(energy - before) <= ENERGY_TOLERANCE * before:
            break
    wave = np.zeros(len(start))
    for run in range(len(heights)):
        scale = heights[run] / first_heights[run] if first_heights[run] > 0 else 0.0
        for i in range(turns[run], turns[run + 1]):
            wave[i + 1] = wave[i] + scale * (start[i + 1] - start[i])
    return wave, energy


@inner
def _centre(
    wave: Floats,
    members: list[Floats],
    turns: list[Ints],
    roots: list[Floats],
    durations_ms: Floats,
    out: Floats,
) -> None:
    """Move each point of `wave` to the members' mean time for it, and sample the result evenly."""
    own_turns = find_turns(wave)
    own_roots = span_roots(run_heights(wave, own_turns))
    times = np.zeros(len(wave))
    for n, member in enumerate(members):
        point_ms = durations_ms[n] / (len(member) - 1)
        add_matches(wave, own_turns, member, turns[n], match(own_roots, roots[n]), point_ms, times)
    resample(times, wave, out)


@inner
def _dispersion(mean: Floats, members: list[Floats], durations_ms: Floats, lags_ms: Floats) -> float:
    """v_s, with each member read, unwarped, at the mean's times."""
    step_ms = total(durations_ms) / len(members) / (len(mean) - 1)
    spread = energy = 0.0
    for n, member in enumerate(members):
        per_ms = (len(member) - 1) / durations_ms[n]
        for i in range(len(mean)):
            spread += (value_at(member, (i * step_ms + lags_ms[n]) * per_ms) - mean[i]) ** 2
            energy += mean[i] ** 2
    return spread / energy


@long_kernel
def mean_each(values: Floats, bounds: Ints, durations_ms: Floats, lags_ms: Floats, means: Floats) -> Floats:
    """Fill `means` and return v_s, for each row; NaN for a row that cannot be averaged.

    A row holds its waves end to end: wave n is values[row, bounds[n] : bounds[n + 1]].
    """
    v_s = np.full(len(values), np.nan)
    for row in range(len(values)):
        members, turns, roots = [], [], []
        richest, points, level = 0, 0, 0.0
        for n in range(len(durations_ms)):
            samples = values[row, bounds[n] : bounds[n + 1]]
            members.append(subdivide(samples))
            turns.append(find_turns(members[n]))
            if not has_shape(samples) or len(turns[n]) > MAX_RUNS:
                break
            roots.append(span_roots(run_heights(members[n], turns[n])))
            if (len(turns[n]), total(roots[n].ravel())) > (
                len(turns[richest]),
                total(roots[richest].ravel()),
            ):
                richest = n
            points, level = max(points, len(members[n])), level + samples[0] / len(durations_ms)
        if len(roots) < len(durations_ms):
            continue
        # Averaging SRSFs blurs away a notch that moves, and no later round can bring it back;
        # so also start from the member with the most runs. More energy is less distance to the members.
        wave, energy = _settle(_srsf_mean(members, points), roots)
        rival, rival_energy = _settle(members[richest], roots)
        if rival_energy > energy * (1 + 1e-9):
            wave = rival
        if not has_shape(wave):
            continue
        # The first pass spaces the points evenly in the mean's own time; the second places them exactly.
        spaced = np.empty(points)
        _centre(wave, members, turns, roots, durations_ms, spaced)
        mean = means[row]
        _centre(_settle(spaced, roots)[0], members, turns, roots, durations_ms, mean)
        for i in range(len(mean)):
            mean[i] += level
        v_s[row] = _dispersion(mean, members, durations_ms, lags_ms)
    return v_s
