"""The technical alarm `signal`: the samples are not the ECG as it was. It names the cause."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools
from dsp.qrs.beats import Overload, Second
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.alarms.capture import Capture
from monitor.engine.reference.patterns import Patterns
from sinks.events import Event

_STEPS, _OFTEN = 10, 4  # a lead is overloaded from this many of the last steps on, until none is
_CALIBRATION_HOLD_S = 5.0


class SignalFaults:
    """`overloaded` says which leads keep leaving the amplifier's range. One jolt doesn't count."""

    def __init__(self, alarms: Annunciator, leads: Sequence[str]) -> None:
        self._alarms, self._leads = alarms, np.array(leads)
        self._recent: deque[Overload] = deque(maxlen=_STEPS)
        self.overloaded = Overload(*np.zeros((3, len(leads)), bool))
        self._calibrating_at = -np.inf

    def on_second(self, t: float, second: Second, capture: Capture, patterns: Patterns) -> list[Event]:
        self._recent.append(second.overload)
        counts = np.sum(self._recent, axis=0)
        clipped, railed, wrapped = counts >= np.where(self.overloaded, 1, _OFTEN)
        self.overloaded = Overload(clipped, railed | (self.overloaded.railed & clipped), wrapped)
        if capture.calibrating:
            self._calibrating_at = t
        if facts := self._fault(t, patterns):
            key = facts.cause, facts.leads, facts.gain
            return self._alarms.sound(t, "signal", "low", facts, key)
        return self._alarms.end(t, "signal")

    def _fault(self, t: float, patterns: Patterns) -> Facts | None:
        clipped, railed, wrapped = self.overloaded
        if t - self._calibrating_at < _CALIBRATION_HOLD_S:
            return Facts("calibration")
        if wrapped.any():
            return Facts("wrapped", leads=self._names(wrapped))
        if (scaled := patterns.gain != 1).any():
            leads = () if scaled.all() else self._names(scaled)
            gain = round(float(patterns.gain[scaled][0]), 2)
            return Facts("gain", since=patterns.gain_since, leads=leads, gain=gain)
        # A lead that goes straight to the rail is `lead_off`, which needs no second alarm.
        named = clipped.any() if self._alarms.is_on("signal") else (clipped & ~railed).any()
        return Facts("clipped", leads=self._names(clipped)) if named else None

    def _names(self, leads: Bools) -> tuple[str, ...]:
        return tuple(self._leads[leads].tolist())
