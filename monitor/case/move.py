"""Moves the ECG that came after an interruption into the new patient's case.

The new case analyses that ECG against its own baseline, and takes over the alarms that sounded in it.
The old case loses the ECG only once the new one is on disk, so a crash on the way loses nothing.
"""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.case.closing import append_last, closing_events
from monitor.case.header import Newest
from monitor.case.live import LiveCase, restart_of
from monitor.case.sounded import emitted
from monitor.case.store import Case, CaseError, CaseWriter, sync
from monitor.engine.alarms.annunciator import updated
from monitor.engine.inputs import SAME_TIME_S, Anchor, CommandTime, Configure, Input, Restart, Stop
from monitor.settings import Settings
from sinks.events import EPISODE_KINDS, QUESTION, Alarm, Command, Episode, Event, Notice
from sinks.feed import Clock
from sinks.timeline import Timeline
from sinks.words import lasting

_log = logging.getLogger(__name__)


class Move:
    """The part of the closed case at `path` that belongs to the next patient. Raises CaseError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with Case(path) as case:
            self._header, self._events = case.header, list(emitted(case))
            assert self._header.doubt and self._header.newest
            self._end_t, self._newest = self._header.doubt.t, self._header.newest
            later = [piece for piece in case.outline() if piece.end_t > self._end_t + SAME_TIME_S]
            self._first = next(piece for piece in later if not piece.gap)
            self._gaps = [piece.seq for piece in later if piece.seq < self._first.seq]
            first = next(case.inputs(self._first.seq - 1))
        if not isinstance(first, np.ndarray):
            raise CaseError(f"{path} is damaged where the new patient's ECG begins.")
        kept = max(round((self._end_t - self._first.t) * self._first.format.fs), 0)
        self._kept_uv, self._first_uv = first[:kept], first[kept:]
        self._start_t = self._first.t + kept / self._first.format.fs  # the new case's time 0
        self._timeline = Timeline(self._header.start_unix_s)
        for event in self._events:
            if isinstance(event, Clock):
                self._timeline.add(event)

    def into(self, new: LiveCase, emit: Callable[[Sequence[Event]], None], *, restarted: bool) -> None:
        """Give the ECG to `new`, which has none yet."""
        new.header = replace(new.header, simulated=self._header.simulated, start_unix_s=self._unix_s(0.0))
        episode = None
        for item in self._inputs():
            # Alarms that only this analysis finds never sounded, so they are no part of the record.
            events = [
                replace(event, alarms=()) if isinstance(event, Episode) else event
                for event in new.driver.apply(item)
                if not isinstance(event, Alarm)
            ]
            episode = next((each for each in reversed(events) if isinstance(each, Episode)), episode)
            if new.driver.t:
                new.header = replace(new.header, newest=Newest(new.driver.t, self._unix_s(new.driver.t)))
            emit(new.keep(events, item))
        new.header = replace(new.header, newest=replace(self._newest, t=new.driver.t))
        alarms = self._alarms()
        new.driver.recall([*alarms, *([episode] if episode else [])])
        emit(
            new.keep([*alarms])
            + new.apply(replace(restart_of(self._header) if restarted else Restart(), moved=True))
        )
        if recorder := new.recorder:
            recorder.when_saved(lambda _: self._cut(recorder.path, new.id, whole=not recorder.dropped))

    @property
    def age_s(self) -> float:
        """The time since the newest of this ECG came."""
        return time.time() - self._newest.unix_s

    @property
    def length(self) -> str:
        return lasting(self._newest.t - self._start_t)

    def _unix_s(self, new_t: float) -> float:
        return self._timeline.unix_s(self._start_t + new_t + 1e-4) or self._newest.unix_s

    def _inputs(self) -> Iterator[Input]:
        """The moved inputs in the new case's time, without the question and the old case's stops."""
        shift_s = self._start_t
        speed = next((each.speed for each in reversed(self._timeline.anchors) if each.t <= shift_s), 1.0)
        yield from (self._first.format, Anchor(0.0, self._unix_s(0.0), "start", speed), self._first_uv)
        with Case(self._path) as case:
            for item in case.inputs(self._first.seq):
                if isinstance(item, Anchor | CommandTime | Command) and item.t is not None:
                    if item.t > shift_s + SAME_TIME_S:
                        yield replace(item, t=item.t - shift_s)
                elif isinstance(item, Command) and item.mark_t is not None:
                    yield replace(item, mark_t=item.mark_t - shift_s)
                elif not isinstance(item, Stop | Configure) and getattr(item, "kind", None) != QUESTION:
                    yield item

    def _alarms(self) -> list[Alarm]:
        """The alarms that sounded in the moved ECG, as they stood before the old case was closed."""
        shift_s, newest = self._start_t, {}
        for event in self._events:
            if isinstance(event, Alarm) and event.kind != QUESTION:
                unanswered = event.latched and event.changes[-1].state == "raised"
                closed = event.state == "cleared" and event.t >= self._newest.t - SAME_TIME_S and unanswered
                if event.ended_by != "new_patient" and not closed:
                    newest[event.id] = event
        moved = []
        for alarm in newest.values():
            raised = [
                each.t for each in alarm.changes if each.state == "raised" and each.t > shift_s + SAME_TIME_S
            ]
            if raised:
                changes = tuple(
                    replace(each, t=each.t - shift_s) for each in alarm.changes if each.t >= raised[0]
                )
                remarks = tuple(code for code in alarm.remarks if code != "other_patient")
                moved.append(
                    updated(
                        alarm,
                        t=alarm.t - shift_s,
                        start=changes[0].t,
                        end=None if alarm.end is None else alarm.end - shift_s,
                        since=max((alarm.since or 0.0) - shift_s, 0.0),
                        episode=None,
                        remarks=("moved", *remarks) if alarm.kind in EPISODE_KINDS else remarks,
                        changes=changes,
                    )
                )
        return moved

    def _cut(self, new_path: Path, new_id: str, *, whole: bool) -> None:
        """Erase the moved part from the old case, unless the new case lacks some of it."""
        if not whole:
            return _log.error(
                "%s keeps the next patient's ECG, as the disk was too slow to move it.", self._path
            )
        kept = [event for event in self._events if event.t <= self._start_t + SAME_TIME_S]
        message = f"The next {self.length} of ECG were another patient's, and moved to the case {new_id}."
        events = [
            *closing_events(kept, self._end_t, time.time()),
            Notice(bed=self._header.bed, t=self._end_t, message=message, unix_s=time.time()),
        ]
        newest = Newest(self._end_t, self._timeline.unix_s(self._end_t) or self._newest.unix_s)
        header = replace(
            self._header, newest=newest, doubt=None, phase=self._header.doubt and self._header.doubt.phase
        )
        try:
            sync(new_path)
            with closing(CaseWriter(self._path, self._header, Settings())) as writer:
                writer.cut(self._first, self._kept_uv, self._end_t, self._gaps)
                append_last(writer, header, events)
        except (sqlite3.Error, OSError) as error:
            _log.error("%s keeps a copy of the next patient's ECG: %s. Check the disk.", self._path, error)
