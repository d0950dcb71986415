"""`check_patient`: live leads with no QRS complex, or a racing one. This is no arrhythmia analysis."""

import numpy as np

from dsp.beats import Second
from monitor.alarms.annunciator import Annunciator, clock
from monitor.settings.alarms import AlarmSettings
from sinks.events import Event

_FAST_BEATS = 12
_UNDECIDED_S = 0.3  # a complex at the very end of what has been seen is not found yet
_CALM_STEPS = 5


class Rhythm:
    def __init__(self, alarms: Annunciator, settings: AlarmSettings, t: float) -> None:
        self._alarms, self._settings = alarms, settings
        self._live_since, self._calm_steps = t, 0

    def on_second(self, t: float, second: Second) -> list[Event]:
        if not second.live.any():
            self._live_since = second.t  # blindness neither raises this alarm nor ends it
            return []
        qrs_s = np.array([at for at in second.qrs_s if at >= self._live_since])
        edges = np.array([self._live_since, *qrs_s, second.t - _UNDECIDED_S])[
            len(qrs_s) == len(second.qrs_s) > 8 :
        ]
        pauses = np.flatnonzero((np.diff(edges) >= self._settings.asystole_s) & (edges[1:] > second.t - 2))
        rr_s = np.diff(qrs_s[-_FAST_BEATS - 1 :])
        if pauses.size:
            message = f"Check the patient: no QRS complex in live leads since {clock(edges[pauses[-1]])}"
        elif rr_s.size == _FAST_BEATS and (rate_bpm := 60 / np.median(rr_s)) > self._settings.fast_bpm:
            message = (
                f"Check the patient: {rate_bpm:.0f} beats a minute since {clock(qrs_s[-_FAST_BEATS - 1])}"
            )
        else:
            self._calm_steps += bool(qrs_s.size and second.t - qrs_s[-1] < 2.5)
            return self._alarms.end(t, "check_patient") if self._calm_steps >= _CALM_STEPS else []
        self._calm_steps = 0
        return self._alarms.sound(t, "check_patient", "high", message)
