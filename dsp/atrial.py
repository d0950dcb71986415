"""Signs of atrial fibrillation and flutter, which make the T wave and the ST level unreliable."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.jit import inner, kernel
from dsp.qrs.beats import Heartbeat
from dsp.quantile import middle
from dsp.stream import MS
from dsp.t_wave.stack import BeatStack

_LEAST_INTERVALS, _MOST_INTERVALS = 8, 20
_SHORTEST_CYCLE, _LONGEST_CYCLE = round(160 / MS), round(272 / MS)  # flutter at 375 to 220 a minute
_SPAN = 3  # samples on each side, over which a slope is taken
_FLUTTER_BEATS = 8
_LEAST_FLUTTER_UV = 22.0  # the RMS of those slopes in a flutter wave of about 0.1 mV


class Flutter(NamedTuple):
    likeness: float  # up to 1: how well the wave between the QRS complexes repeats
    cycle: int  # in samples


def irregularity(beats: Sequence[Heartbeat]) -> float:
    """How far a typical RR interval is from the nearer of the two before it, as a share of it.

    Premature beats and bigeminy leave it small. It is NaN if there are too few intervals.
    """
    intervals_s = [now.rr_s for before, now in pairwise(beats) if before.label == now.label == "normal"]
    rr_s = np.array([*filter(None, intervals_s)][-_MOST_INTERVALS:])
    if len(rr_s) < _LEAST_INTERVALS:
        return np.nan
    return middle(np.minimum(np.abs(rr_s[2:] - rr_s[1:-1]), np.abs(rr_s[2:] - rr_s[:-2]))) / middle(rr_s)


@kernel
def p_wave_share(beats_uv: Samples, qrs_on: float) -> float:
    """The share of the slopes before the QRS complex that the beats have in common, in the best lead."""
    n, leads, _ = beats_uv.shape
    best, stop = 0.0, int(qrs_on) - 4 - _SPAN
    for lead in range(leads):
        common = every = 0.0
        for i in range(_SPAN, stop):
            total = 0.0
            for beat in range(n):
                slope = beats_uv[beat, lead, i + _SPAN] - beats_uv[beat, lead, i - _SPAN]
                total, every = total + slope, every + slope**2
            common += total**2 / n
        if every > 0:
            best = max(best, common / every)
    return best


def flutter(stack: BeatStack, rows: Sequence[int]) -> Flutter:
    """The likeliest flutter wave in these leads. It is looked for beside the T wave, and through it."""
    beats_uv = stack.smooth_uv[-_FLUTTER_BEATS:].take(rows, axis=1)
    ends = int(stack.qrs_end), stack.t_span.stop
    return max(Flutter(*_flutter(beats_uv, int(stack.qrs_on), end)) for end in ends)


@inner
def _products(slopes: Floats, lag: int) -> tuple[float, float, float]:
    """Over the pairs of slopes that far apart: the sum of products, of mean squares, and their number."""
    both = each = count = 0.0
    for row in slopes:
        for i in range(0, row.size - lag, 3):
            one, other = row[i], row[i + lag]
            if one + other == one + other:
                both, each, count = both + one * other, each + (one**2 + other**2) / 2, count + 1
    return both, each, count


@kernel
def _flutter(beats_uv: Samples, hidden_from: int, hidden_to: int) -> tuple[float, int]:
    n, leads, length = beats_uv.shape
    best, best_cycle, slopes = 0.0, 0, np.full((n, length), np.nan)
    for lead in range(leads):
        for beat in range(n):
            for i in range(_SPAN, length - _SPAN):
                if not hidden_from - _SPAN - 2 < i < hidden_to + _SPAN + 2:
                    slopes[beat, i] = beats_uv[beat, lead, i + _SPAN] - beats_uv[beat, lead, i - _SPAN]
        _, each, count = _products(slopes, 0)
        if not each > count * _LEAST_FLUTTER_UV**2:
            continue
        for cycle in range(_SHORTEST_CYCLE, _LONGEST_CYCLE + 1):
            # One P wave is like the next. A flutter wave also repeats in between, so each lag counts alike.
            worst, lags = 1.0, 0
            for lag in range(cycle, length, cycle):
                both, each, count = _products(slopes, lag)
                if 3 * count > n * cycle / 3:
                    worst, lags = min(worst, both / each), lags + 1
            if lags >= 2 and worst > best and _products(slopes, cycle // 2)[0] < 0:
                best, best_cycle = worst, cycle
    return best, best_cycle
