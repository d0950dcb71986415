"""The Tpe segments of a window: which are kept, and their mean warped wave in each lead."""

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.filters import between
from dsp.jit import kernel
from dsp.quantile import middle
from dsp.stream import MS
from dsp.t_wave.analysis_lead import AnalysisLead, TMarks
from dsp.t_wave.stack import BeatStack
from dsp.warping import mean_rows

POINTS = 33  # of a segment: about one every 3 ms, for a signal with nothing above 20 Hz
LEAST_WAVES = 4
WIDTH_TOLERANCE_MS = 40.0


def select(marks: TMarks) -> Bools:
    """The waves that are like the rest in shape and width."""
    columns = marks.columns
    kept = np.isfinite(columns[:, 2])
    if kept.sum() < LEAST_WAVES:
        return kept
    width_ms, tpe_ms = (columns[:, 2] - columns[:, 0]) * MS, (columns[:, 2] - columns[:, 1]) * MS
    off_ms = np.abs(tpe_ms - middle(tpe_ms))
    kept &= marks.misfit < max(2.5 * middle(marks.misfit), 0.05)
    kept &= np.abs(width_ms - middle(width_ms)) <= WIDTH_TOLERANCE_MS
    return kept & (off_ms < max(4.5 * middle(off_ms), 4.0))


def average(
    stack: BeatStack, lead: AnalysisLead, columns: Floats, kept: Bools, least_uv: Floats
) -> tuple[Floats, float, float, float]:
    """The mean waves, their duration and its standard error in ms, and the analysis lead's v_s.

    Row 0 is the analysis lead. Each lead follows, NaN if its segments fall by less than its `least_uv`.
    """
    beats_uv, (_, peaks, ends) = stack.smooth_uv[kept], columns[kept].T.copy()
    durations_ms = (ends - peaks) * MS
    segments_uv = _segments(beats_uv, lead.project(beats_uv), peaks, ends, least_uv)
    waves_uv, duration_ms, v_s = mean_rows(segments_uv, durations_ms)
    error_ms = durations_ms.std(ddof=1) / np.sqrt(len(peaks))
    return waves_uv, float(duration_ms), float(error_ms), float(v_s[0])


@kernel
def _segments(
    beats_uv: Samples, analysis_uv: Floats, peaks: Floats, ends: Floats, least_uv: Floats
) -> Floats:
    """Leads by beats by points, each lead turned so that its segments fall."""
    n, leads, length = beats_uv.shape
    out, row = np.empty((1 + leads, n, POINTS)), np.empty(length)
    for lead in range(1 + leads):
        fall = 0.0
        for beat in range(n):
            for i in range(max(int(peaks[beat]) - 1, 0), int(ends[beat]) + 3):
                row[i] = beats_uv[beat, lead - 1, i] if lead else analysis_uv[beat, i]
            stride = (ends[beat] - peaks[beat]) / (POINTS - 1)
            for point in range(POINTS):
                out[lead, beat, point] = between(row, peaks[beat] + point * stride)
            fall += (out[lead, beat, 0] - out[lead, beat, -1]) / n
        turn = np.sign(fall) if lead == 0 or abs(fall) > least_uv[lead - 1] else np.nan
        for beat in range(n):
            for point in range(POINTS):
                out[lead, beat, point] *= turn
    return out
