"""QRS detection on all leads at once, each weighted by how clean it is at that moment."""

from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import kernel
from dsp.quantile import quantile
from dsp.stream import FS
from dsp.wavelet import SCALE_2, SCALE_3, transform

REFRACTORY = round(0.2 * FS)
_ENVELOPE_HALF = round(0.044 * FS)
_BLOCK = FS // 10
_LEAST_LEVEL = 6.0  # µV a sample: the slope of a QRS complex of about 0.1 mV
# A lead's level may fall only so far without beats, or asystole would be amplified into a rhythm.
_LEAST_SHARE_OF_USUAL = 0.4

P = dict(thr=0.3, nz=2.0, cap=0.7, tw=0.5, extra=0.6, clean=10.0, weak=0.1, wsnr=3.0)


class Peak(NamedTuple):
    at: int  # samples since the first
    height: float  # 1 for a typical beat
    steepness: float  # the same on the finer scale, where T waves are small
    noise: float


class QrsDetector:
    """Decides on each second's beats with the next 2.6 s already in view."""

    def __init__(self, n_leads: int) -> None:
        self._usual_level = np.zeros(n_leads)
        self._last: Peak | None = None
        self._rr: deque[int] = deque([FS], maxlen=9)

    def detect(
        self, low_uv: Floats, rows: Ints, first: int, start: int, stop: int
    ) -> tuple[list[int], Floats]:
        """The beats from sample `start` on, final before `stop`, and the trust in each lead until then.

        `low_uv` begins at sample `first`, and only its `rows` are searched.
        """
        found, level, trust = _peaks(low_uv, rows, _LEAST_SHARE_OF_USUAL * self._usual_level, start - first)
        peaks = [Peak(first + int(at), *rest) for at, *rest in found.tolist()]
        beats = self._choose(peaks, median(self._rr))
        for beat in beats:
            if beat.at < stop:
                if self._last and beat.at - self._last.at < 2 * FS:
                    self._rr.append(beat.at - self._last.at)
                    self._usual_level[rows] += 0.03 * (level - self._usual_level[rows]).clip(
                        None, 0.5 * level
                    )
                self._last = beat
        return [beat.at for beat in beats], trust

    def _choose(self, peaks: list[Peak], rr: float) -> list[Peak]:
        beats = [self._last or Peak(-10 * FS, 0, 0, 0)]
        for peak in peaks:
            if peak.height > max(
                P["thr"], min(P["nz"] * peak.noise, P["cap"]), 1.5 * peak.noise
            ) and not _is_tail(peak, beats[-1]):
                if len(beats) > 1 and _is_intruder(beats[-2], beats[-1], peak, rr):
                    beats.pop()
                beats.append(peak)
        for before, after in zip(beats[:-1], beats[1:], strict=True):
            beats += _search_back(before, after, peaks, rr)
        return sorted(beats[1:])


def _is_tail(peak: Peak, beat: Peak) -> bool:
    """Whether a peak is the rest of a beat: its own QRS complex, or its T wave."""
    lag = peak.at - beat.at
    return lag < REFRACTORY or (lag < 0.4 * FS and peak.steepness < P["tw"] * beat.steepness)


def _is_intruder(before: Peak, peak: Peak, after: Peak, rr: float) -> bool:
    """Whether a peak is a P wave or an artefact between two beats that need nothing between them."""
    if after.at - peak.at < 0.3 * FS and peak.height < 0.5 * after.height:
        return True
    weak = (
        peak.height < P["extra"] * min(before.height, after.height)
        or peak.height < 3.5 * peak.noise < min(before.height, after.height) * 1.2 > 1.3 * peak.height
    )
    return weak and after.at - before.at < 1.35 * rr and peak.height < P["clean"] * peak.noise


