"""The life of an alarm: raised, escalated, latched, acknowledged and cleared."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from monitor.engine.limits import StSetup
from monitor.settings.alarms import AlarmSettings
from sinks import words
from sinks.events import (
    EPISODE_KINDS,
    PHYSIOLOGICAL,
    PRIORITIES,
    QUESTION,
    Alarm,
    AlarmChange,
    Event,
    Priority,
)

_MOST_CHANGES = 64
_REMINDER_S = 180.0


class Facts(NamedTuple):
    """What a rule has found. Each becomes the field of `Alarm` with the same name."""

    cause: str | None = None
    detail: str = ""
    since: float | None = None
    leads: tuple[str, ...] = ()
    episode: str | None = None
    remarks: tuple[str, ...] = ()
    hr_bpm: float | None = None
    baseline_hr_bpm: float | None = None
    qrs_ms: float | None = None
    baseline_qrs_ms: float | None = None
    gain: float | None = None


class Annunciator:
    """Rules report which alarms should be on now, and this class emits the events for what has changed.

    A high alarm whose cause has ended stays latched until it is acknowledged.
    """

    def __init__(self, bed: str, limits: AlarmSettings) -> None:
        self.limits = limits  # rules read the limits here each time, since they can change
        self.st_setup = StSetup()
        self.restarting = False  # from a restart to the next sample, when the gap is the monitor's own
        self._bed = bed
        self._active: dict[str, tuple[Alarm, object]] = {}  # by kind, each with its deduplication key
        self._latched: dict[str, Alarm] = {}  # by id
        self._counts: Counter[str] = Counter()

    @property
    def physiological(self) -> bool:
        """Whether a physiological alarm is on or latched."""
        return bool(self._latched) or any(kind in self._active for kind in PHYSIOLOGICAL)

    def is_on(self, kind: str) -> bool:
        return kind in self._active

    def get(self, kind: str) -> Alarm | None:
        """The alarm of this kind that is on."""
        return self._active[kind][0] if kind in self._active else None

    def sound(
        self,
        t: float,
        kind: str,
        priority: Priority,
        facts: Facts,
        key: object = None,
        *,
        again: bool = False,
        unix_s: float | None = None,
    ) -> list[Event]:
        """Raise an alarm. One that is on is emitted again only if its priority rises or its `key` changes.

        With `again`, a new `key` also sounds an alarm that was acknowledged.
        """
        question = self.get(QUESTION)
        if doubted := bool(kind in EPISODE_KINDS and question and question.cause == "other_qrs"):
            # The reference may be someone else's. Silence would be worse, but red would cry wolf.
            priority = "medium" if priority == "high" else priority
            facts = facts._replace(remarks=("other_patient", *facts.remarks))
        key = key, doubted
        if kind not in self._active:
            alarm = _changed(self._new(t, kind, priority), t, "raised", unix_s)
        else:
            alarm, known = self._active[kind]
            if PRIORITIES.index(priority) > PRIORITIES.index(alarm.priority):
                alarm = _changed(replace(alarm, priority=priority), t, "raised")
            elif key == known:
                return []
            elif again and alarm.state != "raised":
                alarm = _changed(alarm, t, "raised")
        since = alarm.start if facts.since is None else facts.since
        alarm = updated(alarm, t=t, **facts._replace(since=since)._asdict())
        self._active[kind] = alarm, key
        return [alarm]

    def end(
        self, t: float, kind: str, ended_by: str = "resolved", unix_s: float | None = None
    ) -> list[Event]:
        """Clear the alarm of this kind, or latch it if it is high and nobody has acknowledged it."""
        if kind not in self._active:
            return []
        alarm, _ = self._active.pop(kind)
        if alarm.priority != "high" or alarm.state == "acknowledged":
            return [cleared(alarm, t, ended_by, unix_s)]
        older = [each for each in self._latched.values() if each.kind == kind]
        return [*self._clear(t, older, ended_by), self._latch(t, alarm, ended_by)]

    def acknowledge(self, t: float) -> list[Event]:
        events: list[Event] = []
        for alarm in self._latched.values():
            events += [answered := _changed(alarm, t, "acknowledged"), replace(answered, state="cleared")]
        self._latched.clear()
        for kind, (alarm, key) in self._active.items():
            if alarm.state == "raised":
                self._active[kind] = _changed(alarm, t, "acknowledged"), key
                events.append(self._active[kind][0])
        return events

    def remind(self, t: float, excused: Sequence[str]) -> list[Event]:
        """Sound each high alarm again that is still on three minutes after it was acknowledged."""
        events: list[Event] = []
        for kind, (alarm, key) in self._active.items():
            if (alarm.priority, alarm.state) == ("high", "acknowledged") and kind not in excused:
                acknowledged_t = alarm.changes[-1].t if alarm.changes else alarm.t
                if t - acknowledged_t >= _REMINDER_S:
                    self._active[kind] = _changed(alarm, t, "raised"), key
                    events.append(self._active[kind][0])
        return events

    def withdraw(self, t: float, kind: str, ended_by: str) -> list[Event]:
        """Clear the alarms of this kind whatever their priority, because the user has accepted the change."""
        alarms = [each for each in self._latched.values() if each.kind == kind]
        alarms += [self._active.pop(kind)[0]] if kind in self._active else []
        return self._clear(t, alarms, ended_by)

    def adopt(self, t: float, shown: Sequence[Alarm], ended_by: str) -> list[Event]:
        """Go on from the alarms that were `shown`, where this engine came to others on the same ECG.

        An unacknowledged physiological alarm stays: it is on if this engine finds its cause, or else latched.
        """
        ours, self._active, self._latched = self._active, {}, {}
        self._counts.clear()
        events: list[Event] = []
        for alarm in shown:
            self._counts[alarm.kind] = max(self._counts[alarm.kind], number_of(alarm))
            if alarm.state == "cleared":
                continue
            if alarm.latched:
                self._latched[alarm.id] = alarm
            elif alarm.kind in ours:
                self._active[alarm.kind] = alarm, ours.pop(alarm.kind)[1]
            elif (
                alarm.state == "raised"
                and not alarm.technical
                and (ended_by, alarm.priority) != ("moved", "low")
            ):
                events.append(self._latch(t, alarm, ended_by))
            else:
                events.append(cleared(alarm, t, ended_by))
        for kind, (alarm, key) in ours.items():
            alarm = _changed(replace(alarm, id=self._new_id(kind), start=t, changes=()), t, "raised")
            self._active[kind] = alarm, key
            events.append(alarm)
        return events

    def _new(self, t: float, kind: str, priority: Priority) -> Alarm:
        return Alarm(
            bed=self._bed,
            t=t,
            id=self._new_id(kind),
            kind=kind,
            priority=priority,
            state="raised",
            message="",
            technical=kind not in PHYSIOLOGICAL,
            start=t,
        )

    def _new_id(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind}-{self._counts[kind]}"

    def _latch(self, t: float, alarm: Alarm, ended_by: str) -> Alarm:
        self._latched[alarm.id] = updated(alarm, t=t, end=t, ended_by=ended_by, latched=True)
        return self._latched[alarm.id]

    def _clear(self, t: float, alarms: Sequence[Alarm], ended_by: str) -> list[Event]:
        for alarm in alarms:
            self._latched.pop(alarm.id, None)
        return [cleared(alarm, t, ended_by) for alarm in alarms]


def updated(alarm: Alarm, **fields: Any) -> Alarm:
    """The alarm with these fields replaced, and with the message that follows from them."""
    alarm = replace(alarm, **fields)
    return replace(alarm, message=words.message(alarm))


def cleared(alarm: Alarm, t: float, ended_by: str, unix_s: float | None = None) -> Alarm:
    """The alarm's last event. A latched alarm keeps the end that it has."""
    ending = {} if alarm.latched else {"end": t, "ended_by": ended_by, "end_unix_s": unix_s}
    return updated(alarm, t=t, state="cleared", **ending)


def number_of(alarm: Alarm) -> int:
    """The count in an alarm's id, such as 2 for `st-2`."""
    return int(float(alarm.id.rpartition("-")[2]))


def _changed(alarm: Alarm, t: float, state: Any, unix_s: float | None = None) -> Alarm:
    changes = (*alarm.changes, AlarmChange(t, alarm.priority, state, unix_s))
    if len(changes) > _MOST_CHANGES:  # the first stay, since they say how the alarm began
        changes = changes[: _MOST_CHANGES // 2] + changes[_MOST_CHANGES // 2 + 2 :]
    return replace(alarm, t=t, state=state, changes=changes)
