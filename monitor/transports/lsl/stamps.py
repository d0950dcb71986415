"""Numbers an LSL stream's samples. Stamps serve only to find real gaps and to place marks."""

from collections import deque
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Samples

HISTORY_S = 10.0
SETTLED_S = 2.0  # regular stamps for this long are trusted to the sample
JITTER_S = 0.2  # in other stamps, a shorter step is no gap
CONFIRM_S = 0.7  # how long a step is given to prove a burst
MAX_GAP_S = 24 * 3600.0


class Stretch(NamedTuple):
    """Consecutive samples, from row `first`, and when they arrived."""

    first: int
    samples_uv: Samples
    arrived: float


class _Chunk(NamedTuple):
    samples_uv: Samples
    stamps: Floats
    arrived: float


class StampCounter:
    """A step in the stamps is a gap if it lasts, and if the samples were really absent for that long.

    After a burst the stamps catch up again. After a jump of the sender's clock, samples arrive as before.
    """

    def __init__(self, fs: float, *, exact: bool) -> None:
        self._fs, self.exact = fs, exact
        self._next = 0
        self._rows, self._stamps = np.empty(0), np.empty(0)  # the recent past, since any clock jump
        self._arrivals: deque[tuple[float, float]] = deque()  # when, and the signal time by then
        self._held: deque[_Chunk] = deque()

    def add(self, samples_uv: Samples, stamps: Floats, now: float) -> list[Stretch]:
        """The stretches that are certain by now. An empty chunk lets the time pass."""
        if len(stamps):
            if not np.isfinite(stamps).all():
                last = self._stamps[-1] if len(self._stamps) else 0.0
                stamps = last + np.arange(1, len(stamps) + 1) / self._fs
            self._held.append(_Chunk(samples_uv, stamps, now))
        return self._stretches(now)

    def flush(self) -> list[Stretch]:
        """The stretches that are held, judged by what has come so far."""
        return self._stretches(np.inf)

    def place(self, stamp: float) -> float | None:
        """The signal time of a stamp, or None while the samples haven't reached it."""
        if not len(self._stamps) or (stamp > self._stamps[-1] + 1.5 / self._fs and not self.exact):
            return None
        rising = np.maximum.accumulate(self._stamps)
        beyond_s = stamp - float(np.clip(stamp, rising[0], rising[-1]))
        return float(np.interp(stamp, rising, self._rows)) / self._fs + beyond_s

    @property
    def newest(self) -> tuple[float, float] | None:
        """The stamp of the last numbered sample, and the signal time at its end; None while some are held."""
        return (
            (float(self._stamps[-1]), self._next / self._fs) if len(self._stamps) and not self._held else None
        )

    def _stretches(self, now: float) -> list[Stretch]:
        stretches = []
        while self._held and (stretch := self._release(now)):
            stretches.append(stretch)
        return stretches

    def _release(self, now: float) -> Stretch | None:
        """Number the oldest held chunk, up to its next step."""
        chunk = self._held[0]
        if len(self._stamps):
            step_s = chunk.stamps[0] - self._stamps[-1] - 1 / self._fs
            if step_s > 0.5 / self._fs and not self._judge_step(now):
                return None
            if step_s < -SETTLED_S:
                self._forget()
        steps = np.flatnonzero(np.abs(np.diff(chunk.stamps) - 1 / self._fs) > self._least_step_s(chunk))
        count = int(steps[0]) + 1 if len(steps) else len(chunk.stamps)
        self._held.popleft()
        if count < len(chunk.stamps):
            self._held.appendleft(_Chunk(chunk.samples_uv[count:], chunk.stamps[count:], chunk.arrived))
        stretch = Stretch(self._next, chunk.samples_uv[:count], chunk.arrived)
        self._remember(chunk.stamps[:count], chunk.arrived)
        return stretch

    def _least_step_s(self, chunk: _Chunk) -> float:
        irregular = np.abs(np.diff(chunk.stamps) * self._fs - 1) > 0.5
        return JITTER_S if irregular.sum() > 2 + len(irregular) // 4 else 0.5 / self._fs

    def _judge_step(self, now: float) -> bool:
        """Count the gap before the oldest held chunk, if there is one. False while that is open."""
        period_s, least_s, expected = self._expectation()
        step_s = self._held[0].stamps[0] - expected
        if step_s <= least_s:
            return True
        if not self.exact:
            stamps = np.concatenate([chunk.stamps for chunk in self._held])
            lasting_s = float((stamps - np.arange(len(stamps)) * period_s).min()) - expected
            if lasting_s <= least_s:
                return True
            if now - self._held[0].arrived < CONFIRM_S and len(stamps) < HISTORY_S * self._fs:
                return False
            step_s = lasting_s
        if step_s > MAX_GAP_S or not (self.exact or self._was_absent_for(step_s)):
            self._forget()
        else:
            self._next += round(step_s / period_s)
        return True

    def _expectation(self) -> tuple[float, float, float]:
        """The period of the stamps, the least step that may be a gap, and the next stamp if none is lost."""
        period_s = 1 / self._fs
        if self.exact:
            return period_s, period_s / 2, self._stamps[-1] + period_s
        recent = -round(SETTLED_S * self._fs)
        rows, stamps = self._rows[recent:], self._stamps[recent:]
        if len(rows) >= -recent:
            own_s = (stamps[-1] - stamps[0]) / (rows[-1] - rows[0])
            if own_s > 0 and np.ptp(stamps - rows * own_s) < period_s / 4:
                return own_s, own_s / 2, stamps[-1] + own_s
        return period_s, JITTER_S, float((stamps + (self._next - rows) * period_s).min())

    def _was_absent_for(self, gap_s: float) -> bool:
        (began, from_s), (ended, to_s) = self._arrivals[0], self._arrivals[-1]
        if gap_s < JITTER_S or to_s - from_s >= 1.5 * (ended - began):
            return True  # arrivals can't tell: the gap is too short, or the stream is faster than life
        ends_s = (self._next + np.cumsum([len(chunk.stamps) for chunk in self._held])) / self._fs
        lag_s = min(chunk.arrived - end_s for chunk, end_s in zip(self._held, ends_s, strict=True))
        return bool(lag_s - min(when - by_s for when, by_s in self._arrivals) > gap_s / 2)

    def _remember(self, stamps: Floats, arrived: float) -> None:
        keep = -round(HISTORY_S * self._fs)
        self._rows = np.concatenate([self._rows[keep:], np.arange(self._next, self._next + len(stamps))])
        self._stamps = np.concatenate([self._stamps[keep:], stamps])
        self._next += len(stamps)
        self._arrivals.append((arrived, self._next / self._fs))
        while len(self._arrivals) > 2 and self._arrivals[1][1] < self._next / self._fs - HISTORY_S:
            self._arrivals.popleft()

    def _forget(self) -> None:
        self._rows, self._stamps = np.empty(0), np.empty(0)
