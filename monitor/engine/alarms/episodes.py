"""Decides when an episode begins and ends, and emits the `episode` events."""

from msgspec.structs import replace

from monitor.engine.alarms.change import Change
from monitor.engine.alarms.course import COMPLETE_PCT, Course
from monitor.engine.alarms.finding import CLINICAL_UV
from monitor.engine.beat_events import number
from sinks.events import Alarm, AlarmPeak, Episode, Event, Finding, Outcome


class Episodes:
    """An episode begins with its first alarm or advisory, and is dated back to the onset of the change.

    It has resolved when its alarms have ended and the ST change has gone, or when the change has turned
    into another. Windows that cannot be measured do not end it.
    """

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._last: Episode | None = None
        self._emitted: Episode | None = None

    @property
    def current(self) -> Episode | None:
        """The episode that is on."""
        return self._last if self._last and self._last.outcome == "on" else None

    def follow(self, t: float, end: float, course: Course, *, alarmed: bool) -> list[Event]:
        """Take the window that ends at `end`. Returns the last event of an episode that it ends."""
        if not (finding := course.finding):
            return []
        events: list[Event] = []
        if self.current and course.turned_pct is not None:
            self._last = replace(self.current, resolution_pct=course.turned_pct)
            events += self.end(t, "resolved", finding.since)
        if alarmed and not self.current:
            start = end if finding.since is None else finding.since
            self._last = Episode(
                bed=self._bed,
                t=t,
                id=f"episode-{int(start)}",
                start=start,
                peak_t=-1.0,
                peak_uv=None,
                peak_text="",
            )
        if not (episode := self.current):
            return events
        if (peak := course.peak) and peak.peak_t is not None and peak.peak_t > episode.peak_t:
            episode = replace(
                episode, peak_t=peak.peak_t, peak_uv=peak.st_change_uv, peak_text=peak.text, finding=peak
            )
        self._last = replace(episode, resolution_pct=number(course.resolution_pct, 1))
        remains = abs(finding.st_change_uv or 0) >= CLINICAL_UV and not course.resolution_pct >= COMPLETE_PCT
        if not alarmed and not remains:
            course.begin_anew(end)
            events += self.end(t, "resolved", end)
        return events

    def note_alarm(self, alarm: Alarm, change: Change, finding: Finding) -> None:
        """Keep the peak of an alarm that is on in this window."""
        if not (episode := self.current):
            return
        peaks = {each.id: each for each in episode.alarms}
        now = AlarmPeak(alarm.id, alarm.kind, change.end, finding.st_change_uv, finding.text)
        known = peaks.get(alarm.id, now)
        larger = known.peak_t != episode.peak_t and abs(now.peak_uv or 0) > abs(known.peak_uv or 0)
        if (larger and change.fresh) or change.end == episode.peak_t:
            known = replace(now, remarks=known.remarks)
        peaks[alarm.id] = known.noting(alarm)
        self._last = replace(episode, alarms=tuple(peaks.values()))

    def emit(self, t: float) -> list[Event]:
        """The newest episode, if it has changed since its last event."""
        if not self._last or self._last == self._emitted:
            return []
        self._last = self._emitted = replace(self._last, t=t)
        return [self._last]

    def end(self, t: float, outcome: Outcome, end: float | None) -> list[Event]:
        if self.current:
            self._last = replace(self.current, outcome=outcome, end=end)
        return self.emit(t)

    def undo_relearn(self, t: float) -> list[Event]:
        """The episode that the relearn cut short is on again."""
        if self._last and self._last.outcome == "relearned":
            self._last = replace(self._last, outcome="on", end=None)
        return self.emit(t)

    def adopt(self, t: float, shown: Episode | None) -> list[Event]:
        """Go on from the newest episode that was `shown`, where this engine may have come to another."""
        if shown and shown.outcome in ("on", "unresolved"):
            self._last, self._emitted = replace(shown, outcome="on"), None
        elif self.current:  # its alarms have not sounded, and they get new ids
            self._last = replace(self.current, alarms=())
        return self.emit(t)
