"""One live bed: turns what its source delivers into inputs of its case. It runs on the bed's own thread."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Literal

from msgspec.structs import replace

from dsp.arrays import Samples
from monitor.case import live
from monitor.case.folder import BedFolder
from monitor.case.header import Anchor
from monitor.case.store import CaseError
from monitor.engine import inputs
from monitor.engine.alarms.annunciator import QUESTION
from monitor.offline import mark_commands
from monitor.service.plan import BedPlan
from monitor.service.worker.display import Screen, StatusClock
from monitor.settings import Settings
from monitor.transports import items
from sinks.events import Command, Event, Notice, Window
from sinks.feed import patient_label

_RESTART_SLACK_S = 60.0  # how far a sender's count may differ from the wall clock and still be believed
_log = logging.getLogger(__name__)

Emit = Callable[[Sequence[Event]], None]


class Stopping(Exception):
    """The service stops while a long case is being restored."""


class Bed:
    """Resumes the bed's open case, or begins one."""

    def __init__(self, plan: BedPlan, source: str, settings: Settings, folder: BedFolder | None, emit: Emit):
        self.watched = False
        self.last_window: Window | None = None
        self.n_windows = 0
        self._plan, self._source, self._settings, self._folder = plan, source, settings, folder
        self._publish = emit
        self._status, self._screen = StatusClock(plan.bed, source, settings), Screen(plan.bed)
        self._signal: items.Signal | None = None
        self._marks: list[Command] | None = None if plan.marks is None else mark_commands(plan.marks)
        self._storage: str | None = None
        self._cues: list[items.Cue] = []
        self._joined = False  # whether the source's samples have been placed on the case's time
        self._heard_at = time.monotonic()
        self.case: live.LiveCase

    def open(self, *, new_patient: bool, on_progress: Callable[[], None]) -> None:
        def progress(t: float) -> None:
            on_progress()
            if self._status.due and time.monotonic() - self._heard_at > 1:
                self._publish([self._status.status(t=t, case="", state="unmonitored")])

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
            self._take_up(*resumed)
        else:
            if self._folder and not problem:
                self._folder.end_cases()
            self._begin()
            if self._plan.control:
                self._apply(self._plan.control)
        if problem:
            self.notice(f"{problem} It was left as it is, and a new case begins.")

    @property
    def rows_wanted(self) -> int:
        """How many more samples it takes for anything to happen: the engine works once a second."""
        return 1 if self.watched or not self._joined else self.case.driver.samples_wanted

    def take(self, item: items.Item, unix_s: float) -> None:
        """`unix_s` is when the item arrived."""
        match item:
            case items.Block():
                self._samples(item, unix_s)
            case items.Signal():
                self._signal = item
                if self._joined:
                    self._connect(item)
            case inputs.Gap() if self._joined:
                self._apply(item)
            case items.Cue() if self._marks is None:
                self._cue(item)
            case Command():
                self._command(item)
                self._beat()
            case inputs.Trouble():
                self.trouble(item.kind, item.message)
            case items.Note():
                self.notice(item.message)

    def tick(self, *, samples_waiting: bool) -> None:
        """Call a few times a second."""
        silent_s = time.monotonic() - self._heard_at
        if not samples_waiting:
            if events := self.case.apply(inputs.Silence(round(silent_s, 3))):
                self._emit(events)
                self._beat()
            self._ask_if_long(time.time())
        # Twice in a row: if the whole process stood still, the recorder has not had its turn yet.
        before, self._storage = self._storage, self.case.recorder.trouble if self.case.recorder else None
        self.trouble("storage", before and self._storage)
        self._emit(self._screen.frame())
        if self._status.due:
            self._beat()

    def rejoin(self) -> None:
        """The source starts afresh, and knows nothing of what was missed."""
        self._joined = False

    def trouble(self, kind: str, message: str | None) -> None:
        if self.case.driver.troubles.get(kind) != message:
            self._apply(inputs.Trouble(kind, message))

    def notice(self, message: str) -> None:
        self._emit(self.case.keep([Notice(bed=self._plan.bed, t=self.case.driver.t, message=message)]))

    def stop(self) -> None:
        try:
            self._emit(self.case.stop())
            self._beat("unmonitored")
        finally:
            self.case.close()

    def _begin(self) -> None:
        self.case = live.begin(self._plan.bed, self._source, self._settings, self._folder)
        self._joined, self.last_window = False, None
        self._beat()

    def _take_up(self, case: live.LiveCase, events: list[Event]) -> None:
        self.case, self._heard_at = case, time.monotonic()
        self._marks = self._marks and []
        self._beat()
        self._emit(events)
        for kind in [kind for kind in case.driver.troubles if kind != QUESTION]:
            self.trouble(kind, None)  # the last process's troubles; ours will be raised again
        if self._plan.control or self._plan.marks:
            self.notice("--control, --inflate and --deflate apply to a new case only. Add --new-patient.")

    def _new_patient(self, why: str) -> None:
        old = self.case
        events = old.stop()
        ended = [old.cleared(alarm, "A new patient.") for alarm in old.driver.alarms.values()]
        self._emit([*events, *old.keep([*ended])])
        self._status.resume_audio()
        self._marks, self._cues = None, []
        self._begin()
        for kind, message in old.driver.troubles.items():
            self.trouble(kind, message if kind != QUESTION else None)
        old.close(for_good=True)
        message = f"{why}: the case {self.case.id} begins."
        if (end_t := old.header.ended().end_t) is not None:
            message += f" The last one ends at its interruption, after {end_t:.0f} s."
        elif old.header.doubt and old.header.doubt.overlooked:
            message += " The last one keeps all its ECG, since its question stood for long."
        self.notice(message)

    def _command(self, command: Command) -> None:
        match command.command:
            case "new_patient":
                self._new_patient("A new patient")
                if command.patient:
                    self._label(command.patient)
            case "same_patient":
                if self.case.header.newest:
                    self.case.header = replace(self.case.header, confirmed_unix_s=time.time())
                self.trouble(QUESTION, None)
                self._apply(Command("same_patient"))
            case "set_patient":
                self._label(command.patient)
            case "pause_audio":
                self._status.pause_audio()
            case "resume_audio":
                self._status.resume_audio()
            case "pause" | "play" | "speed" | "seek":
                self.notice(f"A live bed can't {command.command}: that is for a replay's own dashboard.")
            case _:
                self._apply(replace(command, patient=None))

    def _label(self, text: str | None) -> None:
        # It goes into no input and no event: those reach logs.
        try:
            self.case.header = replace(self.case.header, patient=patient_label(text))
        except ValueError as error:
            return self.notice(f"Set patient refused: {error}.")
        self.notice(f"The patient's label was {'set' if self.case.header.patient else 'removed'}.")

    def _cue(self, cue: items.Cue) -> None:
        if self._joined:
            self._apply(cue.command(self.case.driver.t))
        else:
            self._cues = [*self._cues[-63:], cue]

    def _samples(self, block: items.Block, unix_s: float) -> None:
        assert self._signal, "a source describes its samples first"
        self._heard_at = time.monotonic()
        self._ask_if_long(unix_s)
        first = not self._joined
        samples_uv = self._join(self._signal, block, unix_s) if first else block.samples_uv
        case, form = self.case, self.case.driver.format
        if not len(samples_uv) or not form:
            return
        newest = Anchor(case.driver.t + len(samples_uv) / form.fs, unix_s, block.position)
        start_unix_s = case.header.start_unix_s or unix_s - newest.t / self._signal.speed
        case.header = replace(case.header, newest=newest, start_unix_s=start_unix_s)
        try:
            if self.watched:
                self._emit(self._screen.add(samples_uv, case.driver.t, form))
        finally:  # the record must not depend on the screen
            self._apply(samples_uv)
        if first:
            _log.info("%s: receiving %s at %g Hz.", self._plan.bed, ", ".join(form.leads), form.fs)
            self._beat()

    def _join(self, signal: items.Signal, block: items.Block, unix_s: float) -> Samples:
        """Count what was missed since the case's newest sample, and return the rows that are new."""
        missed = 0
        if newest := self.case.header.newest:
            missed = _rows_missed(newest, signal, block, unix_s)
            missed -= round((self.case.driver.t - newest.t) * signal.fs)
            if -missed >= len(block.samples_uv):
                return block.samples_uv[:0]
        self._connect(signal)
        if missed > 0:
            self._apply(inputs.Gap(missed))
        self._joined = True
        for command in self._marks or [cue.command(self.case.driver.t) for cue in self._cues]:
            self._apply(command)
        self._marks, self._cues = self._marks and [], []
        return block.samples_uv[max(-missed, 0) :]

    def _connect(self, signal: items.Signal) -> None:
        if signal.simulated:
            self.case.header = replace(self.case.header, simulated=True)
        try:
            self._apply(inputs.Format(signal.fs, signal.leads))
        except inputs.Unusable as error:
            label = self.case.header.patient
            self._new_patient(f"{error} Learning without it")
            self.case.header = replace(self.case.header, patient=label)
            self._connect(signal)

    def _ask_if_long(self, unix_s: float) -> None:
        header, limit_s = self.case.header, self._settings.cases.ask_after_s
        if header.newest and unix_s - max(header.newest.unix_s, header.confirmed_unix_s) > limit_s:
            if header.doubt and header.doubt.overlooked:
                self.trouble(QUESTION, None)  # ask anew, of this interruption
            self.trouble(QUESTION, "The ECG was away for long. Is this the same patient, or a new one?")

    def _apply(self, item: inputs.Input) -> None:
        self._emit(self.case.apply(item))

    def _emit(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Window):
                self.last_window, self.n_windows = event, self.n_windows + 1
        if events:
            self._publish(events)

    def _beat(self, state: Literal["unmonitored"] | None = None) -> None:
        case, signal, newest = self.case, self._signal, self.case.header.newest
        silent = time.monotonic() - self._heard_at >= self._settings.alarms.no_data_s
        status = self._status.status(
            t=case.driver.t,
            case=case.id,
            state=state or ("waiting" if not self._joined else "silent" if silent else "live"),
            simulated=case.header.simulated,
            replay=bool(signal and signal.replay),
            speed=signal.speed if signal else 1.0,
            question=case.driver.question,
            patient=case.header.patient,
            start_unix_s=case.header.start_unix_s,
            silent_s=round(max(time.time() - newest.unix_s, 0.0), 1) if newest else None,
            limits=case.driver.limits,
        )
        self._publish([status])


def _rows_missed(newest: Anchor, signal: items.Signal, block: items.Block, unix_s: float) -> int:
    """By the sender's own count if it is the same sender, else by the wall clock. Below 0: repeats."""
    rows = len(block.samples_uv)
    away_s = max(unix_s - newest.unix_s, 0.0)
    if newest.position and block.position and newest.position[0] == block.position[0]:
        counted = block.position[1] - rows - newest.position[1]
        restarted = counted < 0 and block.position[1] == rows
        if not restarted and -signal.fs <= counted <= (away_s + _RESTART_SLACK_S) * signal.fs * signal.speed:
            return counted
    return max(round(away_s * signal.fs) - rows, 1)
