"""Zero-phase Butterworth filters that never reach across a gap."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, kernel

ORDER = 6
LOW_PASS_HZ = 40.0
HIGH_PASS_HZ = 0.5
T_LOW_PASS_HZ = 20.0
WANDER_STRIDE = 10
_LANES = 16  # rows that are filtered side by side, so that the recursion vectorises


def butterworth(cutoff_hz: float, fs: float) -> Floats:
    """A low-pass as three rows of (b0, b1, b2, a1, a2). scipy.signal would add a second to start-up."""
    k = math.tan(math.pi * cutoff_hz / fs)
    sections = []
    for pair in range(ORDER // 2):
        damping = 2 * math.cos(math.pi * (2 * pair + 1) / (2 * ORDER))
        sections.append(
            np.array([k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - damping * k + k * k])
            / (1 + damping * k + k * k)
        )
    return np.array(sections)


@inner
def _section(u: float, a1: float, a2: float, state: Floats, at: int) -> float:
    v = u + state[at]
    state[at], state[at + _LANES] = 2 * u + state[at + _LANES] - a1 * v, u - a2 * v
    return v


@inner
def _both_ways(
    x: Floats, rows: range, start: int, stop: int, sections: Floats, pad: int, out: Floats
) -> None:
    """Filter columns `start` to `stop` of up to `_LANES` rows."""
    length = stop - start
    edge = min(pad, length - 1)
    n = length + 2 * edge
    work, offsets = np.zeros((n, _LANES)), np.zeros(_LANES)
    inside = work[edge:]
    for lane, row in enumerate(rows):
        # Electrodes add offsets far above the ECG, which would ring through the padding.
        given, offset = x[row, start:stop], 0.0
        for i in range(length):
            offset += given[i]
        offset = offsets[lane] = offset / length
        for i in range(length):
            inside[i, lane] = given[i] - offset
    for i in range(1, edge + 1):
        for lane in range(_LANES):
            work[edge - i, lane] = work[edge + i, lane]
            work[n - edge - 1 + i, lane] = work[n - edge - 1 - i, lane]
    b0, b1, b2 = sections[0, 0], sections[1, 0], sections[2, 0]  # a low-pass has zeros of (1, 2, 1)
    a01, a02, a11, a12 = sections[0, 3], sections[0, 4], sections[1, 3], sections[1, 4]
    a21, a22 = sections[2, 3], sections[2, 4]
    for backwards in range(2):
        state = np.zeros(6 * _LANES)
        for step in range(n - edge * backwards):
            now = work[n - 1 - step if backwards else step]
            for k in range(_LANES):
                v = _section(b0 * now[k], a01, a02, state, k)
                v = _section(b1 * v, a11, a12, state, k + 2 * _LANES)
                now[k] = _section(b2 * v, a21, a22, state, k + 4 * _LANES)
    for lane, row in enumerate(rows):
        filtered = out[row, start:stop]
        for i in range(length):
            filtered[i] = inside[i, lane] + offsets[lane]


@kernel
def zero_phase(x: Floats, sections: Floats, pad: int) -> Floats:
    """Filter each row both ways. Every stretch between NaNs is filtered alone, mirrored `pad` samples out."""
    rows, n = x.shape
    out = np.empty((rows, n))
    for first in range(0, rows, _LANES):
        _both_ways(x, range(first, min(first + _LANES, rows)), 0, n, sections, pad, out)
    for row in range(rows):
        start = 0 if np.isnan(out[row, 0]) else n  # one NaN has spread over all of it
        while start < n:
            stop = start
            while stop < n and x[row, stop] == x[row, stop]:
                stop += 1
            if stop - start > 1:
                _both_ways(x, range(row, row + 1), start, stop, sections, pad, out)
            start = stop + 1
    return out


@kernel
def high_pass(x: Floats, low_pass: Floats) -> Floats:
    """Take the wander out of each row, with a low-pass designed for a `WANDER_STRIDE`th of the rate.

    Run both ways, a Butterworth high-pass is exactly the signal minus its low-pass, which needs few samples.
    """
    rows, blocks = x.shape[0], x.shape[1] // WANDER_STRIDE
    means = np.zeros((rows, blocks))
    for row in range(rows):
        for block in range(blocks):
            for i in range(WANDER_STRIDE):
                means[row, block] += x[row, block * WANDER_STRIDE + i] / WANDER_STRIDE
    wander, out = zero_phase(means, low_pass, blocks), np.empty(x.shape)
    for row in range(rows):
        for block in range(blocks):
            here = wander[row, block]
            rise = (wander[row, min(block + 1, blocks - 1)] - wander[row, max(block - 1, 0)]) / 2
            rise = rise / WANDER_STRIDE if rise == rise else 0.0
            for i in range(WANDER_STRIDE):
                at = block * WANDER_STRIDE + i
                out[row, at] = x[row, at] - here - rise * (i - (WANDER_STRIDE - 1) / 2)
    return out


@kernel
def between(x: Floats, position: float) -> float:
    """A row's value between its samples, by the cubic through the nearest four; held beyond its ends."""
    last = x.size - 1
    position = min(max(position, 0.0), float(last))
    i = int(position)
    u = position - i
    a, b, c, d = x[max(i - 1, 0)], x[i], x[min(i + 1, last)], x[min(i + 2, last)]
    return b + u * (c - a / 3 - b / 2 - d / 6 + u * ((a + c) / 2 - b + u * ((d - a) / 6 + (b - c) / 2)))
