"""From chunks of any size and rate to one low-passed second at a time, on a fixed grid of signal time."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.artefacts import bridge_spikes, clipped_s, wraps
from dsp.filters import LOW_PASS_HZ, butterworth, zero_phase
from dsp.jit import kernel

FS = 250  # the wavelet delineator's rate; all analysis runs at it
MS = 1000 / FS  # of one sample

# Step k falls due at k + 0.8 s and yields [k − 0.4, k + 0.6): the low-pass has settled 0.2 s from an edge.
DUE_S = 0.8
SETTLE_S = 0.2
_BEYOND_ANY_AMPLIFIER_UV = 1e7
_ONE = np.uint64(1)  # unsigned indices spare Numba's test for negative ones


class Filtered(NamedTuple):
    """One second at `FS`. Arrays are leads by time, or have an entry for each lead."""

    low_uv: Floats  # low-passed, without pacing spikes
    sharp_uv: Floats  # the peak of what was taken out
    spiked: Bools
    clipped_s: Floats  # the longest time at the rail
    wrapped: Bools


class Stream:
    """Collects samples until the next step is due, so that chunking cannot change what a step sees."""

    def __init__(self, fs: float, n_leads: int, start_s: float = 0.0, step: int = 0) -> None:
        self.fs = fs
        self.step = step
        self._start_s = start_s
        self._count = 0
        self._sections = butterworth(LOW_PASS_HZ, fs)
        self._raw = np.full((n_leads, math.ceil((1 + 2 * SETTLE_S) * fs) + 2), np.nan)
        self._rails_uv = np.full((n_leads, 2), np.nan)
        self.room = self._room()  # the samples still needed for the next step

    @property
    def t(self) -> float:
        return self._start_s + self._count / self.fs

    @property
    def empty(self) -> bool:
        """Whether all that the next step has so far is missing."""
        so_far = self._raw[:, : self._raw.shape[1] - self.room]
        return not so_far.size or (math.isnan(so_far[0, -1]) and bool(np.isnan(so_far).all()))

    def push(self, samples_uv: Samples) -> None:
        """Take at most `room` rows."""
        at = self._raw.shape[1] - self.room
        self._raw[:, at : at + len(samples_uv)] = samples_uv.T
        self._count += len(samples_uv)
        self.room -= len(samples_uv)

    def leap(self, n_samples: int) -> None:
        """Pass over missing samples, and the steps that they would have made due."""
        self._count += n_samples
        self.step = max(self.step, math.floor(self.t - DUE_S) + 1)
        self._raw[:], self.room = np.nan, self._room()

    def take(self) -> Filtered:
        """The second that is due."""
        width = self._raw.shape[1]
        first = (self.step + DUE_S - SETTLE_S - 1 - self._start_s) * self.fs - (self._count - width)
        second = Filtered(*_low_pass(self._raw, self._rails_uv, self._sections, first, self.fs / FS))
        self.step += 1
        self.room = self._room()
        self._raw[:, : width - self.room] = self._raw[:, self.room :]
        return second

    def _room(self) -> int:
        return max(0, math.floor((self.step + DUE_S - self._start_s) * self.fs + 1e-6) - self._count)


@kernel
def _low_pass(
    raw: Floats, rails_uv: Floats, sections: Floats, first: float, stride: float
) -> tuple[Floats, Floats, Bools, Floats, Bools]:
    leads, n = raw.shape
    bridged = np.empty((leads, n))
    spiked, held_s, wrapped = np.empty(leads, np.bool_), np.empty(leads), np.empty(leads, np.bool_)
    for lead in range(leads):
        for i in range(n):
            raw[lead, i] = raw[lead, i] if abs(raw[lead, i]) <= _BEYOND_ANY_AMPLIFIER_UV else np.nan
            bridged[lead, i] = raw[lead, i]
        spiked[lead] = bridge_spikes(bridged[lead], stride * FS) > 0
        held_s[lead], wrapped[lead] = clipped_s(raw[lead], stride * FS, rails_uv[lead]), wraps(bridged[lead])
    smooth = zero_phase(bridged, sections, int(stride * FS * SETTLE_S / 2))
    low, sharp = np.empty((leads, FS)), np.empty((leads, FS))
    for i in range(FS):
        position = first + i * stride
        at, stop = np.uint64(position), np.uint64(position + stride + 0.999)
        u = position - at
        # The cubic through the nearest four, as in `between`.
        a, b = u * (u * (0.5 - u / 6) - 1 / 3), 1 + u * (u * (u / 2 - 1) - 0.5)
        c, d = u * (1 + u * (1 - u) / 2), u * (u * u - 1) / 6
        for lead in range(leads):
            row, most = smooth[lead], 0.0
            low[lead, i] = a * row[at - _ONE] + b * row[at] + c * row[at + _ONE] + d * row[at + _ONE + _ONE]
            for j in range(at, stop):
                excess = abs(raw[lead, j] - row[j])
                most = excess if excess > most else most
            sharp[lead, i] = most
    return low, sharp, spiked, held_s, wrapped
