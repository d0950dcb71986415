"""Only ischemia is called ischemia, and no look-alike hides it."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import runs
from benchmarks.engine import look_alikes as benchmark
from simulators import inject
from simulators import look_alikes as faults
from simulators.blend import blend
from sinks.events import ISCHEMIA_ALARMS, Command

RELEARN = Command("relearn", confirm=True)


@pytest.mark.parametrize("scene", benchmark.SCENES)
def test_each_look_alike_in_a_real_record_raises_what_it_should_and_no_more(data_dir, scene):
    assert benchmark.mistakes((data_dir / "ptbdb/s0291lre", scene)) == []


def test_real_occlusions_that_change_the_qrs_stay_ischemia(data_dir):
    with (data_dir / "staff-waves/patients.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["patient"] in ("013", "025")]
    assert [list(benchmark.occlusion(row)) for row in rows] == [["ischemia"]] * 2


def test_a_melted_beat_that_comes_at_once_is_ischemia_with_a_doubt(data_dir):
    ecg, moments = benchmark.moments_of("025")
    events = ecg.changed(blend(moments, ecg.fs, [(0, 0), (90, 0), (90.1, 2), (160, 2)])).events()
    (alarm,) = runs.episodes(events, "st", "qrs_change")
    assert (alarm.kind, "qrs_changed" in alarm.remarks) == ("st", True)


def test_a_patient_who_arrives_with_a_melted_beat_has_a_deviated_baseline(data_dir):
    ecg, moments = benchmark.moments_of("025")
    events = ecg.changed(blend(moments, ecg.fs, [(0, 2), (90, 2)])).events()
    assert "deviated_baseline" in runs.windows(events)[-1].cautions
    assert "paced" not in {beat.label for beat in runs.beats(events)}


def test_a_block_names_its_widths_and_ends_with_the_old_baseline_back(host, watched):
    heart = host(260)
    events = watched(heart, faults.left_block(heart, 90, 190))
    first, *_, last = events.alarms("qrs_change")
    assert (first.priority, first.technical, first.t < 135) == ("medium", False, True)
    assert first.baseline_qrs_ms < 100 < 120 < first.qrs_ms
    assert "may be an occlusion" in first.message
    assert (last.state, 190 < last.t < 215) == ("cleared", True)
    baselines = {each.t: each.baseline for each in events.of("complexes")}
    assert baselines[80] == baselines[250] != baselines[180]
    assert not events.alarms(*ISCHEMIA_ALARMS, "t_change")


def inferior(heart, *course):
    """The host with an inferior elevation; the course is pairs of a time and a share of 3.5 mm in III."""
    j_s, peak_s, end_s = heart.marks_s[:, 1:].T
    shares, wall_uv = (
        np.interp(j_s, *zip(*course, strict=True)),
        faults.spread(heart.leads, benchmark.INFERIOR_UV),
    )
    return replace(
        heart, samples_uv=inject.shift_st(heart.samples_uv, 250, j_s, peak_s, end_s, shares, wall_uv)
    )


@pytest.mark.parametrize("block_s", [80, 92, 140])
def test_st_goes_on_through_a_block_that_comes_during_an_occlusion(host, watched, block_s):
    heart = inferior(host(400), (80, 0), (105, 1), (200, 1), (220, 0), (310, 0), (335, 1))
    events = watched(heart, faults.right_block(heart, block_s))
    assert events.alarms("qrs_change")
    assert [events.window(t).leads["III"].st_change_uv for t in (190, 290, 390)] == pytest.approx(
        [350, 0, 350], abs=70
    )
    assert [each.finding and each.finding.wall for each in map(events.window, (190, 290, 390))] == [
        "inferior",
        None,
        "inferior",
    ]
    assert events.alarms("st")[-1].end is None
    assert "st_only" in events.window(290).cautions


def test_a_block_does_not_resolve_a_change_of_the_t_wave_alone(host, watched):
    heart = host(300)
    j_s, peak_s, end_s = heart.marks_s[:, 1:].T
    factors = 1 + 0.4 * inject.approach(j_s, 80, 40)
    heart = replace(
        heart, samples_uv=inject.widen_tpe(heart.samples_uv, 250, peak_s, end_s, j_s - 0.09, factors)
    )
    events = watched(heart, faults.right_block(heart, 170))
    assert events.alarms("repolarization")[0].t < 170 < events.alarms("qrs_change")[0].t
    assert (events.alarms("repolarization")[-1].end, events.of("episode")[-1].outcome) == (None, "unresolved")


def test_electrodes_that_are_put_right_during_an_occlusion_give_it_its_wall(host, watched):
    heart = inferior(host(260), (80, 0), (120, 1))
    events = watched(heart, faults.swapped(heart, "right_arm_left_leg", 0, 170))
    assert [events.window(t).finding.wall for t in (160, 250)] == [None, "inferior"]
    assert events.window(250).leads["III"].st_change_uv == pytest.approx(350, abs=50)
    assert len({episode.id for episode in events.of("episode")}) == 1
    assert not events.alarms("qrs_change")


def test_a_block_under_the_balloon_is_not_compared_with_the_inflations_reference(host, watched):
    heart = host(260)
    events = watched(
        heart, faults.left_block(heart, 130), (80, Command("inflate")), (240, Command("deflate"))
    )
    assert events.window(125).r_d is not None
    assert (events.window(220).r_d, events.window(220).d_w_ms < 1) == (None, True)
    assert [each.r_d for each in events.of("inflation")] == [None]


def test_relearn_accepts_a_block_and_undo_brings_its_alarm_back(host, watched):
    heart = host(260)
    events = watched(heart, faults.left_block(heart, 90), (150, RELEARN), (200, Command("undo")))
    assert [(a.state, a.ended_by) for a in events.alarms("qrs_change")] == [
        ("raised", None),
        ("cleared", "relearn"),
        ("raised", None),
    ]
    assert not events.alarms(*ISCHEMIA_ALARMS)


def scaled(heart, *spans):
    t, gain = faults.times_s(heart), np.ones(len(heart.samples_uv))
    for start_s, factor in spans:
        gain[t >= start_s] = factor
    return heart.samples_uv * gain[:, None]


def test_st_keeps_its_size_through_a_change_of_gain_and_back(host, watched):
    heart = host(300, balloon=(70, 299))
    plain, events = watched(heart, heart.samples_uv), watched(heart, scaled(heart, (150, 2), (230, 1)))
    first, last = events.alarms("signal")
    assert (first.cause, first.gain, last.state) == ("gain", 2, "cleared")
    for t in (200, 290):
        assert events.window(t).st_vector_uv == pytest.approx(plain.window(t).st_vector_uv, rel=0.03)


def test_relearn_accepts_a_new_gain(host, watched):
    heart = host(260)
    events = watched(heart, scaled(heart, (80, 4)), (150, RELEARN))
    assert events.alarms("signal")[-1].state == "cleared"
    before, after = (max(each.now.leads_uv["V5"]) for each in events.of("complexes") if each.t in (140, 250))
    assert after == pytest.approx(4 * before, rel=0.1)
    assert not events.alarms(*ISCHEMIA_ALARMS, "qrs_change", "not_measurable")


def test_late_chest_leads_get_every_measure_while_the_others_go_on(host, watched):
    heart = host(200)
    uv = heart.samples_uv.copy()
    uv[: 100 * 250, 6:] = np.nan
    events = watched(heart, uv)
    assert np.isfinite(events.series("d_w_ms", 20)).all()
    lead = events.window(150).leads["V3"]
    assert max(lead.d_w_ms, lead.d_w_own_ms) < 2
    assert max(abs(lead.st_change_uv), abs(lead.t_change_uv)) < 30
    assert "V3" in events.of("complexes")[-1].baseline.leads_uv


@pytest.mark.parametrize(
    ("names", "wall"),
    [(("V7", "V8", "V9"), "posterior"), (("V3R", "V4R"), "right_ventricle"), (("V4R",), "right_ventricle")],
)
def test_posterior_and_right_leads_alarm_from_half_a_millimetre_with_their_wall(host, watched, names, wall):
    heart = host(200)
    uv = np.column_stack([heart.samples_uv, *[0.5 * heart.samples_uv[:, -1]] * len(names)])
    heart = replace(heart, leads=(*heart.leads, *names))
    j_s, peak_s, end_s = heart.marks_s[:, 1:].T
    uv = inject.shift_st(
        uv, 250, j_s, peak_s, end_s, 70 * ((j_s - 80) / 40).clip(0, 1), np.isin(heart.leads, names)
    )
    events = watched(heart, uv)
    assert events.alarms("st")
    assert (events.window(190).finding.wall, events.window(190).finding.leads) == (wall, names)


def test_two_millimetres_in_the_posterior_leads_are_a_deviated_baseline(data_dir):
    events = runs.Ecg.load(data_dir / "devices/posterior_2mm.edf").events()
    assert "deviated_baseline" in runs.windows(events)[-1].cautions


@pytest.mark.parametrize("record", ["109", "118"])
def test_a_real_block_from_the_start_is_named_and_has_its_j_point_after_the_qrs(data_dir, record):
    events = runs.Ecg.load(data_dir / "mitdb" / record, 300).events()
    assert all("wide_qrs" in window.cautions for window in runs.windows(events))
    for beats in (event.now for event in events if event.type == "complexes"):
        assert abs(beats.leads_uv["II"][round((beats.j_ms + 200) / 8)]) < 500


def test_real_atrial_fibrillation_is_named_and_its_t_waves_do_not_alarm(data_dir):
    events = runs.Ecg.load(data_dir / "mitdb/202").events()
    named = {window.t: "irregular" in window.cautions for window in runs.windows(events)}
    assert np.mean([on for t, on in named.items() if t < 1100]) < 0.1
    assert np.mean([on for t, on in named.items() if t > 1620]) > 0.85
    assert not runs.episodes(events, "repolarization")


def test_real_flutter_is_named(data_dir):
    windows = runs.windows(runs.Ecg.load(data_dir / "icu/f415l", 120).events())
    assert all("flutter" in window.cautions for window in windows)
    assert all(len(window.cautions) == len(window.warnings) for window in windows)
