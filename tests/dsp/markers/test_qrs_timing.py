import numpy as np
import pytest

from dsp.markers.qrs_timing import lateness
from dsp.qrs.beats import LENGTH, MARK
from dsp.qrs.shapes import AFTER, BEFORE


def qrs(columns, at):
    return np.outer([1000, -400, 700], np.exp(-0.5 * ((np.arange(columns) - at) / 4) ** 2))


@pytest.mark.parametrize("late", [-0.4, 0, 0.25])
def test_a_shift_between_samples_is_found_despite_an_offset_and_a_missing_lead(late):
    ecg_uv = (qrs(LENGTH, MARK + late) + 200).astype(np.float32)
    ecg_uv[2] = np.nan
    assert lateness(ecg_uv, qrs(BEFORE + AFTER, BEFORE)) == pytest.approx(late, abs=0.02)
