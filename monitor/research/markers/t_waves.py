"""Every marked T wave of a recording, and the markers that warp them."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Ints, Samples
from dsp.markers import NotMeasurable, morphology
from dsp.markers.loop import principal_axes
from dsp.stream import MS
from dsp.t_wave.tpe import LEAST_WAVES, WIDTH_TOLERANCE_MS
from dsp.warping import MeanWave, Wave
from monitor.engine.markers.run import MEASURES, QRS_ON, RR, T_END, T_ON, T, tpe_ms

_POINTS = 40  # of a wave: about one every 5 ms
_MOST_WAVES, _MOST_SETS = 300, 100  # more would only cost time


@dataclass(frozen=True)
class Group:
    """Some beats' mean warped wave, and their mean RR and Tpe."""

    wave: MeanWave
    rr_s: float
    tpe_ms: float


def cut_t_waves(beats_uv: Samples, measures: Floats) -> Samples:
    """Beats by leads by points, from each T onset to its T end, from the isoelectric level."""
    columns = np.linspace(measures[:, T_ON], measures[:, T_END], _POINTS, axis=1)[:, None]

    def at(where: Floats) -> Samples:
        return np.take_along_axis(beats_uv, where.astype(int), axis=2)

    between_uv = at(columns) + (at(columns + 1) - at(columns)) * (columns % 1)
    return (between_uv - at(measures[:, QRS_ON, None, None] - 3)).astype(np.float32)


class TWaves:
    """On one lead: the first principal component of them all, in the leads that most beats have."""

    def __init__(self, waves_uv: list[Samples], measures: list[Floats]) -> None:
        """The lists hold the same beats in pieces. A lead that a beat can't use is NaN."""
        self._measures, self._waves_uv = np.empty((0, len(MEASURES))), np.empty((0, _POINTS))
        if not waves_uv:
            return
        beats = np.sum([np.isfinite(piece.sum(axis=2)).sum(axis=0) for piece in waves_uv], axis=0)
        rows = np.flatnonzero(beats >= 0.8 * beats.max())
        means_uv = np.hstack([np.nan_to_num(piece[:, rows]).mean(axis=0, dtype=float) for piece in waves_uv])
        if not means_uv.any():
            return
        weights = principal_axes(means_uv)[1][:, 0]
        projected_uv = weights @ means_uv
        weights = weights * np.copysign(1, (projected_uv * np.abs(projected_uv)).sum())
        lead_uv = np.concatenate([weights.astype(np.float32) @ piece[:, rows] for piece in waves_uv])
        whole = np.isfinite(lead_uv.sum(axis=1))
        self._measures, self._waves_uv = np.concatenate(measures)[whole], lead_uv[whole]

    @property
    def rr_s(self) -> Floats:
        return self._measures[np.isfinite(self._measures[:, RR]), RR]

    def short_term(self) -> list[float]:
        """The median over sets of 20 beats that lie close together."""
        n, t_s = morphology.SHORT_TERM_BEATS, self._measures[:, T]
        firsts = np.arange(0, len(t_s) - n + 1, n)
        firsts = firsts[t_s[firsts + n - 1] - t_s[firsts] < 2 * n]
        if not len(firsts):
            raise NotMeasurable(f"it needs {n} marked, normal beats within {2 * n} s")
        sets = [self._waves(np.arange(first, first + n)) for first in _thinned(firsts, _MOST_SETS)]
        return np.median([morphology.short_term_variability(waves) for waves in sets], axis=0).tolist()

    def slow_and_fast(self) -> tuple[Group, Group]:
        timed = np.flatnonzero(np.isfinite(self._measures[:, RR]))
        slow, fast = morphology.farthest_bins(self.rr_s)
        return self._group(timed[slow]), self._group(timed[fast])

    def between(self, start_s: float, end_s: float) -> Group:
        t_s = self._measures[:, T]
        inside: Bools = (t_s >= start_s) & (t_s < end_s) & np.isfinite(self._measures[:, RR])
        if inside.sum() < LEAST_WAVES:
            raise NotMeasurable(
                f"fewer than {LEAST_WAVES} marked, normal beats from {start_s:g} to {end_s:g} s"
            )
        return self._group(np.flatnonzero(inside))

    def _group(self, beats: Ints) -> Group:
        widths_ms = (self._measures[beats, T_END] - self._measures[beats, T_ON]) * MS
        usual_ms = np.sort(widths_ms)[len(beats) // 2]
        beats = beats[np.abs(widths_ms - usual_ms) <= WIDTH_TOLERANCE_MS]
        wave = morphology.mean_t_wave(self._waves(_thinned(beats, _MOST_WAVES)))
        return Group(
            wave, float(self._measures[beats, RR].mean()), float(tpe_ms(self._measures[beats]).mean())
        )

    def _waves(self, beats: Ints) -> list[Wave]:
        widths_ms = (self._measures[beats, T_END] - self._measures[beats, T_ON]) * MS
        return [Wave(uv, ms) for uv, ms in zip(self._waves_uv[beats].astype(float), widths_ms, strict=True)]


def _thinned(items: Ints, most: int) -> Ints:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
