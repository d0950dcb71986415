"""How a window differs from the control: all that the ischemia alarms judge."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats
from monitor.engine.reference.result import WindowResult


@dataclass(frozen=True)
class Change:
    """Arrays have an entry for each lead. What could not be measured is NaN."""

    end: float
    present: Bools
    st_uv: Floats
    t_uv: Floats  # the RMS distance of the T wave from the control's; below 0 if it is lower
    d_w_ms: float
    wider_ms: float  # Tpe


def describe(result: WindowResult) -> Change:
    measurement, reference = result.measurement, result.control.reference
    t_uv = np.full(len(result.present), np.nan)
    if reference and result.present.any():
        now_uv, was_uv = (
            stack.mean_uv[:, reference.stack.t_span] - stack.mean_uv[:, int(stack.qrs_on) - 2, None]
            for stack in (result.window.stack, reference.stack)
        )
        moved_uv = np.where(result.present[:, None], now_uv - was_uv, np.nan)
        t_uv = np.copysign(np.sqrt((moved_uv**2).mean(axis=1)), moved_uv.sum(axis=1))
    return Change(
        end=result.window.end,
        present=result.present,
        st_uv=result.st_change_uv,
        t_uv=t_uv,
        d_w_ms=measurement.d_w_ms if measurement else math.nan,
        wider_ms=measurement.now.duration_ms - measurement.reference.duration_ms if measurement else math.nan,
    )
