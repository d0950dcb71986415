from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from simulators.cohort import cohort, record


def test_a_cohort_is_seeded_and_mixes_arteries_and_shams():
    subjects = cohort(30)
    assert subjects[:5] == cohort(5) != cohort(5, seed=1)
    assert Counter(s.occluded.occlusions[0].artery for s in subjects) == {"LAD": 10, "LCX": 10, "RCA": 10}
    assert Counter(s.sham for s in subjects) == {"rest": 12, "rate": 12, "posture": 6}
    for subject in subjects:
        control = subject.control
        assert not control.occlusions and bool(control.postures) == (subject.sham == "posture")
        assert np.ptp([control.hr_bpm, *(bpm for _, bpm in control.hr_course)]) == pytest.approx(
            20 * (subject.sham == "rate")
        )


def test_recorded_noises_add_up_to_the_snr_and_keep_einthovens_law():
    scenario = replace(cohort(1, fs=250)[0].control, duration_s=20)
    noises = [(np.random.default_rng(k).normal(size=(60_000, 2)).astype(np.float32), 360.0) for k in range(3)]
    clean, noisy = record(scenario).array(), record(scenario, noises, 10).array()
    assert 10 * np.log10(clean[:, 8].var() / (noisy - clean)[:, 8].var()) == pytest.approx(10, abs=0.3)
    np.testing.assert_allclose(noisy[:, 2], noisy[:, 1] - noisy[:, 0], atol=0.01)
