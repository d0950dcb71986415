"""The events that tell a window's result."""

import numpy as np

from monitor.engine.beat_events import number
from monitor.engine.reference.measurement import Measurement
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WindowBeats
from sinks.events import Event, Indices, Lead, PhaseName, Quality, Waves, Window


def window_events(
    bed: str, seen: float, result: WindowResult, qualities: list[Quality], cautions: dict[str, str]
) -> tuple[Window, list[Event]]:
    """The window event, and its waves if it has any."""
    window, stats, shown = result.window, result.stats, result.shown
    measurement = shown or None
    markers = measurement.markers[0] if measurement else [np.nan] * 4
    r_d = number(result.r_d[0], 3) if measurement else None
    control = result.measurement
    left_s = result.control.choosing_until - window.end if result.phase == "learning" else np.nan
    st, t_a, t_w, t_pe = (number(value, 1) for value in result.indices)
    r_st, r_t_a, r_t_w, r_t_pe = (number(value, 2) for value in result.r_indices)
    event = Window(
        bed=bed,
        t=window.end,
        start=window.start,
        seen=round(seen, 6),
        phase=result.phase,
        beats=len(window.beats),
        used=measurement.now.used if measurement else 0,
        hr_bpm=window.hr_bpm and round(window.hr_bpm, 1),
        d_w_ms=number(markers[0], 4),
        d_w_control_ms=number(control.d_w_ms, 4) if control else None,
        d_w_nl_ms=number(markers[1], 4),
        d_a_pct=number(markers[2], 3),
        d_a_nl_pct=number(markers[3], 3),
        r_d=r_d,
        sigma_ms=number(stats.sigma_ms[0], 5),
        v_s=number(measurement.now.v_s, 8) if measurement else None,
        reason=None if r_d is not None else _why_no_r_d(result),
        r_d_kind="fit" if result.phase == "inflation" else "level",
        sigma_source="published" if stats.borrowed else "control",
        learning_left_s=number(left_s, 1),
        t_class=("biphasic" if measurement.now.t_wave.biphasic else "monophasic") if measurement else None,
        warnings=tuple(cautions.values()),
        cautions=tuple(cautions),
        leads=_leads(result, qualities),
        indices=Indices(
            st_uv=st, t_a_uv=t_a, t_w_ms=t_w, t_pe_ms=t_pe, r_st=r_st, r_t_a=r_t_a, r_t_w=r_t_w, r_t_pe=r_t_pe
        ),
    )
    return event, [_waves(bed, window.end, measurement)] if measurement else []


def bare_window_event(bed: str, seen: float, window: WindowBeats, phase: PhaseName, reason: str) -> Window:
    return Window(
        bed=bed,
        t=window.end,
        start=window.start,
        seen=round(seen, 6),
        phase=phase,
        beats=len(window.beats),
        used=0,
        hr_bpm=window.hr_bpm and round(window.hr_bpm, 1),
        reason=reason,
    )


def _why_no_r_d(result: WindowResult) -> str | None:
    if not result.shown:
        return result.shown.reason
    return result.pending or (None if result.measurement else result.measurement.reason)


def _waves(bed: str, t: float, measurement: Measurement) -> Waves:
    reference, mean = measurement.reference, measurement.now
    return Waves(
        bed=bed,
        t=t,
        reference_uv=reference.waves_uv[0].round(1).tolist(),
        reference_ms=round(reference.duration_ms, 3),
        mean_uv=mean.waves_uv[0].round(1).tolist(),
        mean_ms=round(mean.duration_ms, 3),
        gamma_ms=measurement.gamma_ms.round(2).tolist(),
    )


def _leads(result: WindowResult, qualities: list[Quality]) -> dict[str, Lead]:
    names, shown = result.control.leads, result.shown
    d_w_ms, control_ms = (
        measurement.markers[1:, 0] if measurement else np.full(len(names), np.nan)
        for measurement in (shown, result.measurement)
    )
    r_d = np.where(np.isnan(d_w_ms), np.nan, result.r_d[1:])
    table = np.array(
        [
            d_w_ms.round(4),
            r_d.round(3),
            result.st_uv.round(1),
            control_ms.round(4),
            result.st_change_uv.round(1),
        ]
    )
    leads = {}
    for name, quality, row in zip(names, qualities, table.T.tolist(), strict=True):
        d_w, r, st, control, st_change = (value if value == value else None for value in row)
        reason = None
        if quality != "good" and (d_w is None or st is None):
            reason = f"the lead is {quality}"
        elif d_w is None:
            reason = "its Tpe segment falls too little, now or in the reference" if shown else shown.reason
        elif r is None:
            reason = result.pending or "too few windows with a d_w in this lead"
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
