"""Plays a tape through an engine at a chosen pace, with pause and seek. It runs on a thread of its own."""

import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from monitor.engine.driver import Driver
from monitor.engine.inputs import Format, Input, Stop
from monitor.offline import Tape
from monitor.service.worker.display import Screen, StatusClock
from monitor.settings import Settings
from simulators.pacing import Pace
from sinks.events import Command, Event, Notice
from sinks.feed import patient_label

_IDLE_S = 0.25
_SHOWN_AFTER_SEEK_S = 12.0

# The events, and whether they have been told before. It may block: a replay can wait, so it loses nothing.
Emit = Callable[[Sequence[Event], bool], None]


class Player:
    """`run` plays until `stop`; `command` and `stop` may be called from any thread."""

    def __init__(self, tape: Tape, settings: Settings, speed: float, emit: Emit, *, screen: bool) -> None:
        self.ended = False
        self._tape, self._settings, self._emit = tape, settings, emit
        self._pace = Pace(speed)
        self._status = StatusClock(tape.bed, tape.name, settings)
        self._screen = Screen(tape.bed) if screen else None
        self._commands: queue.SimpleQueue[Command | None] = queue.SimpleQueue()
        self._given: list[tuple[float, Command]] = []  # the user's, given again after a seek backwards
        self._again: deque[tuple[float, Command]] = deque()
        self._patient = tape.patient
        self._paused = self._stopping = False
        self._seek_t = self._told_t = 0.0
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
            if self._status.due:
                self._beat()
        if not self.ended:
            self._apply(Stop())

    @property
    def t(self) -> float:
        return self._driver.t

    @property
    def _seeking(self) -> bool:
        return self.t < self._seek_t - 1e-9

    def _rewind(self) -> None:
        self._driver = Driver(self._tape.bed, self._settings)
        self._inputs = self._pieces()
        self._case, self.ended = uuid.uuid4().hex[:12], False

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
                yield item[:rows]
                item = item[rows:]

    def _step(self) -> None:
        while self._again and self._again[0][0] <= self.t:
            self._apply(self._again.popleft()[1])
        item, form, seeking = next(self._inputs, None), self._driver.format, self._seeking
        if item is None:
            self.ended = True
            return self._beat()
        if not isinstance(item, np.ndarray) or not form:
            return self._apply(item)
        if self._screen and self.t >= self._seek_t - _SHOWN_AFTER_SEEK_S:
            self._emit(self._screen.add(item, self.t, form), False)
        self._apply(item)
        if seeking and not self._seeking:
            self._emit(self._screen.frame() if self._screen else [], False)
            self._pace.restart()
            self._beat()
        self._obey(0.0 if seeking else self._pace.wait_s(len(item) / form.fs))

    def _apply(self, item: Input) -> None:
        again = self.t < self._told_t - 1e-9
        self._emit(self._driver.apply(item), again)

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
            case "pause_audio":
                self._status.pause_audio()
            case "resume_audio":
                self._status.resume_audio()
            case "set_patient":
                try:
                    self._patient = patient_label(command.patient)
                except ValueError as error:
                    self._notice(f"Set patient refused: {error}.")
            case "new_patient":
                self._notice("A replay has one patient. Relearn, or seek to 0 to start again.")
            case _ if self.ended and command.command not in ("acknowledge", "same_patient", "set_limits"):
                self._notice("The replay has ended. Seek back to mark it.")
            case _:
                self._given.append((self.t, command))
                self._emit(self._driver.apply(command), False)

    def _seek(self, t: float) -> None:
        if t < self.t:
            self._notice(f"The replay goes back to {t:.0f} s; what follows is told again.")
            self._given = [(at, command) for at, command in self._given if at < t]
            self._again, self._told_t = deque(self._given), t
            self._rewind()
            self._beat()
        self._seek_t = t

    def _notice(self, message: str) -> None:
        self._emit([Notice(bed=self._tape.bed, t=self.t, message=message)], False)

    def _beat(self) -> None:
        state: Literal["ended", "paused", "live"] = (
            "ended" if self.ended else "paused" if self._paused else "live"
        )
        status = self._status.status(
            self._driver.limits,
            t=self.t,
            case=self._case,
            patient=self._patient,
            start_unix_s=_unix_s(self._tape.start),
            question=self._driver.question,
            state=state,
            simulated=self._tape.simulated,
            replay=True,
            speed=self._pace.speed,
            duration_s=self._tape.duration_s,
        )
        self._emit([status], False)


def _unix_s(start: datetime | None) -> float | None:
    try:
        return start.timestamp() if start else None
    except (OverflowError, OSError, ValueError):  # a date that this system's clock doesn't reach
        return None
