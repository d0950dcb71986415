"""The life of an alarm: raised, escalated, latched, acknowledged and cleared."""

from collections import Counter

from msgspec.structs import replace

from sinks.events import Alarm, Event, Priority

AGAINST_REFERENCE = ("repolarization", "t_change", "st")
PHYSIOLOGICAL = (*AGAINST_REFERENCE, "check_patient")
_RANK = {"low": 0, "medium": 1, "high": 2}


class Annunciator:
    """Rules say what holds now; this says what that changes. A high alarm stays until acknowledged."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._active: dict[str, tuple[Alarm, object]] = {}
        self._latched: dict[str, Alarm] = {}  # ended, but never acknowledged
        self._episodes: Counter[str] = Counter()

    @property
    def physiological(self) -> bool:
        return bool(self._latched) or any(kind in self._active for kind in PHYSIOLOGICAL)

    def is_on(self, kind: str) -> bool:
        return kind in self._active

    def sound(
        self, t: float, kind: str, priority: Priority, message: str, gist: object = None
    ) -> list[Event]:
        """An alarm that is on is announced again only if its priority rises or its `gist` changes."""
        if kind not in self._active:
            self._episodes[kind] += 1
            identity, technical = f"{kind}-{self._episodes[kind]}", kind not in PHYSIOLOGICAL
            alarm = Alarm(
                bed=self._bed,
                t=t,
                id=identity,
                kind=kind,
                priority=priority,
                state="raised",
                message=message,
                technical=technical,
            )
        else:
            alarm, known = self._active[kind]
            if _RANK[priority] > _RANK[alarm.priority]:
                alarm = replace(alarm, t=t, priority=priority, state="raised", message=message)
            elif gist != known:
                alarm = replace(alarm, t=t, message=message)
            else:
                return []
        self._active[kind] = alarm, gist
        return [alarm]

    def end(self, t: float, kind: str) -> list[Event]:
        if kind not in self._active:
            return []
        alarm, _ = self._active.pop(kind)
        if alarm.priority != "high" or alarm.state == "acknowledged":
            return [replace(alarm, t=t, state="cleared")]
        older = self._latched.get(kind)
        self._latched[kind] = replace(
            alarm, t=t, message=f"Ended at {clock(t)}: {alarm.message}", latched=True
        )
        return [*([replace(older, t=t, state="cleared")] if older else []), self._latched[kind]]

    def acknowledge(self, t: float) -> list[Event]:
        events: list[Event] = [
            replace(alarm, t=t, state=state)
            for alarm in self._latched.values()
            for state in ("acknowledged", "cleared")
        ]
        self._latched.clear()
        for kind, (alarm, gist) in self._active.items():
            if alarm.state == "raised":
                self._active[kind] = replace(alarm, t=t, state="acknowledged"), gist
                events.append(self._active[kind][0])
        return events

    def withdraw(self, t: float, kind: str) -> list[Event]:
        """Clear an alarm whatever its priority, because the user has accepted the new shape."""
        alarms = [self._latched.pop(kind, None), self._active.pop(kind, (None,))[0]]
        return [replace(alarm, t=t, state="cleared") for alarm in alarms if alarm]


def clock(t: float) -> str:
    """Signal time as the page shows it."""
    minutes, seconds = divmod(int(max(t, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
