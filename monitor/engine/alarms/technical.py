"""Alarms that say the monitor cannot see: `lead_off`, `noise` and `not_measurable`.

One bad spell is one alarm. It keeps its kind while its message follows the cause, except that a lead coming
off is always `lead_off`. A noisy lead that costs no d_w is only a state, which the window tells.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools
from dsp.qrs.beats import Second
from monitor.engine.alarms.annunciator import Annunciator, clock
from monitor.engine.alarms.rhythm import Rhythm
from monitor.engine.reference.measurement import TOO_NOISY
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WINDOW_S
from sinks.events import Event, Quality

_KINDS = ("lead_off", "noise", "not_measurable")
_OFF_STEPS = 2
_LOSSY = 0.05  # the share of samples missing, from which they are named as the cause
_HOLD_S = 30.0  # of d_w in every window, before a spell is over
_RELAPSE_S, _RELAPSE_HOLD_S = 300.0, 90.0  # trouble that has come back once is trusted less


class _Trouble(NamedTuple):
    kind: str
    message: str
    gist: object  # the message is renewed when this changes


class Sight:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], t: float, rhythm: Rhythm) -> None:
        self._alarms, self._leads, self._rhythm = alarms, np.array(leads), rhythm
        self.expected = np.ones(len(leads), bool)
        self._dead_steps = np.zeros(len(leads), int)
        self._no_beat = np.zeros(len(leads), bool)
        self._missing = 0.0  # the share of samples, over about a window
        self._measured_at = self._patient_from = t
        self._blind: _Trouble | None = None
        self._lost_d_w = self._relapsed = False  # in this spell
        self._troubled_at, self._ended_at = t, -math.inf

    def allow_learning(self, t: float) -> None:
        """The first window of a new reference is still to come; that is no blindness."""
        self._measured_at = self._patient_from = t

    def on_second(self, t: float, second: Second) -> list[Event]:
        live, received = second.live, second.received.max()
        self._missing += (1 - received - self._missing) / WINDOW_S
        if not received and (self._alarms.is_on("no_data") or self._alarms.is_on("samples_lost")):
            self._dead_steps[self._dead_steps < _OFF_STEPS] = 0  # that alarm has said it
            if self._alarms.is_on("no_data"):
                self._patient_from = t
            return self._announce(t, self._blind) if self._blind and not self._kind else []
        self._dead_steps = np.where(live, 0, self._dead_steps + 1)
        self._no_beat &= live
        self.expected |= live
        if trouble := self._leads_off(received) or self._unreadable() or self._blind:
            return self._announce(t, trouble)
        return self._recover(t, kind) if (kind := self._kind) else []

    def on_window(self, t: float, result: WindowResult, qualities: list[Quality], live: Bools) -> list[Event]:
        """What it finds is announced with the next second."""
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
            self._troubled_at = t
        return []

    @property
    def _kind(self) -> str | None:
        return next(filter(self._alarms.is_on, _KINDS), None)

    def _leads_off(self, received: float) -> _Trouble | None:
        off = self._leads[self.expected & ((self._dead_steps >= _OFF_STEPS) | self._no_beat)].tolist()
        if not off:
            return None
        if len(off) < self.expected.sum():
            rest = "The other leads are still monitored"
            rest = f"No d_w since {clock(self._measured_at)}" if self._blind else rest
            message = f"No ECG in {', '.join(off)}: check the electrodes. {rest}"
        elif received:
            message = "All leads are flat: check the patient, then the cable"
        else:
            message = (
                "All leads are missing their samples: check the patient, then the source and the network"
            )
        return _Trouble("lead_off", message, message)

    def _unreadable(self) -> _Trouble | None:
        if (since := self._rhythm.unreadable_since) is None:
            return None
        message = f"No lead can be read since {clock(since)}: check the patient, then the electrodes"
        return _Trouble("noise", message, "unreadable")

    def _why(self, reason: str, by_noise: bool) -> _Trouble:
        since = f"No steady d_w since {clock(self._measured_at)}"
        if self._missing > _LOSSY or self._alarms.is_on("samples_lost"):
            return _Trouble("not_measurable", f"{since}: too many samples are missing", "missing")
        if by_noise and not self._alarms.is_on("check_patient"):
            return _Trouble("noise", f"{since} because of noise: check the electrodes", "noise")
        return _Trouble("not_measurable", f"{since}: {reason}", "other")

    def _announce(self, t: float, trouble: _Trouble) -> list[Event]:
        kind, events = self._kind, []
        if not kind:
            self._lost_d_w, self._relapsed = False, t - self._ended_at < _RELAPSE_S
        elif trouble.kind == "lead_off" != kind:
            events, kind = self._alarms.end(t, kind), None
        # A loose lead may have been acknowledged long ago. That it now costs d_w is news.
        worse = bool(self._blind or trouble.gist == "unreadable") and not self._lost_d_w
        self._lost_d_w, self._troubled_at = self._lost_d_w or worse, t
        gist = trouble.gist, self._lost_d_w
        return events + self._alarms.sound(t, kind or trouble.kind, "low", trouble.message, gist, again=worse)

    def _recover(self, t: float, kind: str) -> list[Event]:
        hold_s = _RELAPSE_HOLD_S if self._relapsed else 0 if kind == "lead_off" else _HOLD_S
        if t - self._troubled_at >= hold_s:
            self._lost_d_w, self._ended_at = False, t
            return self._alarms.end(t, kind)
        if kind != "lead_off":
            return []
        return self._alarms.sound(
            t, kind, "low", "The ECG comes and goes: check the electrodes and the cable", "back"
        )
