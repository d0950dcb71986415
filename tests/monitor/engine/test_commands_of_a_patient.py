"""Limits for one patient, the undo of Relearn, contrast marks, and the mean beats for screens."""

import numpy as np
import pytest

from monitor.offline import events_of, tape_of_recording
from monitor.settings import Settings
from simulators.recordings import open_recording
from sinks.events import Command


def limits(**values):
    return Command("set_limits", limits=values)


def test_a_limit_applies_from_when_it_is_set_and_null_puts_it_back(patient, monitored):
    ecg = patient(240, balloon=(70, 240))
    events = monitored(ecg, (10, limits(st_uv=1000)), (180, limits(st_uv=None)))
    assert [(e.t, e.limits["st_uv"], e.own) for e in events.of("limits")] == [
        (10, 1000, ("st_uv",)),
        (180, 100, ()),
    ]
    assert 180 < events.alarms("st")[0].t < 210


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"sigmas": 4, "st_uv": 5}, "from 20 to 1000"),
        ({"st_uv": float("nan")}, "from 20 to 1000"),
        ({"no_data_s": 20}, "no limit of one patient"),
        ({}, "names no limit"),
    ],
)
def test_a_bad_limit_is_refused_whole(patient, monitored, values, said):
    events = monitored(patient(5), (1, limits(**values)), (2, limits(fast_bpm=150)))
    assert said in events.of("notice")[0].message
    assert [event.own for event in events.of("limits")] == [("fast_bpm",)]


def test_undoing_relearns_brings_back_the_reference_the_marks_and_the_alarm(patient, monitored):
    ecg, relearn = patient(260, balloon=(70, 260)), Command("relearn", confirm=True)
    marks = (70, Command("inflate")), (120, Command("deflate"))
    plain = monitored(ecg, *marks)
    events = monitored(
        ecg, *marks, (140, relearn), (150, relearn), (190, Command("undo")), (191, Command("undo"))
    )
    assert [(mark.what, mark.t) for mark in events.of("mark")[-2:]] == [("undo", 150), ("undo", 140)]
    assert events.window(185).d_w_control_ms < plain.window(185).d_w_control_ms / 2
    assert events.window(240).d_w_control_ms == plain.window(240).d_w_control_ms
    assert events.window(240).phase == "recovery" and len(events.of("inflation")) == 1
    assert events.alarms("st")[-1].state == "raised" and events.alarms("st")[-1].t > 191


def test_a_stray_relearn_in_a_real_episode_is_mended_by_undo(data_dir):
    def st_alarms(*commands):
        inputs = list(
            tape_of_recording(open_recording(data_dir / "edb" / "e0103"), None, None, None).inputs()
        )
        first_30_minutes = [inputs[0], *commands, *inputs[1:15]]
        events = events_of(first_30_minutes, "bed", Settings())
        return list(
            {
                e.id: e.t for e in events if e.type == "alarm" and e.kind == "st" and e.state == "cleared"
            }.values()
        )

    plain = st_alarms()
    assert plain and st_alarms(Command("relearn", 866, confirm=True), Command("undo", 880))[-1:] == plain[-1:]


def test_a_contrast_mark_is_told_and_is_no_balloon(patient, monitored):
    events = monitored(patient(30), (20, Command("contrast", t=18)))
    assert [(mark.what, mark.t) for mark in events.of("mark")] == [("contrast", 18)]
    assert events.window(30).phase == "learning"


def test_the_mean_beats_show_the_st_change_that_the_window_gives(patient, monitored):
    events = monitored(patient(200, balloon=(70, 200)))
    complexes, window = events.of("complexes")[-2], events.window(195)

    def st_uv(beats, lead):
        uv = beats.leads_uv[lead]
        return np.interp(beats.st_ms, complexes.start_ms + 1000 * np.arange(len(uv)) / complexes.fs, uv)

    assert complexes.t == window.t and list(complexes.now.leads_uv) == list(window.leads)
    for lead, told in window.leads.items():
        assert st_uv(complexes.now, lead) == pytest.approx(told.st_uv, abs=15)
        assert st_uv(complexes.now, lead) - st_uv(complexes.baseline, lead) == pytest.approx(
            told.st_change_uv, abs=20
        )
    assert complexes.now.qrs_on_ms < 0 < complexes.now.j_ms < complexes.now.t_peak_ms < complexes.now.t_end_ms


def test_undo_withdraws_the_last_mark_even_an_injection_and_says_which(patient, monitored):
    marks = (10, Command("inflate")), (12, Command("contrast")), (14, Command("undo")), (16, Command("undo"))
    undos = monitored(patient(20), *marks).of("mark")[2:]
    assert [(each.undoes, each.t, each.undone_t) for each in undos] == [
        ("contrast", 12, 14),
        ("inflate", 10, 16),
    ]


def test_an_undo_that_names_its_mark_is_done_once(patient, monitored):
    undo = 14, Command("undo", mark_t=12)
    events = monitored(patient(20), (10, Command("inflate")), (12, Command("deflate")), undo, undo)
    assert [mark.what for mark in events.of("mark")] == ["inflate", "deflate", "undo"]
    assert len(events.of("notice")) == 1


def test_a_mark_cannot_be_moved_to_a_time_still_to_come(patient, monitored):
    events = monitored(
        patient(40), (10, Command("inflate")), (12, Command("correct", t=30)), (20, Command("deflate"))
    )
    assert [(mark.what, mark.t) for mark in events.of("mark")] == [("inflate", 10), ("deflate", 20)]
    assert [(notice.t, "refused" in notice.message) for notice in events.of("notice")] == [(12, True)]
