"""One bed's engine: samples, commands and silence go in, events come out. No I/O and no clock."""

import bisect
import copy
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from dsp.arrays import Samples
from dsp.leads import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ, canonical
from dsp.qrs.beats import LAG_STEPS
from dsp.stream import Stream
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.inputs import LONGEST_WAIT_S, SAME_TIME_S, OlderCommand, Restart, Unusable
from monitor.engine.learned import Learned
from monitor.engine.limits import PatientLimits
from monitor.engine.method import Method, OnBeat
from monitor.engine.reference.marks import Marks, Refused
from monitor.settings import Settings
from sinks.events import (
    EPISODE_KINDS,
    QUESTION,
    Alarm,
    Audio,
    Command,
    Downtime,
    Episode,
    Event,
    Mark,
    Notice,
    PhaseName,
)
from sinks.feed import MarkAt

_DORMANT_STEPS = 600  # after ten minutes without a sample, empty windows say nothing new
_MOST_UNDONE = 4
_MOST_WAITING = 256


class _Relearn(NamedTuple):
    """The state before a relearn, which Undo brings back."""

    t: float
    leads: tuple[str, ...]
    learned: Learned
    marks: tuple[list[MarkAt], float]


class Standing(NamedTuple):
    """The state of the procedure now. Each is the field of `Status` with the same name."""

    phase: PhaseName
    inflated_t: float | None
    undo: MarkAt | None
    movable: MarkAt | None


