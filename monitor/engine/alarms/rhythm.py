"""`check_patient`: live leads with no QRS complex, or a racing one. This is no arrhythmia analysis."""

from itertools import pairwise
from statistics import median

from dsp.qrs.beats import Second
from dsp.stream import FS
from monitor.engine.alarms.annunciator import Annunciator, clock
from sinks.events import Event

_FAST_BEATS, _BLURRED_BEATS = 12, 7
_DISTINCT = 2.4  # a QRS complex over what lies around it; the swells of fibrillation reach about 1.8
_UNDECIDED_S = 0.3  # a complex at the very end of what has been seen is not found yet
_CALM_STEPS = 5


class Rhythm:
    def __init__(self, alarms: Annunciator, t: float) -> None:
        self._alarms = alarms
        self._live_since, self._calm_steps = t, 0

    def on_second(self, t: float, second: Second) -> list[Event]:
        if not second.live.any():
            self._live_since = second.t  # blindness neither raises this alarm nor ends it
            return []
        if concern := self._concern(second):
            self._calm_steps = 0
            return self._alarms.sound(t, "check_patient", "high", f"Check the patient: {concern}")
        newest = second.peaks[-1:]
        self._calm_steps += any(
            second.t - peak.at / FS < 2.5 and peak.height > 3 * peak.noise for peak in newest
        )
        return self._alarms.end(t, "check_patient") if self._calm_steps >= _CALM_STEPS else []

    def _concern(self, second: Second) -> str | None:
        peaks = [peak for peak in second.peaks if peak.at / FS >= self._live_since]
        qrs_s = [peak.at / FS for peak in peaks]
        known_since = self._live_since if len(peaks) < _FAST_BEATS else qrs_s[0]
        distinct_s = [peak.at / FS for peak in peaks if peak.height >= _DISTINCT * peak.noise]
        for before, after in pairwise([known_since, *distinct_s, second.t - _UNDECIDED_S]):
            if after - before >= self._alarms.limits.asystole_s and after > second.t - 2:
                return f"no QRS complex in live leads since {clock(before)}"
        if len(peaks) > _FAST_BEATS:
            rate_bpm = 60 / median(after - before for before, after in pairwise(qrs_s[-_FAST_BEATS - 1 :]))
            if rate_bpm > self._alarms.limits.fast_bpm:
                return f"{rate_bpm:.0f} beats a minute since {clock(qrs_s[-_FAST_BEATS - 1])}"
        blurred = [peak.at / FS for peak in peaks[-_BLURRED_BEATS:] if peak.height < _DISTINCT * peak.noise]
        if len(blurred) > _BLURRED_BEATS / 2 and second.t - blurred[0] >= self._alarms.limits.asystole_s:
            return f"no distinct QRS complex since {clock(blurred[0])}, from a chaotic rhythm or heavy noise"
        return None
