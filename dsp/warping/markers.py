"""The warp of one wave onto a reference, and the four markers that are read from it."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, long_kernel
from dsp.quantile import total
from dsp.warping.matching import match, span_roots
from dsp.warping.path import straighten, trace
from dsp.warping.runs import MAX_RUNS, find_turns, has_shape, resample, run_heights, subdivide, value_at

LINE_ROUNDS = 20  # within 0.3 % of the least residual on real T waves
LEAST_SLOPE = 1e-9  # the share of a uniform stretch in the reported warp, which makes it rise strictly


@inner
def line_residual(t: Floats, y: Floats, weights: Floats) -> float:
    """The weighted mean distance of y from its least-absolute-residual line; the weights sum to 1.

    Reweighted least squares, for a fixed number of rounds so that the result is continuous in y.
    """
    level = slope = distance = 0.0
    floor = 1.0
    for value in y:
        floor = max(floor, 1e9 * abs(value) + 1)  # so large that the first round is plain least squares
    for _ in range(LINE_ROUNDS):
        mass = sum_t = sum_y = sum_tt = sum_ty = distance = 0.0
        for k in range(len(t)):
            residual = abs(y[k] - level - slope * t[k])
            weight = weights[k] / (residual + floor)
            distance += weights[k] * residual
            mass += weight
            sum_t += weight * t[k]
            sum_y += weight * y[k]
            sum_tt += weight * t[k] * t[k]
            sum_ty += weight * t[k] * y[k]
        slope = (mass * sum_ty - sum_t * sum_y) / (mass * sum_tt - sum_t * sum_t)
        level = (sum_y - slope * sum_t) / mass
        floor = 1e-3 * distance + 1e-12
    return distance


@inner
def warp(reference: Floats, wave: Floats) -> tuple[Floats, Floats]:
    """The best path through two fine polylines; empty if one has too many runs."""
    turns_r, turns_s = find_turns(reference), find_turns(wave)
    if max(len(turns_r), len(turns_s)) > MAX_RUNS:
        return np.empty(0), np.empty(0)
    heights_r, heights_s = run_heights(reference, turns_r), run_heights(wave, turns_s)
    x, y = trace(reference, turns_r, wave, turns_s, match(span_roots(heights_r), span_roots(heights_s)))
    per_r, per_s = 1 / total(heights_r), 1 / total(heights_s)
    movement = np.empty(len(x) - 1)
    last_r, last_s = reference[0], wave[0]
    for k in range(len(movement)):
        next_r, next_s = value_at(reference, x[k + 1]), value_at(wave, y[k + 1])
        movement[k] = abs((next_r - last_r) * per_r) * abs((next_s - last_s) * per_s)
        last_r, last_s = next_r, next_s
    straighten(x, y, movement)
    return x, y


@inner
def _read_markers(
    reference: Floats,
    wave: Floats,
    x: Floats,
    y: Floats,
    ms_r: float,
    ms_s: float,
    lag_ms: float,
    out: Floats,
) -> None:
    """Integrate along the path, so that a jump of the warp counts the same wherever the samples fall."""
    pieces = len(x) - 1
    t, shift_ms, weights = np.empty(pieces), np.empty(pieces), np.empty(pieces)
    f_r, f_s = np.empty(pieces), np.empty(pieces)
    d_w = energy_r = energy_s = excess = 0.0
    for k in range(pieces):
        middle_x, middle_y = (x[k] + x[k + 1]) / 2, (y[k] + y[k + 1]) / 2
        t[k], weights[k] = middle_x * (1 / x[-1]), (x[k + 1] - x[k]) * (1 / x[-1])
        shift_ms[k] = middle_y * (ms_s / y[-1]) - lag_ms - t[k] * ms_r
        f_r[k], f_s[k] = value_at(reference, middle_x), value_at(wave, middle_y)
        d_w += weights[k] * abs(shift_ms[k])
        energy_r += weights[k] * f_r[k] ** 2
        energy_s += weights[k] * f_s[k] ** 2
        excess += weights[k] * (f_s[k] - f_r[k])
    gain = np.sqrt(energy_r / energy_s) if energy_s > 0 else 0.0
    apart = apart_in_shape = 0.0
    for k in range(pieces):
        apart += weights[k] * (f_s[k] - f_r[k]) ** 2
        apart_in_shape += weights[k] * (gain * f_s[k] - f_r[k]) ** 2
    out[0] = d_w
    out[1] = line_residual(t, shift_ms, weights)
    out[2] = (-100 if excess < 0 else 100) * np.sqrt(apart / energy_r)
    out[3] = 100 * np.sqrt(apart_in_shape / energy_r)


@long_kernel
def compare_each(
    references: Floats, reference_ms: float, waves: Floats, wave_ms: float, lag_ms: float
) -> tuple[Floats, Floats]:
    """The markers and the warp of each row; NaN for a row that cannot be warped."""
    markers = np.full((len(references), 4), np.nan)
    gamma_ms = np.full(references.shape, np.nan)
    for row in range(len(references)):
        if not (has_shape(references[row]) and has_shape(waves[row])):
            continue
        reference, wave = subdivide(references[row]), subdivide(waves[row])
        x, y = warp(reference, wave)
        if not len(x):
            continue
        _read_markers(reference, wave, x, y, reference_ms, wave_ms, lag_ms, markers[row])
        gamma = gamma_ms[row]
        resample(x, y, gamma)
        for i in range(len(gamma)):
            share = gamma[i] / y[-1]
            gamma[i] = (share + LEAST_SLOPE * (i / (len(gamma) - 1) - share)) * wave_ms - lag_ms
    return markers, gamma_ms
