"""The level of the ST segment and of the whole ST-T wave, in a few beats."""

import numpy as np

from dsp.arrays import Floats
from dsp.quantile import column_quantiles
from dsp.stream import MS
from dsp.t_wave.indices import ST_AFTER_J_MS
from dsp.t_wave.stack import AFTER_J_MS, BeatStack

_LEAST_BEATS = 3  # for a median that one stray beat can't move


def newest_st_t_uv(stack: BeatStack, since: float, qrs_on: float, qrs_end: float) -> Floats:
    """Two rows of leads: the median beat's ST level and mean ST-T level, from that time on.

    The mean level is the wave's area, to which the timing of the T wave is nothing.
    """
    beats_uv = stack.smooth_uv[-max(sum(beat.t >= since for beat in stack.beats), _LEAST_BEATS) :]
    levels_uv = np.empty((len(beats_uv), 2, beats_uv.shape[1]))
    levels_uv[:, 0] = beats_uv[:, :, round(qrs_end + ST_AFTER_J_MS / MS)]
    span = slice(start := int(qrs_end + AFTER_J_MS / MS), max(stack.t_span.stop, start + 10))
    levels_uv[:, 1] = beats_uv[:, :, span].sum(axis=2) / (span.stop - span.start)
    levels_uv -= beats_uv[:, None, :, int(qrs_on) - 2]
    return column_quantiles(levels_uv.reshape(len(beats_uv), -1), 0.5).reshape(2, -1)
