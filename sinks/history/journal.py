"""What happened in a case, apart from its measurements: episodes, alarms, marks, limits and the clock."""

import copy
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from sinks import words
from sinks.events import (
    Alarm,
    AlarmPeak,
    Audio,
    Downtime,
    Episode,
    Event,
    Inflation,
    Limits,
    Mark,
    Notice,
    Recovery,
)
from sinks.feed import Clock
from sinks.history.alarms import MAX_ALARMS, AlarmLog
from sinks.history.procedure import InflationLog
from sinks.older import OlderEvents
from sinks.timeline import Timeline

MAX_NOTICES = 200


class Note(NamedTuple):
    """A line of the page's History and of the report's log."""

    t: float
    tag: str
    text: str
    unix_s: float | None = None  # its own time of day, if it has one


class Journal:
    """Keeps the facts that the events state. The page, the report and the tables all read them here."""

    def __init__(self) -> None:
        self.timeline = Timeline()
        self.alarms = AlarmLog()
        self.episodes: dict[str, Episode] = {}
        self.procedure = InflationLog()
        self.limits: list[Limits] = []  # those that the case began with, and each change
        self.notices: deque[Notice] = deque(maxlen=MAX_NOTICES)
        self.audio: deque[Audio] = deque(maxlen=MAX_NOTICES)
        self.downtimes: deque[Downtime] = deque(maxlen=MAX_NOTICES)
        self.revision = self.notice_count = 0  # both only ever rise
        self._older = OlderEvents()

    def add(self, event: Event) -> None:
        """Takes any event of the case, in the order in which it was emitted."""
        for each in self._older.complete(event):
            self.revision += self._keep(each)

    def limits_at(self, t: float) -> Limits | None:
        """The limits that were in force at `t`."""
        return next((each for each in reversed(self.limits) if each.t <= t), next(iter(self.limits), None))

    def peaks(self) -> dict[str, list[AlarmPeak]]:
        """Each alarm's own peak in every episode that it lasted through, by the alarm's id."""
        found: dict[str, list[AlarmPeak]] = {}
        for episode in self.episodes.values():
            for peak in episode.alarms:
                found.setdefault(peak.id, []).append(peak)
        return found

    def largest_episode(self) -> Episode | None:
        """The episode with the largest ST change. One that raised an alarm comes before any that did not."""
        return max(
            self.episodes.values(), key=lambda each: (each.sounded, abs(each.peak_uv or 0)), default=None
        )

    def notes(self) -> list[Note]:
        """All that happened besides alarms, episodes and inflations, oldest first."""
        at, marks = self.timeline, self.procedure
        notes = [Note(t, "Relearn", "A new baseline from here on.") for t in marks.relearns]
        notes += [Note(t, "Contrast", "An injection was marked.") for t in marks.contrasts]
        notes += [
            Note(
                each.undone_t or each.t,
                "Undo" if each.moved_to is None else "Moved",
                words.undo_text(each, at),
            )
            for each in marks.undos
        ]
        notes += [Note(new.t, "Limits", words.limits_text(new, old)) for old, new in pairwise(self.limits)]
        notes += [Note(each.t, "Audio", words.audio_text(each)) for each in self.audio]
        notes += [Note(each.t, "Downtime", words.downtime_text(each), each.unix_s) for each in self.downtimes]
        notes += [Note(each.t, "Clock", words.CLOCK_SET) for each in at.anchors if each.reason == "step"]
        notes += [Note(each.t, "Notice", each.message, each.unix_s) for each in self.notices]
        return sorted(notes, key=lambda note: at.order(note.t, note.unix_s))

    def snapshot(self) -> "Journal":
        """A copy that later events leave alone."""
        twin = copy.copy(self)
        twin.timeline, twin.procedure = copy.copy(self.timeline), copy.deepcopy(self.procedure)
        twin.timeline.anchors = self.timeline.anchors.copy()
        for part in ("alarms", "episodes", "limits", "notices", "audio", "downtimes"):
            setattr(twin, part, getattr(self, part).copy())
        return twin

    def _keep(self, event: Event) -> bool:
        match event:
            case Alarm():
                self.alarms.add(event)
            case Episode():
                self.episodes[event.id] = event
                if len(self.episodes) > MAX_ALARMS:
                    del self.episodes[next(iter(self.episodes))]
            case Mark() | Inflation() | Recovery():
                self.procedure.add(event)
            case Limits() if not self.limits or event.limits != self.limits[-1].limits:
                self.limits = [*self.limits[-MAX_ALARMS:], event]
            case Clock():
                self.timeline.add(event)
            case Audio():
                self.audio.append(event)
            case Downtime():
                self.downtimes.append(event)
            case Notice():
                self.notices.append(event)
                self.notice_count += 1
            case _:
                return False
        return True
