import numpy as np
import pytest

from simulators import inject
from simulators.scenario import PostureChange
from sinks.events import Command


def widened(ecg, factor):
    truth = ecg.truth
    ecg.uv = inject.widen_tpe(
        ecg.uv, ecg.fs, truth.t_peak_s, truth.t_end_s, truth.qrs_on_s, factor(truth.t_peak_s)
    )
    return ecg


def st_shifted(ecg, shift_uv, *names, since_s=80):
    truth, weights = ecg.truth, np.isin(ecg.leads, names).astype(float)
    shifts_uv = shift_uv * (truth.beats_s > since_s)
    ecg.uv = inject.shift_st(
        ecg.uv, ecg.fs, truth.qrs_on_s + 0.09, truth.t_peak_s, truth.t_end_s, shifts_uv, weights
    )
    return ecg


def only(ecg, *names):
    ecg.uv, ecg.leads = ecg.uv[:, [ecg.leads.index(name) for name in names]], names
    return ecg


def test_an_unmarked_occlusion_alarms_medium_then_high_and_says_what_where_and_since_when(patient, monitored):
    events = monitored(patient(330, balloon=(90, 200)), (320, Command("acknowledge")))
    first, *later = events.alarms("repolarization")
    assert (first.priority, later[-1].priority, later[-1].state) == ("medium", "high", "cleared")
    assert first.t < 90 + 60
    assert "posture" not in later[-1].message
    assert {alarm.id for alarm in later} == {first.id}
    assert all(words in first.message for words in ("ms wider in ", "since 1:", "d_w"))
    assert 200 < next(alarm.t for alarm in later if alarm.latched) < 320


def test_an_alarm_lasts_while_the_change_lasts_and_the_reference_stays(patient, monitored):
    events = monitored(only(widened(patient(1200), lambda t: 1 + 0.2 * (t > 90)), "II", "V3"))
    assert not any(alarm.latched or alarm.state == "cleared" for alarm in events.alarms("repolarization"))
    assert events.window(1200).d_w_ms == pytest.approx(events.window(120).d_w_ms, rel=0.15)
    assert events.alarms("repolarization")[0].t < 120


def test_a_change_that_creeps_up_is_not_silent_either(patient, monitored):
    events = monitored(
        only(widened(patient(2100), lambda t: 1 + 0.3 * np.clip((t - 90) / 2000, 0, 1)), "II", "V3")
    )
    assert events.alarms("t_change")[0].t < events.alarms("repolarization")[0].t


def swaying(t):
    return 1 + 0.05 * np.sin(2 * np.pi * t / 70)


def test_a_patient_whose_tpe_wanders_is_not_alarmed_for_one_more_excursion(patient, monitored):
    def excursion(t):
        return 0.16 * (np.abs(t - 435) < 15)

    steady = only(widened(patient(520), lambda t: 1 + excursion(t)), "II", "V3")
    assert monitored(steady).alarms("repolarization")
    wandering = only(widened(patient(520), lambda t: swaying(t) + excursion(t)), "II", "V3")
    assert not monitored(wandering).alarms("repolarization")


def test_a_widening_that_holds_alarms_through_the_wander_and_lasts_as_long(patient, monitored):
    ecg = widened(patient(900), lambda t: swaying(t) + 0.15 * ((t > 400) & (t < 700)))
    first, *later = monitored(only(ecg, "II", "V3")).alarms("repolarization")
    assert 400 < first.t < 500
    assert "ms wider" in first.message
    assert {alarm.id for alarm in later} == {first.id}
    assert 700 < next(alarm.t for alarm in later if alarm.latched or alarm.state == "cleared") < 800


def test_a_narrowing_alarms_later_than_a_widening_and_its_end_is_no_widening(patient, monitored):
    def alarms(by):
        ecg = widened(patient(800), lambda t: 1 + by * ((t > 330) & (t < 600)))
        return monitored(only(ecg, "II", "V3")).alarms("repolarization")

    narrowed = alarms(-0.15)
    assert "ms narrower" in narrowed[0].message
    assert alarms(0.15)[0].t + 10 <= narrowed[0].t < 390
    assert len({alarm.id for alarm in narrowed}) == 1


def test_a_second_occlusion_is_a_second_episode(patient, monitored):
    ecg = widened(patient(480), lambda t: 1 + 0.2 * (((t > 90) & (t < 200)) | (t > 400)))
    assert len({alarm.id for alarm in monitored(only(ecg, "II", "V3")).alarms("repolarization")}) == 2


def test_a_brief_change_does_not_alarm(patient, monitored):
    assert not monitored(widened(patient(140), lambda t: 1 + 0.2 * (np.abs(t - 100) < 3))).of("alarm")


def test_a_t_wave_that_inverts_alarms(patient, monitored):
    ecg = patient(150)
    for start_s, end_s in zip(ecg.truth.qrs_on_s + 0.1, ecg.truth.t_end_s + 0.08, strict=True):
        if 80 < start_s < 149:
            part = ecg.uv[round(start_s * 250) : round(end_s * 250)]
            part -= 2 * (part - np.linspace(part[0], part[-1], len(part)))
    assert "inverted in" in monitored(ecg).alarms("repolarization")[0].message


@pytest.mark.parametrize(
    "look_alike",
    [{"hr_course": ((90, 70), (100, 90))}, {"postures": (PostureChange(90, 15, 10),)}],
    ids=["rate", "posture"],
)
def test_a_look_alike_alone_does_not_alarm(patient, monitored, look_alike):
    assert not monitored(patient(240, **look_alike)).alarms("repolarization", "st")


def test_a_large_change_alarms_beside_a_look_alike_and_names_it(patient, monitored):
    ecg = widened(patient(200, hr_course=((90, 70), (100, 90))), lambda t: 1 + 0.3 * (t > 100))
    assert "heart rate" in monitored(ecg).alarms("repolarization")[0].message


def test_st_needs_two_contiguous_leads_and_is_read_true(patient, monitored):
    events = monitored(st_shifted(patient(130), 200, "V4", "V5"))
    assert events.window(130).leads["V5"].st_change_uv == pytest.approx(200, abs=25)
    assert "V5" in events.alarms("st")[0].message
    assert not monitored(st_shifted(patient(130), 200, "V2", "V5")).alarms("st")


def test_without_a_contiguous_pair_one_lead_suffices(patient, monitored):
    assert monitored(only(st_shifted(patient(130), -200, "V5"), "II", "V5")).alarms("st")


def test_a_baseline_that_is_already_deviated_is_a_warning_and_no_alarm(patient, monitored):
    events = monitored(st_shifted(patient(130), 200, "V5", "V6", since_s=-1))
    assert any("already deviated" in warning and "V5" in warning for warning in events.window(130).warnings)
    assert not events.alarms("st")


def test_an_st_level_that_moves_fast_is_read_and_not_called_noise(patient, monitored):
    ecg = patient(130)
    ecg = st_shifted(ecg, 50 * np.clip(ecg.truth.beats_s - 80, 0, 20), "V3", "V4")
    assert monitored(ecg).window(100).leads["V3"].st_change_uv == pytest.approx(625, abs=75)
