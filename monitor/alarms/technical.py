"""Alarms that say the monitor cannot see: `lead_off`, `noise` and `not_measurable`."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools
from monitor.alarms.annunciator import Annunciator, clock
from monitor.baseline import TOO_NOISY
from monitor.observation import Observation
from monitor.settings.alarms import AlarmSettings
from sinks.events import Event, Quality

_OFF_STEPS = 2
_NOISY_WINDOWS = 6


class Sight:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], settings: AlarmSettings, t: float) -> None:
        self._alarms, self._leads, self._settings = alarms, np.array(leads), settings
        self._dead_steps = np.zeros(len(leads), int)
        self._no_beat = np.zeros(len(leads), bool)
        self._noisy_windows = np.zeros(len(leads), int)
        self._measured_at, self._measured_in_a_row = t, 0

    def on_second(self, t: float, live: Bools) -> list[Event]:
        self._dead_steps = np.where(live, 0, self._dead_steps + 1)
        self._no_beat &= live
        off = self._leads[(self._dead_steps >= _OFF_STEPS) | self._no_beat].tolist()
        if not off:
            return self._alarms.end(t, "lead_off")
        if len(off) == len(self._leads):
            message = "All leads are flat or missing: nothing is monitored. Check the patient, then the cable"
        else:
            message = f"No ECG in {', '.join(off)}: check the electrodes. The other leads are still monitored"
        return self._alarms.sound(t, "lead_off", "low", message, off)

    def on_window(
        self, t: float, observation: Observation, qualities: list[Quality], live: Bools
    ) -> list[Event]:
        span, reading = observation.span, observation.control
        # A lead that carries samples but no heartbeat. One that has just come back is not yet to blame.
        self._no_beat = (
            ~observation.present
            & live
            & observation.present.any()
            & (span.enough and np.isfinite(span.stack.scatter_uv).all(axis=0))
        )
        self._noisy_windows = np.where(
            np.array(qualities) == "noisy",
            np.minimum(self._noisy_windows + 1, 2 * _NOISY_WINDOWS),
            np.maximum(self._noisy_windows - 2, 0),
        )
        noisy = self._leads[
            self._noisy_windows >= (1 if self._alarms.is_on("noise") else _NOISY_WINDOWS)
        ].tolist()
        if isinstance(reading, str):
            self._measured_in_a_row = 0
            if span.end - self._measured_at < self._settings.blind_s or not live.any():
                return []
            is_noise = reading == TOO_NOISY or "noisy" in qualities
            if self._alarms.is_on("not_measurable") or not is_noise:
                return self._alarms.sound(
                    t, "not_measurable", "low", f"No d_w since {clock(self._measured_at)}: {reading}"
                )
            message = f"No d_w since {clock(self._measured_at)} because of noise: check electrodes and cables"
            return self._alarms.sound(t, "noise", "low", message, "blind")
        self._measured_at, self._measured_in_a_row = span.end, self._measured_in_a_row + 1
        if self._measured_in_a_row < 2:
            return []
        events = self._alarms.end(t, "not_measurable")
        if noisy:
            return events + self._alarms.sound(
                t, "noise", "low", f"Noise in {', '.join(noisy)}: check the electrodes"
            )
        return events + self._alarms.end(t, "noise")
