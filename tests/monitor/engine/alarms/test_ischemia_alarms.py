import numpy as np
import pytest

from monitor.engine.engine import Engine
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
    assert "Anterior ST elevation" in later[-1].message
    assert {alarm.id for alarm in later} == {first.id}
    assert "since 1:" in first.message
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
    assert "slow (Relearn if" in events.alarms("t_change")[0].message


def swaying(t):
    return 1 + 0.05 * np.sin(2 * np.pi * t / 70)


def test_a_patient_whose_tpe_wanders_is_not_alarmed_for_one_more_excursion(patient, monitored):
    def excursion(t):
        return 0.11 * (np.abs(t - 455) < 20)

    steady = only(widened(patient(520), lambda t: 1 + excursion(t)), "II", "V3")
    assert monitored(steady).alarms("repolarization")
    wandering = only(widened(patient(520), lambda t: swaying(t) + excursion(t)), "II", "V3")
    assert not monitored(wandering).alarms("repolarization")


def test_a_narrowing_alarms_too_and_its_end_is_no_second_alarm(patient, monitored):
    ecg = widened(patient(600), lambda t: 1 - 0.15 * ((t > 130) & (t < 400)))
    alarms = monitored(only(ecg, "II", "V3")).alarms("repolarization")
    assert "ms narrower" in alarms[0].message
    assert len({alarm.id for alarm in alarms}) == 1


