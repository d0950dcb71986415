"""A run of consecutive beats: which of them each marker may use, and whether their rate allows it."""

from functools import cached_property

import numpy as np

from dsp.arrays import Bools, Floats, Ints, Samples
from dsp.markers import NotMeasurable, alternans, qt
from dsp.markers.baseline import levelled
from dsp.markers.v_index import qrs_modes, v_index
from dsp.qrs.beats import LENGTH, MARK
from dsp.quantile import middle
from dsp.stream import MS

RUN_BEATS, LEAST_BEATS = 128, 64
STRIDE = 4  # 62.5 Hz, for waves with nothing above 20 Hz
COLUMNS = np.arange(MARK + 4, LENGTH, STRIDE)
ST_T_MS = 350.0
ISOELECTRIC = 3  # columns before QRS onset

# The marks are columns of the beat's stretch. RR is NaN unless both its beats are normal.
MEASURES = T, RR, LATE_MS, QRS_ON, QRS_END, T_ON, T_PEAK, T_END = range(8)

_LEAST_SHARE = 0.75
_MOST_DRIFT, _MOST_RR_STEP = 0.1, 0.12
_STRAY = 3.0  # times the usual distance from the mean beat
_STRAY_QT_SDS, _STRAY_QT_MS = 5.0, 4.0


def qt_ms(measures: Floats) -> Floats:
    return (measures[:, T_END] - measures[:, QRS_ON]) * MS - measures[:, LATE_MS]


def tpe_ms(measures: Floats) -> Floats:
    return (measures[:, T_END] - measures[:, T_PEAK]) * MS


class Run:
    """Arrays have a row for each beat. Asking for what the beats can't give raises NotMeasurable."""

    def __init__(
        self, measures: Floats, waves_uv: Samples, qrs_uv: Samples, levels_uv: Samples, rows: Ints
    ) -> None:
        self.measures, self.rows = measures, rows
        self.t_s, self.rr_s = measures[:, T], measures[:, RR]
        self._waves_uv, self._qrs_uv, self._levels_uv = waves_uv, qrs_uv, levels_uv
        self._normal = np.isfinite(measures[:, QRS_ON])

    @cached_property
    def mean_rr_s(self) -> float:
        """Of enough beats, in a regular rhythm."""
        if len(self.rr_s) < LEAST_BEATS:
            raise NotMeasurable(f"fewer than {LEAST_BEATS} beats in a row")
        known_s, steps_s = self.rr_s[np.isfinite(self.rr_s)], np.abs(self.rr_s[1:] - self.rr_s[:-1])
        self._need_most(self._normal, "normal")
        if len(known_s) < len(self.rr_s) / 2 or not middle(steps_s) < _MOST_RR_STEP * known_s.mean():
            raise NotMeasurable("the rhythm is irregular")
        return float(known_s.mean())

    @cached_property
    def steady_qt_ms(self) -> Floats:
        """NaN for a beat whose mark went astray."""
        self._need_steady_rate()
        # The QRS complex as a whole is placed far better than its onset.
        values_ms = qt_ms(self.measures) + (self.measures[:, QRS_ON] - self._mark(QRS_ON)) * MS
        off_ms = np.abs(values_ms - middle(values_ms))
        kept = off_ms < max(_STRAY_QT_SDS * 1.48 * middle(off_ms), _STRAY_QT_MS)
        self._need_most(kept, "marked at their T end")
        return np.where(kept, values_ms, np.nan)

    @cached_property
    def st_t_uv(self) -> Floats:
        """Beats by leads by the points of the 350 ms after the J point; NaN for a beat that is no use."""
        rr_s, start = self.mean_rr_s, self._mark(QRS_END)
        points, waves_uv, kept = self._cut(start, start + ST_T_MS / MS)
        t_s = (COLUMNS[points] - self._mark(QRS_ON) + ISOELECTRIC) * MS / 1000
        drifts_uv_s = np.full(self._levels_uv.shape, np.nan)
        drifts_uv_s[:-1] = (self._levels_uv[1:] - self._levels_uv[:-1]) / self.rr_s[1:, None]
        drifts_uv_s[~kept] = np.nan
        return levelled(waves_uv, t_s, drifts_uv_s, rr_s)

    @cached_property
    def alternans_waves_uv(self) -> Floats:
        return alternans.even_minus_odd(self.st_t_uv)

    def alternans_uv(self) -> float:
        return float(alternans.rms(self.alternans_waves_uv).max())

    def qtvi(self) -> float:
        return qt.qtvi(self.steady_qt_ms, self.rr_s)

    def v_index_ms(self) -> float:
        self._need_steady_rate()
        self._need_most(np.isfinite(self.measures[:, T_END]), "marked at their T end")
        _, waves_uv, kept = self._cut(self._mark(QRS_END) + 40 / MS, self._mark(T_END) + 48 / MS)
        kept &= np.isfinite(self.rr_s + self._qrs_uv.sum(axis=(1, 2)))
        if kept.sum() < LEAST_BEATS / 2:
            raise NotMeasurable("too few clean beats follow a normal one")
        modes, parity = qrs_modes(self._qrs_uv[kept].astype(float)), np.flatnonzero(kept) % 2
        disturbances = np.column_stack([modes, self.rr_s[kept], parity])
        return v_index(waves_uv[kept].astype(float), STRIDE * MS, disturbances)

    def _mark(self, which: int) -> float:
        return middle(self.measures[:, which].copy())

    def _cut(self, start: float, stop: float) -> tuple[slice, Samples, Bools]:
        """The points between two columns, short of the next QRS complex; the waves; and which are clean."""
        if not len(self.rows):
            raise NotMeasurable("no lead is usable")
        first, last = COLUMNS.searchsorted([start, stop]).tolist()
        whole = np.isfinite(self._waves_uv[self._normal, :, first:last].sum(axis=1)).mean(axis=0)
        last = first + int((whole >= 0.9 * whole.max(initial=0)).sum())
        if (last - first) * STRIDE * MS < 150:
            raise NotMeasurable("the heart is too fast to leave 150 ms of ST-T")
        waves_uv = np.ascontiguousarray(self._waves_uv[:, :, first:last])
        flat_uv = waves_uv.reshape(len(waves_uv), -1)
        kept = self._normal & np.isfinite(flat_uv.sum(axis=1))
        self._need_most(kept, "whole in the leads used")
        off_uv = flat_uv - flat_uv[kept].mean(axis=0)
        distance_uv = np.sqrt(np.einsum("ij,ij->i", off_uv, off_uv) / off_uv.shape[1], dtype=float)
        kept &= distance_uv <= _STRAY * middle(distance_uv[kept]) + 1
        self._need_most(kept, "free of artefacts")
        return slice(first, last), waves_uv, kept

    def _need_steady_rate(self) -> None:
        mean_s, known_s = self.mean_rr_s, self.rr_s[np.isfinite(self.rr_s)]
        quarters_s = known_s[len(known_s) % 4 :].reshape(4, -1).mean(axis=1)
        if np.abs(quarters_s - mean_s).max() > _MOST_DRIFT * mean_s:
            raise NotMeasurable("the heart rate is unsteady")

    @staticmethod
    def _need_most(beats: Bools, what: str) -> None:
        if beats.sum() < _LEAST_SHARE * len(beats):
            raise NotMeasurable(f"under {_LEAST_SHARE:.0%} of the beats are {what}")
