"""The latest beats, reduced to what the markers of many beats need."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.leads import independent
from dsp.markers.qrs_timing import lateness
from dsp.qrs.beats import LENGTH, MARK, Heartbeat
from dsp.stream import FS, MS
from monitor.engine.markers.run import COLUMNS, ISOELECTRIC, LATE_MS, MEASURES, RUN_BEATS, STRIDE, Run
from sinks.events import Beat

_QRS_POINTS = slice(MARK - 10, MARK + 11, 4)
_LONGEST_GAP_S = 10.0


class RecentBeats:
    """A ring of `RUN_BEATS` places. A beat that was missed keeps its place, so that odd and even hold."""

    def __init__(self, leads: Sequence[str]) -> None:
        self.leads = tuple(leads)
        self.count = 0  # places filled since the last long gap
        self._measures = np.full((RUN_BEATS, len(MEASURES)), np.nan)
        self._waves_uv = np.zeros((RUN_BEATS, len(leads), len(COLUMNS)), np.float32)
        self._levels_uv = np.zeros((RUN_BEATS, len(leads)), np.float32)
        self._qrs_uv = np.zeros((RUN_BEATS, len(leads), len(range(LENGTH)[_QRS_POINTS])), np.float32)
        self._t, self._usual_rr_s, self._was_normal = -math.inf, math.inf, False

    def follows(self, beat: Heartbeat) -> bool:
        """Whether this beat carries the run on, or a gap ends it."""
        return beat.t - self._t <= _LONGEST_GAP_S

    def add(self, beat: Heartbeat, event: Beat) -> Floats:
        """Returns the beat's `MEASURES`."""
        missed = self._missed(beat)
        for _ in range(missed):
            self._measures[self._next_place()] = np.nan
        place, normal = self._next_place(), beat.label == "normal"
        marks, rr_s = _marks(beat, event) if normal else [math.nan] * 6, math.nan
        if beat.rr_s and normal and self._was_normal and not missed:
            late_ms = marks[0] - self._measures[place - 1, LATE_MS]
            rr_s = self._usual_rr_s = beat.t - self._t + late_ms / 1000
        self._t, self._was_normal = beat.t, normal
        self._measures[place] = (beat.t, rr_s, *marks)
        if normal:
            self._levels_uv[place] = beat.smooth_uv[:, int(beat.qrs_on) - ISOELECTRIC]
            self._waves_uv[place] = beat.smooth_uv[:, COLUMNS[0] :: STRIDE] - self._levels_uv[place, :, None]
            self._qrs_uv[place] = beat.ecg_uv[:, _QRS_POINTS]
        return self._measures[place].copy()

    def run(self, usable: Bools, since: float = -math.inf) -> Run:
        """The latest beats, in the independent leads among the usable. None if all are before `since`."""
        count = self.count if self._t >= since else 0
        places = np.arange(max(count - RUN_BEATS, 0), count) % RUN_BEATS
        rows = independent_rows(self.leads, usable)
        both = places[:, None], rows
        return Run(
            self._measures[places], self._waves_uv[both], self._qrs_uv[both], self._levels_uv[both], rows
        )

    def _missed(self, beat: Heartbeat) -> int:
        if not self.follows(beat):
            self.count, self._usual_rr_s, self._was_normal = 0, math.inf, False
            return 0
        intervals = (beat.t - self._t) / self._usual_rr_s
        if intervals < 1.75 or not self._was_normal:
            return 0
        self._usual_rr_s = math.inf  # if the rate has really halved, the next interval will say so
        return round(intervals) - 1

    def _next_place(self) -> int:
        self.count += 1
        return (self.count - 1) % RUN_BEATS


def independent_rows(leads: Sequence[str], usable: Bools) -> Ints:
    rows = np.flatnonzero(usable)
    return rows[independent([leads[row] for row in rows.tolist()])]


def _marks(beat: Heartbeat, event: Beat) -> list[float]:
    times = (event.t_on, event.t_peak, event.t_end)
    t_marks = [math.nan if t is None else MARK + (t - beat.t) * FS for t in times]
    return [lateness(beat.ecg_uv, beat.family.shape_uv) * MS, beat.qrs_on, beat.qrs_end, *t_marks]
