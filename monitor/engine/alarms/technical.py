"""The technical alarms for an ECG that cannot be read: `lead_off`, `noise` and `not_measurable`.

One stretch of bad signal raises one alarm. The alarm keeps its kind while its cause changes, except that a
lead coming off is always `lead_off`. A noisy lead that costs no d_w raises nothing; the window reports it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools
from dsp.qrs.beats import Overload, Second
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.reference.measurement import TOO_NOISY
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WINDOW_S
from sinks.events import Event, Quality

_KINDS = ("lead_off", "noise", "not_measurable")
_OFF_STEPS = 2
_LOSSY = 0.05  # the share of samples missing, from which they are named as the cause
_HOLD_S = 30.0  # the alarm ends after this long with a d_w in every window
_RELAPSE_S, _RELAPSE_HOLD_S = 300.0, 90.0  # an alarm that returns this soon is held for longer


class _Problem(NamedTuple):
    kind: str
    facts: Facts


class SignalQuality:
    """Watches each lead second by second, and whether the windows can be measured."""

    def __init__(self, alarms: Annunciator, leads: Sequence[str], t: float, rhythm: Rhythm) -> None:
        self._alarms, self._leads, self._rhythm = alarms, np.array(leads), rhythm
        self.expected = np.ones(len(leads), bool)
        self._dead_steps = np.zeros(len(leads), int)
        self._no_beat = np.zeros(len(leads), bool)
        self._missing = 0.0  # the share of samples, over about a window
        self._measured_at = self._patient_from = t
        self._blind: _Problem | None = None
        self._lost_d_w = self._relapsed = False  # during the present alarm
        self._problem_at, self._ended_at = t, -math.inf

    def allow_learning(self, t: float) -> None:
        """Raise no alarm for the wait until the first window of a new reference."""
        self._measured_at = self._patient_from = t

    def on_second(self, t: float, second: Second, overloaded: Overload) -> list[Event]:
        live, received = second.live, second.received.max()
        self._missing += (1 - received - self._missing) / WINDOW_S
        outage = self._alarms.restarting or self._alarms.is_on("no_data")
        if not received and (outage or self._alarms.is_on("samples_lost")):
            self._dead_steps[self._dead_steps < _OFF_STEPS] = 0  # the electrodes are not the cause
            if outage:
                self._patient_from = t
            return self._announce(t, self._blind) if self._blind and not self._kind else []
        self._dead_steps = np.where(live, 0, self._dead_steps + 1)
        self._no_beat &= live
        self.expected |= live
        self._no_beat &= ~overloaded.wrapped & ~overloaded.clipped  # `signal` names these causes
        if self._rhythm.capture.calibrating:
            self.allow_learning(t)
        if problem := self._leads_off(received, overloaded.railed) or self._unreadable() or self._blind:
            return self._announce(t, problem)
        return self._recover(t, kind) if (kind := self._kind) else []

    def on_window(self, t: float, result: WindowResult, qualities: list[Quality], live: Bools) -> list[Event]:
        """Note what is wrong with a window. The next `on_second` raises the alarm."""
        window, measurement = result.window, result.measurement
        # Samples but no heartbeat. A lead that has only just come back is not yet to blame.
        self._no_beat = ~result.present & live & result.present.any()
        if self._no_beat.any():
            self._no_beat &= np.isfinite(window.stack.scatter_uv).all(axis=0)
        if measurement:
            self._measured_at, self._patient_from, self._blind = window.end, window.end, None
        elif window.end - self._patient_from >= self._alarms.limits.blind_s:
            self._blind = self._why(measurement.reason, measurement == TOO_NOISY or "noisy" in qualities)
        elif self._lost_d_w:
            self._problem_at = t
        return []

    @property
    def _kind(self) -> str | None:
        return next(filter(self._alarms.is_on, _KINDS), None)

    def _leads_off(self, received: float, railed: Bools) -> _Problem | None:
        lost = self.expected & ((self._dead_steps >= _OFF_STEPS) | self._no_beat)
        if railed.any() and not (lost & ~railed).any():
            return _Problem("lead_off", Facts("railed", leads=tuple(self._leads[railed].tolist())))
        off = tuple(self._leads[lost | railed].tolist())
        if not off:
            return None
        if len(off) == self.expected.sum():
            return _Problem("lead_off", Facts("all_flat" if received else "all_missing"))
        if self._blind:
            return _Problem("lead_off", Facts("leads_off_no_d_w", since=self._measured_at, leads=off))
        return _Problem("lead_off", Facts("leads_off", leads=off))

    def _unreadable(self) -> _Problem | None:
        since = self._rhythm.unreadable_since
        return None if since is None else _Problem("noise", Facts("unreadable", since=since))

    def _why(self, reason: str, by_noise: bool) -> _Problem:
        if self._missing > _LOSSY or self._alarms.is_on("samples_lost"):
            return _Problem("not_measurable", Facts("samples_missing", since=self._measured_at))
        if by_noise and not self._alarms.is_on("check_patient"):
            return _Problem("noise", Facts("noise", since=self._measured_at))
        return _Problem("not_measurable", Facts("unmeasured", reason, self._measured_at))

    def _announce(self, t: float, problem: _Problem) -> list[Event]:
        kind, facts, events = self._kind, problem.facts, []
        if not kind:
            self._lost_d_w, self._relapsed = False, t - self._ended_at < _RELAPSE_S
        elif problem.kind == "lead_off" != kind:
            events, kind = self._alarms.end(t, kind, "replaced"), None
        # A loose lead may have been acknowledged long ago, so the alarm sounds again when it costs d_w.
        worse = bool(self._blind or facts.cause == "unreadable") and not self._lost_d_w
        self._lost_d_w, self._problem_at = self._lost_d_w or worse, t
        key = facts.cause, facts.leads, self._lost_d_w
        return events + self._alarms.sound(t, kind or problem.kind, "low", facts, key, again=worse)

    def _recover(self, t: float, kind: str) -> list[Event]:
        hold_s = _RELAPSE_HOLD_S if self._relapsed else 0 if kind == "lead_off" else _HOLD_S
        if t - self._problem_at >= hold_s:
            self._lost_d_w, self._ended_at = False, t
            return self._alarms.end(t, kind)
        if kind != "lead_off":
            return []
        return self._alarms.sound(t, kind, "low", Facts("comes_and_goes"), "comes_and_goes")
