"""The `repolarization` alarm: a lasting change of the Tpe wave from the control reference."""

from monitor.alarms.annunciator import Annunciator, clock
from monitor.observation import Observation
from monitor.settings.alarms import AlarmSettings
from monitor.spans import STEP_S
from sinks.events import Event


class RepolarizationRule:
    def __init__(self, alarms: Annunciator, settings: AlarmSettings) -> None:
        self._alarms, self._settings = alarms, settings
        self._windows = 0
        self.calm = False

    def on_window(self, t: float, observation: Observation) -> list[Event]:
        reading, rest = observation.control, observation.rest
        self.calm = False
        if isinstance(reading, str):
            return []
        level = (reading.d_w_ms - rest.robust_d_w_ms) / max(rest.robust_sigma_ms, 0.54)
        self.calm = level < 3
        if self.calm:
            self._windows = 0
            return self._alarms.end(t, "repolarization")
        self._windows += level > 5
        if self._windows < 4:
            return []
        message = (
            f"The T wave has changed since {clock(t - self._windows * STEP_S)}: d_w {reading.d_w_ms:.1f} ms"
        )
        return self._alarms.sound(t, "repolarization", "high" if level > 10 else "medium", message)
