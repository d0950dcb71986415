"""How a window differs from the control reference, in the terms that tell ischemia from its look-alikes."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.stream import MS
from monitor.engine.reference.control import ControlStats
from monitor.engine.reference.measurement import MeanTpe, Measurement
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WindowBeats

_SOLID_FALL_UV = 100.0  # below this, a single lead's d_w jumps with every wiggle
_CLEAR_T_UV = 35.0  # a T wave's mean height, not its peak
_MANY_LEADS = 4
_POSTURAL_ST_UV = 100.0  # with more ST change than this, a message must not suggest posture


@dataclass(frozen=True)
class Shape:
    """Arrays have an entry for each lead. Where there are many, figures need two leads to agree."""

    d_w_ms: float
    excess_ms: float  # over d_w at rest
    error_ms: float  # the standard error of the window's mean Tpe
    tpe_wider_ms: float  # than at rest
    usable: Bools
    moved_uv: Floats  # of the T wave
    lead_excess_ms: float
    st_uv: float
    inverted: Bools  # all false unless enough leads are
    rr_was_s: float
    rr_now_s: float
    qrs_wider_ms: float
    qrs_turn_deg: float  # from the leads' covariance, to which the timing of the mark is nothing
    new_class: bool  # monophasic for biphasic, or the reverse

    def companions(self) -> list[str]:
        """What else has changed that alters a T wave. An occlusion can cause any of these too."""
        rate = f"heart rate {60 / self.rr_was_s:.0f} → {60 / self.rr_now_s:.0f}"
        guess = " (posture?)" if self.st_uv < _POSTURAL_ST_UV else ""
        found = {
            rate: abs(self.rr_now_s / self.rr_was_s - 1) > 0.12,
            f"QRS {self.qrs_wider_ms:+.0f} ms (conduction?)": abs(self.qrs_wider_ms) > 20,
            f"QRS axis turned {self.qrs_turn_deg:.0f}°{guess}": self.qrs_turn_deg > 10,
            "a new T-wave class": self.new_class,
        }
        return [words for words, holds in found.items() if holds]


def describe(result: WindowResult, measurement: Measurement, rest: ControlStats) -> Shape:
    now, was = result.window, result.control.reference
    assert was
    usable, many = measurement.now.usable, len(measurement.now.usable) >= _MANY_LEADS
    ours, theirs = (np.cov(window.quality.qrs_uv[usable]).ravel() for window in (now, was))
    cosine = ours @ theirs / math.sqrt((ours @ ours) * (theirs @ theirs))
    solid = (_falls_uv(measurement.reference) > _SOLID_FALL_UV) & (
        _falls_uv(measurement.now) > _SOLID_FALL_UV / 2
    )
    beyond_ms = (measurement.markers[:, 0] - rest.d_w_ms - 2 * rest.sigma_ms)[1:]
    leads_excess_ms = np.where(solid & (beyond_ms > 0), beyond_ms, 0)
    t_now_uv, t_was_uv = _t_height_uv(now), _t_height_uv(was)
    turned = _slope_uv(now, measurement.now) * _slope_uv(was, measurement.reference) < 0
    inverted = (
        usable & turned & (t_now_uv * np.sign(t_was_uv) < -_CLEAR_T_UV) & (np.abs(t_was_uv) > _CLEAR_T_UV)
    )
    return Shape(
        d_w_ms=measurement.d_w_ms,
        excess_ms=measurement.d_w_ms - rest.robust_d_w_ms,
        error_ms=measurement.now.error_ms,
        tpe_wider_ms=measurement.now.duration_ms - measurement.reference.duration_ms - rest.tpe_wider_ms,
        usable=usable,
        moved_uv=now.t_waves_moved_uv(was) * usable,
        lead_excess_ms=float(np.sort(leads_excess_ms)[-2]) if many else 0.0,
        st_uv=float(np.sort(np.fmax(np.abs(result.st_change_uv), 0))[-1 - many]),
        inverted=inverted & (inverted.sum() > many),
        rr_was_s=was.stack.rr_s,
        rr_now_s=now.stack.rr_s,
        qrs_wider_ms=(now.stack.qrs_end - now.stack.qrs_on - was.stack.qrs_end + was.stack.qrs_on) * MS,
        qrs_turn_deg=math.degrees(math.acos(math.sqrt(np.clip(cosine, 0, 1)))),
        new_class=measurement.now.t_wave.biphasic != measurement.reference.t_wave.biphasic,
    )


def _falls_uv(mean: MeanTpe) -> Floats:
    return mean.waves_uv[1:, 0] - mean.waves_uv[1:, -1]


def _slope_uv(window: WindowBeats, mean: MeanTpe) -> Floats:
    return window.stack.mean_uv[:, round(mean.t_wave.peak)] - window.stack.mean_uv[:, round(mean.t_wave.end)]


def _t_height_uv(window: WindowBeats) -> Floats:
    """The mean of the later T wave above the isoelectric level. Marks alone flip with a biphasic wave."""
    stack = window.stack
    t_waves_uv = stack.mean_uv[:, stack.t_span]
    return t_waves_uv[:, t_waves_uv.shape[1] // 3 :].mean(axis=1) - stack.mean_uv[:, int(stack.qrs_on) - 2]
