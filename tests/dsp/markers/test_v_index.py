from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from dsp.markers import NotMeasurable
from dsp.markers.v_index import qrs_modes, v_index
from simulators.heart import healthy_heart

T_MS = np.arange(160.0, 470.0, 16)
NOTHING = np.empty((128, 0))


def t_waves(dispersion_ms, jitter_ms=1.0, shift_ms=0.0):
    heart, rng = healthy_heart(3, dispersion_ms), np.random.default_rng(0)
    jitters = rng.normal(0, jitter_ms, (128, len(heart.rho_ms))) + rng.normal(0, shift_ms, (128, 1))
    return np.array([replace(heart, rho_ms=heart.rho_ms + jitter).beat(T_MS).T for jitter in jitters])


def noise(uv):
    white = np.random.default_rng(1).normal(0, uv, (128, 8, 400))
    return sosfiltfilt(butter(6, 20, fs=250, output="sos"), white)[..., 100::4][..., : len(T_MS)]


@pytest.mark.parametrize("dispersion_ms", [10, 20, 30])
def test_it_is_the_sd_of_the_repolarization_times_whatever_qt_and_noise_do(dispersion_ms):
    waves_uv = t_waves(dispersion_ms, shift_ms=2) + noise(3)
    assert v_index(waves_uv, 16, NOTHING) == pytest.approx(dispersion_ms, rel=0.15)


def test_breathing_that_shows_in_the_qrs_complex_is_left_out():
    rng = np.random.default_rng(2)
    turned = np.eye(8) + 0.02 * np.sin(np.arange(128.0))[:, None, None] * rng.normal(size=(8, 8))
    waves_uv, qrs_uv = turned @ t_waves(20), turned @ healthy_heart(3).beat(np.arange(5.0, 90, 16)).T
    assert v_index(waves_uv, 16, NOTHING) < 15
    assert v_index(waves_uv, 16, qrs_modes(qrs_uv)) == pytest.approx(20, rel=0.15)


def test_noise_alone_gives_no_index():
    with pytest.raises(NotMeasurable, match="noise"):
        v_index(t_waves(20, jitter_ms=0) + noise(10), 16, NOTHING)


def test_one_lead_is_too_few():
    with pytest.raises(NotMeasurable, match="too few leads"):
        v_index(t_waves(20)[:, :1], 16, NOTHING)
