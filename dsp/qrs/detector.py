"""Which peaks of the QRS envelope are beats."""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.qrs.envelope import LEAST_SHARE_OF_USUAL, REFRACTORY, find_peaks
from dsp.stream import FS

_THRESHOLD, _SEARCH_BACK_THRESHOLD = 0.3, 0.1  # of a typical beat's height
_OVERLAP = 10  # samples; a peak on the border of two seconds can move a little from step to step
P_WAVE_SHARE, _ANY_WAVE_SHARE = 0.33, 0.16  # of the usual complex: a smooth wave below it, or any, is no beat
_SMOOTH = 5.15  # steepness over height; a plain slope has 4.8, and a QRS complex has corners besides


class Peak(NamedTuple):
    at: int  # samples since the first
    height: float  # 1 for a typical beat
    steepness: float  # on the finer scale, where T waves are small
    noise: float  # the height between beats
    share: float = 1.0  # its size beside the usual complex, to which the height has not adapted

    @property
    def smooth(self) -> bool:
        return self.steepness <= _SMOOTH * self.height

    @property
    def sure(self) -> bool:
        """Whether it could be no P wave, T wave or swing of the baseline."""
        return self.height > (2 * _THRESHOLD if self.smooth else _THRESHOLD)


class QrsDetector:
    """Decides on each second's beats with the next 2.6 s already in view."""

    def __init__(self, n_leads: int) -> None:
        self.usual_level = np.zeros(n_leads)
        self.faded = False  # whether a lead that has samples has lost most of its complexes' height
        self._last = Peak(-10 * FS, 0, 0, 0)
        self._rr: deque[int] = deque([FS], maxlen=9)

    def detect(self, low_uv: Floats, rows: Ints, first: int, stop: int) -> tuple[list[Peak], Floats]:
        """The new beats, final before sample `stop`; and the trust in each lead in the second before it.

        `low_uv` begins at sample `first`, and only its `rows` are searched.
        """
        found, level, trust = find_peaks(low_uv, rows, self.usual_level, stop - FS - _OVERLAP - first)
        self.faded = bool((level <= LEAST_SHARE_OF_USUAL * self.usual_level[rows]).any())
        peaks = [Peak(first + int(at), *rest) for at, *rest in found.tolist()]
        # In a ventricular standstill the P waves go on, and the level falls until they would pass for beats.
        beats = self._choose([peak for peak in peaks if not (self.faded and _is_p_wave(peak))])
        for beat in beats:
            if beat.at < stop:
                if beat.at - self._last.at < 2 * FS:
                    self._rr.append(beat.at - self._last.at)
                    self.usual_level[rows] += 0.03 * np.minimum(level - self.usual_level[rows], level / 2)
                self._last = beat
        return beats, trust

    def _choose(self, peaks: list[Peak]) -> list[Peak]:
        beats, rr = [self._last], median(self._rr)
        for peak in peaks:
            needed = max(_THRESHOLD, min(2 * peak.noise, 0.7), 1.5 * peak.noise)
            if peak.height > needed and not _is_tail(peak, beats[-1]):
                if len(beats) > 1 and _is_intruder(beats[-2], beats[-1], peak, rr):
                    beats.pop()
                beats.append(peak)
        missed = [
            peak for before, after in pairwise(beats) for peak in _search_back(before, after, peaks, rr)
        ]
        return sorted(beats[1:] + missed)


def _is_p_wave(peak: Peak) -> bool:
    return peak.share < (P_WAVE_SHARE if peak.smooth else _ANY_WAVE_SHARE)


def _is_tail(peak: Peak, beat: Peak) -> bool:
    """Whether a peak is the rest of a beat: its own QRS complex, or its T wave."""
    lag = peak.at - beat.at
    gentle = peak.steepness < 0.5 * beat.steepness and peak.height < 0.6 * beat.height
    return lag < REFRACTORY or (lag < 0.4 * FS and gentle) or _is_tall_t_wave(peak, beat)


def _is_tall_t_wave(peak: Peak, beat: Peak) -> bool:
    """In an occlusion it can outgrow the QRS complex, but it stays smoother. Beats of one run are alike."""
    if peak.at - beat.at >= 0.42 * FS:
        return False
    return peak.steepness / peak.height < min(_SMOOTH, 0.9 * beat.steepness / beat.height)


def _is_intruder(before: Peak, peak: Peak, after: Peak, rr: float) -> bool:
    """Whether a peak is a P wave, or an artefact between two beats that need nothing between them."""
    if after.at - peak.at < 0.3 * FS and peak.height < 0.5 * after.height:
        return True
    weak = peak.height < min(0.6 * before.height, 0.6 * after.height, 10 * peak.noise)
    return weak and 0.7 * rr < after.at - before.at < 1.25 * rr


def _search_back(before: Peak, after: Peak, peaks: list[Peak], rr: float) -> list[Peak]:
    """The small beats that fill a pause."""
    if not 1.5 * rr < after.at - before.at < 6 * FS:
        return []
    margin = max(0.55 * rr, 0.3 * FS)
    inside = [
        peak
        for peak in peaks
        if before.at + margin < peak.at < after.at - margin
        and peak.height > max(_SEARCH_BACK_THRESHOLD, min(3 * peak.noise, _THRESHOLD))
        and not (peak.at - before.at < 0.45 * FS and peak.steepness < 0.25 * before.steepness)
        and not _is_tall_t_wave(peak, before)
    ]
    if not inside:
        return []
    best = max(inside, key=lambda peak: peak.height)
    return [*_search_back(before, best, peaks, rr), best, *_search_back(best, after, peaks, rr)]
