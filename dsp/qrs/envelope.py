"""Candidates for QRS complexes: peaks of the leads' wavelet energy, each lead weighted by how clean it is."""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import inner, kernel
from dsp.quantile import quantile
from dsp.stream import FS
from dsp.wavelet import SCALE_2, SCALE_3, transform

REFRACTORY = round(0.2 * FS)
_HALF = round(0.044 * FS)  # of the span over which energy is summed: about one QRS complex
_BLOCK = FS // 10
# A lead's level may fall only so far without beats, or asystole would be amplified into a rhythm.
LEAST_SHARE_OF_USUAL = 0.4
_KEPT_SHARE = 0.7
LEAST_LEVEL = 6.0  # µV a sample: the slope of a QRS complex of about 0.1 mV


@kernel
def running_rms(slope: Floats) -> Floats:
    """Over the span of a QRS complex; 0 where samples are missing."""
    n, width = slope.size, 2 * _HALF + 1
    total, out = np.zeros(n + 1), np.zeros(n)
    for i in range(n):
        total[i + 1] = total[i] + (slope[i] ** 2 if slope[i] == slope[i] else 0.0)
    ahead, centred = total[width:], out[_HALF:]
    for i in range(n - width):
        centred[i] = np.sqrt(abs(ahead[i] - total[i]) / width)
    return out


@inner
def _judge(envelope: Floats, first_block: int, least_level: float) -> tuple[float, Floats, Floats]:
    """A lead's typical beat height; and for each block, the height between beats and the lead's weight."""
    blocks = envelope.size // _BLOCK
    means, tops, fifths = np.full(blocks, np.nan), np.zeros(blocks), np.full(5, np.nan)
    for block in range(blocks):
        part, total, top = envelope[block * _BLOCK :], 0.0, 0.0
        for i in range(_BLOCK):
            total, top = total + part[i], max(top, part[i])
        if top > 0:
            means[block], tops[block] = total / _BLOCK, top
            fifth = block * 5 // blocks
            fifths[fifth] = fifths[fifth] if fifths[fifth] > top else top
    level = quantile(fifths, 0.4)
    level = max(level if level > 0 else 0.0, least_level, LEAST_LEVEL)
    floors, weights = np.zeros(blocks), np.zeros(blocks)
    for block in range(first_block, blocks):
        if tops[block] > 0:
            floors[block] = quantile(means[max(block - 7, 0) : block + 8], 0.45)
            # A saturated lead is very quiet, so it must show a beat on both sides to count as clean.
            before = after = 0.0
            for step in range(16):
                before, after = (
                    max(before, tops[max(block - step, 0)]),
                    max(after, tops[min(block + step, blocks - 1)]),
                )
            shown = min(before, after if block + 16 < blocks else before, level)
            weights[block] = (shown / (floors[block] + 0.04 * level)) ** 2
    return level, floors, weights


@kernel
def share_of_usual(heights: Floats, usual_levels: Floats) -> float:
    """How large a complex is beside the patient's usual one, over all leads. Infinite before that is known.

    One lead with nearly its usual complex makes it 1, since the others may have come loose.
    """
    now = usual = 0.0
    for lead in range(heights.size):
        if heights[lead] > _KEPT_SHARE * usual_levels[lead] and usual_levels[lead] > 2 * LEAST_LEVEL:
            return 1.0
        now, usual = now + heights[lead] ** 2, usual + usual_levels[lead] ** 2
    return np.sqrt(now / usual) if usual > 0 else np.inf


@kernel
def find_peaks(low_uv: Floats, rows: Ints, usual_levels: Floats, start: int) -> tuple[Floats, Floats, Floats]:
    """The peaks from column `start` on, as rows of position, height, steepness, noise and share.

    Also the level of each of `rows`, and every lead's mean weight over the second from `start`.
    """
    n = low_uv.shape[1]
    first_block, blocks = (start - REFRACTORY) // _BLOCK, n // _BLOCK
    height, noise, total = np.zeros(n), np.zeros(blocks), np.full(blocks, 1e-12)
    levels, trust, gains = np.zeros(rows.size), np.zeros(len(low_uv)), np.zeros((rows.size, blocks))
    usual, envelopes = np.zeros(rows.size), np.zeros((n, rows.size))
    for k in range(rows.size):
        envelope, usual[k] = running_rms(transform(low_uv[rows[k]], SCALE_3)), usual_levels[rows[k]]
        levels[k], floors, weights = _judge(envelope, first_block, LEAST_SHARE_OF_USUAL * usual[k])
        for i in range(first_block * _BLOCK, n):
            envelopes[i, k] = envelope[i]
        for block in range(first_block, blocks):
            gain = gains[k, block] = weights[block] / levels[k]
            total[block] += weights[block]
            noise[block] += gain * floors[block]
            if 0 <= block * _BLOCK - start < FS:
                trust[rows[k]] += weights[block] * _BLOCK / FS
            part, sums = envelope[block * _BLOCK :], height[block * _BLOCK :]
            for i in range(_BLOCK):
                # One lead's artefact may not outvote the rest; a little slope keeps the peak single.
                sums[i] += gain * min(part[i], 2 * levels[k] + 0.01 * part[i])
    for i in range(first_block * _BLOCK, n):
        height[i] /= total[i // _BLOCK]
    found, count = np.zeros((n // REFRACTORY + 1, 5)), 0
    for i in range(start, n - 2 * _HALF):
        j = 1
        while j < REFRACTORY and height[i] > height[i - j] and height[i] >= height[min(i + j, n - 1)]:
            j += 1
        if j == REFRACTORY:
            block = i // _BLOCK
            found[count, 0], found[count, 1], found[count, 3] = i, height[i], noise[block] / total[block]
            for k in range(rows.size):
                energy = 0.0
                for slope in transform(low_uv[rows[k], i - _HALF : i + _HALF + 1], SCALE_2):
                    energy += slope**2 if slope == slope else 0.0
                found[count, 2] += gains[k, block] * np.sqrt(energy) / total[block]
            found[count, 4] = share_of_usual(envelopes[i], usual)
            count += 1
    return found[:count], levels, trust
