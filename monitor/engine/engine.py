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
from monitor.engine.alarms.annunciator import AGAINST_REFERENCE, QUESTION, Annunciator, clock
from monitor.engine.inputs import Unusable
from monitor.engine.limits import PatientLimits
from monitor.engine.method import Learned, Method, OnBeat
from monitor.engine.reference.marks import Marks, Refused
from monitor.settings import Settings
from sinks.events import Alarm, Command, Event, Mark, Notice

_DORMANT_STEPS = 600  # after ten minutes without a sample, empty windows say nothing new
_MOST_UNDONE = 4
_MOST_WAITING, _LONGEST_WAIT_S = 256, 7 * 86400


class _Relearn(NamedTuple):
    """What it takes to undo one."""

    t: float
    leads: tuple[str, ...]
    learned: Learned
    marks: tuple[list[float], float]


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
        self._flushed = False

    @property
    def t(self) -> float:
        """Signal time: seconds since the first sample, gaps included."""
        return self._stream.t if self._stream else 0.0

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

    def adopt_alarms(self, shown: Sequence[Alarm]) -> list[Event]:
        """After a restart: what has sounded stands, whatever this engine made of the same samples."""
        return self._alarms.adopt(self.t, shown)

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
            events += self._method.conclude(self.t, final=True)
            self._marks.forget(self.t)
            self._relearns.clear()
            self._method = self._new_method(leads)
            # Nothing could end them now. Nobody has accepted the change, so a high one stays latched.
            events += [alarm for kind in AGAINST_REFERENCE for alarm in self._alarms.end(self.t, kind)]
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
        t = self.t if command.t is None else command.t
        if t > self.t + _LONGEST_WAIT_S:
            return self._notice(
                f"{command.command} refused: t = {t:.0f} s is over a week away. Give t in seconds of "
                f"signal, now {self.t:.0f}, not as a clock time; or leave it out."
            )
        if not math.isfinite(t) or (len(self._waiting) >= _MOST_WAITING and t > self.t):
            return self._notice(f"{command.command} refused: its time, {t} s, cannot be waited for.")
        if t > self.t + 1e-6:
            bisect.insort(self._waiting, (t, command), key=lambda waiting: waiting[0])
            return []
        return self._obey(command, t)

    def silence(self, seconds: float) -> list[Event]:
        """Say how long no sample has come, by the wall clock."""
        if seconds < self._settings.alarms.no_data_s:
            return []
        what = "The ECG has stopped" if self.t else "No ECG has arrived yet"
        return self._alarms.sound(
            self.t, "no_data", "low", f"{what}: nothing is monitored. Check the source and the network"
        )

    def trouble(self, kind: str, message: str | None) -> list[Event]:
        """Raise a technical alarm on behalf of the service, or with None clear it."""
        return (
            self._alarms.sound(self.t, kind, "low", message, message)
            if message
            else self._alarms.end(self.t, kind)
        )

    def flush(self) -> list[Event]:
        """The signal has ended: analyse what was waiting for look-ahead. The engine takes no more samples."""
        if not self._stream or not self._method or self._flushed:
            return []
        self._flushed, events = True, []
        stream = copy.deepcopy(self._stream)
        while stream.step - LAG_STEPS - 1 < self.t:
            stream.push(np.full((stream.room, len(self._method.given_leads)), np.nan, np.float32))
            events += self._method.step(stream.step, *stream.take(), self.t, ended=True)
        for t, command in self._waiting:
            events += self._notice(
                f"{command.command} at {t:g} s was not applied: the signal ends at {self.t:g} s."
            )
        return events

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
                    events += self._method.step(step, *second, stream.t, ended=False)
            if self._waiting:
                events += self._obey_waiting()
        return events

    def _samples_before_command(self) -> int:
        assert self._stream
        wait_s = self._waiting[0][0] - self.t if self._waiting else math.inf
        return max(1, math.ceil(min(wait_s, 1e12) * self._stream.fs - 1e-6))

    def _obey_waiting(self) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0][0] <= self.t + 1e-6:
            t, command = self._waiting.pop(0)
            events += self._obey(command, t)
        return events

    def _obey(self, command: Command, t: float) -> list[Event]:
        try:
            if command.command == "undo" and self._relearns and not self._marks.balloons:
                return self._undo_relearn()
            if command.command in ("inflate", "deflate", "undo", "correct", "contrast"):
                return [*self._marks.apply(command, t)]
            if command.command == "set_limits":
                self.limits.set(command.limits)
                return self._enforce_limits()
            if command.command == "same_patient":
                return self._alarms.end(self.t, QUESTION)
            if command.command == "acknowledge":
                return self._alarms.acknowledge(self.t)
            if command.command == "relearn":
                return self._relearn(command.confirm)
            raise Refused("it is for the service, not the engine")
        except Refused as refusal:
            return self._notice(f"{command.command.capitalize().replace('_', ' ')} refused: {refusal}.")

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
        events = self._method.conclude(self.t) if self._method else []
        marks = self._marks.forget(self.t)
        if self._method and self._stream:
            self._relearns.append(_Relearn(self.t, self._method.given_leads, self._method.learned, marks))
            if self._leads == self._method.given_leads:
                self._method.begin(self.t)
            else:
                self._method = self._new_method(self._leads)
                self._restart_stream(self._stream.fs)
        events += [alarm for kind in AGAINST_REFERENCE for alarm in self._alarms.withdraw(self.t, kind)]
        return [*events, Mark(bed=self.bed, t=self.t, what="relearn")]

    def _undo_relearn(self) -> list[Event]:
        assert self._method and self._stream
        if not set(self._relearns[-1].leads) & set(self._leads):
            raise Refused("none of the earlier reference's leads is connected")
        relearn = self._relearns.pop()
        if relearn.leads == self._method.given_leads:
            relearn.learned.procedure.beats = self._method.procedure.beats
        else:
            self._method = self._new_method(relearn.leads)
            self._restart_stream(self._stream.fs)
        self._method.learned = relearn.learned
        self._marks.recall(relearn.marks)
        # They were raised against the reference that is given up. A high one stays latched.
        ended = [alarm for kind in AGAINST_REFERENCE for alarm in self._alarms.end(self.t, kind)]
        notice = self._notice(f"The relearn at {clock(relearn.t)} is undone: the earlier reference is back.")
        return [*ended, Mark(bed=self.bed, t=relearn.t, what="undo"), *notice]

    def _enforce_limits(self) -> list[Event]:
        self._alarms.limits = self.limits.in_force
        self._settings = replace(self._settings, alarms=self._alarms.limits)
        if self._method:
            self._method.settings = self._settings
        return [self.limits.event(self.bed, self.t)]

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
        return [Notice(bed=self.bed, t=self.t, message=message)]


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
