"""The alarms of a case, each as its newest event."""

from sinks.events import PRIORITIES, Alarm

MAX_ALARMS = 2000


class AlarmLog:
    """Alarms by id, oldest first. Past the limit, cleared technical alarms are dropped first."""

    def __init__(self) -> None:
        self.by_id: dict[str, Alarm] = {}
        self.dropped = 0
        self._standing: dict[str, Alarm] = {}

    def add(self, alarm: Alarm) -> None:
        self.by_id[alarm.id] = self._standing[alarm.id] = alarm
        if alarm.state == "cleared":
            del self._standing[alarm.id]
        if len(self.by_id) > MAX_ALARMS:
            least = min(self.by_id.values(), key=lambda each: (each.state != "cleared", not each.technical))
            del self.by_id[least.id]
            self._standing.pop(least.id, None)
            self.dropped += 1

    def all(self) -> list[Alarm]:
        """In the order in which they were raised."""
        return sorted(self.by_id.values(), key=lambda alarm: alarm.start)

    def standing(self) -> list[Alarm]:
        """The alarms that are on or latched, the most urgent first."""
        return sorted(self._standing.values(), key=_urgency)

    def copy(self) -> "AlarmLog":
        twin = AlarmLog()
        twin.by_id, twin.dropped, twin._standing = self.by_id.copy(), self.dropped, self._standing.copy()
        return twin


def _urgency(alarm: Alarm) -> tuple[int, bool, bool, bool, bool]:
    """The time is no part of it, or two alarms that are updated by turns would swap places each time."""
    return (
        -PRIORITIES.index(alarm.priority),
        alarm.latched,
        alarm.kind != "check_patient",
        alarm.state != "raised",
        alarm.technical,
    )
