"""Gives leads that were connected late a place in the reference."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from dsp.arrays import Bools, Samples
from dsp.qrs.beats import LENGTH
from monitor.engine.reference.measurement import Measurement
from monitor.engine.reference.window import WindowBeats


def grafted(reference: WindowBeats, window: WindowBeats, leads: Bools, compared: Measurement) -> WindowBeats:
    """The reference, with the window's beats in these leads.

    All leads share one set of T marks. So the new T waves are moved to where the reference has its own.
    """
    then, now, j_point = compared.reference.t_wave, compared.now.t_wave, reference.stack.qrs_end
    columns = np.arange(LENGTH)
    shifts = np.interp(columns, [j_point, then.peak, then.end], [0, now.peak - then.peak, now.end - then.end])

    def joined(old_uv: Samples, new_uv: Samples) -> Samples:
        rows_uv = old_uv.copy()
        rows_uv[leads] = [np.interp(columns + shifts, columns, row_uv) for row_uv in new_uv[leads]]
        return rows_uv

    beats = [
        replace(old, ecg_uv=joined(old.ecg_uv, new.ecg_uv), smooth_uv=joined(old.smooth_uv, new.smooth_uv))
        for old, new in zip(reference.normal, cycle(window.normal))
    ]
    return reference.with_beats(beats)
