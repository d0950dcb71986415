"""Only a heartbeat counts as one, and an acknowledgement does not silence the next arrest."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import runs
from benchmarks.engine.arrests import red_spans
from simulators import look_alikes as faults
from sinks.events import Command

ACKNOWLEDGE = Command("acknowledge")


def sounded(alarm):
    return [change.t for change in alarm.changes if change.state == "raised"]


@pytest.mark.parametrize("noise", [True, False])
def test_spikes_without_capture_are_an_arrest_with_no_rate(host, watched, noise):
    heart = host(100)
    uv = faults.without_beats(heart, 70)
    if not noise:
        uv[70 * 250 :] = 0
    events = watched(heart, uv + faults.spikes(heart, np.arange(70.5, 100, 0.86), 2500))
    first = events.alarms("check_patient")[0]
    assert (first.cause, first.t < 80) == ("no_capture", True)
    assert np.isnan(events.series("hr_bpm", 80)).all()
    assert not [beat for beat in events.of("beat") if beat.t > 71]


def test_paced_beats_that_capture_are_no_arrest(host, watched):
    heart = host(100)
    events = watched(
        heart, faults.left_block(heart, 0) + faults.spikes(heart, heart.marks_s[:, 0] - 0.07, 2500)
    )
    assert not events.alarms("check_patient")
    assert {beat.label for beat in events.of("beat")[1:-1]} == {"paced"}


@pytest.mark.parametrize("record", ["icu/a807l", "icu/b495l", "mitdb/217"])
def test_real_pacemakers_that_capture_are_no_arrest(data_dir, record):
    assert not red_spans(runs.Ecg.load(data_dir / record, 120).events())


def test_a_real_sharp_qrs_with_a_flat_st_segment_is_no_spike(data_dir):
    assert len(runs.beats(runs.Ecg.load(data_dir / "ludb/53").events())) > 8


def test_each_new_pause_sounds_again_after_one_acknowledgement(host, watched):
    heart, starts_s = host(200), range(70, 180, 18)
    for start_s in starts_s:
        heart = replace(heart, samples_uv=faults.without_beats(heart, start_s, start_s + 5))
    acknowledgements = [(start_s + 10, ACKNOWLEDGE) for start_s in starts_s]
    events = watched(heart, heart.samples_uv, *acknowledgements)
    times_s = sorted({t for alarm in events.alarms("check_patient") for t in sounded(alarm)})
    assert times_s == pytest.approx([start_s + 5 for start_s in starts_s], abs=2)


def test_fibrillation_that_comes_back_before_its_alarm_has_ended_sounds_again(host, watched):
    heart = host(140)
    t, uv = faults.times_s(heart), heart.samples_uv.copy()
    phase = np.cumsum(2 * np.pi * (5 + np.repeat(np.random.default_rng(1).normal(0, 1.2, 700), 50)) / 250)
    inside = ((t > 70) & (t < 95)) | (t > 107)
    uv[inside] = np.outer(500 * np.sin(phase[inside]), np.linspace(-1, 1, 12))
    last = watched(heart, uv, (85, ACKNOWLEDGE)).alarms("check_patient")[-1]
    assert (last.id, sounded(last)) == ("check_patient-1", pytest.approx([75, 112], abs=4))


def test_an_arrest_that_goes_on_sounds_again_after_three_minutes(host, watched):
    heart = host(300)
    events = watched(heart, faults.without_beats(heart, 70), (90, ACKNOWLEDGE))
    assert sounded(events.alarms("check_patient")[-1]) == pytest.approx([75, 270], abs=1.5)


@pytest.mark.parametrize(("marked", "again_s"), [(False, 340), (True, 370)])
def test_only_the_first_five_minutes_of_a_marked_inflation_excuse_a_red_alarm(
    patient, monitored, marked, again_s
):
    inflate = [(70, Command("inflate"))] if marked else []
    events = monitored(patient(400, balloon=(70, 399)), *inflate, (160, ACKNOWLEDGE))
    last = events.alarms("st")[-1]
    assert last.priority == "high"
    assert [t for t in sounded(last) if t > 160] == pytest.approx([again_s], abs=1.5)


def test_real_fibrillation_has_no_rate_and_no_mean_beat_and_missing_samples_do_not_end_its_alarm(data_dir):
    events = runs.Ecg.load(data_dir / "cudb/cu11").events()
    assert [(start < 381, end) for start, end in red_spans(events)] == [(True, np.inf)]
    assert {window.hr_bpm for window in runs.windows(events) if window.t > 380} == {None}
    assert not [event for event in events if event.type == "complexes" and event.t > 380]
    assert {beat.label for beat in runs.beats(events) if beat.t > 380} == {"noisy"}
