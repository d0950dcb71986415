"""The markers of one beat, taken on the mean of a few seconds' normal beats."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.markers import NotMeasurable, loop, qt, t_shape
from dsp.qrs.beats import MARK, Heartbeat
from dsp.quantile import column_quantiles, middle
from dsp.stream import MS
from dsp.t_wave.stack import average_beats
from dsp.t_wave.tpe import LEAST_WAVES
from monitor.engine.markers.findings import Findings
from monitor.engine.markers.run import QRS_END, QRS_ON, RR, T_END, T_ON, T_PEAK, qt_ms

_QRS_REACH = 4  # columns: 30 ms in all
_TAIL = 6  # columns after T end


class MeanBeat:
    """`measures` has a row for each of `beats`; `rows` are the leads to use."""

    def __init__(self, beats: Sequence[Heartbeat], measures: Floats, rows: Ints) -> None:
        marked = np.isfinite(measures[:, T_END])
        self._beats = [beat for beat, has_marks in zip(beats, marked.tolist(), strict=True) if has_marks]
        self._measures, self._rows = measures[marked], rows

    def note_qt(self, found: Findings) -> None:
        found.measure("qt_ms", self._qt_ms)
        found.measure("qtc_ms qtc_fridericia_ms", self._qtc_ms)

    def note_loop(self, found: Findings) -> None:
        found.measure("tcrt t_pt_deg tmd_deg", self._directions)
        found.measure("twr", lambda: loop.residuum(self._axes[0]))
        found.measure("t_u t_c roundness", lambda: loop.complexity(self._axes[0]))
        found.measure("non_planarity", lambda: loop.non_planarity(self._axes[0]))

    def note_shape(self, found: Findings) -> None:
        found.measure("t_ra t_rt", lambda: t_shape.symmetry(self._first_uv, *self._marks[T_ON : T_END + 1]))
        found.measure("tpe_ms", lambda: MS * t_shape.peak_to_end(self._first_uv, *self._marks[T_PEAK:]))

    def _qt_ms(self) -> float:
        self._need_beats()
        return middle(qt_ms(self._measures))

    def _qtc_ms(self) -> tuple[float, float]:
        if np.isnan(rr_s := self._marks[RR]):
            raise NotMeasurable("no two normal beats follow each other")
        return qt.bazett(self._qt_ms(), rr_s), qt.fridericia(self._qt_ms(), rr_s)

    def _directions(self) -> tuple[float, float, float]:
        onset = min(int(self._marks[QRS_ON]), MARK - _QRS_REACH)
        qrs = slice(MARK - _QRS_REACH - onset, MARK + _QRS_REACH + 1 - onset)
        return loop.directions(
            self._uv[:, onset : self._st_t.stop], qrs, slice(self._st_t.start - onset, None)
        )

    @cached_property
    def _marks(self) -> Floats:
        self._need_beats()
        return column_quantiles(self._measures, 0.5)

    @cached_property
    def _st_t(self) -> slice:
        return slice(int(self._marks[QRS_END]) + 1, int(self._marks[T_END]) + 2)

    @cached_property
    def _uv(self) -> Floats:
        """Leads by columns to just past T end, from the isoelectric level."""
        st_t, onset = self._st_t, int(self._marks[QRS_ON])
        if not len(self._rows):
            raise NotMeasurable("no lead is usable")
        beats_uv = np.array([beat.ecg_uv for beat in self._beats]).take(self._rows, axis=1)
        mean_uv = average_beats(beats_uv, st_t.start, st_t.stop)[0][:, : st_t.stop + _TAIL]
        mean_uv -= mean_uv[:, max(onset - 4, 0) : max(onset - 1, 1)].mean(axis=1, keepdims=True)
        if np.isnan(mean_uv[:, onset:].sum()):
            raise NotMeasurable("a lead has gaps in most beats")
        return mean_uv

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        return loop.principal_axes(self._uv[:, self._st_t])

    @cached_property
    def _first_uv(self) -> Floats:
        """The first principal component."""
        return np.nan_to_num(self._axes[1][:, 0] @ self._uv)

    def _need_beats(self) -> None:
        if len(self._beats) < LEAST_WAVES:
            raise NotMeasurable(f"fewer than {LEAST_WAVES} normal beats have a measurable T wave")
