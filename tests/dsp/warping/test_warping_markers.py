import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import dsp
from benchmarks.dsp.warping_waves import SHAPES, SHIFTS, bell, known_pair

U = np.linspace(0, 1, 201)
U33 = np.linspace(0, 1, 33)


def markers(result):
    return np.array([result.d_w_ms, result.d_w_nl_ms, result.d_a_pct, result.d_a_nl_pct])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shift", SHIFTS)
def test_a_known_warp_is_measured_within_two_hundredths_of_a_ms_and_two_percent(shape, shift):
    for true_ms in (0.1, 0.25, 0.5, 1, 3, 10, 20):
        reference, wave = known_pair(SHAPES[shape], SHIFTS[shift], true_ms, 250)
        assert abs(dsp.compare(reference, wave, 1000).d_w_ms - true_ms) <= 0.02 + 0.02 * true_ms


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scale", [1e-6, 0.5, 1.3])
def test_scaling_the_amplitude_moves_only_d_a(shape, scale):
    reference, wave = known_pair(SHAPES[shape], SHIFTS["bow"], 3, 201)
    scaled = dsp.compare(reference, dsp.Wave(scale * wave.values, wave.duration_ms), 1000)
    assert scaled.d_w_ms == pytest.approx(dsp.compare(reference, wave, 1000).d_w_ms, abs=1e-4)
    assert scaled.d_a_pct == pytest.approx(100 * (scale - 1), abs=0.1)
    assert scaled.d_a_nl_pct < 0.1


def test_the_warp_of_monotone_waves_is_the_closed_form():
    reference, wave = 300 * np.cos(1.4 * U), 200 * (1 - np.linspace(0, 1, 231)) ** 1.5
    done_r, done_s = ((f[0] - f) / (f[0] - f[-1]) for f in (reference, wave))
    expected = np.interp(done_r, done_s, np.arange(231))
    assert dsp.compare(reference, wave, 1000).gamma_ms == pytest.approx(expected, abs=0.05)


def test_the_markers_follow_their_definitions():
    reference = SHAPES["notched"](U)
    wave = 200 * bell(np.linspace(0, 1, 221), 0.3, 0.1) + 230 * bell(np.linspace(0, 1, 221), 0.7, 0.13)
    result = dsp.compare(reference, wave, 1000)
    t, gamma = result.t_ms, result.gamma_ms
    warped, norm = np.interp(gamma, np.arange(221), wave), np.linalg.norm
    line = minimize_scalar(lambda slope: np.abs(gamma - slope * t - np.median(gamma - slope * t)).mean())
    expected = [
        np.abs(gamma - t).mean(),
        line.fun,
        100 * np.sign((warped - reference).sum()) * norm(warped - reference) / norm(reference),
        100 * norm(reference / norm(reference) - warped / norm(warped)),
    ]
    assert markers(result) == pytest.approx(expected, rel=0.02)  # sums over samples, against integrals


def test_a_uniform_stretch_has_no_non_linear_part():
    wave = SHAPES["biphasic"](U)
    assert markers(dsp.compare(wave, dsp.Wave(wave, 210), 1000)) == pytest.approx([5, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("shape", ["Tpe", "notched", "biphasic"])
def test_d_w_does_not_depend_on_the_number_of_points(shape):
    def d_w(reference_points, points):
        u, v = np.linspace(0, 1, reference_points), np.linspace(0, 1, points)
        wave = SHAPES[shape](v + 0.02 * np.sin(np.pi * v)) + 30 * v**8
        return dsp.compare(dsp.Wave(SHAPES[shape](u), 90), dsp.Wave(wave, 93.3), 1000).d_w_ms

    assert [d_w(33, 33), d_w(33, 400), d_w(91, 47)] == pytest.approx([d_w(900, 900)] * 3, abs=0.03)


@pytest.mark.parametrize("where", [0, 0.9, 1])
def test_d_w_does_not_jump_as_a_wiggle_makes_a_wave_non_monotone(where):
    fall = 150 * (1 + np.cos(np.pi * U33))
    waves = [fall + size_uv * bell(U33, where, 0.04) for size_uv in np.linspace(-15, 15, 601)]
    assert {bool((np.diff(wave) < 0).all()) for wave in waves} == {True, False}
    d_w = [dsp.compare(dsp.Wave(fall, 100), dsp.Wave(wave, 102), 1000).d_w_ms for wave in waves]
    assert np.abs(np.diff(d_w)).max() < 0.02


@pytest.mark.parametrize("size_uv", [-1e-3, -1e-9, 1e-9, 1e-3])
@pytest.mark.parametrize("where", [0.9, 1])
def test_a_tiny_wiggle_in_a_level_tail_does_not_decide_the_warp(size_uv, where):
    level = 150 * (1 + np.cos(np.pi * np.minimum(U33 / 0.8, 1)))
    pair = dsp.Wave(level, 100), dsp.Wave(level + size_uv * bell(U33, where, 0.03), 100)
    assert dsp.compare(*pair, 1000).d_w_ms < 0.01
    assert dsp.compare(*reversed(pair), 1000).d_w_ms < 0.01


rough_waves = st.lists(st.integers(-3, 3), min_size=4, max_size=150).filter(lambda v: len(set(v)) > 1)


@given(rough_waves, rough_waves)
def test_any_two_waves_give_finite_markers_and_a_rising_warp_that_joins_their_ends(reference, wave):
    result = dsp.compare(reference, wave, 500)
    assert np.isfinite(markers(result)).all()
    assert (np.diff(result.gamma_ms) > 0).all()
    assert result.gamma_ms[[0, -1]] == pytest.approx([0, 2 * (len(wave) - 1)])
    assert result.t_ms == pytest.approx(2 * np.arange(len(reference)))


@given(rough_waves)
def test_a_wave_does_not_differ_from_itself(wave):
    assert markers(dsp.compare(wave, wave, 1000)) == pytest.approx([0] * 4, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_correlation_takes_out_a_delay_between_samples_and_the_polarity(sign):
    reference, wave = bell(U, 0.45, 0.11), sign * bell(U, 0.45 + 7.4 / 200, 0.11)
    result = dsp.compare(reference, wave, 1000, align="correlation")
    assert result.lag_ms == pytest.approx(7.4, abs=0.02)
    assert result.gamma_ms[[0, 70, 110, -1]] == pytest.approx([-7.4, 70, 110, 192.6], abs=0.05)
    assert abs(result.d_a_pct) < 0.1
    assert result.d_w_ms < dsp.compare(reference, sign * wave, 1000).d_w_ms / 5
