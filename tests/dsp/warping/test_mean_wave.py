import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsp
from benchmarks.dsp.warping_waves import SHAPES, SHIFTS, bell, known_pair

U = np.linspace(0, 1, 201)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shift", SHIFTS)
def test_the_mean_of_waves_whose_warps_cancel_is_the_wave_itself(shape, shift):
    waves = [known_pair(SHAPES[shape], SHIFTS[shift], d_w_ms, 201)[1] for d_w_ms in (-8, -1, 3, 6)]
    result = dsp.compare(SHAPES[shape](U), dsp.mean_wave(waves, 1000), 1000)
    assert result.d_w_ms < 0.1
    assert abs(result.d_a_pct) < 0.1


def test_the_duration_is_the_members_mean_between_samples():
    mean = dsp.mean_wave([SHAPES["Tpe"](np.linspace(0, 1, n)) for n in (21, 22, 22)], 250)
    assert mean.duration_ms == pytest.approx(4 * 62 / 3)
    assert mean.values == pytest.approx(SHAPES["Tpe"](mean.t_ms / mean.duration_ms), abs=0.1)


def test_heights_average_as_square_roots_and_starts_as_they_are():
    mean = dsp.mean_wave([10 + 100 * U, 30 + 400 * U], 1000)
    assert mean.values == pytest.approx(20 + 225 * U)


def test_a_notch_that_moves_is_kept():
    def shape(u):
        return 300 * bell(u, 0.5, 0.2) - 40 * bell(u, 0.35, 0.015)

    waves = [known_pair(shape, SHIFTS["bow"], d_w_ms, 201)[1] for d_w_ms in np.linspace(-15, 15, 5)]
    assert dsp.mean_wave(waves, 1000).values == pytest.approx(shape(U), abs=2)


def test_the_order_of_the_waves_does_not_matter():
    noise = np.random.default_rng(1).uniform(0, 6, (12, 2))
    waves = [SHAPES["notched"](U) + 4 * a * np.sin(25 * U + b) for a, b in noise]
    assert dsp.mean_wave(waves[::-1], 1000).values == pytest.approx(
        dsp.mean_wave(waves, 1000).values, abs=1e-6
    )


def test_the_mean_does_not_jump_as_its_members_grow_a_wiggle():
    u = np.linspace(0, 1, 33)
    fall = 150 * (1 + np.cos(np.pi * u))

    def d_w(size_uv):
        waves = [dsp.Wave(fall + size_uv * share * bell(u, 1, 0.05), 101) for share in (-0.5, 0.2, 0.6, 1)]
        return dsp.compare(dsp.Wave(fall, 100), dsp.mean_wave(waves, 1000), 1000).d_w_ms

    assert np.abs(np.diff([d_w(size_uv) for size_uv in np.linspace(-10, 10, 401)])).max() < 0.02


def test_v_s_is_the_relative_mean_square_about_the_mean():
    waves = [scale * SHAPES["monophasic"](U) for scale in (0.8, 1, 1.3)]
    mean = dsp.mean_wave(waves, 1000)
    assert mean.v_s == pytest.approx(np.mean((waves - mean.values) ** 2) / np.mean(mean.values**2))


def test_correlation_takes_the_commoner_polarity_and_leaves_delays_out_of_v_s():
    waves = [-bell(U, 0.5, 0.1), bell(U, 0.45, 0.1), bell(U, 0.55, 0.1)]
    mean = dsp.mean_wave(waves, 1000, align="correlation")
    assert mean.values == pytest.approx(bell(U, 0.5, 0.1), abs=0.01)
    assert mean.v_s < 1e-4 < 0.01 < dsp.mean_wave(np.abs(waves), 1000).v_s


rough_waves = st.lists(st.integers(-3, 3), min_size=4, max_size=40).filter(lambda v: len(set(v)) > 1)


@given(st.lists(rough_waves, min_size=1, max_size=5))
def test_any_waves_have_a_mean_that_compare_takes(waves):
    mean = dsp.mean_wave(waves, 1000)
    assert mean.v_s >= 0
    assert np.isfinite(dsp.compare(mean, waves[0], 1000).d_w_ms)
