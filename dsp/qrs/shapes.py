"""Comparing and averaging QRS complexes. Arrays are leads by time."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel
from dsp.quantile import total

BEFORE, AFTER = 44, 56  # samples of a family's shape around its mark
SLACK = 12  # how far a beat may be moved to meet a shape
_STEEP_QRS_UV = 45.0  # the low-pass takes about twice this out of the steepest upstroke, as in an infarct
_SHARPEST = 0.3  # of a complex's size; a square edge loses nearly half, and few QRS complexes a third
_FROM, _TO = BEFORE - 20, BEFORE + 26  # the part that is compared


@kernel
def blend(shape_uv: Floats, beat_uv: Floats, share: float) -> None:
    for lead in range(len(shape_uv)):
        if np.isfinite(total(beat_uv[lead])):
            known = np.isfinite(shape_uv[lead, 0])
            for i in range(shape_uv.shape[1]):
                old = shape_uv[lead, i] if known else beat_uv[lead, i]
                shape_uv[lead, i] = old + share * (beat_uv[lead, i] - old)


@kernel
def centre(shape_uv: Floats) -> float:
    """The column around which a complex's slopes balance."""
    total, moment = 1e-9, 0.0
    for lead in range(len(shape_uv)):
        if np.isfinite(shape_uv[lead, 0]):
            for i in range(_FROM, _TO):
                energy = (shape_uv[lead, i + 1] - shape_uv[lead, i - 1]) ** 2
                total, moment = total + energy, moment + energy * (i - BEFORE)
    return moment / total


@kernel
def distance_and_shift(around_uv: Floats, shape_uv: Floats, trust: Floats, span: int) -> tuple[float, int]:
    """How far a beat is from a shape, relative to their size, at the best shift; and that shift.

    It compares slopes over `span` samples to each side, so wander and ST shifts count for little.
    """
    n = _TO - _FROM
    apart, size = np.zeros(2 * SLACK + 1), np.zeros(2 * SLACK + 1)
    ours, theirs = np.empty(n + 2 * SLACK), np.empty(n)
    for lead in range(len(shape_uv)):
        for i in range(n + 2 * SLACK):
            ours[i] = around_uv[lead, _FROM + i + span] - around_uv[lead, _FROM + i - span]
        energy = 0.0
        for i in range(n):
            theirs[i] = shape_uv[lead, _FROM + i + span] - shape_uv[lead, _FROM + i - span]
            energy += theirs[i] ** 2
        heard = 0.0
        for value in ours:
            heard += value**2
        if trust[lead] > 0 and not np.isnan(energy + heard):
            weight = trust[lead] / (energy + heard + 1.0)
            for shift in range(2 * SLACK + 1):
                moved, both, own = ours[shift:], 0.0, 0.0
                for i in range(n):
                    both += moved[i] * theirs[i]
                    own += moved[i] ** 2
                apart[shift] += weight * (own + energy - 2 * both)
                size[shift] += weight * (own + energy) / 2
    best, at = 4.0, SLACK
    for shift in range(2 * SLACK + 1):
        if apart[shift] < best * size[shift]:
            best, at = max(apart[shift], 0.0) / size[shift], shift
    return np.sqrt(best), at - SLACK


@kernel
def main_deflection(around_uv: Floats, trust: Floats) -> int:
    """The shift to the sharpest peak of the complex."""
    best, at = 0.0, 0
    for shift in range(-SLACK, SLACK + 1):
        i, power = BEFORE + SLACK + shift, 0.0
        for lead in range(len(around_uv)):
            height = around_uv[lead, i] - (around_uv[lead, i - 10] + around_uv[lead, i + 10]) / 2
            if height == height:
                power += trust[lead] * height**2
        if power > best:
            best, at = power, shift
    return at


@kernel
def spike_ratio(sharp_uv: Floats, onset: int) -> float:
    """How far the sharpest deflection at a QRS onset stands out from those inside and before the complex."""
    best = 0.0
    for lead in range(len(sharp_uv)):
        at_onset, elsewhere = 0.0, _STEEP_QRS_UV
        for i in range(onset - 20, onset + 30):
            if onset - 6 <= i <= onset + 5:
                at_onset = max(at_onset, sharp_uv[lead, i])
            elif i > onset + 9 or i < onset - 10:
                elsewhere = max(elsewhere, sharp_uv[lead, i])
        best = max(best, at_onset / elsewhere)
    return best


@kernel
def is_too_sharp(ecg_uv: Floats, sharp_uv: Floats, at: int) -> bool:
    """Whether the low-pass took more out of the complex at that column than it takes out of most hearts'."""
    size_uv = at_edge_uv = noise_uv = 0.0
    for i in range(at - 15, at + 16):
        for row_uv in ecg_uv:
            size_uv = max(size_uv, abs(row_uv[i] - row_uv[at - 20]))
        for row_uv in sharp_uv:
            at_edge_uv, noise_uv = max(at_edge_uv, row_uv[i]), max(noise_uv, row_uv[i + 80])
    return at_edge_uv > max(_SHARPEST * size_uv, 3 * noise_uv)
