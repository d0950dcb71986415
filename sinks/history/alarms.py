"""The alarm episodes of a case."""

import copy

from msgspec import Struct

from sinks.events import Alarm, Finding, Priority

MAX_EPISODES = 2000
ISCHEMIC = ("st", "repolarization", "t_change")  # the kinds that a finding describes
_RANK: dict[Priority, int] = {"low": 0, "medium": 1, "high": 2}


class Episode(Struct):
    """An alarm, until its cause ends. `worst` is its last event at its highest priority."""

    start: float
    latest: Alarm
    worst: Alarm
    revision: int
    end: float | None = None
    acknowledged: float | None = None
    finding: Finding | None = None  # one that holds the peak so far


class Episodes:
    """Episodes by id, oldest first. Past the limit, cleared technical ones go first."""

    def __init__(self) -> None:
        self.by_id: dict[str, Episode] = {}
        self.revision = 0
        self.dropped = 0
        self._active: dict[str, Episode] = {}
        self._finding: Finding | None = None

    def add(self, alarm: Alarm) -> None:
        self.revision += 1
        episode = self.by_id.setdefault(alarm.id, Episode(alarm.t, alarm, alarm, self.revision))
        episode.latest, episode.revision = alarm, self.revision
        if alarm.state == "cleared":
            self._active.pop(alarm.id, None)
        else:
            self._active[alarm.id] = episode
        if alarm.state == "cleared" or alarm.latched:
            episode.end = alarm.t if episode.end is None else episode.end
        elif _RANK[alarm.priority] >= _RANK[episode.worst.priority]:
            episode.worst = alarm
        if alarm.state == "acknowledged" and episode.acknowledged is None:
            episode.acknowledged = alarm.t
        if len(self.by_id) > MAX_EPISODES:
            self._drop_one()
        self.observe(self._finding)

    def observe(self, finding: Finding | None) -> None:
        """Takes the newest window's finding."""
        self._finding = finding
        for episode in self._active.values():
            if not finding or episode.end is not None or episode.latest.kind not in ISCHEMIC:
                continue
            if not episode.finding or episode.finding.peak_t != finding.peak_t:
                self.revision += 1
                episode.finding, episode.revision = finding, self.revision

    def active(self) -> list[Alarm]:
        """The alarms that are on, the most urgent first."""
        return sorted((episode.latest for episode in self._active.values()), key=_urgency)

    def snapshot(self) -> "Episodes":
        """A copy that later alarms leave alone."""
        twin = copy.copy(self)
        twin.by_id = {key: copy.copy(episode) for key, episode in self.by_id.items()}
        twin._active = {key: twin.by_id[key] for key in self._active}
        return twin

    def _drop_one(self) -> None:
        least = min(
            self.by_id.values(), key=lambda each: (each.latest.id in self._active, not each.latest.technical)
        )
        del self.by_id[least.latest.id]
        self._active.pop(least.latest.id, None)
        self.dropped += 1


def _urgency(alarm: Alarm) -> tuple[int, bool, bool, bool, bool]:
    """No time in it: two alarms whose messages change by turns would swap places each time."""
    return (
        -_RANK[alarm.priority],
        alarm.latched,
        alarm.kind != "check_patient",
        alarm.state != "raised",
        alarm.technical,
    )
