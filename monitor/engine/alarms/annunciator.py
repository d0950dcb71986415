"""The life of an alarm: raised, escalated, latched, acknowledged and cleared."""

from collections import Counter
from collections.abc import Sequence

from msgspec.structs import replace

from monitor.settings.alarms import AlarmSettings
from sinks.events import Alarm, Event, Priority

AGAINST_REFERENCE = ("repolarization", "t_change", "st")
PHYSIOLOGICAL = (*AGAINST_REFERENCE, "check_patient")
QUESTION, OTHER_QRS = "patient_unconfirmed", "other QRS"  # a kind, and its gist when the ECG itself asks
_RANK = {"low": 0, "medium": 1, "high": 2}


class Annunciator:
    """Rules say what holds now; this says what that changes. A high alarm stays until acknowledged."""

    def __init__(self, bed: str, limits: AlarmSettings) -> None:
        self.limits = limits  # those in force: rules read them here each time, since they can change
        self._bed = bed
        self._active: dict[str, tuple[Alarm, object]] = {}
        self._latched: dict[str, Alarm] = {}  # by id: ended, but never acknowledged
        self._episodes: Counter[str] = Counter()

    @property
    def physiological(self) -> bool:
        return bool(self._latched) or any(kind in self._active for kind in PHYSIOLOGICAL)

    def is_on(self, kind: str) -> bool:
        return kind in self._active

    def sound(
        self,
        t: float,
        kind: str,
        priority: Priority,
        message: str,
        gist: object = None,
        *,
        again: bool = False,
    ) -> list[Event]:
        """An alarm that is on is announced again only if its priority rises or its `gist` changes.

        With `again`, a new `gist` also sounds an alarm that was acknowledged.
        """
        if kind in AGAINST_REFERENCE and self._active.get(QUESTION, (None, None))[1] == OTHER_QRS:
            # The reference may be someone else's. Silence would be worse, but red would cry wolf.
            priority = "medium" if priority == "high" else priority
            message = f"If this is the same patient: {message}"
        if kind not in self._active:
            alarm = Alarm(
                bed=self._bed,
                t=t,
                id=self._new_id(kind),
                kind=kind,
                priority=priority,
                state="raised",
                message=message,
                technical=kind not in PHYSIOLOGICAL,
            )
        else:
            alarm, known = self._active[kind]
            if _RANK[priority] > _RANK[alarm.priority]:
                alarm = replace(alarm, t=t, priority=priority, state="raised", message=message)
            elif gist != known:
                alarm = replace(alarm, t=t, message=message, state="raised" if again else alarm.state)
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
        older = [each for each in self._latched.values() if each.kind == kind]
        return [*self._clear(t, older), self._latch(t, alarm, f"Ended at {clock(t)}")]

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
        alarms = [each for each in self._latched.values() if each.kind == kind]
        return self._clear(t, [*alarms, self._active.pop(kind)[0]] if kind in self._active else alarms)

    def adopt(self, t: float, shown: Sequence[Alarm]) -> list[Event]:
        """Go on from what was `shown`, the newest event of each id, where this engine came to other alarms.

        One that nobody has acknowledged stays: on, if its cause holds here too, and else latched.
        """
        ours, self._active, self._latched = self._active, {}, {}
        self._episodes.clear()
        events: list[Event] = []
        for alarm in shown:
            self._episodes[alarm.kind] = max(self._episodes[alarm.kind], int(alarm.id.rpartition("-")[2]))
            if alarm.state == "cleared":
                continue
            if alarm.latched:
                self._latched[alarm.id] = alarm
            elif alarm.kind in ours:
                self._active[alarm.kind] = alarm, ours.pop(alarm.kind)[1]
            elif alarm.state == "raised" and not alarm.technical:
                events.append(self._latch(t, alarm, f"Not found again at {clock(t)}, after a restart"))
            else:
                events.append(replace(alarm, t=t, state="cleared"))
        for kind, (alarm, gist) in ours.items():
            self._active[kind] = replace(alarm, t=t, id=self._new_id(kind), state="raised"), gist
            events.append(self._active[kind][0])
        return events

    def _new_id(self, kind: str) -> str:
        self._episodes[kind] += 1
        return f"{kind}-{self._episodes[kind]}"

    def _latch(self, t: float, alarm: Alarm, why: str) -> Alarm:
        self._latched[alarm.id] = replace(alarm, t=t, message=f"{why}: {alarm.message}", latched=True)
        return self._latched[alarm.id]

    def _clear(self, t: float, alarms: Sequence[Alarm]) -> list[Event]:
        for alarm in alarms:
            self._latched.pop(alarm.id, None)
        return [replace(alarm, t=t, state="cleared") for alarm in alarms]


def clock(t: float) -> str:
    """Signal time as the page shows it."""
    minutes, seconds = divmod(int(max(t, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
