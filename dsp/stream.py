"""From chunks of any size and rate to one low-passed second at a time, on a fixed grid of signal time."""

import math

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.filters import LOW_PASS_HZ, between, butterworth, zero_phase
from dsp.jit import kernel

FS = 250  # the wavelet delineator's rate; all analysis runs at it
MS = 1000 / FS  # of one sample

# Step k falls due at k + 0.8 s and yields [k − 0.4, k + 0.6): the low-pass has settled 0.2 s from an edge.
DUE_S = 0.8
SETTLE_S = 0.2
_BEYOND_ANY_AMPLIFIER_UV = 1e7


class Stream:
    """Collects samples until the next step is due, so that chunking cannot change what a step sees."""

    def __init__(self, fs: float, n_leads: int, start_s: float = 0.0, step: int = 0) -> None:
        self.fs = fs
        self.step = step
        self._start_s = start_s
        self._count = 0
        self._sections = butterworth(LOW_PASS_HZ, fs)
        self._raw = np.full((n_leads, math.ceil((1 + 2 * SETTLE_S) * fs) + 2), np.nan)

    @property
    def t(self) -> float:
        return self._start_s + self._count / self.fs

    def samples_until(self, t: float) -> int:
        return max(0, math.floor((t - self._start_s) * self.fs + 1e-6) - self._count)

    @property
    def room(self) -> int:
        """The samples still needed for the next step."""
        return self.samples_until(self.step + DUE_S)

    @property
    def empty(self) -> bool:
        """Whether all that the next step has so far is missing."""
        return bool(np.isnan(self._raw[:, : self._raw.shape[1] - self.room]).all())

    def push(self, samples_uv: Samples) -> None:
        """Take at most `room` rows."""
        at = self._raw.shape[1] - self.room
        self._raw[:, at : at + len(samples_uv)] = samples_uv.T
        self._count += len(samples_uv)

    def leap(self, n_samples: int) -> None:
        """Pass over missing samples, and the steps that they would have made due."""
        self._count += n_samples
        self.step = max(self.step, math.floor(self.t - DUE_S) + 1)
        self._raw[:] = np.nan

    def take(self) -> tuple[Floats, Floats]:
        """The second that is due, leads by time: low-passed, and the peak of what the filter took out."""
        width = self._raw.shape[1]
        first = (self.step + DUE_S - SETTLE_S - 1 - self._start_s) * self.fs - (self._count - width)
        second = _low_pass(self._raw, self._sections, first, self.fs / FS)
        self.step += 1
        self._raw[:, : width - self.room] = self._raw[:, self.room :]
        return second


@kernel
def _low_pass(raw: Floats, sections: Floats, first: float, stride: float) -> tuple[Floats, Floats]:
    leads, n = raw.shape
    for lead in range(leads):
        for i in range(n):
            if abs(raw[lead, i]) > _BEYOND_ANY_AMPLIFIER_UV:
                raw[lead, i] = np.nan
    smooth = zero_phase(raw, sections, int(stride * FS * SETTLE_S / 2))
    low, sharp = np.empty((leads, FS)), np.zeros((leads, FS))
    for lead in range(leads):
        row = smooth[lead]
        for i in range(FS):
            position = first + i * stride
            low[lead, i] = between(row, position)
            for j in range(int(position), int(position + stride + 0.999)):
                excess = abs(raw[lead, j] - row[j])
                if excess > sharp[lead, i]:
                    sharp[lead, i] = excess
    return low, sharp
