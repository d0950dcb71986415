"""`check_patient`: asystole, fibrillation or a racing heart. This is no arrhythmia analysis.

While the leads together show distinct QRS complexes below the rate limit, nothing more is asked. Otherwise
each lead is read alone, and one with a clean, steady rhythm rules out an arrest. Failing that, a rate over
the limit or a pause in a quiet lead alarms at once. Any other second adds to the doubt, five times as much
if a lead has the spectrum of fibrillation. So noise is a technical alarm at first, and this one only if it
lasts.

`python -m benchmarks.engine.arrests` gives the figures on which the constants were chosen.
"""

from collections import deque
from itertools import pairwise
from statistics import median

from dsp.qrs.beats import Second
from dsp.qrs.detector import Peak
from dsp.qrs.envelope import REFRACTORY
from dsp.stream import FS
from monitor.engine.alarms.annunciator import Annunciator, Facts
from sinks.events import Event

_DISTINCT = 2.4  # a complex over what lies around it; the swells of fibrillation reach about 1.8
_UNDECIDED_S = 0.3  # a complex at the very end of what has been seen is not found yet
_RECENT_S, _LONGEST_RR_S = 4.0, 2.5
_FAST_BEATS, _STEADY = 12, 0.15  # of the median RR interval
_MARGIN = 0.9  # one lead's few beats give a rough rate, so near the limit they don't overrule twelve
_MOST_DOUBT, _FIBRILLATION_DOUBT, _RELIEF = 16, 4, 4  # in seconds of noise
_UNREADABLE_STEPS = 5
_BLIND_STEPS = 5  # a shorter dropout only stops the count
_CALM_STEPS = 15  # so that a rhythm that comes and goes raises one alarm


class Rhythm:
    def __init__(self, alarms: Annunciator, t: float) -> None:
        self._alarms, self._pauses = alarms, _Pauses(t)
        self._doubt, self._doubt_since = 0.0, t
        self._noisy_steps = self._blind_steps = self._calm_steps = 0

    @property
    def unreadable_since(self) -> float | None:
        """When noise began to hide the rhythm in every lead, once that is worth a technical alarm."""
        hidden = self._noisy_steps >= _UNREADABLE_STEPS and not self._alarms.is_on("check_patient")
        return self._doubt_since if hidden else None

    def on_second(self, t: float, second: Second) -> list[Event]:
        if not second.live.any():  # blindness neither raises this alarm nor ends it
            self._pauses.blind()
            self._blind_steps += 1
            if self._blind_steps >= _BLIND_STEPS:
                self._pauses, self._doubt, self._noisy_steps = _Pauses(second.t), 0.0, 0
            return []
        self._blind_steps = 0
        if concern := self._concern(second):
            self._calm_steps = 0
            return self._alarms.sound(t, "check_patient", "high", concern)
        return self._alarms.end(t, "check_patient") if self._calm_steps >= _CALM_STEPS else []

    def _concern(self, second: Second) -> Facts | None:
        limits, now = self._alarms.limits, second.t
        # Scattered losses hide more complexes than their share.
        seen = float(second.received[second.live].max()) ** 3
        recent = [peak for peak in second.peaks if peak.at / FS > now - _RECENT_S]
        distinct = [peak for peak in recent if peak.height >= _DISTINCT * peak.noise]
        pause_since = self._pauses.since(distinct, now, seen, limits.asystole_s)
        racing = _racing(second.peaks, limits.fast_bpm) if len(recent) > 3 else None
        plain = len(distinct) > 0.7 * len(recent) and now - distinct[-1].at / FS < _LONGEST_RR_S
        # Where a lead has lost its complexes, uneven ones in the others may be movement over an asystole.
        suspect = second.faded and _evenness(second.peaks[-7:]) < 0.6
        if plain and pause_since is None and not racing and not suspect:
            return self._reassure()
        if not (leads := second.signs()):
            return None
        if any(lead.beating_bpm <= _MARGIN * limits.fast_bpm for lead in leads):
            return self._reassure()
        if racing:
            return racing
        fibrillation = max(lead.fibrillation for lead in leads)
        # A lead that never showed the heart says nothing by being quiet, unless the others are too.
        quiet = all(lead.quiet for lead in leads) or any(lead.quiet and lead.proven for lead in leads)
        if fibrillation < 0.5 and any(lead.repeating_bpm <= limits.fast_bpm for lead in leads):
            return self._reassure()  # wide complexes
        if quiet and pause_since is not None:
            return Facts("pause", since=pause_since)
        if quiet and not fibrillation and distinct == recent and not (plain and suspect):
            return None  # a pause that is still short
        return self._add_doubt(now, seen, fibrillation)

    def _add_doubt(self, now: float, seen: float, fibrillation: float) -> Facts | None:
        if not self._doubt:
            self._doubt_since = max(now - _RECENT_S, 0)
        noise = seen > 0.7  # missing samples have an alarm of their own
        self._noisy_steps += noise and not fibrillation
        self._doubt = min(self._doubt + noise + _FIBRILLATION_DOUBT * fibrillation, _MOST_DOUBT)
        if self._doubt < _MOST_DOUBT:
            return None
        return Facts("fibrillation" if fibrillation else "chaotic", since=self._doubt_since)

    def _reassure(self) -> Facts | None:
        self._calm_steps += 1
        self._doubt, self._noisy_steps = max(self._doubt - _RELIEF, 0), 0
        return None


