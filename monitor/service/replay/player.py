"""Plays a tape through an engine at a chosen pace, with pause and seek. It runs on a thread of its own."""

import bisect
import queue
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, get_args

import numpy as np

from monitor.engine.driver import Driver
from monitor.engine.inputs import Format, Input, Stop
from monitor.offline import Tape
from monitor.service.worker.display import Heartbeat, Screen
from monitor.settings import Settings
from simulators.pacing import Pace
from sinks.events import Command, Event, MarkName, Notice
from sinks.feed import MarkAt, patient_label
from sinks.timeline import Timeline

_IDLE_S = 0.25
_SHOWN_AFTER_SEEK_S = 12.0

# Takes events, and whether they were emitted before. It may block, since a replay can wait and lose nothing.
Emit = Callable[[Sequence[Event], bool], None]


class Player:
    """`run` plays until `stop`; `command` and `stop` may be called from any thread."""

    def __init__(self, tape: Tape, settings: Settings, speed: float, emit: Emit, *, screen: bool) -> None:
        self.ended = False
        self._tape, self._settings, self._emit = tape, settings, emit
        self._pace = Pace(speed)
        self._heartbeat = Heartbeat(tape.bed, tape.name, settings)
        self._screen = Screen(tape.bed) if screen else None
        self._commands: queue.SimpleQueue[Command | None] = queue.SimpleQueue()
        self._given: list[tuple[float, Command]] = []  # the user's commands, which a seek backwards keeps
        self._n_done = 0  # how many of them the engine has had
        self._timeline = Timeline()
        self._timeline.begin(tape.start)
        self._patient = tape.patient
        self._paused = self._stopping = False
        self._seek_t = self._emitted_t = 0.0
        self._rewind()

    def command(self, command: Command) -> None:
        self._commands.put(command)

    def stop(self) -> None:
        self._commands.put(None)

    def run(self) -> None:
        self._beat()
        self._pace.restart()
        while not self._stopping:
            if self.ended or (self._paused and not self._seeking):
                self._obey(_IDLE_S)
            else:
                self._step()
            if self._heartbeat.due:
                self._beat()
        if not self.ended:
            self._apply(Stop())

    @property
    def t(self) -> float:
        return self._driver.t

    @property
    def _seeking(self) -> bool:
        return self.t < self._seek_t - 1e-9 and not self.ended

    def _rewind(self) -> None:
        self._driver = Driver(self._tape.bed, self._settings)
        self._inputs = self._pieces()
        self._case, self.ended, self._n_done = uuid.uuid4().hex[:12], False, 0

    def _pieces(self) -> Iterator[Input]:
        fs = 1.0
        for item in self._tape.inputs():
            fs = item.fs if isinstance(item, Format) else fs
            if not isinstance(item, np.ndarray):
                yield item
                continue
            while len(item):
                to_seek = round(min(self._seek_t - self.t, 1.0) * fs)
                rows = max(to_seek, 1) if self._seeking else self._pace.rows(fs)
                for due_t, _ in self._given[self._n_done :][:1]:  # the command must get its exact time again
                    rows = max(min(rows, round((due_t - self.t) * fs)), 1)
                yield item[:rows]
                item = item[rows:]

    def _step(self) -> None:
        self._give_due()
        item, form, seeking = next(self._inputs, None), self._driver.format, self._seeking
        if item is None:
            self.ended = True
            return self._beat()
        if not isinstance(item, np.ndarray) or not form:
            return self._apply(item)
        if self._screen and self.t >= self._seek_t - _SHOWN_AFTER_SEEK_S:
            self._emit(self._screen.add(item, self.t, form), False)
        self._apply(item)
        self._give_due()
        if seeking and not self._seeking:
            self._emit(self._screen.frame() if self._screen else [], False)
            self._pace.restart()
            self._beat()
        self._obey(0.0 if seeking else self._pace.wait_s(len(item) / form.fs))

    def _apply(self, item: Input) -> None:
        again = self.t < self._emitted_t - 1e-9
        events = self._driver.apply(item)
        self._emit(events, again)
        if events and self._heartbeat.outdated(self._driver):
            self._beat()

    def _give_due(self) -> None:
        while self._n_done < len(self._given) and self._given[self._n_done][0] <= self.t + 1e-9:
            self._n_done += 1
            self._apply(self._given[self._n_done - 1][1])

    def _obey(self, wait_s: float) -> None:
        """Take commands for `wait_s`."""
        deadline = time.monotonic() + wait_s
        while not self._stopping:
            try:
                command = self._commands.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                return
            if command is None:
                self._stopping = True
            else:
                self._do(command)
                self._beat()

    def _do(self, command: Command) -> None:
        match command.command:
            case "pause" | "play":
                self._paused = command.command == "pause"
                self._pace.restart()
            case "speed" if command.speed:
                self._pace.speed = command.speed
            case "seek" if command.t is not None:
                self._seek(min(command.t, self._tape.duration_s))
            case "speed" | "seek":
                self._notice(f"{command.command} needs {'t' if command.command == 'seek' else 'speed'}.")
            case "set_patient":
                try:
                    self._patient = patient_label(command.patient)
                except ValueError as error:
                    self._notice(f"Set patient refused: {error}.")
            case "new_patient":
                self._notice("A replay has one patient. Relearn, or seek to 0 to start again.")
            case _ if self.ended and command.command in (
                "inflate",
                "deflate",
                "contrast",
                "undo",
                "correct",
                "relearn",
            ):
                self._notice("The replay has ended. Seek back to mark it.")
            case _:
                self._heartbeat.follow(command)
                t = self._seek_t if self._seeking else self.t
                bisect.insort(self._given, (t, command), lo=self._n_done, key=lambda given: given[0])
                self._give_due()

    def _seek(self, t: float) -> None:
        if t < self.t:
            self._notice(f"The replay goes back to {t:.0f} s; the events that follow come again.")
            self._emitted_t = t
            self._rewind()
        self._seek_t = t

    def _notice(self, message: str) -> None:
        self._emit([Notice(bed=self._tape.bed, t=self.t, message=message)], False)

    def _beat(self) -> None:
        state: Literal["ended", "paused", "live"] = (
            "ended" if self.ended else "paused" if self._paused else "live"
        )
        inflated_t = self._driver.standing.inflated_t
        ahead: list[tuple[float, Any]] = [(t, each.command) for t, each in self._given[self._n_done :]]
        status = self._heartbeat.status(
            self._driver,
            case=self._case,
            patient=self._patient,
            start_unix_s=self._timeline.start_unix_s,
            state=state,
            simulated=self._tape.simulated,
            replay=True,
            speed=self._pace.speed,
            duration_s=self._tape.duration_s,
            second_opinion=self._tape.second_opinion,
            inflated_s=None
            if inflated_t is None
            else self._driver.timeline.lasted_s(inflated_t, self._driver.now),
            seek_t=self._seek_t if self._seeking else None,
            marks_ahead=tuple(MarkAt(what, t) for t, what in ahead if what in get_args(MarkName)),
        )
        self._emit([status], False)
