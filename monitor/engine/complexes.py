"""The `complexes` event: each lead's mean beat, now and at baseline."""

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Bools
from dsp.qrs.beats import LENGTH, MARK
from dsp.stream import FS, MS
from dsp.t_wave.delineation import TWave
from dsp.t_wave.indices import AUTOMATIC, ISOELECTRIC_MS, Points, levels_uv
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.window import WindowBeats
from sinks.events import Complexes, MeanBeats

_STRIDE = 2  # nothing above 40 Hz is left, and this event is the largest
_BEFORE_NEXT = 30  # columns; the drawing stops short of the next QRS complex


class Drawing:
    """The baseline is drawn again only when it changes."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._reference: WindowBeats | None = None
        self._points = AUTOMATIC
        self._baseline: MeanBeats | None = None

    def of(self, result: WindowResult) -> list[Complexes]:
        """There is none without enough normal beats."""
        window, control, measurement = result.window, result.control, result.measurement
        if not result.present.any():
            return []
        if (reference := control.reference) is not self._reference or result.points != self._points:
            self._reference, self._points = reference, result.points
            self._baseline = (
                _drawn(reference, control.leads, reference.quality.present, self._points)
                if reference
                else None
            )
        now, baseline = _drawn(window, control.leads, result.present, self._points), self._baseline
        if measurement and baseline:
            now, baseline = (
                _marked(now, measurement.now.t_wave),
                _marked(baseline, measurement.reference.t_wave),
            )
        fs, start_ms = FS / _STRIDE, -MARK * MS
        return [Complexes(bed=self._bed, t=window.end, fs=fs, start_ms=start_ms, now=now, baseline=baseline)]


def _drawn(window: WindowBeats, leads: tuple[str, ...], present: Bools, points: Points) -> MeanBeats:
    stack, mean_uv = window.stack, window.mean_ecg_uv
    qrs_on, st_point = points.columns(stack.qrs_on, stack.qrs_end)
    isoelectric_uv = mean_uv[:, MARK] - levels_uv(mean_uv.astype(np.float32), qrs_on, float(MARK))
    beats_uv = (
        mean_uv[:, : int(min(stack.next_qrs - _BEFORE_NEXT, LENGTH)) : _STRIDE] - isoelectric_uv[:, None]
    )
    whole = np.logical_and.accumulate(np.isfinite(beats_uv), axis=1)  # up to the first missing sample
    rows = np.where(whole, beats_uv, 0).round().astype(int).tolist()
    lengths = (whole.sum(axis=1) * present).tolist()
    return MeanBeats(
        leads_uv={name: row[:n] for name, row, n in zip(leads, rows, lengths, strict=True) if n},
        qrs_on_ms=_ms(stack.qrs_on),
        j_ms=_ms(stack.qrs_end + points.j_shift_ms / MS),
        st_ms=_ms(st_point),
        qrs_end_ms=_ms(stack.qrs_end),
        iso_ms=_ms(qrs_on + ISOELECTRIC_MS / MS),
    )


def _marked(beats: MeanBeats, wave: TWave) -> MeanBeats:
    return replace(beats, t_peak_ms=_ms(wave.peak), t_end_ms=_ms(wave.end))


def _ms(column: float) -> float:
    return round(float(column - MARK) * MS, 1)
