"""The `complexes` event: each lead's mean beat, now and at baseline."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.qrs.beats import LENGTH, MARK
from dsp.stream import FS, MS
from dsp.t_wave.delineation import TWave
from dsp.t_wave.indices import ST_AFTER_J_MS, levels_uv
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WindowBeats
from sinks.events import Complexes, MeanBeats

_STRIDE = 2  # nothing above 40 Hz is left, and this event is the largest
_BEFORE_NEXT = 30  # columns; the drawing stops short of the next QRS complex


def complexes_event(bed: str, result: WindowResult) -> list[Complexes]:
    """There is none without enough normal beats."""
    window, control, measurement = result.window, result.control, result.measurement
    if not result.present.any():
        return []
    wave, was = (measurement.now.t_wave, measurement.reference.t_wave) if measurement else (None, None)
    now, baseline = _mean_beats(window, control.leads, result.present, wave), None
    if reference := control.reference:
        baseline = _mean_beats(reference, control.leads, reference.quality.present, was)
    return [
        Complexes(bed=bed, t=window.end, fs=FS / _STRIDE, start_ms=-MARK * MS, now=now, baseline=baseline)
    ]


def _mean_beats(window: WindowBeats, leads: tuple[str, ...], present: Bools, wave: TWave | None) -> MeanBeats:
    stack = window.stack
    mean_uv = window.mean_ecg_uv
    isoelectric_uv = mean_uv[:, MARK] - levels_uv(mean_uv.astype(np.float32), stack.qrs_on, float(MARK))
    stop = int(min(stack.next_qrs - _BEFORE_NEXT, LENGTH))
    beats_uv = (mean_uv - isoelectric_uv[:, None])[:, :stop:_STRIDE]
    return MeanBeats(
        leads_uv={
            name: row
            for name, on, uv in zip(leads, present, beats_uv, strict=True)
            if on and (row := _whole(uv))
        },
        qrs_on_ms=_ms(stack.qrs_on),
        j_ms=_ms(stack.qrs_end),
        st_ms=_ms(stack.qrs_end + ST_AFTER_J_MS / MS),
        t_peak_ms=_ms(wave.peak) if wave else None,
        t_end_ms=_ms(wave.end) if wave else None,
    )


def _whole(beat_uv: Floats) -> list[int]:
    """Up to the first missing sample."""
    known = np.isfinite(beat_uv)
    return beat_uv[: known.size if known.all() else known.argmin()].round().astype(int).tolist()


def _ms(column: float) -> float:
    return round(float(column - MARK) * MS, 1)
