import numpy as np
import pytest
from scipy import signal

from dsp.filters import WANDER_STRIDE, between, butterworth, high_pass, zero_phase
from dsp.stream import FS, Stream


@pytest.mark.parametrize("fs", [125, 360, 2000])
def test_the_low_pass_is_scipys_run_both_ways(fs):
    x = np.random.default_rng(0).normal(300, 100, (2, 4 * fs))
    expected = signal.sosfiltfilt(signal.butter(6, 40, fs=fs, output="sos"), x, padtype="even", padlen=fs)
    assert zero_phase(x, butterworth(40, fs), fs) == pytest.approx(expected, abs=1e-4)


def test_the_high_pass_with_two_seconds_ahead_is_within_microvolts_of_the_offline_one(patient):
    x = patient(60).uv.T.astype(float)
    offline = signal.sosfiltfilt(signal.butter(6, 0.5, "high", fs=FS, output="sos"), x)
    live = high_pass(x[:, 24 * FS : 32 * FS].copy(), butterworth(0.5, FS / WANDER_STRIDE))
    assert np.sqrt(np.mean((live[:, 4 * FS : 6 * FS] - offline[:, 28 * FS : 30 * FS]) ** 2)) < 3


def test_no_filter_reaches_across_a_gap():
    x = np.concatenate([np.full(100, 5000.0), [np.nan], np.zeros(100)])[None]
    assert zero_phase(x, butterworth(40, 250), 25) == pytest.approx(x, nan_ok=True)


def test_values_between_samples_are_exact_for_a_cubic():
    assert between(np.arange(10.0) ** 3, 4.3) == pytest.approx(4.3**3)


@pytest.mark.parametrize("fs", [125, 360, 999.5])
def test_a_stream_comes_out_at_250_hz_with_no_delay(fs):
    x, stream = np.sin(2 * np.pi * 7 * np.arange(4 * fs) / fs)[:, None], Stream(fs, 1)
    for _ in range(3):
        chunk, x = np.split(x, [stream.room])
        stream.push(chunk)
        low = stream.take().low_uv
    assert low[0] == pytest.approx(np.sin(2 * np.pi * 7 * (1.6 + np.arange(FS) / FS)), abs=2e-3)
