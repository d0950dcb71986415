"""Places a source's samples and the user's commands on a case's signal time."""

import math
import time
from collections.abc import Callable

from msgspec.structs import replace

from dsp.arrays import Samples
from monitor.case.header import Newest
from monitor.case.live import LiveCase
from monitor.engine import inputs
from monitor.service.worker.resumption import Resumption
from monitor.service.worker.wall_clock import TOLERANCE_S, WallClock
from monitor.transports.items import Block, Signal
from sinks.events import Command
from sinks.feed import ClockReason

_RESTART_SLACK_S = 60.0  # how far a sender's count may differ from the wall clock and still be believed


class Intake:
    """Keeps one case's newest sample and its anchors to the wall clock. `apply` gives the case an input."""

    def __init__(
        self, case: LiveCase, apply: Callable[[inputs.Input], None], outage_s: float, *, restarted: bool
    ) -> None:
        """A silence of `outage_s` or more is an outage."""
        self._case, self._apply, self._outage_s = case, apply, outage_s
        newest, anchors = case.header.newest, case.driver.timeline.anchors
        speed = anchors[-1].speed if anchors else 1.0
        reason: ClockReason = "restart" if restarted else "drift"
        self._clock = WallClock(inputs.Anchor(newest.t, newest.unix_s, reason, speed) if newest else None)
        self._signal: Signal | None = None
        self._resumption = Resumption() if case.driver.now > case.driver.t else None

    @property
    def inflated_s(self) -> float | None:
        """For how long the balloon has been up. The artery stays shut when the ECG stops."""
        driver = self._case.driver
        if (start := driver.standing.inflated_t) is None:
            return None
        now_t = (
            max(self._clock.signal_time(time.time()), driver.now) if self._clock.speed == 1 else driver.now
        )
        return round(driver.timeline.lasted_s(start, now_t), 2)

    def rows_missed(self, signal: Signal, block: Block, unix_s: float) -> int:
        """How many rows lie between the case's end and a source's first block. Below 0, it repeats some.

        They are counted by the sender's own index if it is the same sender, and else by the wall clock.
        """
        self.release()
        if not (newest := self._case.header.newest):
            return 0
        rows, away_s = len(block.samples_uv), max(unix_s - newest.unix_s, 0.0)
        missed = max(round(away_s * signal.fs) - rows, 1)
        if newest.position and block.position and newest.position[0] == block.position[0]:
            counted = block.position[1] - rows - newest.position[1]
            restarted = counted < 0 and block.position[1] == rows
            if (
                not restarted
                and -signal.fs <= counted <= (away_s + _RESTART_SLACK_S) * signal.fs * signal.speed
            ):
                missed = counted
        return missed - round((self._case.driver.t - newest.t) * signal.fs)

    def gap(self, gap: inputs.Gap) -> None:
        self.release()
        before = self._case.driver.t
        self._apply(gap)
        if self._case.driver.t - before >= TOLERANCE_S:
            self._clock.interrupted()

    def samples(self, signal: Signal, block: Block, unix_s: float) -> None:
        driver, self._signal = self._case.driver, signal
        if self._resumption and (self._resumption.held or driver.now - driver.t > TOLERANCE_S * signal.speed):
            lag_s = self._clock.lag_s(driver.t + len(block.samples_uv) / signal.fs, unix_s)
            self._resumption.add(block, unix_s, signal.fs * signal.speed, punctual=lag_s <= TOLERANCE_S)
            if self._resumption.decided(unix_s):
                self.release()
        else:
            self._resumption = None
            self._feed(block.samples_uv, block.position, unix_s)

    def command(self, command: Command, unix_s: float) -> None:
        """During an outage, the command gets the signal time that the wall clock has reached."""
        self.release()
        self._anchor(self._clock.tick(self._case.driver.t, unix_s))
        silent_s = self._clock.silent_s(unix_s)
        if self._case.header.newest and silent_s >= self._outage_s:
            t = self._case.header.newest.t + min(silent_s * self._clock.speed, inputs.LONGEST_WAIT_S)
            self._apply(inputs.CommandTime(round(t, 3)))
            self._resumption = Resumption()
        self._apply(command)

    def tick(self) -> None:
        """Call it a few times a second, when no samples wait."""
        if self._resumption and self._resumption.decided(time.time()):
            self.release()
        self._anchor(self._clock.tick(self._case.driver.t, time.time()))

    def stop(self) -> None:
        self.release()
        self._anchor(self._clock.flush())

    def release(self) -> None:
        """Give the case the blocks that are held, so that whatever comes next follows them."""
        if not (resumption := self._resumption) or not resumption.held:
            return
        assert self._signal
        self._resumption, driver = None, self._case.driver
        if not resumption.backlog:
            self.gap(inputs.Gap(math.ceil((driver.now - driver.t) * self._signal.fs)))
        for block, unix_s in resumption.held:
            self._feed(block.samples_uv, block.position, unix_s)

    def _feed(self, samples_uv: Samples, position: tuple[str, int] | None, unix_s: float) -> None:
        assert self._signal
        case, start_t = self._case, self._case.driver.t
        newest = Newest(start_t + len(samples_uv) / self._signal.fs, unix_s, position)
        anchors = self._clock.arrived(start_t, newest.t, unix_s, self._signal.speed)
        self._anchor(anchors)
        start_unix_s = case.header.start_unix_s or anchors[0].unix_s
        case.header = replace(case.header, newest=newest, start_unix_s=start_unix_s)
        if any(alarm.kind == "no_data" for alarm in case.driver.alarms.values()):
            self._apply(inputs.TechnicalAlarm("no_data", None, round(unix_s, 3)))
        self._apply(samples_uv)

    def _anchor(self, anchors: list[inputs.Anchor]) -> None:
        for anchor in anchors:
            self._apply(anchor)
