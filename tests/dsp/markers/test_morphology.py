import numpy as np
import pytest

from dsp.markers import NotMeasurable, morphology
from dsp.warping import Wave

SHAPE = 300 * np.sin(np.linspace(0, np.pi, 41)) ** 2


def test_a_wider_wave_differs_in_time_and_a_lower_one_in_amplitude():
    # Centred on each other, the points of 200 and 220 ms lie from 0 to 10 ms apart.
    assert morphology.differences(Wave(SHAPE, 200), Wave(SHAPE, 220)) == pytest.approx((5, 0, 0, 0), abs=0.3)
    assert morphology.differences(Wave(SHAPE, 200), Wave(0.8 * SHAPE, 200)) == pytest.approx(
        (0, 0, -20, 0), abs=0.1
    )


def test_short_term_variability_is_the_usual_distance_from_the_mean_wave():
    waves = [Wave(SHAPE, 200 + 8 * (-1) ** beat) for beat in range(20)]
    assert morphology.short_term_variability(waves) == pytest.approx([2, 0, 0, 0], abs=0.2)


def test_the_bins_are_the_farthest_full_pair_about_the_median():
    rr_s = np.repeat([0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 1.0], [49, 50, 60, 200, 60, 50, 80])
    slow, fast = morphology.farthest_bins(rr_s)
    assert (set(rr_s[slow]), set(rr_s[fast])) == ({0.9}, {0.7})


@pytest.mark.parametrize("rr_s", [[], np.repeat([0.79, 0.8, 0.81], 100)])
def test_a_steady_rate_has_no_restitution(rr_s):
    with pytest.raises(NotMeasurable, match="RR range"):
        morphology.farthest_bins(np.array(rr_s))


def test_flat_waves_are_refused():
    with pytest.raises(NotMeasurable, match="flat"):
        morphology.short_term_variability([Wave(np.zeros(41), 200)] * 20)
