import numpy as np
import pytest

from monitor.engine.engine import Engine
from sinks.events import Command


def on_time(*marks):
    return [(t, Command(what, t)) for what, t in marks]


@pytest.fixture(scope="module")
def pci(patient):
    return patient(300, balloon=(102, 192))


@pytest.fixture(scope="module")
def marked(pci, monitored):
    return monitored(pci, *on_time(("inflate", 102), ("deflate", 192)))


def test_phases_follow_the_marks_on_a_fixed_grid(marked):
    phases = [marked.window(t).phase for t in (60, 65, 100, 105, 190, 195)]
    assert phases == ["learning", "control", "control", "inflation", "inflation", "recovery"]


def test_the_reference_is_the_steadiest_window_of_the_first_minute(marked):
    final = [event for event in marked.of("reference") if event.phase == "control"][-1]
    assert final.end == 15 + 5 * marked.series("v_s", until=60).argmin()
    assert dict(final.series)[final.end] == 0


def test_sigma_is_the_control_spread_against_the_final_reference_and_then_frozen(marked):
    final = [event for event in marked.of("reference") if event.phase == "control"][-1]
    d_w_ms = [*dict(final.series).values(), *marked.series("d_w_ms", final.t + 1, 100)]
    assert marked.series("sigma_ms", 100) == pytest.approx(np.std(d_w_ms, ddof=1), abs=2e-4)
    assert (marked.window(50).sigma_source, marked.window(100).sigma_source) == ("published", "control")


def test_r_d_is_the_published_fit_through_the_windows_wholly_inside(marked):
    final = [event for event in marked.of("reference") if event.phase == "inflation"][-1]
    series = dict(final.series) | {w.t: w.d_w_ms for w in marked.of("window") if final.t < w.t <= 190}
    assert min(series) == 120
    slope = np.polyfit(list(series), list(series.values()), 1)[0]
    (summary,) = marked.of("inflation")
    assert summary.r_d == marked.window(190).r_d == pytest.approx(slope * 70 / summary.sigma_ms, rel=0.002)
    assert [marked.window(t).r_d is None for t in (105, 125, 130)] == [True, True, False]
    assert 0 < summary.passed_2_s <= summary.passed_5_s <= summary.passed_10_s < 90


def test_the_control_reference_keeps_serving_through_inflation_and_recovery(marked):
    assert marked.window(120).d_w_ms == 0 < marked.window(120).d_w_control_ms
    assert marked.window(250).d_w_ms == marked.window(250).d_w_control_ms
    (recovery,) = marked.of("recovery")
    assert 20 < recovery.recovery_s < 100


def test_the_classic_indices_and_the_leads_have_their_r(marked):
    window = marked.window(190)
    assert min(window.indices.r_st, window.indices.r_t_a, window.indices.r_t_pe, window.leads["V3"].r_d) > 3
    assert window.leads["V3"].st_change_uv > 200


@pytest.mark.parametrize(
    "commands",
    [
        [(150, Command("inflate", 102)), (215, Command("deflate", 192))],
        [(130, Command("inflate")), (160, Command("correct", 102)), (192, Command("deflate"))],
        [
            (70, Command("inflate")),
            (90, Command("undo")),
            (102, Command("inflate")),
            (192, Command("deflate")),
        ],
        [
            (102, Command("inflate")),
            (140, Command("deflate")),
            (170, Command("undo")),
            (192, Command("deflate")),
        ],
    ],
    ids=["late", "corrected", "stray inflate", "stray deflate"],
)
def test_a_late_or_mended_mark_gives_the_summary_of_a_timely_one(pci, marked, monitored, commands):
    assert monitored(pci, *commands).of("inflation")[-1] == marked.of("inflation")[0]


def test_each_inflation_has_its_own_reference_and_summary(pci, monitored):
    marks = on_time(("inflate", 70), ("deflate", 78), ("inflate", 102), ("deflate", 192), ("inflate", 240))
    brief, full, unended = monitored(pci, *marks).of("inflation")
    assert brief.r_d is None
    assert brief.reason
    assert (full.start, full.t, unended.start, unended.t) == (102, 192, 240, 300)
    assert full.r_d > 5 * unended.r_d