def _search_back(before: Peak, after: Peak, peaks: list[Peak], rr: float) -> list[Peak]:
    """The small beats that fill a pause."""
    if not 1.5 * rr < after.at - before.at < 6 * FS:
        return []
    margin = max(0.55 * rr, 0.3 * FS)
    inside = [
        peak
        for peak in peaks
        if before.at + margin < peak.at < after.at - margin
        and peak.height > max(P["weak"], min(P["wsnr"] * peak.noise, P["thr"]))
        and not (peak.at - before.at < 0.45 * FS and peak.steepness < 0.25 * before.steepness)
    ]
    if not inside:
        return []
    best = max(inside, key=lambda peak: peak.height)
    return [*_search_back(before, best, peaks, rr), best, *_search_back(best, after, peaks, rr)]


@kernel
def _envelope(slope: Floats) -> Floats:
    """The running RMS over the length of a QRS complex; 0 where samples are missing."""
    n = slope.size
    total = np.zeros(n + 1)
    for i in range(n):
        total[i + 1] = total[i] + (slope[i] ** 2 if slope[i] == slope[i] else 0.0)
    out = np.zeros(n)
    width = 2 * _ENVELOPE_HALF + 1
    for i in range(n - width):
        out[i + _ENVELOPE_HALF] = np.sqrt(max(total[i + width] - total[i], 0.0) / width)
    return out


@kernel
def _level_and_noise(envelope: Floats, first_block: int) -> tuple[float, Floats]:
    """The height of a typical beat, and for each block the height of what lies between beats."""
    blocks = envelope.size // _BLOCK
    maxima, means, noise = np.zeros(5), np.zeros(blocks), np.zeros(blocks)
    for block in range(blocks):
        for i in range(block * _BLOCK, (block + 1) * _BLOCK):
            maxima[block * 5 // blocks] = max(maxima[block * 5 // blocks], envelope[i])
            means[block] += envelope[i] / _BLOCK
    for values in (maxima, means):
        for i in range(values.size):
            values[i] = values[i] if values[i] > 0 else np.nan
    for block in range(first_block, blocks):
        if means[block] > 0:
            noise[block] = quantile(means[max(block - 7, 0) : block + 8], 0.45)
    level = quantile(maxima, 0.4)
    return level if level > 0 else 0.0, noise


@kernel
def _peaks(low_uv: Floats, rows: Ints, least_level: Floats, start: int) -> tuple[Floats, Floats, Floats]:
    """The peaks of the leads' joint envelope from `start` on, as rows of `Peak`, and each lead's level and trust."""
    n = low_uv.shape[1]
    first_block = max(start - REFRACTORY, 0) // _BLOCK
    height, steepness, noise = np.zeros(n), np.zeros(n), np.zeros(n // _BLOCK)
    weights, levels = np.full(n // _BLOCK, 1e-12), np.zeros(rows.size)
    trust = np.zeros(len(low_uv))
    for k, row in enumerate(rows):
        coarse = _envelope(transform(low_uv[row], SCALE_3))
        fine = _envelope(transform(low_uv[row], SCALE_2))
        levels[k], floor = _level_and_noise(coarse, first_block)
        level = max(_LEAST_LEVEL, least_level[row], levels[k])
        for block in range(first_block, n // _BLOCK):
            if floor[block] > 0:
                weight = (levels[k] / (floor[block] + 0.04 * level)) ** 2
                weights[block] += weight
                if 0 <= block * _BLOCK - start < FS:
                    trust[row] += weight * _BLOCK / FS
                noise[block] += weight * floor[block] / level
                for i in range(block * _BLOCK, (block + 1) * _BLOCK):
                    height[i] += weight * min(coarse[i] / level, 2.0 + 0.01 * coarse[i] / level)
                    steepness[i] += weight * fine[i] / level
    for i in range(first_block * _BLOCK, n):
        height[i] /= weights[i // _BLOCK]
    found, count = np.empty((n // REFRACTORY + 1, 4)), 0
    for i in range(start, n - _ENVELOPE_HALF):
        j = 1
        while j < REFRACTORY and height[i] > height[max(i - j, 0)] and height[i] >= height[min(i + j, n - 1)]:
            j += 1
        if j == REFRACTORY:
            found[count, 0], found[count, 1] = i, height[i]
            found[count, 2] = steepness[i] / weights[i // _BLOCK]
            found[count, 3] = noise[i // _BLOCK] / weights[i // _BLOCK]
            count += 1
    return found[:count], levels, trust
