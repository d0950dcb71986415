from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from dsp.leads import STANDARD, derivation
from simulators.anatomy import LEADS
from simulators.heart import bed_of, healthy_heart, t_marks_ms

SEEDS = range(8)


def twelve(heart, t_ms):
    return dict(zip(STANDARD, (heart.beat(np.array(t_ms, float)) @ derivation(LEADS)[1]).T, strict=True))


def test_a_beat_is_the_published_formula():
    h, t = healthy_heart(3).ischemic(bed_of("LAD")), np.arange(-20.0, 600)[:, None]
    v = h.amplitude_uv * expit(h.alpha_per_ms * (t - h.delta_ms))
    v *= (1 - expit(h.beta_per_ms * (t - h.rho_ms))) * (1 - expit(h.mu_per_ms * (t - h.rho_ms)))
    np.testing.assert_allclose(h.beat(t[:, 0]), v @ h.field.T, atol=0.1)


def test_each_row_of_the_lead_field_sums_to_zero():
    assert np.abs(healthy_heart(5).field.sum(axis=1)).max() < 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_a_healthy_beat_has_r_progression_and_concordant_t_waves(seed):
    heart = healthy_heart(seed)
    peak_ms, end_ms = t_marks_ms(heart)
    qrs, t_wave = twelve(heart, range(110)), twelve(heart, [peak_ms])
    r_share = [qrs[lead].max() / np.ptp(qrs[lead]) for lead in ("V1", "V4", "V6")]
    assert r_share == sorted(r_share) and r_share[0] < 0.5 < r_share[2]
    assert all(t_wave[lead] > 50 for lead in ("I", "II", "V3", "V4", "V5", "V6")) and t_wave["aVR"] < -50
    assert 60 < end_ms - peak_ms < 100


@pytest.mark.parametrize(
    ("artery", "raised", "lowered"),
    [("LAD", ["V2", "V3"], "III"), ("RCA", ["III", "aVF"], "aVL"), ("LCX", ["V6"], "V2")],
)
def test_an_occlusion_raises_st_over_its_bed_and_mostly_lowers_it_opposite(artery, raised, lowered):
    opposite_uv = []
    for seed in SEEDS:
        heart = healthy_heart(seed)
        before, after = twelve(heart, [150]), twelve(heart.ischemic(bed_of(artery, seed)), [150])
        assert all(after[lead] - before[lead] > 80 for lead in raised)
        opposite_uv.append(after[lowered] - before[lowered])
    assert np.median(opposite_uv) < -30


def test_a_later_repolarization_moves_the_t_marks_by_as_much():
    heart = healthy_heart()
    later = t_marks_ms(replace(heart, rho_ms=heart.rho_ms + 25))
    np.testing.assert_allclose(np.subtract(later, t_marks_ms(heart)), 25, atol=0.1)
