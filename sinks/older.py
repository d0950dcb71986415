"""Completes the events of release 0.1, which had no episodes and kept an alarm's facts in its message.

This is the only code that reads a fact from a sentence. Events of later releases pass through unchanged.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from sinks import words
from sinks.events import (
    EPISODE_KINDS,
    Alarm,
    AlarmChange,
    AlarmPeak,
    Episode,
    Event,
    Finding,
    Mark,
    Notice,
    Outcome,
    Window,
)

_TIME = r"(\d{1,6}(?::\d\d){1,2})"
_PREFIX = re.compile(rf"(?:Ended at {_TIME}: |Not found again at {_TIME}, after a restart: )?")
_SINCE = re.compile(rf" since {_TIME}")
_DATED_NOTICE = re.compile(rf"^(Resumed the case \S+|The relearn) at {_TIME}")
_CODES = {text: code for code, text in words.REMARKS.items()}
_CLOSED = "A new patient."
_OUTCOMES: dict[str | None, Outcome] = {"new_patient": "unresolved", "relearn": "relearned"}
_NO_WALL = ("aVR", "X", "Y", "Z")
_WORTH_NAMING_UV = 50.0
_MOST_KEPT = 4000


def completed(events: Iterable[Event]) -> Iterator[Event]:
    """One case's events, as this release would have emitted them."""
    adapter = OlderEvents()
    for event in events:
        yield from adapter.complete(event)


class OlderEvents:
    """Takes one case's events in order. An older episode lasts for as long as any of its alarms is on."""

    def __init__(self) -> None:
        self._alarms: dict[str, Alarm] = {}
        self._uses: Counter[str] = Counter()
        self._marks: list[Mark] = []
        self._episode: Episode | None = None
        self._window: Window | None = None
        self._sizes: dict[str, tuple[float, float]] = {}  # of the episode's peak and its alarms', by id

    def complete(self, event: Event) -> list[Event]:
        """The event with its missing fields, and any episode that it changes."""
        match event:
            case Alarm() if event.start < 0:
                return self._follow_alarm(self._alarm(event))
            case Window():
                self._window = event
                return [event, *self._follow_window(event)]
            case Mark():
                return self._mark(event)
            case Notice():  # two of them named an elapsed time, which would stand among times of day
                return [replace(event, message=_DATED_NOTICE.sub(r"\1", event.message))]
            case Episode():  # a later release has resumed the case
                self._episode = None
        return [event]

    def _alarm(self, stored: Alarm) -> Alarm:
        before = self._alarms.pop(stored.id, None)
        if before and before.state == "cleared" != stored.state:
            # In format 1, a restart under other settings could give a cleared alarm's id to another.
            before, self._uses[stored.id] = None, self._uses[stored.id] + 1
        if before and (stored.state == "cleared" or stored.latched):
            alarm = replace(before, t=stored.t, state=stored.state, latched=stored.latched)
        else:
            alarm = _with_facts(stored)
            name = f"{stored.id}.{self._uses[stored.id] + 1}" if self._uses[stored.id] else stored.id
            start, changes = (before.start, before.changes) if before else (stored.t, ())
            alarm = replace(alarm, id=name, start=start, changes=changes)
        last = [(each.priority, each.state) for each in alarm.changes[-1:]]
        if stored.state != "cleared" and last != [(alarm.priority, stored.state)]:
            alarm = replace(
                alarm, changes=(*alarm.changes, AlarmChange(alarm.t, alarm.priority, stored.state))
            )
        if alarm.end is None and (stored.latched or stored.state == "cleared"):
            why = "restart" if stored.message.startswith("Not found again") else "resolved"
            alarm = replace(alarm, end=stored.t, ended_by="new_patient" if stored.message == _CLOSED else why)
        if alarm.kind in EPISODE_KINDS and not alarm.episode and alarm.end is None:
            alarm = replace(alarm, episode=self._open_episode(alarm).id)
        self._alarms[stored.id] = alarm
        if len(self._alarms) > _MOST_KEPT:
            del self._alarms[next(iter(self._alarms))]
        return alarm

    def _open_episode(self, alarm: Alarm) -> Episode:
        if not (last := self._episode) or last.outcome != "on":
            start = max(alarm.since or alarm.t, (last and last.end) or 0.0)
            self._episode = Episode(
                bed=alarm.bed,
                t=alarm.t,
                id=f"episode-{alarm.t:.0f}",
                start=start,
                peak_t=alarm.t,
                peak_uv=None,
                peak_text=alarm.detail,
            )
            self._sizes.clear()
        assert self._episode
        return self._episode

    def _follow_alarm(self, alarm: Alarm) -> list[Event]:
        episode = self._episode
        if not episode or episode.id != alarm.episode or episode.outcome != "on":
            return [alarm]
        if alarm.id not in {each.id for each in episode.alarms}:
            own = AlarmPeak(alarm.id, alarm.kind, alarm.t, None, alarm.detail)
            self._episode = replace(episode, alarms=(*episode.alarms, own))
            if self._window:
                self._follow_window(self._window)
        assert self._episode
        alarms = tuple(each.noting(alarm) if each.id == alarm.id else each for each in self._episode.alarms)
        self._episode = episode = replace(self._episode, alarms=alarms)
        if not self._standing():
            outcome = _OUTCOMES.get(alarm.ended_by, "resolved")
            self._episode = replace(
                episode, outcome=outcome, end=None if outcome == "unresolved" else alarm.t
            )
        return [alarm, replace(self._episode, t=alarm.t)]

    def _standing(self) -> set[str]:
        return {each.id for each in self._alarms.values() if each.episode and each.end is None}

    def _follow_window(self, window: Window) -> list[Event]:
        if not (episode := self._episode) or episode.outcome != "on":
            return []
        if finding := window.finding or _finding_of(window):
            size, standing = (
                (abs(finding.st_change_uv or 0.0), window.d_w_control_ms or 0.0),
                self._standing(),
            )
            larger = {key for key in (episode.id, *standing) if size > self._sizes.get(key, (-1.0, 0.0))}
            self._sizes |= dict.fromkeys(larger, size)
            now = {"peak_t": window.t, "peak_uv": finding.st_change_uv, "peak_text": finding.text}
            alarms = tuple(replace(each, **now) if each.id in larger else each for each in episode.alarms)
            episode = replace(episode, alarms=alarms)
            if finding.peak_t == window.t or (finding.peak_t is None and episode.id in larger):
                episode = replace(episode, finding=finding, **now)
        # The stored percentage may be that of an earlier change, so the peak's own lead gives it.
        names = (episode.finding.lead, *episode.finding.leads) if episode.finding else ()
        lead = window.leads.get(next(filter(None, names), ""))
        if episode.peak_uv and lead and lead.st_change_uv is not None:
            gone = min(max(1 - lead.st_change_uv / episode.peak_uv, 0.0), 1.0)
            episode = replace(episode, resolution_pct=round(100 * gone, 1))
        self._episode = replace(episode, t=window.t)
        return [self._episode]

    def _mark(self, mark: Mark) -> list[Event]:
        if mark.what == "undo":
            if mark.undoes == "contrast" or not self._marks:
                return [mark]
            withdrawn = self._marks.pop()
            return [mark if mark.undoes else replace(mark, undoes=withdrawn.what, undone_t=mark.t)]
        if mark.what != "contrast":
            self._marks = [*self._marks[-_MOST_KEPT:], mark]
        if mark.what != "relearn" or not self._episode or self._episode.end != mark.t:
            return [mark]
        # The alarms that a relearn cut short were cleared just before its mark.
        cut = {key: each for key, each in self._alarms.items() if each.episode and each.end == mark.t}
        self._alarms |= {key: replace(each, ended_by="relearn") for key, each in cut.items()}
        self._episode = replace(self._episode, outcome="relearned")
        return [*(self._alarms[key] for key in cut), self._episode, mark]


