"""All that is known of one window, and the events that tell it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.leads import STANDARD
from dsp.t_wave.quality import NOISY_UV, still_present
from monitor.engine.beat_events import number
from monitor.engine.reference.control import Rest
from monitor.engine.reference.phase import Baseline, Reading
from monitor.engine.reference.window import Span
from monitor.settings import Settings
from sinks.events import Event, Indices, Lead, Phase, Quality, Waves, Window


@dataclass(frozen=True)
class Observation:
    """A reading that is a string says why there is none."""

    span: Span
    phase: Phase
    baseline: Baseline  # the control's
    rest: Rest
    control: Reading | str
    shown: Reading | str  # against the inflation's own reference, where the published method has one
    r_d: Floats  # by rows, as in `Reading`
    pending: str | None  # why there is no R_d yet
    indices: Floats
    r_indices: Floats

    @cached_property
    def present(self) -> Bools:
        if not self.span.enough:
            return np.zeros(len(self.baseline.leads), bool)
        reference, quality = self.baseline.reference, self.span.quality
        return still_present(quality, reference.quality) if reference else quality.present

    @cached_property
    def st_uv(self) -> Floats:
        return np.where(self.present, self.span.quality.st_uv if self.span.enough else np.nan, np.nan)

    @cached_property
    def st_change_uv(self) -> Floats:
        return self.st_uv - self.rest.st_uv

    def qualities(self, live: Bools) -> list[Quality]:
        if not self.span.enough:
            noisy = 2 * sum(beat.label == "noisy" for beat in self.span.beats) > len(self.span.beats)
            return ["off" if not on else "noisy" if noisy else "good" for on in live.tolist()]
        noisy_leads = self.span.quality.noise_uv > NOISY_UV
        if reference := self.baseline.reference:
            noisy_leads |= reference.quality.present & ~self.baseline.usable
        pairs = zip(self.present.tolist(), noisy_leads.tolist(), strict=True)
        return ["off" if not on else "noisy" if noisy else "good" for on, noisy in pairs]


def window_events(
    bed: str, seen: float, observation: Observation, qualities: list[Quality], settings: Settings
) -> tuple[Window, list[Event]]:
    """The window event, and its waves if it has any."""
    span, rest, shown = observation.span, observation.rest, observation.shown
    reading = shown if isinstance(shown, Reading) else None
    markers = reading.markers[0] if reading else [np.nan] * 4
    r_d = number(observation.r_d[0], 3) if reading else None
    control = observation.control
    left_s = observation.baseline.choosing_until - span.end if observation.phase == "learning" else np.nan
    st, t_a, t_w, t_pe = (number(value, 1) for value in observation.indices)
    r_st, r_t_a, r_t_w, r_t_pe = (number(value, 2) for value in observation.r_indices)
    window = Window(
        bed=bed,
        t=span.end,
        start=span.start,
        seen=round(seen, 6),
        phase=observation.phase,
        beats=len(span.beats),
        used=reading.now.means.used if reading else 0,
        hr_bpm=span.hr_bpm and round(span.hr_bpm, 1),
        d_w_ms=number(markers[0], 4),
        d_w_control_ms=None if isinstance(control, str) else number(control.d_w_ms, 4),
        d_w_nl_ms=number(markers[1], 4),
        d_a_pct=number(markers[2], 3),
        d_a_nl_pct=number(markers[3], 3),
        r_d=r_d,
        sigma_ms=number(rest.sigma_ms[0], 5),
        v_s=number(reading.now.means.v_s, 8) if reading else None,
        reason=None
        if r_d is not None
        else shown
        if isinstance(shown, str)
        else observation.pending or str(control),
        r_d_kind="fit" if observation.phase == "inflation" else "level",
        sigma_source="published" if rest.borrowed else "control",
        learning_left_s=number(left_s, 1),
        t_class=("biphasic" if reading.now.wave.biphasic else "monophasic") if reading else None,
        warnings=_warnings(observation, settings),
        leads=_leads(observation, qualities),
        indices=Indices(
            st_uv=st, t_a_uv=t_a, t_w_ms=t_w, t_pe_ms=t_pe, r_st=r_st, r_t_a=r_t_a, r_t_w=r_t_w, r_t_pe=r_t_pe
        ),
    )
    return window, [_waves(bed, span.end, reading)] if reading else []


def _waves(bed: str, t: float, reading: Reading) -> Waves:
    reference, mean = reading.reference.means, reading.now.means
    return Waves(
        bed=bed,
        t=t,
        reference_uv=reference.waves_uv[0].round(1).tolist(),
        reference_ms=round(reference.duration_ms, 3),
        mean_uv=mean.waves_uv[0].round(1).tolist(),
        mean_ms=round(mean.duration_ms, 3),
        gamma_ms=reading.gamma_ms.round(2).tolist(),
    )


def _leads(observation: Observation, qualities: list[Quality]) -> dict[str, Lead]:
    names, shown = observation.baseline.leads, observation.shown
    d_w_ms, control_ms = (
        np.full(len(names), np.nan) if isinstance(reading, str) else reading.markers[1:, 0]
        for reading in (shown, observation.control)
    )
    r_d = np.where(np.isnan(d_w_ms), np.nan, observation.r_d[1:])
    table = np.array(
        [
            d_w_ms.round(4),
            r_d.round(3),
            observation.st_uv.round(1),
            control_ms.round(4),
            observation.st_change_uv.round(1),
        ]
    )
    leads = {}
    for name, quality, row in zip(names, qualities, table.T.tolist(), strict=True):
        d_w, r, st, control, st_change = (value if value == value else None for value in row)
        reason = None
        if quality != "good" and (d_w is None or st is None):
            reason = f"the lead is {quality}"
        elif d_w is None:
            reason = (
                shown
                if isinstance(shown, str)
                else "its Tpe segment falls too little, now or in the reference"
            )
        elif r is None:
            reason = observation.pending or "too few windows with a d_w in this lead"
        elif st is None:
            reason = "noise hides the ST level"
        leads[name] = Lead(
            d_w_ms=d_w,
            r_d=r,
            st_uv=st,
            d_w_control_ms=control,
            st_change_uv=st_change,
            quality=quality,
            reason=reason,
        )
    return leads


def _warnings(observation: Observation, settings: Settings) -> tuple[str, ...]:
    rest, reference, warnings = observation.rest, observation.baseline.reference, []
    if rest.sigma_ms[0] > settings.analysis.unstable_sigma_ms:
        warnings.append(f"Unstable baseline: σ is {rest.sigma_ms[0]:.1f} ms, so small changes will be missed")
    if reference and rest.missing:
        warnings.append("No control: the reference was taken after the first inflation began")
    if reference and reference.end < 0:
        warnings.append("Separate control: moved electrodes or a new posture read as change")
    levels_uv = dict(zip(observation.baseline.leads, rest.st_uv.tolist(), strict=True))
    if deviated := [
        f"{name} {uv:+.0f}"
        for name, uv in levels_uv.items()
        if abs(uv) > settings.alarms.st_uv * _healthy_st(name, uv)
    ]:
        warnings.append(
            f"ST was already deviated at baseline ({', '.join(deviated)} µV); alarms see change only"
        )
    return tuple(warnings)


def _healthy_st(name: str, st_uv: float) -> float:
    """Times the usual limit. Healthy right chest leads are often raised, and a Holter lead may be one."""
    if name in STANDARD:
        return 2.5 if st_uv > 0 and name in ("V1", "V2", "V3", "V4") else 1
    return 2.5 if st_uv > 0 else 2
