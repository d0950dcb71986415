"""`check_patient`: asystole, fibrillation or a racing heart. This is no arrhythmia analysis.

While the leads together show distinct QRS complexes below the rate limit, nothing more is asked. Otherwise
each lead is read alone, and one with a clean, steady rhythm rules out an arrest. Failing that, a rate over
the limit or a pause in a quiet lead alarms at once. Any other second adds to the doubt, five times as much
if a lead has the spectrum of fibrillation. Sharp complexes that keep the patient's own time through the noise
lessen the doubt. So noise is a technical alarm at first, and this one only if it lasts.

`python -m benchmarks.engine.arrests` gives the figures on which the constants were chosen.
"""

from collections import deque
from itertools import pairwise
from statistics import median

from dsp.qrs.beats import Second
from dsp.qrs.detector import Peak
from dsp.qrs.envelope import REFRACTORY
from dsp.qrs.signs import vanished
from dsp.stream import FS
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.alarms.capture import Capture
from sinks.events import Event

_DISTINCT = 2.4  # a complex over what lies around it; the swells of fibrillation reach about 1.8
_UNDECIDED_S = 0.3  # a complex at the very end of what has been seen is not found yet
_RECENT_S, _LONGEST_RR_S = 4.0, 2.5
_FAST_BEATS, _STEADY = 12, 0.15  # of the median RR interval
_MARGIN = 0.9  # one lead's few beats give a rough rate, so near the limit they don't overrule twelve
_MOST_DOUBT, _FIBRILLATION_DOUBT, _RELIEF, _IN_TIME_RELIEF = 16, 4, 4, 3  # in seconds of noise
_UNREADABLE_STEPS = 5
_BLIND_STEPS = 5  # a shorter dropout only stops the count
_CALM_STEPS = 15  # so that a rhythm that comes and goes raises one alarm
_BACK_STEPS, _RETURNED_STEPS = 3, 5  # of a seen rhythm: its beats count again; a relapse is a new arrest
_MOSTLY_SEEN = 0.7


class Rhythm:
    def __init__(self, alarms: Annunciator, t: float) -> None:
        self.capture = Capture()
        self._alarms, self._pauses = alarms, _Pauses(t)
        self._doubt, self._doubt_since = 0.0, t
        self._noisy_steps = self._blind_steps = self._calm_steps = 0
        self._usual_rr_s: float | None = None
        self._last: Facts | None = None  # the newest concern
        self._arrested = False  # this alarm has had another cause than the rate
        self._returned = False  # a rhythm has been seen since that concern
        self._onsets = 0  # counts the pauses and arrests, so that each sounds the alarm again

    @property
    def unreadable_since(self) -> float | None:
        """When noise began to hide the rhythm in every lead, once that is worth a technical alarm."""
        hidden = self._noisy_steps >= _UNREADABLE_STEPS and not self._alarms.is_on("check_patient")
        return self._doubt_since if hidden else None

    @property
    def lost(self) -> bool:
        """Whether no heartbeat is seen now. Any peaks that the detector finds are then no beats."""
        return bool(self._last) and self._calm_steps < _BACK_STEPS and self._arrested

    def on_second(self, t: float, second: Second) -> list[Event]:
        self.capture.follow(second)
        self._blind_steps = 0 if second.live.any() else self._blind_steps + 1
        if concern := self._blind(second) if self._blind_steps else self._concern(second):
            self._onsets += self._is_new(concern)
            self._arrested = concern.cause != "racing" or (self._arrested and bool(self._last))
            self._last, self._calm_steps, self._returned = concern, 0, False
            return self._alarms.sound(t, "check_patient", "high", concern, self._onsets, again=True)
        if self._calm_steps < _CALM_STEPS:
            return []
        self._last = None
        return self._alarms.end(t, "check_patient")

    def _is_new(self, concern: Facts) -> bool:
        """An arrest that goes on is one arrest, even if it looks like another kind for a moment."""
        if not self._last or self._returned:
            return True
        if {concern.cause, self._last.cause} <= {"pause", "no_capture"}:
            return bool(self._calm_steps) and concern.since != self._last.since
        return concern.cause != "racing" and not self._arrested

    def _blind(self, second: Second) -> Facts | None:
        """Blindness neither raises this alarm nor ends it. A flat line under a pacemaker is no blindness."""
        self._pauses.blind()
        self._calm_steps = min(self._calm_steps, 1)
        if self._blind_steps >= _BLIND_STEPS:
            self._pauses, self._doubt, self._noisy_steps = _Pauses(second.t), 0.0, 0
        since = second.t - self._blind_steps - 1
        if self._blind_steps >= self._alarms.limits.asystole_s and self.capture.paced_since(since + 2):
            return Facts("no_capture", since=since)
        return None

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
        if (since := self.capture.failed_since(limits.asystole_s)) is not None:
            return Facts("no_capture", since=since)
        uncaptured = self._last and self._last.cause == "no_capture" and not self.capture.beating(now)
        if self.capture.calibrating or uncaptured:
            return None
        if plain and pause_since is None and not racing and not suspect:
            if _evenness(last := second.peaks[-7:]) > 0.8:
                self._usual_rr_s = min(median(_intervals(last)) / FS, _LONGEST_RR_S)
            return self._reassure(second)
        if not (leads := second.signs()):
            return None
        fibrillation = max(lead.fibrillation for lead in leads)
        if pause_since is not None and vanished(leads):
            return (
                Facts("fibrillation", since=pause_since) if fibrillation >= 0.5 else self._pause(pause_since)
            )
        if any(lead.beating_bpm <= _MARGIN * limits.fast_bpm for lead in leads):
            return self._reassure(second)
        if racing:
            return racing
        # A lead that never showed the heart says nothing by being quiet, unless the others are too.
        quiet = all(lead.quiet for lead in leads) or any(lead.quiet and lead.proven for lead in leads)
        if fibrillation < 0.5 and any(lead.repeating_bpm <= limits.fast_bpm for lead in leads):
            return self._reassure(second)  # wide complexes
        if quiet and pause_since is not None:
            return self._pause(pause_since)
        if quiet and not fibrillation and distinct == recent and not (plain and suspect):
            return None  # a pause that is still short
        self._calm_steps = min(self._calm_steps, 1)
        in_time = not self._last and self._usual_rr_s is not None and second.keeps_time(self._usual_rr_s)
        return self._add_doubt(now, seen, fibrillation, in_time=in_time)

    def _pause(self, since: float) -> Facts:
        return Facts("no_capture" if self.capture.paced_since(since) else "pause", since=since)

    def _add_doubt(self, now: float, seen: float, fibrillation: float, *, in_time: bool) -> Facts | None:
        if not self._doubt:
            self._doubt_since = max(now - _RECENT_S, 0)
        noise = seen > _MOSTLY_SEEN  # missing samples have an alarm of their own
        self._noisy_steps += noise and not fibrillation
        # A pacemaker keeps time through fibrillation too, so that can only slow the count.
        added = noise + _FIBRILLATION_DOUBT * fibrillation - _IN_TIME_RELIEF * in_time
        self._doubt = min(max(self._doubt + added, 0.1), _MOST_DOUBT)
        if self._doubt < _MOST_DOUBT:
            return None
        return Facts("fibrillation" if fibrillation else "chaotic", since=self._doubt_since)

    def _reassure(self, second: Second) -> Facts | None:
        # The edges of a gap or of the amplifier's range can pass for complexes.
        whole = second.live & (second.received == 1) & ~second.overload.railed & ~second.overload.wrapped
        self._calm_steps += bool(whole.any())
        self._returned |= self._calm_steps >= _RETURNED_STEPS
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
