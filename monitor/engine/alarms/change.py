"""How a window differs from the control: all that the ischemia alarms judge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.stream import MS
from dsp.t_wave.own_marks import OwnMarks
from dsp.t_wave.st_t import newest_st_t_uv
from monitor.engine.conditions import Conditions
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import STEP_S, WindowBeats


@dataclass(frozen=True)
class Change:
    """Arrays have an entry for each lead. What could not be measured is NaN."""

    end: float
    learning: bool
    fresh: bool  # its last step has a normal beat; in an outage, windows go on for a while with old beats
    present: Bools
    st_uv: Floats
    t_uv: Floats  # the RMS distance of the T wave from the control's; below 0 if it is lower
    newest_uv: Floats  # two rows, from the last step's beats alone: the ST level, and the mean ST-T level
    error_uv: Floats  # the standard error of the window's mean T wave; 0 in a lead that is not read
    d_w_ms: float
    own_d_w_ms: Floats
    error_ms: float  # the standard error of the window's mean Tpe
    wider_ms: float  # Tpe
    rr_s: float
    conditions: Conditions
    qrs_wider_ms: float
    limits_uv: Floats  # each lead's own ST limit: NaN if it has none, and 0 if it is switched off
    new_leads: Bools  # they are still learning their baseline

    def unmeasured(self) -> "Change":
        return replace(self, st_uv=self.st_uv * np.nan, t_uv=self.t_uv * np.nan)


class Changes:
    """Makes the `Change` of each window in turn."""

    def __init__(self) -> None:
        self._known: tuple[WindowBeats, OwnMarks, Floats] | None = None
        self._qrs: tuple[float, float] | None = None  # fixed, so that a wandering J point reads as no change

    def of(self, result: WindowResult, lead_limits_uv: Mapping[str, float]) -> Change:
        measurement, reference, window = result.measurement, result.control.reference, result.window
        present = result.present
        t_uv, own_d_w_ms, *_ = unknown = np.full((4, len(present)), np.nan)
        newest_uv, error_uv = unknown[2:], np.zeros(len(present))
        limits_uv = np.array([lead_limits_uv.get(name, math.nan) for name in result.control.leads])
        qrs_wider_ms = math.nan
        if reference and present.any():
            if not self._known or self._known[0] is not reference:
                self._known = reference, OwnMarks(reference.stack), _t_waves_uv(reference, reference)
            self._qrs = self._qrs or (reference.stack.qrs_on, reference.stack.qrs_end)
            _, own_marks, was_uv = self._known
            clean = present & result.control.usable
            moved_uv = np.where(clean[:, None], _t_waves_uv(window, reference) - was_uv, np.nan)
            t_uv = np.copysign(np.sqrt((moved_uv**2).sum(axis=1) / was_uv.shape[1]), moved_uv.sum(axis=1))
            own_d_w_ms = own_marks.d_w_ms(window.stack, clean)
            # Noise that hides the window's ST level hides that of a few beats all the more.
            readable = np.isfinite(result.st_uv) & clean
            newest_uv = np.where(
                readable, newest_st_t_uv(window.stack, window.end - STEP_S, *self._qrs), np.nan
            )
            newest_uv[0] += (
                window.moved_uv(result.points) - reference.moved_uv(result.points) - window.flutter_uv
            )
            qrs_wider_ms = (window.stack.qrs_end - window.stack.qrs_on - self._qrs[1] + self._qrs[0]) * MS
            error_uv = np.where(readable, window.quality.noise_uv, 0) / math.sqrt(len(window.normal))
        return Change(
            end=window.end,
            fresh=any(beat.t > window.end - STEP_S for beat in window.normal),
            learning=result.control.learning(window.end),
            present=present,
            st_uv=result.st_change_uv,
            t_uv=t_uv,
            newest_uv=newest_uv,
            error_uv=error_uv,
            d_w_ms=measurement.d_w_ms if measurement else math.nan,
            rr_s=window.stack.rr_s if present.any() else math.nan,
            own_d_w_ms=own_d_w_ms,
            error_ms=measurement.now.error_ms if measurement else math.nan,
            wider_ms=measurement.now.duration_ms - measurement.reference.duration_ms
            if measurement
            else math.nan,
            conditions=result.conditions,
            qrs_wider_ms=qrs_wider_ms,
            limits_uv=limits_uv,
            new_leads=result.control.new_leads,
        )


def _t_waves_uv(window: WindowBeats, reference: WindowBeats) -> Floats:
    mean_uv = window.stack.mean_uv
    return mean_uv[:, reference.stack.t_span] - mean_uv[:, int(window.stack.qrs_on) - 2, None]
