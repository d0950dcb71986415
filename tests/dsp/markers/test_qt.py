import numpy as np
import pytest

from dsp.markers import NotMeasurable, qt

T_S = np.arange(128) * 0.8


def test_the_corrections_leave_60_a_minute_alone_and_lengthen_a_fast_qt():
    assert qt.bazett(400, 1) == qt.fridericia(400, 1) == 400
    assert (qt.bazett(320, 0.64), qt.fridericia(320, 0.512)) == pytest.approx((400, 400))


def test_successive_differences_do_not_reach_across_a_missing_beat():
    qt_ms = np.concatenate([np.resize([399.0, 401.0], 40), [np.nan], np.resize([419.0, 421.0], 40)])
    assert qt.variability(qt_ms) == pytest.approx((np.sqrt(101 * 80 / 79), 2))


def test_qtvi_is_minus_two_when_qt_varies_a_tenth_as_much_as_the_rate():
    swing = np.sin(T_S)
    assert qt.qtvi(400 * (1 + 0.005 * swing), 60 / (70 * (1 + 0.05 * swing))) == pytest.approx(-2, abs=1e-3)


def test_a_fixed_rate_has_no_qtvi():
    with pytest.raises(NotMeasurable, match="does not vary"):
        qt.qtvi(400 + np.sin(T_S), np.full(128, 0.8))


@pytest.mark.parametrize("missing", [[], [5, 50, 51, 90]])
def test_each_band_holds_the_power_of_its_own_sine(missing):
    qt_ms = 400 + 0.05 * T_S + 4 * np.sin(2 * np.pi * 0.1 * T_S) + 2 * np.sin(2 * np.pi * 0.3 * T_S)
    qt_ms[missing] = np.nan
    assert qt.band_powers(T_S, qt_ms) == pytest.approx((8, 2), rel=0.1)


def test_a_few_beats_have_no_variability():
    with pytest.raises(NotMeasurable, match="fewer than 30"):
        qt.variability(np.full(20, 400.0))
