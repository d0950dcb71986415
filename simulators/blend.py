"""A procedure made of one patient's real beats, blended between a few recorded moments.

At each moment the beats are the recorded ones. The course between the moments is modelled.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Samples

_BEFORE_S, _AFTER_S = 0.26, 0.52  # a beat's stretch, around its QRS mark
_QRS_S, _REACH_S = 0.06, 0.04  # the half-width that aligns two moments, and how far they may be moved
_FADE_S = 0.03


@dataclass(frozen=True)
class Moment:
    """A short recording, and the QRS marks of its normal beats."""

    samples_uv: Samples
    marks_s: Sequence[float]

    def beats_uv(self, fs: float, shift: int = 0) -> Floats:
        """Beats by time by leads. Each begins and ends at zero, so that beats can be added at any rate."""
        before, after, fade = (round(seconds * fs) for seconds in (_BEFORE_S, _AFTER_S, _FADE_S))
        marks = [round(t * fs) + shift for t in self.marks_s]
        whole = [at for at in marks if before <= at <= len(self.samples_uv) - after]
        beats_uv = np.array([self.samples_uv[at - before : at + after] for at in whole], float)
        first_uv, last_uv = beats_uv[:, :fade].mean(axis=1), beats_uv[:, -fade:].mean(axis=1)
        return beats_uv - np.linspace(first_uv, last_uv, before + after, axis=1)


def blend(
    moments: Sequence[Moment], fs: float, course: Sequence[tuple[float, float]], seed: int = 0
) -> Samples:
    """`course` has pairs of a time and a position: 0 is the first moment, and 1.5 is halfway from 1 to 2."""
    rng, (times_s, positions) = np.random.default_rng(seed), zip(*course, strict=True)
    beats_uv = [moments[0].beats_uv(fs)]
    for moment in moments[1:]:
        beats_uv.append(_aligned(moment, fs, beats_uv[-1].mean(axis=0)))
    rr_s = [np.median(np.diff(moment.marks_s)) for moment in moments]
    length, leads = beats_uv[0].shape[1:]
    samples_uv, t = rng.normal(0, 3, (round(times_s[-1] * fs), leads)), 0.0
    while (start := round(t * fs)) + length <= len(samples_uv):
        weights = (1 - np.abs(np.interp(t, times_s, positions) - np.arange(len(moments)))).clip(0)
        for weight, choices_uv in zip(weights, beats_uv, strict=True):
            samples_uv[start : start + length] += weight * rng.choice(choices_uv)
        t += float(weights @ rr_s) * rng.normal(1, 0.015)
    return samples_uv.astype(np.float32)


def _aligned(moment: Moment, fs: float, mean_uv: Floats) -> Floats:
    """The moment's beats, moved to where the slopes of their QRS complexes best match those of `mean_uv`."""
    qrs = slice(round((_BEFORE_S - _QRS_S) * fs), round((_BEFORE_S + _QRS_S) * fs))
    reach, slopes = round(_REACH_S * fs), np.diff(mean_uv[qrs], axis=0)
    moved = (moment.beats_uv(fs, shift) for shift in range(-reach, reach + 1))
    return max(moved, key=lambda each: float((np.diff(each.mean(axis=0)[qrs], axis=0) * slopes).sum()))
