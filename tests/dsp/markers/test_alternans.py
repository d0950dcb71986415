import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from dsp.markers import NotMeasurable, alternans
from dsp.markers.baseline import levelled

BUMP = np.sin(np.linspace(0, np.pi, 22)) ** 2
BUMP /= np.sqrt(np.mean(BUMP**2))
LEADS = np.array([1.0, -0.5, 0.25])


def beats(rms_uv, noise_uv=0.0, seed=0):
    signs = np.resize([0.5, -0.5], 128)[:, None, None]
    noise = np.random.default_rng(seed).laplace(size=(128, 3, 22)) * noise_uv
    return 300 * BUMP + signs * rms_uv * np.outer(LEADS, BUMP) + noise


METHODS = {
    "plain": lambda x: alternans.rms(alternans.even_minus_odd(x)),
    "spectral": lambda x: alternans.spectral(x)[0],
    "moving average": lambda x: alternans.rms(alternans.moving_average(x)),
    "Laplacian": lambda x: alternans.laplacian(x).amplitudes_uv,
    "PCA": lambda x: alternans.multilead(x, alternans.principal_components).amplitudes_uv,
    "periodic": lambda x: alternans.multilead(x, alternans.periodic_components).amplitudes_uv,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("missing", [[], [7, 40, 41, 99]])
def test_each_method_measures_even_minus_odd_in_each_lead(method, missing):
    beats_uv = beats(20, noise_uv=2)
    beats_uv[missing] = np.nan
    assert METHODS[method](beats_uv) == pytest.approx(20 * np.abs(LEADS), abs=0.7)


@pytest.mark.parametrize("method", METHODS)
def test_identical_beats_have_none(method):
    assert METHODS[method](beats(0)) == pytest.approx(0, abs=1e-6)


def test_the_laplacian_wave_is_even_minus_odd_and_an_artefact_does_not_move_it():
    beats_uv = beats(20, noise_uv=1)
    beats_uv[30] += 5000
    assert alternans.laplacian(beats_uv).waves_uv == pytest.approx(20 * np.outer(LEADS, BUMP), abs=1)


def test_the_moving_average_limits_what_one_beat_can_do():
    beats_uv = beats(0)
    beats_uv[126] += 5000
    assert alternans.moving_average(beats_uv) == pytest.approx(32)


def test_the_laplacian_statistic_is_the_published_one_and_ignores_the_noise_level():
    beats_uv = beats(5, noise_uv=10)
    y = np.diff(beats_uv[:, 0], axis=0)
    signs = (-1.0) ** np.arange(1, 128)[:, None]
    residual = np.abs(y - np.median(y * signs, axis=0) * signs)
    published = np.sqrt(2) / (np.sqrt(2) * residual.mean()) * (np.abs(y) - residual).sum()
    assert alternans.laplacian(beats_uv).statistics[0] == pytest.approx(published / 22, rel=1e-4)
    assert alternans.laplacian(50 * beats_uv).statistics[0] == pytest.approx(published / 22, rel=1e-4)


def test_the_spectral_score_is_high_only_with_alternans():
    assert alternans.spectral(beats(0, 10))[1].max() < 3 < alternans.spectral(beats(10, 10))[1][0]


def test_periodic_components_find_alternans_under_noise_that_the_leads_share():
    shared = 100 * np.random.default_rng(1).normal(size=(128, 1, 22))
    with_it, without = beats(5, 1) + shared, beats(0, 1) + shared
    assert alternans.laplacian(with_it).statistics.max() < alternans.threshold(3)
    found = alternans.multilead(with_it, alternans.periodic_components)
    assert found.statistics.max() > 5 * alternans.threshold(3)
    assert not alternans.multilead(without, alternans.periodic_components).waves_uv.any()


def test_bigeminy_leaves_no_pairs():
    beats_uv = beats(20)
    beats_uv[::2] = np.nan
    with pytest.raises(NotMeasurable, match="pairs"):
        alternans.laplacian(beats_uv)


@pytest.mark.parametrize("rr", [150, 250, 350])
def test_levelling_gives_back_what_the_high_pass_takes_at_any_rate(rr):
    beat = np.zeros(rr)
    beat[25:113] = 20 * np.sin(np.linspace(0, np.pi, 88)) ** 2
    train = np.outer(np.resize([0.5, -0.5], 200), beat).ravel()
    filtered = sosfiltfilt(butter(6, 0.5, "high", fs=250, output="sos"), train).reshape(200, 1, rr)[100:103]
    waves, levels = filtered[:2, :, 25:113:4] - filtered[:2, :, :1], filtered[:, :, 0]
    even, odd = levelled(waves, np.arange(25, 113, 4) / 250, np.diff(levels, axis=0) * 250 / rr, rr / 250)
    assert (even - odd)[0] == pytest.approx(beat[25:113:4], abs=0.2)
