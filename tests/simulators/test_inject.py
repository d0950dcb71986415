import numpy as np
import pytest

from simulators import inject

FS = 1000.0
T_S = np.arange(5000) / FS
QRS_S = np.arange(5) + 0.1
PEAK_S, END_S = QRS_S + 0.3, QRS_S + 0.4


def ecg(tpe_s=0.1):
    """A spike for each QRS, and a T wave whose two halves are raised cosines."""
    since_s = T_S % 1 - 0.4
    t_wave = np.cos(np.pi / 2 * np.clip(since_s / np.where(since_s < 0, 0.15, tpe_s), -1, 1)) ** 2
    return np.outer(300 * t_wave + 1000 * np.exp(-(((T_S % 1 - 0.14) / 0.01) ** 2)), [1, -0.5]).astype(
        np.float32
    )


@pytest.mark.parametrize("factor", [0.9, 1.05, 1.2])
def test_widening_gives_the_wave_with_that_tpe(factor):
    np.testing.assert_allclose(
        inject.widen_tpe(ecg(), FS, PEAK_S, END_S, QRS_S, factor), ecg(0.1 * factor), atol=0.05
    )


def test_each_beat_has_its_own_factor_and_one_without_marks_is_left():
    ends_s = np.where(np.arange(5) == 3, np.nan, END_S)
    widened = inject.widen_tpe(ecg(), FS, PEAK_S, ends_s, QRS_S, np.array([1, 1, 1.3, 1.3, 1]))
    np.testing.assert_allclose(widened, np.where((T_S // 1 == 2)[:, None], ecg(0.13), ecg()), atol=0.05)


def test_widening_leaves_no_step_and_never_touches_an_early_qrs():
    ramp = (1000 * T_S[:, None]).astype(np.float32)
    change = (inject.widen_tpe(ramp, FS, PEAK_S, END_S, END_S + 0.08, 1.2) - ramp)[:, 0]
    assert change.min() < -20 and np.abs(np.diff(change)).max() < 1
    assert not change[T_S % 1 > 0.581].any()


def test_widening_keeps_missing_samples_missing():
    holed = ecg()
    holed[1450, 0] = np.nan
    widened = inject.widen_tpe(holed, FS, PEAK_S, END_S, QRS_S, 1.2)
    np.testing.assert_array_equal(np.isnan(widened), np.isnan(holed))


def test_an_st_shift_is_whole_after_the_j_point_and_absent_before_the_qrs():
    change = inject.shift_st(ecg(), FS, QRS_S + 0.09, PEAK_S, END_S, 200.0, np.array([1, -0.5])) - ecg()
    np.testing.assert_allclose(change[[1190, 1250, 1270]], [[200, -100]] * 3, atol=0.01)
    assert not change[1500:2140].any() and np.abs(np.diff(change, axis=0)).max() < 10


def test_alternans_has_the_asked_rms():
    alternating = inject.add_alternans(ecg(), FS, QRS_S + 0.09, 20)
    assert np.sqrt(((alternating[190:540] - alternating[1190:1540]) ** 2).mean(axis=0)) == pytest.approx(
        20, rel=0.01
    )


def test_noise_has_the_asked_snr_and_differs_between_leads():
    noise = np.random.default_rng(0).normal(size=(9000, 2)).astype(np.float32)
    added = inject.add_noise(ecg(), FS, noise, 360, 12) - ecg()
    assert 10 * np.log10(ecg().var(axis=0) / added.var(axis=0)) == pytest.approx(12, abs=0.01)
    assert abs(np.corrcoef(added.T)[0, 1]) < 0.1


def test_mains_has_the_asked_frequency_and_amplitude():
    spectrum = np.abs(np.fft.rfft((inject.add_mains(ecg(), FS, 60, 40) - ecg())[:, 0])) / 2500
    assert (spectrum.argmax() / 5, spectrum.max()) == (60, pytest.approx(40, rel=0.01))