class Engine:
    """The same calls give the same events, however the samples are cut into chunks."""

    def __init__(self, bed: str, settings: Settings | None = None, on_beat: OnBeat | None = None) -> None:
        self.bed, self._on_beat = bed, on_beat
        self._settings = settings or Settings()
        self._alarms, self._marks = Annunciator(bed, self._settings.alarms), Marks(bed)
        self.limits = PatientLimits(self._settings.alarms)
        self._relearns: deque[_Relearn] = deque(maxlen=_MOST_UNDONE)
        self._stream: Stream | None = None
        self._method: Method | None = None
        self._leads: tuple[str, ...] = ()
        self._waiting: list[tuple[float, Command]] = []  # commands for times still to come
        self._empty_steps = 0
        self._command_t = 0.0
        self._flushed = False

    @property
    def t(self) -> float:
        """Signal time: seconds since the first sample, gaps included."""
        return self._stream.t if self._stream else 0.0

    @property
    def now(self) -> float:
        """The time that a command gets. It is later than `t` if commands were given during an outage."""
        return max(self.t, self._command_t)

    @property
    def standing(self) -> Standing:
        last = self._marks.last_of_balloon
        phase = self._marks.phase(math.inf)
        if phase == "control" and (not self._method or self._method.procedure.learning):
            phase = "learning"
        return Standing(phase, last.t if last and self._marks.inflated else None, self._undoable(), last)

    @property
    def samples_wanted(self) -> int:
        """How many more samples it takes for the next second's analysis, for callers that batch them."""
        return self._stream.room if self._stream else 1

    def adopt_control(self, other: "Engine") -> None:
        """Take the reference and σ from an engine that has analysed a separate control recording."""
        if not other._method or not other._method.procedure.control.reference:
            raise Unusable(
                "The control recording has no measurable window. It needs 15 s of clean, normal beats."
            )
        control = copy.deepcopy(other._method.procedure.control)
        control.close(other.t, other._marks.first)
        self._method = self._new_method(other._method.given_leads)
        self._method.begin(0.0, control)
        self._method.learned.ischemia.adopt(other._method.learned.ischemia)

    def configure(self, settings: Settings) -> list[Event]:
        """New settings, from now on. The spans of a control that has begun stay as they were."""
        self._settings, self.limits.defaults = settings, settings.alarms
        return self._enforce_limits()

    def adopt(self, alarms: Sequence[Alarm], episode: Episode | None, why: str) -> list[Event]:
        """Go on from the alarms and the episode that were shown, whatever this engine made of the ECG."""
        episodes = self._method.learned.ischemia.episodes.adopt(self.t, episode) if self._method else []
        return episodes + self._alarms.adopt(self.t, alarms, why)

    def restarted(self, restart: Restart) -> list[Event]:
        """The gap that follows is the monitor's own downtime, and no fault of the electrodes."""
        if restart.down_s is None:
            return []
        self._alarms.restarting = True
        return [Downtime(bed=self.bed, t=self.t, down_s=restart.down_s, unix_s=restart.unix_s)]

    def set_command_time(self, t: float) -> None:
        """Give the next commands this time, which the wall clock has reached during an outage."""
        self._command_t = max(self._command_t, t)

    def connect(self, fs: float, leads: Sequence[str]) -> list[Event]:
        """Say what the next samples are. The reference survives a new rate, and the loss of some leads."""
        leads = _checked(fs, leads)
        if self._stream and (fs, leads) == (self._stream.fs, self._leads):
            return []
        events: list[Event] = []
        if not self._method:
            self._method = self._new_method(leads)
        elif not set(leads) & set(known := self._method.given_leads):
            if not self._stream:
                raise Unusable(
                    f"The control's leads ({', '.join(known)}) are not among these "
                    f"({', '.join(leads)}). Give a control with the same leads."
                )
            events += self._notice("None of the reference's leads is left, so the patient is learned anew.")
            events += self._method.conclude(self.t, final=True) + self._cut_episode_short(self.t)
            self._marks.forget(self.t)
            self._relearns.clear()
            self._method = self._new_method(leads)
            # Nothing could end them now. Nobody has accepted the change, so a high one stays latched.
            events += [each for kind in EPISODE_KINDS for each in self._alarms.end(self.t, kind, "relearn")]
            events.append(Mark(bed=self.bed, t=self.t, what="relearn"))
        elif extra := [name for name in leads if name not in known]:
            events += self._notice(
                f"Not analysed until Relearn, for want of a reference: {', '.join(extra)}."
            )
        if not self._stream and (control := self._method.procedure.control).reference:
            self._method.expect_only(leads)
            events.append(self._method.procedure.announce(control))
        self._leads = leads
        self._restart_stream(fs)
        return events

    def feed(self, samples_uv: ArrayLike) -> list[Event]:
        """Take rows of samples, a column for each lead, NaN where missing."""
        if (rows := np.asarray(samples_uv)).dtype != np.float32:
            with np.errstate(over="ignore"):
                rows = rows.astype(np.float32)
        if rows.ndim != 2 or rows.shape[1] != len(self._leads):
            raise ValueError(
                f"Samples of shape {rows.shape} don't fit the {len(self._leads)} leads given to connect()."
            )
        if not len(rows):
            return []
        assert self._method
        if self._leads != (known := self._method.given_leads):
            missing = np.full(len(rows), np.nan, np.float32)
            rows = np.column_stack(
                [rows[:, self._leads.index(name)] if name in self._leads else missing for name in known]
            )
        self._alarms.restarting = False
        return self._alarms.end(self.t, "no_data") + self._take(rows)

    def skip(self, n_samples: int) -> list[Event]:
        """A gap: the same as feeding that many rows of NaN, but quick however long it is."""
        stream, events = self._open_stream(), []
        assert self._method
        while n_samples > 0:
            if self._empty_steps > _DORMANT_STEPS and stream.empty:
                n = min(n_samples, self._samples_before_command())
                stream.leap(n)
                events += self._obey_waiting()
            else:
                n = min(n_samples, stream.room)
                events += self._take(np.full((n, len(self._method.given_leads)), np.nan, np.float32))
            n_samples -= n
        return events

    def command(self, command: Command) -> list[Event]:
        """Obey now, or when signal time reaches the command's `t`. A refusal comes back as a notice."""
        t = self.now if command.t is None else command.t
        if command.command == "correct" and t > self.now + SAME_TIME_S and type(command) is not OlderCommand:
            return self._notice(
                f"Moving the mark was refused: that time is {t - self.now:.0f} s ahead. Give a past time."
            )
        if t > self.now + LONGEST_WAIT_S:
            return self._notice(
                f"{command.command} refused: t = {t:.0f} s is over a week away. Give t in seconds of "
                f"signal, now {self.t:.0f}, not as a clock time; or leave it out."
            )
        if not math.isfinite(t) or (len(self._waiting) >= _MOST_WAITING and t > self.now):
            return self._notice(f"{command.command} refused: its time, {t} s, cannot be waited for.")
        if t > self.now + SAME_TIME_S:
            bisect.insort(self._waiting, (t, command), key=lambda waiting: waiting[0])
            return []
        return self._obey(command, t)

    def silence(self, seconds: float, since_unix_s: float | None = None) -> list[Event]:
        """Say how long no sample has come, by the wall clock."""
        if seconds < self._settings.alarms.no_data_s:
            return []
        facts = Facts("ecg_stopped" if self.t else "no_ecg_yet")
        return self._alarms.sound(self.t, "no_data", "low", facts, unix_s=since_unix_s)

    def technical_alarm(self, kind: str, message: str | None, unix_s: float | None = None) -> list[Event]:
        """Raise a technical alarm on behalf of the service, or with None clear it."""
        return (
            self._alarms.sound(self.t, kind, "low", Facts(detail=message), message, unix_s=unix_s)
            if message
            else self._alarms.end(self.t, kind, unix_s=unix_s)
        )

    def flush(self) -> list[Event]:
        """The signal has ended: analyse what was waiting for look-ahead. The engine takes no more samples."""
        if not self._stream or not self._method or self._flushed:
            return []
        self._flushed, events = True, []
        stream = copy.deepcopy(self._stream)
        while stream.step - LAG_STEPS - 1 < self.t:
            stream.push(np.full((stream.room, len(self._method.given_leads)), np.nan, np.float32))
            events += self._method.step(stream.step, stream.take(), self.t, ended=True)
        for t, command in self._waiting:
            events += self._notice(
                f"{command.command} was not applied: it was due {t - self.t:g} s after the signal ends."
            )
        return events + self._method.learned.ischemia.episodes.end(self.t, "unresolved", None)

    def _take(self, rows: Samples) -> list[Event]:
        stream, events = self._open_stream(), []
        while len(rows):
            assert self._method
            n = min(stream.room, self._samples_before_command()) if self._waiting else stream.room
            stream.push(rows[:n])
            rows = rows[n:]
            if not stream.room:
                self._empty_steps = self._empty_steps + 1 if stream.empty else 0
                step, second = stream.step, stream.take()
                if self._empty_steps <= _DORMANT_STEPS:
                    events += self._method.step(step, second, stream.t, ended=False)
            if self._waiting:
                events += self._obey_waiting()
        return events

    def _samples_before_command(self) -> int:
        assert self._stream
        wait_s = self._waiting[0][0] - self.t if self._waiting else math.inf
        return max(1, math.ceil(min(wait_s, 1e12) * self._stream.fs - 1e-6))

    def _obey_waiting(self) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0][0] <= self.t + SAME_TIME_S:
            t, command = self._waiting.pop(0)
            events += self._obey(command, t)
        return events

    def _obey(self, command: Command, t: float) -> list[Event]:
        try:
            match command.command:
                case "inflate" | "deflate" | "contrast" as what:
                    return [*self._marks.add(what, t)]
                case "correct":
                    return [*self._marks.move(t, self.now)]
                case "undo":
                    return self._undo(command)
                case "relearn":
                    return self._relearn(command.confirm)
                case "set_limits":
                    self.limits.set(command.limits, self._method.leads if self._method else ())
                    return self._enforce_limits()
                case "same_patient":
                    return self._alarms.end(self.now, QUESTION, "answered")
                case "acknowledge":
                    return self._alarms.acknowledge(self.now)
                case "pause_audio" | "resume_audio" as what:
                    paused_s = self._settings.alarms.audio_pause_s if what == "pause_audio" else 0.0
                    return [Audio(bed=self.bed, t=self.now, paused_s=paused_s)]
            raise Refused("it is for the service, not the engine")
        except Refused as refusal:
            return self._notice(f"{command.command.capitalize().replace('_', ' ')} refused: {refusal}.")

    def _undoable(self, *, injections: bool = True) -> MarkAt | None:
        """The last mark since the relearn, or else the relearn itself."""
        mark = self._marks.last if injections else self._marks.last_of_balloon
        return mark or (MarkAt("relearn", self._relearns[-1].t) if self._relearns else None)

    def _undo(self, command: Command) -> list[Event]:
        if not (mark := self._undoable(injections=type(command) is not OlderCommand)):
            raise Refused("there is no mark yet")
        if command.mark_t is not None and abs(command.mark_t - mark.t) > SAME_TIME_S:
            raise Refused("that mark is no longer the last one. Check History before you undo again")
        return self._undo_relearn() if mark.what == "relearn" else [*self._marks.undo(mark, self.now)]

    def _relearn(self, confirmed: bool) -> list[Event]:
        if self._marks.inflated:
            raise Refused(
                "the balloon is up, and an ischemic wave must not become the reference. Deflate first"
            )
        if self._alarms.physiological and not confirmed:
            raise Refused(
                "an alarm is on, and the changed wave would become the reference. "
                'Send it again with "confirm": true'
            )
        t = self.now
        events = self._method.conclude(t) + self._cut_episode_short(t) if self._method else []
        marks = self._marks.forget(t)
        if self._method and self._stream:
            self._relearns.append(_Relearn(t, self._method.given_leads, self._method.learned, marks))
            if self._leads == self._method.given_leads:
                self._method.begin(t)
            else:
                self._method = self._new_method(self._leads)
                self._restart_stream(self._stream.fs)
        accepted = (*EPISODE_KINDS, "qrs_change")
        events += [alarm for kind in accepted for alarm in self._alarms.withdraw(t, kind, "relearn")]
        return [*events, Mark(bed=self.bed, t=t, what="relearn")]

    def _undo_relearn(self) -> list[Event]:
        assert self._method and self._stream
        if not set(self._relearns[-1].leads) & set(self._leads):
            raise Refused("none of the earlier reference's leads is connected")
        relearn, t = self._relearns.pop(), self.now
        events = self._cut_episode_short(t)
        if relearn.leads == self._method.given_leads:
            relearn.learned.procedure.beats = self._method.procedure.beats
            if (relearn.learned.patterns.gain != self._method.learned.patterns.gain).any():
                relearn.learned.procedure.leave_out(0.0)
        else:
            self._method = self._new_method(relearn.leads)
            self._restart_stream(self._stream.fs)
        self._method.learned = relearn.learned
        self._marks.recall(relearn.marks)
        # These alarms were raised against the reference that is given up. A high one stays latched.
        events += [alarm for kind in EPISODE_KINDS for alarm in self._alarms.end(t, kind, "undo")]
        events += relearn.learned.ischemia.episodes.undo_relearn(t)
        events.append(Mark(bed=self.bed, t=relearn.t, what="undo", undoes="relearn", undone_t=t))
        return events + self._notice("The relearn is undone: the earlier reference is back.")

    def _cut_episode_short(self, t: float) -> list[Event]:
        assert self._method
        return self._method.learned.ischemia.episodes.end(t, "relearned", t)

    def _enforce_limits(self) -> list[Event]:
        self._alarms.limits, self._alarms.st_setup = self.limits.in_force, self.limits.st_setup
        self._settings = replace(self._settings, alarms=self._alarms.limits)
        if self._method:
            self._method.settings = self._settings
        return [self.limits.event(self.bed, self.now)]

    def _new_method(self, leads: Sequence[str]) -> Method:
        return Method(self.bed, leads, self.t, self._settings, self._marks, self._alarms, self._on_beat)

    def _restart_stream(self, fs: float) -> None:
        assert self._method
        self._stream = Stream(
            fs, len(self._method.given_leads), self.t, self._stream.step if self._stream else 0
        )

    def _open_stream(self) -> Stream:
        if not self._stream or self._flushed:
            raise ValueError("The engine takes samples only between connect() and flush().")
        return self._stream

    def _notice(self, message: str) -> list[Event]:
        return [Notice(bed=self.bed, t=self.now, message=message)]


def _checked(fs: float, leads: Sequence[str]) -> tuple[str, ...]:
    names = tuple(map(canonical, leads))
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise Unusable(
            f"A rate of {fs:g} Hz is outside {MIN_FS_HZ:g}–{MAX_FS_HZ:g} Hz. Resample, or correct --fs."
        )
    if not 1 <= len(names) <= MAX_LEADS or len(set(names)) < len(names):
        raise Unusable(
            f"The leads ({', '.join(names)}) must be 1 to {MAX_LEADS} different ones. Name them with --leads."
        )
    return names
