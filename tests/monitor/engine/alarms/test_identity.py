import numpy as np
import pytest

from sinks.events import Command


def interrupted(patient, other_seed):
    ecg, other = patient(200), patient(200, seed=other_seed)
    ecg.uv[100 * ecg.fs :] = other.uv[100 * ecg.fs :] * (1 if other_seed == 0 else np.linspace(-1, 1.5, 12))
    ecg.uv[100 * ecg.fs : 104 * ecg.fs] = np.nan
    return ecg


def test_the_same_heart_after_an_interruption_asks_nothing(patient, monitored):
    assert not monitored(interrupted(patient, 0)).alarms("patient_unconfirmed")


def test_another_heart_is_asked_about_and_raises_no_red_alarm(patient, monitored):
    events = monitored(interrupted(patient, 5))
    (question,) = events.alarms("patient_unconfirmed")
    assert 104 < question.t < 118 and "same patient?" in question.message
    ischemia = events.alarms("st", "repolarization")
    assert ischemia and all(
        a.priority == "medium" and "If this is the same patient" in a.message for a in ischemia
    )


def test_an_answer_ends_the_question_for_good(patient, monitored):
    events = monitored(interrupted(patient, 5), (130, Command("same_patient")))
    assert [(a.state, a.t) for a in events.alarms("patient_unconfirmed")[1:]] == [("cleared", 130)]


@pytest.mark.parametrize("stand_in", ["noise", "flat"])
def test_what_is_no_heart_asks_nothing(patient, monitored, stand_in):
    ecg, noise = interrupted(patient, 0), np.random.default_rng(0).normal(0, 400, (30 * 250, 12))
    ecg.uv[104 * ecg.fs : 134 * ecg.fs] = noise * (stand_in == "noise")
    assert not monitored(ecg).alarms("patient_unconfirmed")
