import numpy as np
import pytest

from monitor.engine.engine import Engine
from monitor.settings import Settings
from monitor.settings.alarms import AlarmSettings

PHYSIOLOGICAL = ("repolarization", "st", "check_patient")


def noise_uv(shape, rms_uv):
    return np.random.default_rng(0).normal(0, rms_uv, shape)


@pytest.mark.parametrize("fault", [np.nan, 0.0, 5000.0, "faint"])
def test_the_main_leads_failing_and_returning_is_lead_off_and_no_ischemia(patient, monitored, fault):
    ecg = patient(190)
    columns = [ecg.leads.index(name) for name in ("V2", "V3")]
    ecg.uv[90 * 250 : 140 * 250, columns] = noise_uv((50 * 250, 2), 3) if fault == "faint" else fault
    events = monitored(ecg)
    raised, *_, cleared = events.alarms("lead_off")
    assert "V2, V3" in raised.message
    assert 90 < raised.t < (110 if fault == "faint" else 95)
    assert cleared.state == "cleared"
    assert (events.window(120).leads["V2"].quality, events.window(120).leads["V2"].st_uv) == ("off", None)
    assert events.series("d_w_ms", 60).max() < 0.7
    assert not events.alarms(*PHYSIOLOGICAL)


def test_a_noisy_lead_is_left_out_and_shown_but_raises_no_alarm(patient, monitored):
    ecg = patient(160)
    ecg.uv[80 * 250 :, ecg.leads.index("V3")] += noise_uv(80 * 250, 1000)
    events = monitored(ecg)
    assert events.window(150).leads["V3"].quality == "noisy"
    assert events.series("d_w_ms", 100).max() < 0.7
    assert not events.of("alarm")


def test_leads_that_an_occlusion_changes_fast_are_not_taken_for_noisy(patient, monitored):
    windows = monitored(patient(260, balloon=(70, 170))).of("window")
    assert {lead.quality for window in windows for lead in window.leads.values()} == {"good"}


def test_noise_in_all_leads_gives_null_with_an_alarm_within_30_s(patient, monitored):
    ecg = patient(130)
    ecg.uv[70 * 250 :] += noise_uv((60 * 250, 12), 500)
    events = monitored(ecg)
    assert np.isnan(events.series("d_w_ms", 90)).all()
    assert events.alarms("noise")[0].t - max(w.t for w in events.of("window") if w.d_w_ms is not None) < 30
    assert not events.alarms("repolarization", "st")


def test_a_flat_t_wave_is_not_measurable(monitored, patient):
    ecg, t = patient(40), np.arange(40 * 250) / 250 % 0.9
    ecg.uv[:] = 1000 * np.exp(-(((t[:, None] - 0.3) / 0.015) ** 2)) + noise_uv(ecg.uv.shape, 3)
    events = monitored(ecg)
    assert np.isnan(events.series("d_w_ms")).all()
    assert events.alarms("not_measurable", "noise")[0].t <= 30


def test_blindness_never_clears_a_physiological_alarm(patient, monitored):
    ecg = patient(260, balloon=(70, 170))
    ecg.uv[160 * 250 :] = np.nan
    events = monitored(ecg)
    for kind in ("repolarization", "st"):
        assert (events.alarms(kind)[-1].state, events.alarms(kind)[-1].latched) == ("raised", False)
    assert "All leads" in events.alarms("lead_off")[0].message
    assert not events.alarms("check_patient")


@pytest.mark.parametrize("arrest", ["asystole", "fibrillation", "coarse fibrillation"])
def test_an_arrest_is_check_patient_and_never_a_loose_lead(patient, monitored, arrest):
    ecg, rng = patient(100), np.random.default_rng(1)
    phase = np.cumsum(2 * np.pi * (5 + np.repeat(rng.normal(0, 1.2, 150), 50)) / 250)
    swell = 1 + 0.5 * np.sin(phase / 7)
    size_uv = {"asystole": 0, "fibrillation": 150, "coarse fibrillation": 700}[arrest]
    ecg.uv[70 * 250 :] = size_uv * np.outer(swell * np.sin(phase), rng.normal(size=12)) + noise_uv(
        (7500, 12), 5
    )
    events = monitored(ecg)
    first = events.alarms("check_patient")[0]
    assert (first.priority, first.t < 80) == ("high", True)
    assert not any(alarm.latched for alarm in events.alarms("check_patient"))
    assert not events.alarms("lead_off")


@pytest.mark.parametrize(("bpm", "alarms"), [(165, False), (200, True), (240, True)])
def test_a_rate_over_180_is_check_patient(patient, monitored, bpm, alarms):
    ecg, t = patient(40), np.arange(40 * 250) / 250 % (60 / bpm)
    ecg.uv[:] = 1000 * np.exp(-(((t[:, None] - 0.1) / 0.015) ** 2)) + noise_uv(ecg.uv.shape, 5)
    assert bool(monitored(ecg).alarms("check_patient")) == alarms


def limited(**limits):
    return Settings(alarms=AlarmSettings(**limits))


@pytest.mark.parametrize(
    ("key", "kind", "rms_uv", "values_s"),
    [("asystole_s", "check_patient", 5, (3, 9)), ("blind_s", "noise", 500, (5, 25))],
)
def test_a_longer_limit_waits_that_much_longer(patient, monitored, key, kind, rms_uv, values_s):
    ecg = patient(130)
    ecg.uv[70 * 250 :] = (kind == "noise") * ecg.uv[70 * 250 :] + noise_uv((60 * 250, 12), rms_uv)
    soon, late = (monitored(ecg, settings=limited(**{key: s})).alarms(kind)[0].t for s in values_s)
    assert late - soon == pytest.approx(values_s[1] - values_s[0], abs=1)


def test_fast_bpm_and_no_data_s_are_the_limits_that_they_name(patient, monitored):
    ecg = patient(60, hr_course=((0, 130),))
    assert not monitored(ecg).alarms("check_patient")
    assert monitored(ecg, settings=limited(fast_bpm=120)).alarms("check_patient")
    engine = Engine("bed", limited(no_data_s=10))
    assert (engine.silence(9), [alarm.kind for alarm in engine.silence(10)]) == ([], ["no_data"])
