"""A set of like beats side by side: their average, and how far each lead can be trusted."""

from collections.abc import Sequence
from functools import cached_property
from statistics import median

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.jit import kernel
from dsp.qrs.beats import LENGTH, MARK, Heartbeat
from dsp.stream import FS, MS

AFTER_J_MS = 40.0  # where the T wave is taken to begin


class BeatStack:
    """Arrays are beats by leads by columns, or the named part of that."""

    def __init__(self, beats: Sequence[Heartbeat]) -> None:
        self.beats = beats
        self.smooth_uv: Samples = np.array([beat.smooth_uv for beat in beats])
        self.qrs_on = median(beat.qrs_on for beat in beats)
        self.qrs_end = median(beat.qrs_end for beat in beats)
        self.next_qrs = median(beat.next_qrs for beat in beats)
        self.rr_s = median(
            [beat.rr_s for beat in beats if beat.rr_s] or [min((self.next_qrs - MARK) / FS, 1.0)]
        )
        # Where the T wave lies, judged by the heart rate alone.
        start = int(self.qrs_end + AFTER_J_MS / MS)
        stop = min(MARK + 0.44 * FS * self.rr_s**0.5, MARK + 0.7 * (self.next_qrs - MARK), LENGTH)
        self.t_span = slice(start, max(int(stop), start + 10))
        self.mean_uv, self.scatter_uv = average_beats(self.smooth_uv, self.t_span.start, self.t_span.stop)

    @cached_property
    def ecg_uv(self) -> Samples:
        return np.array([beat.ecg_uv for beat in self.beats])


@kernel
def average_beats(beats_uv: Samples, start: int, stop: int) -> tuple[Floats, Floats]:
    """Each lead's mean beat, with stray beats weighted down; and each beat's RMS distance from it.

    The distance is NaN for a beat that lacks part of its T wave. So is the mean, where most beats do.
    """
    n, leads, length = beats_uv.shape
    means, scatter = np.empty((leads, length)), np.zeros((n, leads))
    weights, sums, totals = np.empty(n), np.empty(length), np.empty(length)
    for lead in range(leads):
        for beat in range(n):
            weights[beat] = 1.0
        # The first pass serves only to find the stray beats, for which the T wave is enough.
        for first, last in ((start, stop), (0, length)):
            everyone = 0.0
            for i in range(length):
                sums[i] = totals[i] = 0.0
            for beat in range(n):
                row, weight = beats_uv[beat, lead, first:last], weights[beat]
                if not np.isnan(row[start - first] + row[stop - 1 - first]):
                    everyone += weight
                    for i in range(row.size):
                        known = row[i] == row[i]
                        sums[i] += weight * row[i] if known else 0.0
                        totals[i] += weight if known else 0.0
            mean, t_wave = means[lead, first:last], means[lead, start:stop]
            for i in range(mean.size):
                mean[i] = sums[i] / totals[i] if totals[i] > 0.6 * everyone else np.nan
            precision = 0.0
            for beat in range(n):
                row, total, squares = beats_uv[beat, lead, start:stop], 0.0, 0.0
                for i in range(row.size):
                    total += row[i] - t_wave[i]
                    squares += (row[i] - t_wave[i]) ** 2
                scatter[beat, lead] = np.sqrt(abs(squares - total**2 / row.size) / row.size)
                if np.isfinite(squares):
                    precision += 1 / (scatter[beat, lead] + 1) / n
            for beat in range(n):
                stray = scatter[beat, lead] * precision
                weights[beat] = 1 / (1 + (stray / 1.5) ** 4) if np.isfinite(stray) else 1e-9
    return means, scatter
