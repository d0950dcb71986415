import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from simulators.patient import simulate
from simulators.scenario import Contrast, Occlusion, PostureChange, Scenario

STILL = Scenario(seed=2, fs=500, hr_bpm=60, hrv_ms=0, breathing=0, jitter_ms=0, noise_uv=0, wander_uv=0)


def beat_at(recording, t_s, length_s=0.5):
    first = round(t_s * recording.fs)
    return recording.array(first, first + round(length_s * recording.fs))


def test_the_samples_depend_on_the_seed_and_not_on_where_reading_starts():
    scenario = Scenario(seed=4, duration_s=45, fs=250)
    whole = simulate(scenario)[0].array()
    assert whole.shape == (45 * 250, 12)
    np.testing.assert_array_equal(simulate(scenario)[0].array(5003), whole[5003:])
    assert np.abs(simulate(replace(scenario, seed=5))[0].array() - whole).max() > 500


def test_beats_are_where_the_truth_says_also_across_blocks():
    recording, truth = simulate(replace(STILL, duration_s=62, hr_bpm=97, hrv_ms=30))
    v5 = recording.array()[:, recording.leads.index("V5")]
    r_peaks_s = find_peaks(v5, height=0.7 * v5.max())[0] / recording.fs
    np.testing.assert_allclose(r_peaks_s, truth.beats_s, atol=0.01)
    heights = v5[np.rint(truth.t_peak_s[:-1] * recording.fs).astype(int)]
    assert np.ptp(heights) < 0.05 * heights.mean()
    assert 60 / np.diff(truth.beats_s).mean() == pytest.approx(97, abs=1)


def test_qt_and_tpe_follow_a_rate_step_as_set():
    step = replace(STILL, duration_s=500, hr_course=((20, 60), (20.1, 80)), qt_t90_s=120, tpe_t90_s=50)
    _, truth = simulate(step)
    tpe_s = truth.t_end_s - truth.t_peak_s
    for interval_s, t90_s in ((truth.t_end_s - truth.qrs_on_s, 120), (tpe_s, 50)):
        done = (interval_s - interval_s[0]) / (interval_s[-1] - interval_s[0])
        assert truth.beats_s[(done > 0.9).argmax()] - 20 == pytest.approx(t90_s, rel=0.08)
    assert (tpe_s[0] - tpe_s[-1]) / 0.25 == pytest.approx(step.delta_alpha, rel=0.03)


def test_tpe_drifts_by_the_set_sd_at_a_fixed_rate():
    _, truth = simulate(replace(STILL, duration_s=1200, hr_bpm=40, tpe_drift_ms=1.5))
    assert 1e3 * np.std(truth.t_end_s - truth.t_peak_s) == pytest.approx(1.5, rel=0.25)


def test_alternans_has_the_set_amplitude():
    recording, truth = simulate(replace(STILL, duration_s=5, alternans_uv=30))
    even, odd = (beat_at(recording, t_s + 0.1, 0.35) for t_s in truth.qrs_on_s[:2])
    assert np.sqrt(((even - odd) ** 2).mean(axis=0)).max() == pytest.approx(30, rel=0.03)


def test_an_occlusion_grows_widens_tpe_and_fades():
    recording, truth = simulate(replace(STILL, duration_s=240, occlusions=(Occlusion("LAD", 10, 120),)))
    assert recording.marks == ((10, "inflate"), (120, "deflate")) and recording.simulated
    beats = [5, 30, 118, 235]
    st_uv = [
        beat_at(recording, truth.qrs_on_s[beat] + 0.15)[0, recording.leads.index("V3")] for beat in beats
    ]
    assert 50 < st_uv[1] - st_uv[0] < 0.5 * (st_uv[2] - st_uv[0])
    assert st_uv[3] == pytest.approx(st_uv[0], abs=5)
    assert np.diff((truth.t_end_s - truth.t_peak_s)[[5, 118]]) > 0.008
    np.testing.assert_allclose(truth.ischemia(truth.beats_s[beats]), [0, 0.25, 0.87, 0], atol=0.02)


def test_a_change_of_posture_turns_the_qrs_and_leaves_tpe():
    recording, truth = simulate(replace(STILL, duration_s=20, postures=(PostureChange(5),)))
    before, after = (beat_at(recording, truth.qrs_on_s[beat], 0.1) for beat in (2, 15))
    assert np.abs(after - before).max() > 200
    assert np.ptp(truth.t_end_s - truth.t_peak_s) < 0.003


def test_contrast_moves_the_t_wave_within_seconds_and_is_gone_in_a_minute():
    plain = replace(STILL, duration_s=80)
    with_contrast = simulate(replace(plain, contrasts=(Contrast("LAD", 10),)))[0].array()
    moved_uv = np.abs(with_contrast - simulate(plain)[0].array()).max(axis=1).reshape(16, -1).max(axis=1)
    assert moved_uv[1] == 0 and moved_uv[2] > 150 and moved_uv[14] < 10


def test_the_truth_is_written_as_json(tmp_path):
    _, truth = simulate(replace(STILL, duration_s=10, occlusions=(Occlusion("RCA", 1, 20, 0.5),)))
    truth.write_json(tmp_path / "truth.json")
    written = json.loads((tmp_path / "truth.json").read_text())
    (occlusion,) = written["scenario"]["occlusions"]
    assert occlusion.items() >= {"artery": "RCA", "start_s": 1, "end_s": 20, "severity": 0.5}.items()
    assert written["beats"]["t_end"] == pytest.approx(truth.t_end_s, abs=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(fs=50), "fs is 50"),
        (lambda: Scenario(duration_s=float("nan")), "duration_s"),
        (lambda: Scenario(hr_course=((10, 400),)), "heart rate"),
        (lambda: Occlusion("aorta", 0, 1), "LAD, LCX, RCA"),
        (lambda: Scenario(occlusions=(Occlusion("LAD", 0, 9), Occlusion("RCA", 5, 20))), "overlap"),
        (lambda: Scenario(duration_s=60, occlusions=(Occlusion("LAD", 90, 99),)), "past the end"),
    ],
)
def test_an_impossible_scenario_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
