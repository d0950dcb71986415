import numpy as np
import pytest

from dsp.markers import NotMeasurable
from dsp.markers.t_shape import peak_to_end, symmetry

COLUMNS = np.arange(120.0)


@pytest.mark.parametrize("polarity", [1, -1])
def test_area_and_time_ratios_are_those_of_a_slow_straight_rise_and_a_curved_fall(polarity):
    wave = np.where(COLUMNS < 70, (COLUMNS - 10) / 60, 1 - ((COLUMNS - 70) / 30) ** 2).clip(0)
    assert symmetry(polarity * wave, 10, 70, 100) == pytest.approx((30 / 20, 2), rel=1e-3)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(("peak", "end"), [(58, 85), (62, 80)])
def test_tpe_of_a_gaussian_does_not_depend_on_the_rough_marks(polarity, peak, end):
    # x·exp(−x²/2) falls to a third of its maximum at x = 2.181.
    wave = polarity * np.exp(-0.5 * ((COLUMNS - 60.3) / 10) ** 2)
    assert peak_to_end(wave, peak, end) == pytest.approx(21.81, abs=0.15)


def test_a_flat_wave_has_no_outline():
    with pytest.raises(NotMeasurable, match="flat"):
        symmetry(np.zeros(120), 10, 70, 100)
    with pytest.raises(NotMeasurable, match="flat"):
        peak_to_end(np.zeros(120), 70, 100)
