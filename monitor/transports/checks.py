"""Whether a stream is what it says: its true rate and its amplitudes."""

from collections import deque

import numpy as np

from dsp.arrays import Samples
from monitor.transports.items import Signal
from monitor.transports.reporter import Reporter
from simulators.channels import implausible

RATE_TOLERANCE = 0.01
RATE_STEP_S = 2.0
RATE_STEPS = 8, 30  # the fewest and the most that a measurement spans
AMPLITUDE_SPAN_S = 4.0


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
            self._report.trouble(
                "rate",
                f"Samples come {abs(drift):.1%} {'slower' if drift > 0 else 'faster'} than the stated "
                f"{self._fs:g} Hz, so times are off. Correct the sender, or give the true rate with --fs.",
            )
        elif abs(drift) < 0.8 * RATE_TOLERANCE:
            self._warned = False
            self._report.clear("rate")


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