def _with_facts(alarm: Alarm) -> Alarm:
    """Reads the onset and the remarks from the message."""
    text = _PREFIX.sub("", alarm.message, 1)
    remarks = ["other_patient"] if text.startswith(words.DOUBT) else []
    text = text.removeprefix(words.DOUBT)
    if not (found := _SINCE.search(text)):
        return replace(alarm, detail=text, since=alarm.t, remarks=tuple(remarks))
    since = float(sum(int(part) * 60**power for power, part in enumerate(reversed(found[1].split(":")))))
    head, tail = text[: found.start()], text[found.end() :]
    if alarm.kind in EPISODE_KINDS and tail[:2] in ("", "; "):
        remarks += [_CODES.get(each, each) for each in tail.split("; ")[1:]]
        return replace(alarm, cause="finding", detail=head, since=since, remarks=tuple(remarks))
    return replace(alarm, cause="older", detail=head + tail, since=since, remarks=tuple(remarks))


def _finding_of(window: Window) -> Finding | None:
    """Format 1 stored no finding. This one names the highest and the lowest lead, or else d_w."""
    every = {name: uv for name, lead in window.leads.items() if (uv := lead.st_change_uv) is not None}
    changes_uv = {name: uv for name, uv in every.items() if name not in _NO_WALL} or every
    parts, leads = [], []
    for word, sign in ("elevation", 1), ("depression", -1):
        size_uv, name = max(((sign * uv, name) for name, uv in changes_uv.items()), default=(0.0, ""))
        if size_uv >= _WORTH_NAMING_UV:
            parts.append(f"ST {word}, {size_uv / 100:.1f} mm ({words.microvolts(sign * size_uv)}) in {name}")
            leads.append(name)
    if leads:
        size_uv = changes_uv[leads[0]]
        return Finding(
            kind="elevation" if size_uv > 0 else "depression",
            wall=None,
            leads=tuple(leads),
            text="; ".join(parts),
            st_change_uv=size_uv,
        )
    if window.d_w_control_ms is None:
        return None
    return Finding(
        kind="t_wave", wall=None, leads=(), text=f"T-wave change, d_w {window.d_w_control_ms:.1f} ms"
    )
