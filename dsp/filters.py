"""Zero-phase Butterworth filters that never reach across a gap."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel

ORDER = 6
LOW_PASS_HZ = 40.0
HIGH_PASS_HZ = 0.5
T_LOW_PASS_HZ = 20.0
WANDER_STRIDE = 10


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


@kernel
def _sweep(x: Floats, n: int, sections: Floats, backwards: bool) -> None:
    b00, b01, b02, a01, a02 = sections[0]
    b10, b11, b12, a11, a12 = sections[1]
    b20, b21, b22, a21, a22 = sections[2]
    p0 = q0 = p1 = q1 = p2 = q2 = 0.0
    for step in range(n):
        i = n - 1 - step if backwards else step
        u = x[i]
        v = b00 * u + p0
        p0, q0 = b01 * u + q0 - a01 * v, b02 * u - a02 * v
        w = b10 * v + p1
        p1, q1 = b11 * v + q1 - a11 * w, b12 * v - a12 * w
        y = b20 * w + p2
        p2, q2 = b21 * w + q2 - a21 * y, b22 * w - a22 * y
        x[i] = y


@kernel
def zero_phase(x: Floats, sections: Floats, pad: int) -> Floats:
    """Filter each row both ways. Every stretch between NaNs is filtered alone, mirrored `pad` samples out."""
    rows, n = x.shape
    out = np.full((rows, n), np.nan)
    work = np.empty(n + 2 * pad)
    for row in range(rows):
        start = 0
        while start < n:
            stop = start
            offset = 0.0
            while stop < n and x[row, stop] == x[row, stop]:
                offset += x[row, stop]
                stop += 1
            length = stop - start
            if length > 1:
                # Electrodes add offsets far above the ECG, which would ring through the padding.
                offset /= length
                edge = min(pad, length - 1)
                for i in range(length):
                    work[edge + i] = x[row, start + i] - offset
                for i in range(1, edge + 1):
                    work[edge - i] = work[edge + i]
                    work[edge + length - 1 + i] = work[edge + length - 1 - i]
                _sweep(work, length + 2 * edge, sections, False)
                _sweep(work, length + 2 * edge, sections, True)
                for i in range(length):
                    out[row, start + i] = work[edge + i] + offset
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
