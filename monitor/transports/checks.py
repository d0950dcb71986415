"""Whether a stream is what it says: its true rate, its losses and its amplitudes."""

from collections import deque
from itertools import pairwise

import numpy as np

from dsp.arrays import Samples
from monitor.transports.items import Signal
from monitor.transports.reporter import Reporter
from simulators.channels import implausible

RATE_TOLERANCE = 0.01
RATE_STEP_S = 2.0
RATE_STEPS = 8, 30  # the fewest and the most that a measurement spans
AMPLITUDE_SPAN_S = 4.0
# The method measures every window through a loss of 4 %, so less than this is only logged and counted.
LOSS_RAISED, LOSS_CLEARED = 0.05, 0.02
LOSS_SPAN_S = 5.0, 30.0  # the least and the most that a share is taken over
LOSS_LEAST_S = 1.0  # beside the longest gap
LOSS_OVER_S = 15.0  # without a gap
LOSS_RESTATED_S = 10.0


class RateCheck:
    """Compares the sample count with the wall clock, and raises `rate` past 1 %.

    Delays only ever make samples later, so each step keeps its most punctual arrival. The rate is wrong
    when the drift between steps is past the tolerance in most of them: one stall or burst is not enough.
    """

    def __init__(self, signal: Signal, report: Reporter) -> None:
        self._fs, self._report = signal.fs, report
        self._paced_by_us = signal.replay or signal.speed != 1
        self._steps: deque[tuple[float, float]] = deque(maxlen=RATE_STEPS[1])  # lag, and when
        self._best = (np.inf, 0.0)
        self._step_ends = -np.inf
        self._warned = False
        report.clear("rate")

    def add(self, index: int, now: float) -> None:
        """Sample number `index` arrived `now`."""
        if self._paced_by_us:
            return
        if now >= self._step_ends:
            if np.isfinite(self._best[0]):
                self._steps.append(self._best)
                self._judge()
            self._best, self._step_ends = (np.inf, now), now + RATE_STEP_S
        self._best = min(self._best, (now - index / self._fs, now))

    def _judge(self) -> None:
        if len(self._steps) < RATE_STEPS[0]:
            return
        lags, times = np.array(self._steps).T
        apart = len(lags) // 4
        drifts = (lags[apart:] - lags[:-apart]) / (times[apart:] - times[:-apart])
        low, drift, high = np.quantile(drifts, [0.25, 0.5, 0.75])
        if not self._warned and (low > RATE_TOLERANCE or high < -RATE_TOLERANCE):
            self._warned = True
            remedy = "See whether the sender drops samples" if drift > 0 else "Correct the sender"
            self._report.trouble(
                "rate",
                f"Samples come {abs(drift):.1%} {'slower' if drift > 0 else 'faster'} than the stated "
                f"{self._fs:g} Hz, so times are off. {remedy}, or give the true rate with --fs.",
            )
        elif abs(drift) < 0.8 * RATE_TOLERANCE:
            self._warned = False
            self._report.clear("rate")


class LossCheck:
    """Raises `samples_lost` while a stream keeps losing samples. One outage is `no_data`'s to tell."""

    def __init__(self, report: Reporter) -> None:
        self._report = report
        self._t = self._judged_at = 0.0  # signal time
        self._gaps: deque[tuple[float, float]] = deque()  # when each was noticed, and its length
        self._in_gap = False
        self._stated: tuple[float, float] | None = None  # the share in the alarm, and since when

    def lose(self, seconds: float) -> None:
        self._t += seconds
        at, so_far_s = self._gaps.pop() if self._in_gap and self._gaps else (self._t, 0.0)
        self._gaps.append((at, so_far_s + seconds))
        self._in_gap = True

    def receive(self, seconds: float) -> None:
        self._t += seconds
        self._in_gap = False

    def add_with_holes(self, samples_uv: Samples, fs: float) -> None:
        """A sender may fill what it lost with rows of NaN."""
        empty = np.asarray(np.isnan(samples_uv).all(axis=1))
        edges = [0, *(np.flatnonzero(np.diff(empty)) + 1).tolist(), len(empty)]
        for first, stop in pairwise(edges):
            (self.lose if empty[first] else self.receive)((stop - first) / fs)

    def judge(self) -> None:
        if not (self._gaps or self._stated) or self._t - self._judged_at < 1:
            return
        self._judged_at = self._t
        while self._gaps and self._t - self._gaps[0][0] > LOSS_SPAN_S[1]:
            self._gaps.popleft()
        lengths = [seconds for _, seconds in self._gaps]
        if not lengths or self._t - self._gaps[-1][0] > LOSS_OVER_S:
            return self._end()
        # From the end of the first gap to that of the last, so an outage before the spell is no part of it.
        span_s = self._gaps[-1][0] - self._gaps[0][0]
        if span_s < LOSS_SPAN_S[0]:
            return
        share = min(sum(lengths[1:]) / span_s, 0.99)
        if not self._stated:
            if len(lengths) > 2 and sum(lengths) - max(lengths) >= max(LOSS_RAISED * span_s, LOSS_LEAST_S):
                self._state(share)
        elif share < LOSS_CLEARED:
            self._end()
        elif self._gaps[-1][0] - self._stated[1] > LOSS_RESTATED_S and abs(share - self._stated[0]) > 0.05:
            self._state(share)

    def _state(self, share: float) -> None:
        self._stated = share, self._t
        message = (
            f"About {100 * share:.0f} % of the samples are being lost. Check the network and the sender."
        )
        self._report.trouble("samples_lost", message)

    def _end(self) -> None:
        self._stated = None
        self._gaps.clear()
        self._report.clear("samples_lost")


class AmplitudeCheck:
    """Raises `units` until the amplitudes fit an ECG. Samples flow meanwhile: it may be a loose lead."""

    def __init__(self, signal: Signal, report: Reporter) -> None:
        self._fs, self._report = signal.fs, report
        self._blocks: list[Samples] = []
        self._rows = 0
        self._passed = False

    def add(self, samples_uv: Samples) -> None:
        if self._passed:
            return
        self._blocks.append(samples_uv)
        self._rows += len(samples_uv)
        if self._rows < AMPLITUDE_SPAN_S * self._fs:
            return
        span = np.concatenate(self._blocks)
        self._blocks, self._rows = [], 0
        if reason := implausible(span, self._fs):
            self._report.trouble("units", f"Check the electrodes and the units: {reason}.")
        elif (np.fmax.reduce(span) > np.fmin.reduce(span)).any():  # a flat start says nothing of units
            self._report.clear("units")
            self._passed = True