def test_d_w_raises_the_alarm_alone_from_the_threshold_that_is_shown(patient, monitored):
    ecg = only(widened(patient(300), lambda t: 1 + 0.2 * inject.approach(t, 100, 60)), "II")
    events = monitored(ecg)
    raised = events.window(5 * (events.alarms("repolarization")[0].t // 5))
    earlier = events.window(raised.t - 25)
    assert (earlier.evidence_pct, raised.evidence_pct) == (0, 100)
    assert earlier.d_w_control_ms < raised.d_w_threshold_ms < raised.d_w_control_ms
    assert abs(raised.leads["II"].t_change_uv) < 30 > raised.st_vector_uv


def test_a_separate_control_is_the_rest_from_the_first_window_on(patient, monitored):
    rest, control = patient(150), Engine("control")
    control.connect(rest.fs, rest.leads)
    control.feed(rest.uv)
    assert not monitored(patient(60), control=control).of("alarm")
    ecg = widened(patient(60), lambda t: 1.2 + 0 * t)
    assert monitored(ecg, control=control).alarms("repolarization")[0].t < 40


def test_a_large_change_alarms_sooner_than_a_small_one(patient, monitored):
    def raised_s(size_uv):
        ecg = patient(260)
        ecg = st_shifted(ecg, size_uv * inject.approach(ecg.truth.beats_s, 80, 50), "V2", "V3", "V4")
        return monitored(ecg).alarms("repolarization")[0].t

    assert raised_s(400) + 15 < raised_s(35) < 240


def test_a_change_is_growing_for_as_long_as_it_climbs(patient, monitored):
    ecg = patient(420)
    shift_uv = 2.0 * np.interp(ecg.truth.beats_s, [80, 280, 360, 420], [0, 200, 200, 0])
    events = monitored(st_shifted(ecg, shift_uv, "V2", "V3"))
    trends = [events.window(t).finding.trend for t in (150, 275, 330, 400)]
    assert trends == ["growing", "growing", "steady", "resolving"]


def test_what_jumps_and_fades_is_brief_and_no_alarm(patient, monitored):
    ecg = patient(260)
    events = monitored(
        st_shifted(
            ecg, 130 * np.exp(-(ecg.truth.beats_s - 100).clip(0) / 18), "II", "III", "aVF", since_s=100
        )
    )
    assert not events.alarms("repolarization", "st")
    first, *_, last = events.alarms("t_change")
    assert events.window(5 * (first.t // 5)).finding.trend == "resolving"
    assert ("brief (contrast?)" in first.message, first.priority, last.state) == (True, "low", "cleared")


def test_what_steps_and_holds_is_sudden_until_it_steps_back(patient, monitored):
    ecg = patient(420)
    events = monitored(st_shifted(ecg, 80.0 * (ecg.truth.beats_s < 320), "V2", "V3", "V4", since_s=100))
    assert not events.alarms("repolarization", "st")
    first, last = events.alarms("t_change")
    assert "sudden (posture, electrode or filter?)" in first.message
    assert (first.t < 150, 320 < last.t < 380, last.state) == (True, True, "cleared")


@pytest.mark.parametrize("builds_s", [100, 130, 220])
def test_what_builds_after_a_step_alarms(patient, monitored, builds_s):
    ecg = st_shifted(patient(builds_s + 100), 80, "V2", "V3", "V4", since_s=100)
    ecg = st_shifted(ecg, 150 * inject.approach(ecg.truth.beats_s, builds_s, 50), "II", "III", "aVF")
    assert builds_s < monitored(ecg).alarms("repolarization")[0].t < builds_s + 70


def test_a_change_that_stays_after_the_deflation_sounds_again(patient, monitored):
    def run(until_s):
        ecg = patient(400)
        shift_uv = 200 * inject.approach(ecg.truth.beats_s, 90, 20) * (ecg.truth.beats_s < until_s)
        marks = (90, Command("inflate")), (190, Command("deflate")), (200, Command("acknowledge"))
        return monitored(st_shifted(ecg, shift_uv, "V2", "V3"), *marks)

    stays, goes = run(400), run(200)
    again = [alarm for alarm in stays.alarms("st") if alarm.t > 200 and alarm.state == "raised"]
    assert [(310 <= alarm.t < 320, "not resolving" in alarm.message) for alarm in again] == [(True, True)]
    assert stays.window(350).resolution_pct < 10 < 90 < goes.window(350).resolution_pct
    assert not any("not resolving" in alarm.message for alarm in goes.of("alarm"))


@pytest.mark.parametrize(
    ("kind", "key", "stricter"),
    [
        ("repolarization", "sigmas", 15),
        ("repolarization", "sigma_floor_ms", 5),
        ("repolarization", "persistence_s", 60),
        ("st", "st_uv", 200),
        ("st", "st_persistence_s", 60),
    ],
)
def test_each_limit_does_what_its_name_says(patient, monitored, kind, key, stricter):
    def raised_s(**limits):
        ecg = patient(300)
        ecg = st_shifted(ecg, 2.0 * (ecg.truth.beats_s - 80), "V2", "V3")
        return monitored(ecg, (1, Command("set_limits", limits=limits))).alarms(kind)[0].t

    assert raised_s(**{key: stricter}) >= raised_s() + 20


def test_a_second_occlusion_is_a_second_episode(patient, monitored):
    ecg = widened(patient(480), lambda t: 1 + 0.2 * (((t > 90) & (t < 200)) | (t > 400)))
    assert len({alarm.id for alarm in monitored(only(ecg, "II", "V3")).alarms("repolarization")}) == 2


def test_a_brief_change_does_not_alarm(patient, monitored):
    assert not monitored(widened(patient(140), lambda t: 1 + 0.2 * (np.abs(t - 100) < 3))).of("alarm")


def test_a_t_wave_that_inverts_at_a_stroke_is_not_silent(patient, monitored):
    ecg = patient(150)
    for start_s, end_s in zip(ecg.truth.qrs_on_s + 0.1, ecg.truth.t_end_s + 0.08, strict=True):
        if 80 < start_s < 149:
            part = ecg.uv[round(start_s * 250) : round(end_s * 250)]
            part -= 2 * (part - np.linspace(part[0], part[-1], len(part)))
    assert 80 < monitored(ecg).alarms("repolarization", "t_change")[0].t < 125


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
