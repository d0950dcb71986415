"""One live bed: its present case, its commands and its heartbeat. It runs on the bed's own thread."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec.structs import replace

from monitor.case import live
from monitor.case.folder import BedFolder
from monitor.case.header import Doubt
from monitor.case.move import Move
from monitor.case.review import header_of
from monitor.case.store import CaseError
from monitor.engine import inputs
from monitor.offline import mark_commands
from monitor.service.history import RECENT_WINDOWS
from monitor.service.plan import BedPlan
from monitor.service.worker.display import Heartbeat, Screen
from monitor.service.worker.intake import Intake
from monitor.settings import Settings
from monitor.transports import items
from sinks.events import QUESTION, Beat, Command, Complexes, Event, Waves, Window
from sinks.feed import Feed, patient_label

_REPEAT_S = 2.0  # a second `new_patient` this soon after a move is the same click
_log = logging.getLogger(__name__)

Emit = Callable[[Sequence[Event]], None]


class Stopping(Exception):
    """The service stops while a long case is being restored."""


class Bed:
    """Resumes the bed's open case or begins a new one, and gives it what the source and the users send."""

    def __init__(self, plan: BedPlan, source: str, settings: Settings, folder: BedFolder | None, emit: Emit):
        self.watched = False
        self.last_window: Window | None = None
        self.unrecorded: deque[Event] = deque(maxlen=4 * RECENT_WINDOWS)  # for late displays, without a file
        self.n_windows = 0
        self._plan, self._source, self._settings, self._folder = plan, source, settings, folder
        self._publish = emit
        self._heartbeat, self._screen = Heartbeat(plan.bed, source, settings), Screen(plan.bed)
        self._signal: items.Signal | None = None
        self._marks: list[Command] | None = None if plan.marks is None else mark_commands(plan.marks)
        self._storage: str | None = None
        self._cues: list[items.Cue] = []
        self._joined = False  # whether the source's samples have been placed on the case's time
        self._heard_at = time.monotonic()
        self._moved_at = -math.inf
        self._unsaved: list[live.LiveCase] = []  # closed cases that still wait for the disk
        self.case: live.LiveCase
        self._intake: Intake

    def open(self, *, new_patient: bool, on_progress: Callable[[], None]) -> None:
        """Raises OSError if the folder cannot be listed, or an open case in it cannot be ended."""

        def progress(t: float) -> None:
            on_progress()
            if self._heartbeat.due and time.monotonic() - self._heard_at > 1:
                self._publish([self._heartbeat.restoring(t)])

        resumed, problem = None, None
        if self._folder and not new_patient:
            try:
                resumed = live.resume(self._plan.bed, self._settings, self._folder, progress)
            except (CaseError, OSError) as error:
                problem = str(error)
            except Stopping:
                raise
            except Exception:  # a bed that never opens is monitored by nothing
                _log.exception("%s: the case could not be resumed.", self._plan.bed)
                problem = "The last case could not be resumed. Please report this, with the log."
        if resumed:
            return self._take_up(*resumed)
        closed = self._folder.end_cases() if self._folder and not problem else None
        self._begin(live.begin(self._plan.bed, self._source, self._settings, self._folder))
        if self._plan.control:
            self._apply(self._plan.control)
        if closed:
            self._move_from(closed, restarted=True)
        if problem:
            self.notice(f"{problem} It was left as it is, and a new case begins.")

    @property
    def rows_wanted(self) -> int:
        """How many more samples it takes for anything to happen, since the engine works once a second."""
        return 1 if self.watched or not self._joined else self.case.driver.samples_wanted

    def take(self, item: items.Item, unix_s: float) -> None:
        """`unix_s` is when the item arrived."""
        match item:
            case items.Block():
                self._samples(item, unix_s)
            case items.Signal():
                self._intake.release()
                self._signal = item
                if self._joined:
                    self._connect(item)
            case inputs.Gap() if self._joined:
                self._intake.gap(item)
            case items.Cue() if self._marks is None:
                self._cue(item)
            case Command():
                self._command(item, unix_s)
                self._beat()
            case inputs.TechnicalAlarm():
                self.technical_alarm(item.kind, item.message)
            case items.Note():
                self.notice(item.message)

    def tick(self, *, samples_waiting: bool) -> None:
        """Call a few times a second."""
        silent_s = time.monotonic() - self._heard_at
        if not samples_waiting:
            self._intake.tick()
            if events := self.case.apply(
                inputs.Silence(round(silent_s, 3), round(time.time() - silent_s, 3))
            ):
                self._emit(events)
                self._beat()
            self._ask_if_long(time.time())
        # The problem must show twice in a row: after a stall of the whole process, the recorder is just late.
        before, self._storage = self._storage, self.case.recorder.problem if self.case.recorder else None
        self.technical_alarm("storage", before and self._storage)
        self._emit(self._screen.frame())
        if self._heartbeat.due:
            self._beat()

    def rejoin(self) -> None:
        """The source starts afresh, and knows nothing of what was missed."""
        self._joined = False

    def technical_alarm(self, kind: str, message: str | None) -> None:
        """Raise an alarm of the service, or clear it with None."""
        if self.case.driver.technical_alarms.get(kind) != message:
            self._apply(inputs.TechnicalAlarm(kind, message, round(time.time(), 3)))

    def notice(self, message: str) -> None:
        self._emit(self.case.notice(message))

    def stop(self) -> bool:
        """Report on the last samples, and return whether every case is whole on disk."""
        try:
            self._intake.stop()
            self._emit(self.case.stop())
            self._beat("unmonitored")
        finally:
            saved = [self.case.close(), *(case.close(wait=False) for case in self._unsaved)]
        return all(saved)

    def _begin(self, case: live.LiveCase) -> None:
        self._use(case, restarted=False)
        self._joined, self.last_window = False, None
        self.unrecorded.clear()
        self._beat()

    def _use(self, case: live.LiveCase, *, restarted: bool) -> None:
        self.case = case
        self._intake = Intake(case, self._apply, self._settings.alarms.no_data_s, restarted=restarted)

    def _take_up(self, case: live.LiveCase, events: list[Event]) -> None:
        self._use(case, restarted=True)
        self._heard_at, self._marks = time.monotonic(), self._marks and []
        self._beat()
        self._emit(events)
        self._set_technical_alarms({})  # those of this process will be raised again
        if self._plan.control or self._plan.marks:
            self.notice("--control, --inflate and --deflate apply to a new case only. Add --new-patient.")

    def _set_technical_alarms(self, wanted: dict[str, str]) -> None:
        for kind in sorted((self.case.driver.technical_alarms | wanted).keys() - {QUESTION}):
            self.technical_alarm(kind, wanted.get(kind))

    def _new_patient(self, why: str) -> bool:
        """End the case and begin the next. Returns False if that was refused."""
        old, joined = self.case, self._joined
        try:
            new = live.begin(self._plan.bed, self._source, self._settings, self._folder)
        except OSError as error:
            self.notice(
                f"New patient refused: no case can be made in {self._folder and self._folder.path}: "
                f"{error.strerror}. The last patient's case goes on. Mend the disk and try again; "
                "until then, Relearn gives this patient a baseline."
            )
            return False
        self._intake.stop()
        self._emit(old.end())
        self._heartbeat.resume_audio()
        self._marks, self._cues = None, []
        self._begin(new)
        self.notice(f"{why}: the case {new.id} begins.")
        if not old.close(wait=False):
            self._unsaved.append(old)
        if old.header.moving_s and old.recorder and old not in self._unsaved:
            self._joined = self._move_from(old.recorder.path, restarted=False) and joined
        elif old.header.doubt and old.header.doubt.ecg_s and old.recorder:
            self.notice("The last case keeps the ECG since its interruption.")
        self._set_technical_alarms(old.driver.technical_alarms)
        return True

    def _move_from(self, path: Path, *, restarted: bool) -> bool:
        """Take over the ECG after a closed case's interruption, if the question about it was still open."""
        try:
            if not header_of(path).moving_s or (move := Move(path)).age_s > self._settings.cases.ask_after_s:
                return False
            move.into(self.case, self._emit, restarted=restarted)
        except (CaseError, inputs.Unusable) as error:
            self.notice(f"The last case keeps the ECG since its interruption. {error}")
            return False
        finally:
            self._use(self.case, restarted=restarted)
        self._moved_at = time.monotonic()
        self._set_technical_alarms({})
        self.notice(f"The first {move.length} of this case were moved here from the case {path.stem}.")
        return True

    def _command(self, command: Command, unix_s: float) -> None:
        match command.command:
            case "new_patient" if time.monotonic() - self._moved_at < _REPEAT_S:
                self.notice("New patient came twice, and was done once.")
            case "new_patient":
                if self._new_patient("A new patient") and command.patient:
                    self._label(command.patient)
            case "same_patient":
                if self.case.header.newest:
                    self.case.header = replace(self.case.header, confirmed_unix_s=time.time())
                self._intake.command(Command("same_patient"), unix_s)
                self.technical_alarm(QUESTION, None)
            case "set_patient":
                self._label(command.patient)
            case "pause" | "play" | "speed" | "seek":
                self.notice(f"A live bed can't {command.command}: that is for a replay's own dashboard.")
            case _:
                self._intake.command(replace(command, patient=None), unix_s)
                self._heartbeat.follow(command)

    def _label(self, text: str | None) -> None:
        # The label goes into no input and no event, because those reach logs.
        try:
            self.case.header = replace(self.case.header, patient=patient_label(text))
        except ValueError as error:
            return self.notice(f"Set patient refused: {error}.")
        self.notice(f"The patient's label was {'set' if self.case.header.patient else 'removed'}.")

    def _cue(self, cue: items.Cue) -> None:
        if self._joined:
            self._intake.release()
            self._apply(cue.command(self.case.driver.t))
        else:
            self._cues = [*self._cues[-63:], cue]

    def _samples(self, block: items.Block, unix_s: float) -> None:
        assert self._signal, "a source describes its samples first"
        self._heard_at = time.monotonic()
        self._ask_if_long(unix_s)
        if self._joined:
            return self._intake.samples(self._signal, block, unix_s)
        missed = self._intake.rows_missed(self._signal, block, unix_s)
        if -missed >= len(block.samples_uv):
            return
        self._connect(self._signal)
        if missed > 0:
            self._intake.gap(inputs.Gap(missed))
        self._joined = True
        for command in self._marks or [cue.command(self.case.driver.t) for cue in self._cues]:
            self._apply(command)
        self._marks, self._cues = self._marks and [], []
        new_rows = items.Block(block.samples_uv[max(-missed, 0) :], block.position)
        self._intake.samples(self._signal, new_rows, unix_s)
        _log.info(
            "%s: receiving %s at %g Hz.", self._plan.bed, ", ".join(self._signal.leads), self._signal.fs
        )
        self._beat()

    def _connect(self, signal: items.Signal) -> None:
        if signal.simulated:
            self.case.header = replace(self.case.header, simulated=True)
        try:
            self._apply(inputs.Format(signal.fs, signal.leads))
        except inputs.Unusable as error:
            label = self.case.header.patient
            if not self._new_patient(f"{error} Learning without it"):
                raise
            self.case.header = replace(self.case.header, patient=label)
            self._connect(signal)

    def _ask_if_long(self, unix_s: float) -> None:
        header, limit_s = self.case.header, self._settings.cases.ask_after_s
        if header.newest and unix_s - max(header.newest.unix_s, header.confirmed_unix_s) > limit_s:
            if header.doubt and header.doubt.ecg_s:  # the question is now about this interruption
                self.technical_alarm(QUESTION, None)
                self.case.header = replace(self.case.header, doubt=Doubt(self.case.driver.t))
            self.technical_alarm(
                QUESTION, "The ECG was away for long. Is this the same patient, or a new one?"
            )

    def _apply(self, item: inputs.Input) -> None:
        driver = self.case.driver
        try:
            if self.watched and isinstance(item, np.ndarray) and driver.format:
                self._emit(self._screen.add(item, driver.t, driver.format))
        finally:  # the record must not depend on the screen
            self._emit(self.case.apply(item))

    def _emit(self, events: Sequence[Event]) -> None:
        if not events:
            return
        for event in events:
            if isinstance(event, Window):
                self.last_window, self.n_windows = event, self.n_windows + 1
            if not self.case.recorder and not isinstance(event, Beat | Waves | Complexes | Feed):
                self.unrecorded.append(event)
        self._publish(events)
        if self._heartbeat.due or self._heartbeat.outdated(self.case.driver):
            self._beat()

    def _beat(self, state: Literal["unmonitored"] | None = None) -> None:
        case, signal, newest = self.case, self._signal, self.case.header.newest
        silent = time.monotonic() - self._heard_at >= self._settings.alarms.no_data_s
        status = self._heartbeat.status(
            case.driver,
            case=case.id,
            state=state or ("waiting" if not self._joined else "silent" if silent else "live"),
            simulated=case.header.simulated,
            replay=bool(signal and signal.replay),
            speed=signal.speed if signal else 1.0,
            patient=case.header.patient,
            start_unix_s=case.header.start_unix_s,
            unix_s=time.time(),
            silent_s=round(max(time.time() - newest.unix_s, 0.0), 1) if newest else None,
            inflated_s=self._intake.inflated_s,
            moving_s=case.header.moving_s if case.recorder else None,
        )
        self._publish([status])