class _Pauses:
    """Times the gaps between complexes, leaving out what no lead showed."""

    def __init__(self, t: float) -> None:
        self._last_s = t
        self._unseen: deque[float] = deque(maxlen=30)  # the share of each second

    def blind(self) -> None:
        if self._unseen:
            self._unseen[-1] = 1.0  # it takes a second to know that a lead is flat
        self._unseen.append(1.0)

    def since(self, complexes: list[Peak], now: float, seen: float, least_s: float) -> float | None:
        """The start of a pause of `least_s` that goes on or has just ended."""
        self._unseen.append(1 - seen)
        sure_s = [
            peak.at / FS for peak in complexes if peak.at > self._last_s * FS + REFRACTORY and peak.sure
        ]
        spans = pairwise([self._last_s, *sure_s, now - _UNDECIDED_S])
        self._last_s = max([self._last_s, *(at for at in sure_s if at < now - 2)])  # the rest is provisional
        for start, end in spans:
            if end - start >= least_s and self._seen_s(start, end, now) >= least_s:
                return start
        return None

    def _seen_s(self, start: float, end: float, now: float) -> float:
        steps = min(int(now - start) + 1, len(self._unseen))
        return min(end - start, len(self._unseen)) - sum(self._unseen[-1 - age] for age in range(steps))


def _racing(peaks: list[Peak], fast_bpm: float) -> Facts | None:
    """Finds a rate over the limit. Noise has as many peaks, but they are neither distinct nor even."""
    peaks = peaks[-_FAST_BEATS - 1 :]
    if len(peaks) <= _FAST_BEATS or (rate_bpm := 60 * FS / median(_intervals(peaks))) <= fast_bpm:
        return None
    distinct = sum(peak.height >= _DISTINCT * peak.noise for peak in peaks) / len(peaks)
    if max(_evenness(peaks), distinct) < 0.75:
        return None
    return Facts("racing", since=float(peaks[0].at / FS), hr_bpm=round(float(rate_bpm), 1))


def _evenness(peaks: list[Peak]) -> float:
    """The share of the intervals that are near their median."""
    if not (intervals := _intervals(peaks)):
        return 0.0
    usual = median(intervals)
    return sum(abs(each - usual) < _STEADY * usual for each in intervals) / len(intervals)


def _intervals(peaks: list[Peak]) -> list[int]:
    return [after.at - before.at for before, after in pairwise(peaks)]
