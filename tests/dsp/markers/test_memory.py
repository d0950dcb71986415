import numpy as np
import pytest

from dsp.markers import NotMeasurable
from dsp.markers.memory import fit_memory, steady_slope

T_S = np.arange(2400.0)
STEPS_S = np.where(T_S // 400 % 2, 0.6, 1.0)
NOISE = np.random.default_rng(0).normal(size=len(T_S))


def remembered(h):
    return np.convolve(np.concatenate([np.ones(len(h) - 1), STEPS_S]), h / h.sum(), "valid")


@pytest.mark.parametrize(
    ("curve", "g", "slope"),
    [("linear", lambda rr: 250 + 150 * rr, 0.15), ("hyperbolic", lambda rr: 500 - 100 / rr, 0.1 / 0.8**2)],
)
def test_the_fit_finds_the_curve_its_slope_and_t90(curve, g, slope):
    fit = fit_memory(T_S, STEPS_S, g(remembered(np.exp(-np.arange(500) / 50))) + 0.3 * NOISE, 500)
    assert fit.curve == curve
    assert fit.h.sum() == pytest.approx(1)
    assert (fit.t90_s, fit.slope) == pytest.approx((50 * np.log(10), slope), rel=0.08)


def test_a_memory_that_is_no_exponential_is_timed_too():
    h = 1 / (5 + np.arange(150.0)) ** 1.5
    fit = fit_memory(T_S, STEPS_S, 60 + 40 * remembered(h) + 0.3 * NOISE, 150)
    assert fit.t90_s == pytest.approx(np.searchsorted(np.cumsum(h), 0.9 * h.sum()), rel=0.15)


def test_stray_marks_a_gap_and_a_falling_curve_do_no_harm():
    tpe_ms = 120 - 40 * remembered(np.exp(-np.arange(150) / 20)) + 0.3 * NOISE
    tpe_ms[::37] += 80
    tpe_ms[1000:1150] = np.nan
    fit = fit_memory(T_S, STEPS_S, tpe_ms, 150)
    assert (fit.t90_s, fit.slope) == pytest.approx((20 * np.log(10), -0.04), rel=0.1)


@pytest.mark.parametrize(
    ("seconds", "rr_s", "reason"),
    [(200, STEPS_S, "4 minutes"), (2400, 0.8 + 0.02 * NOISE[::-1], "RR range"), (2400, STEPS_S, "explains")],
)
def test_a_fit_without_grounds_is_refused(seconds, rr_s, reason):
    with pytest.raises(NotMeasurable, match=reason):
        fit_memory(T_S[:seconds], rr_s[:seconds], 400 + NOISE[:seconds], 500)


def test_the_slope_between_two_rates_needs_them_to_differ():
    assert steady_slope((1.0, 0.6), (90, 76)) == pytest.approx(0.035)
    with pytest.raises(NotMeasurable, match="RR range: 10 ms"):
        steady_slope((1.0, 0.99), (90, 89))
