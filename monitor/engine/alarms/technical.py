"""Alarms that say the monitor cannot see: `lead_off`, `noise` and `not_measurable`."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools
from dsp.qrs.beats import Second
from monitor.engine.alarms.annunciator import Annunciator, clock
from monitor.engine.reference.measurement import TOO_NOISY
from monitor.engine.reference.result import WindowResult
from sinks.events import Event, Quality

_OFF_STEPS = 2
_NOISY_WINDOWS = 6


class Sight:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], t: float) -> None:
        self._alarms, self._leads = alarms, np.array(leads)
        self.expected = np.ones(len(leads), bool)
        self._dead_steps = np.zeros(len(leads), int)
        self._no_beat = np.zeros(len(leads), bool)
        self._noisy_windows = np.zeros(len(leads), int)
        self._measured_at, self._measured_in_a_row = t, 0

    def on_second(self, t: float, second: Second) -> list[Event]:
        live = second.live
        self._dead_steps = np.where(live, 0, self._dead_steps + 1)
        self._no_beat &= live
        self.expected |= live
        off = self._leads[self.expected & ((self._dead_steps >= _OFF_STEPS) | self._no_beat)].tolist()
        if not off:
            return self._alarms.end(t, "lead_off")
        if len(off) == self.expected.sum():
            message = "All leads are flat or missing: check the patient, then the cable and the network"
        else:
            message = f"No ECG in {', '.join(off)}: check the electrodes. The other leads are still monitored"
        return self._alarms.sound(t, "lead_off", "low", message, off)

    def allow_learning(self, t: float) -> None:
        """The first window of a new reference is still to come; that is no blindness."""
        self._measured_at = t

    def on_window(self, t: float, result: WindowResult, qualities: list[Quality], live: Bools) -> list[Event]:
        window, measurement = result.window, result.measurement
        noisy = self._noisy_leads(qualities)
        # Samples but no heartbeat. A lead that has only just come back is not yet to blame.
        self._no_beat = ~result.present & live & result.present.any()
        if self._no_beat.any():
            self._no_beat &= np.isfinite(window.stack.scatter_uv).all(axis=0)
        if not measurement:
            self._measured_in_a_row = 0
            blind = window.end - self._measured_at >= self._alarms.limits.blind_s and live.any()
            return (
                self._blind(t, measurement.reason, measurement == TOO_NOISY or "noisy" in qualities)
                if blind
                else []
            )
        self._measured_at, self._measured_in_a_row = window.end, self._measured_in_a_row + 1
        if self._measured_in_a_row < 2:
            return []
        events = self._alarms.end(t, "not_measurable")
        if noisy:
            return events + self._alarms.sound(t, "noise", "low", f"Noise in {noisy}: check the electrodes")
        return events + self._alarms.end(t, "noise")

    def _noisy_leads(self, qualities: list[Quality]) -> str:
        change = np.where(np.array(qualities) == "noisy", 1, -2)
        self._noisy_windows = (self._noisy_windows + change).clip(0, 2 * _NOISY_WINDOWS)
        least = 1 if self._alarms.is_on("noise") else _NOISY_WINDOWS
        return ", ".join(self._leads[self._noisy_windows >= least])

    def _blind(self, t: float, reason: str, by_noise: bool) -> list[Event]:
        since = f"No d_w since {clock(self._measured_at)}"
        if self._alarms.is_on("not_measurable") or not by_noise:
            return self._alarms.sound(t, "not_measurable", "low", f"{since}: {reason}")
        return self._alarms.sound(
            t, "noise", "low", f"{since} because of noise: check the electrodes", "blind"
        )