@pytest.mark.parametrize("inflate_s", [0, 30])
def test_a_short_or_missing_control_borrows_sigma(patient, monitored, inflate_s):
    last = monitored(patient(110, balloon=(inflate_s, 110)), *on_time(("inflate", inflate_s))).window(110)
    assert (last.sigma_source, last.sigma_ms) == ("published", 0.54)
    assert last.r_d > 5
    assert any("No control" in warning for warning in last.warnings) == (inflate_s == 0)


def test_a_separate_control_gives_its_reference_and_sigma_at_once(patient, monitored):
    rest, control = patient(100), Engine("control")
    control.connect(rest.fs, rest.leads)
    sigma_ms = [event for event in control.feed(rest.uv) + control.flush() if event.type == "window"][
        -1
    ].sigma_ms
    events = monitored(patient(100, balloon=(20, 100)), *on_time(("inflate", 20)), control=control)
    assert (events.window(15).phase, events.window(15).sigma_source) == ("control", "control")
    assert set(events.series("sigma_ms")) == {sigma_ms}
    assert "Separate control" in events.window(15).warnings[0]
    assert events.window(100).d_w_control_ms > 4


def test_a_control_without_a_measurable_window_is_refused():
    with pytest.raises(ValueError, match="no measurable window"):
        Engine("bed").adopt_control(Engine("control"))


def test_marks_that_make_no_sense_are_refused_with_a_notice(patient, monitored):
    commands = [
        Command("deflate"),
        Command("undo"),
        Command("inflate", -1),
        Command("inflate"),
        Command("inflate"),
    ]
    events = monitored(patient(10), *[(5, command) for command in commands], (6, Command("deflate", 99)))
    assert [mark.what for mark in events.of("mark")] == ["inflate"]
    assert len(events.of("notice")) == 5


def test_relearning_under_an_alarm_needs_confirming(patient, monitored):
    events = monitored(
        patient(330, balloon=(70, 330)), (220, Command("relearn")), (232, Command("relearn", confirm=True))
    )
    assert "confirm" in events.of("notice")[0].message
    assert [(mark.what, mark.t) for mark in events.of("mark")] == [("relearn", 232)]
    assert not events.alarms("not_measurable")
    assert events.alarms("repolarization")[-1].state == "cleared"
    assert (events.window(260).phase, events.window(330).phase) == ("learning", "control")
    assert events.window(330).d_w_ms < 1.5 < events.window(225).d_w_ms


def test_the_leads_named_are_those_whose_t_wave_changed(patient, monitored):
    events = monitored(patient(240, balloon=(90, 230)), *on_time(("inflate", 90), ("deflate", 230)))
    assert set(events.of("inflation")[0].leads_most_changed) == {"V2", "V3", "V4"}
    assert all(name in events.alarms("repolarization")[0].message for name in ("V2", "V3", "V4"))


def test_an_inflation_whose_end_was_not_measurable_has_no_r_d_at_the_end(patient, monitored):
    ecg = patient(240, balloon=(90, 230))
    ecg.uv[150 * ecg.fs :] = np.nan
    (inflation,) = monitored(ecg, *on_time(("inflate", 90), ("deflate", 230))).of("inflation")
    assert inflation.r_d is None
    assert "not measurable" in inflation.reason
    assert inflation.passed_2_s < 60


def test_leads_that_only_the_control_had_are_not_off(patient, monitored):
    ecg, control = patient(90), Engine("control")
    control.connect(ecg.fs, ecg.leads)
    control.feed(ecg.uv)
    ecg.uv, ecg.leads = ecg.uv[:, :10], ecg.leads[:10]
    assert not monitored(ecg, control=control).alarms("lead_off")
    ecg.uv[60 * ecg.fs :, 9] = 0
    assert "No ECG in V4:" in monitored(ecg, control=control).alarms("lead_off")[0].message
