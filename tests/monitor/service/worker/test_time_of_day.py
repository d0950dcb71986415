"""The time of day follows the wall clock, and durations and lapses are those of the room."""

import csv
import io
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.case.export import parts
from monitor.case.review import history_of
from monitor.case.store import Case
from monitor.engine.inputs import Gap
from monitor.transports.items import Block
from simulators.recordings import Recording
from sinks.table import write_rows
from tests.monitor.service.worker.timed_lab import TEN_O_CLOCK


def stored(lab):
    lab.saved()
    return history_of(lab.folder.cases()[-1])


def error_s(lab):
    """How far the stored case's time of the newest sample is from the wall clock."""
    return stored(lab).journal.timeline.unix_s(lab.bed.case.driver.t) - lab.clock.time()


def test_a_punctual_sender_needs_one_anchor_and_the_csv_has_its_times(timed):
    lab = timed()
    lab.play(70)
    assert [anchor.reason for anchor in stored(lab).journal.timeline.anchors] == ["start"]
    write_rows(stored(lab), text := io.StringIO())
    rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    assert (rows[0]["time_of_day"], rows[-1]["time_of_day"]) == (
        "2026-03-04T10:00:15+00:00",
        "2026-03-04T10:01:05+00:00",
    )


def test_a_sender_that_pauses_and_goes_on_with_its_next_index_leaves_a_lapse(timed):
    lab = timed()
    lab.play(70)
    lab.wait(60)
    assert lab.summary()["time_of_day"] == "10:02:10"
    lab.play(20)
    assert lab.bed.case.driver.t == 90 and error_s(lab) == pytest.approx(0, abs=0.01)
    assert (lab.journal.timeline(65), lab.journal.timeline(85)) == ("10:01:05", "10:02:25")
    assert [row["lasted"] for row in lab.rows("No data")] == ["1:01"]  # until the next block had come
    assert "Blind for 1 min of 2 min 30 s: 10:01:10 to 10:02:10 (no ECG came)" in lab.report()


def test_a_backlog_that_catches_up_is_no_pause(timed):
    lab = timed()
    lab.play(70)
    lab.wait(30)
    lab.play(30, every_s=0.01)
    lab.play(10)
    assert len(lab.journal.timeline.anchors) == 1 and "No lapse" in lab.report()


@pytest.mark.parametrize("every_s", [1.005, 0.995])
def test_a_senders_clock_that_is_half_a_percent_off_gets_an_anchor_for_each_second(timed, every_s):
    lab, errors_s = timed(), []
    for _ in range(9):
        lab.play(50, every_s)
        errors_s.append(abs(error_s(lab)))
    assert max(errors_s) < 1.05
    assert [anchor.reason for anchor in lab.journal.timeline.anchors] == ["start", "drift", "drift"]
    assert "No lapse" in lab.report()


def test_a_flood_gets_the_times_of_its_arrival_and_they_never_run_backwards(timed):
    lab = timed()
    lab.play(100, every_s=0.05)
    lab.wait(1)
    times = [lab.journal.timeline.unix_s(t) for t in range(1, 101)]
    assert (np.diff(times) >= 0).all() and times[-1] == pytest.approx(TEN_O_CLOCK + 5)
    assert len(lab.journal.timeline.anchors) <= 8


@pytest.mark.parametrize(("step_s", "then"), [(-3600, "09:01:30"), (120, "10:03:30")])
def test_a_step_of_the_hosts_clock_moves_later_times_and_no_duration(timed, step_s, then):
    lab = timed()
    lab.play(70)
    lab.do("inflate")
    lab.play(10)
    lab.clock.set_by_s += step_s
    lab.play(10)
    assert lab.summary()["timer"] == "0:20"
    lab.do("deflate")
    assert (lab.journal.timeline(70), lab.journal.timeline(90)) == ("10:01:10", then)
    assert lab.rows("Inflation")[0]["lasted"] == "0:20" and len(lab.rows("Clock")) == 1
    assert "No lapse" in lab.report()


@pytest.mark.parametrize(
    ("day", "before", "after"),
    [((3, 29), "01:59:50", "03:00:10 CEST"), ((10, 25), "02:59:50", "02:00:10 CET")],
)
def test_local_time_follows_a_change_of_summer_time(timed, zone, day, before, after):
    zone("CET-1CEST,M3.5.0,M10.5.0/3")
    lab = timed(unix_s=datetime(2026, *day, 0, 59, 30, tzinfo=UTC).timestamp())
    for seconds in (20, 20):
        lab.play(seconds)
        lab.do("contrast")
    assert [row["time"] for row in lab.rows("Contrast")] == [before, after]
    assert f"2 injections marked, at {before}, {after}" in lab.report()


@pytest.mark.parametrize(
    "resumes", ["after a gap", "with a backlog", "with its next index", "after a restart"]
)
def test_a_command_during_an_outage_gets_the_time_at_which_it_was_given(timed, resumes):
    lab = timed()
    lab.play(70)
    lab.do("inflate")
    lab.play(7)
    lab.wait(18)
    assert lab.summary()["timer"] == "0:25"
    lab.do("deflate")
    lab.do("acknowledge")
    assert (lab.page.phase, lab.rows("Inflation")[0]["lasted"]) == ("recovery", "0:25")
    lab.wait(7)
    if resumes == "after a gap":
        lab.lose(25)
    elif resumes == "with a backlog":
        lab.play(25, every_s=0.001)
    elif resumes == "after a restart":
        lab.restart(0, killed=True)
    lab.play(30)
    (inflation,) = lab.of("inflation")
    assert inflation.t - inflation.start == 25 and error_s(lab) == pytest.approx(0, abs=0.1)
    assert "10:01:10 to 10:01:35" in lab.report()
    assert "acknowledged at 10:01:35" in lab.rows("No data")[0]["text"]
    assert lab.rows("No data")[0]["lasted"] in ("0:25", "0:26")  # a block ends a second after it begins
    assert ("Blind for 25 s of 2 min 12 s: 10:01:17 to 10:01:42" in lab.report()) == (
        resumes != "with a backlog"
    )
    with Case(lab.folder.cases()[0]) as case:
        samples_uv = parts(case)[0][1].array()
    assert np.isfinite(samples_uv[:, 0]).sum() == 250 * (132 if resumes == "with a backlog" else 107)


def test_no_alarm_is_qualified_by_the_share_of_the_time_that_was_watched(timed, patient):
    ecg = patient(200)
    lab = timed(Recording.from_array(ecg.uv, ecg.fs, ecg.leads))
    lab.play(60)
    for _ in range(2):
        lab.wait(25)
        lab.lose(25)
        lab.play(35)
    said = re.search(r"No ischemia alarm in the (\d+) % of the time that was watched", lab.report())
    assert int(said[1]) == pytest.approx(100 * 125 / 175, abs=1)  # up to the last window


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("down_s", [4, 45])
def test_a_restart_is_the_monitors_own_downtime_and_keeps_the_balloon_up(timed, killed, down_s):
    lab = timed()
    lab.play(70)
    lab.do("inflate")
    lab.play(10)
    lab.restart(down_s, killed=killed)
    status = lab.page.status
    assert (status.phase, status.undo.what, status.inflated_s) == ("inflation", "inflate", 10 + down_s)
    lab.play(30)
    assert not [alarm for alarm in lab.of("alarm") if alarm.technical]
    assert [(each.t, each.down_s) for each in lab.of("downtime")] == [(80, down_s)]
    assert [anchor.reason for anchor in stored(lab).journal.timeline.anchors] == ["start", "restart"]
    assert [each.end for each in stored(lab).journal.procedure.occlusions] == [None]
    assert ("(the monitor was not running)" in lab.report()) == (down_s > 20)
    lab.do("deflate")
    assert lab.rows("Inflation")[0]["lasted"] == f"{(40 + down_s) // 60}:{(40 + down_s) % 60:02}"


def test_what_the_service_does_while_signal_time_stands_still_has_its_own_time(timed):
    lab = timed()
    lab.play(20)
    lab.wait(5)
    lab.bed.technical_alarm("broker", "Lost the broker.")
    lab.wait(12)
    lab.bed.technical_alarm("broker", None)
    lab.restart(10, killed=True)
    assert [(row["time"], row["lasted"]) for row in lab.rows("Broker")] == [("10:00:25", "0:12")]
    assert [row["time"] for row in lab.rows("Downtime") + lab.rows("Notice")] == ["10:00:47"] * 2
    assert lab.of("downtime")[0].down_s == 10


def test_no_peak_is_dated_inside_an_outage(timed):
    lab = timed()
    lab.play(160)
    lab.wait(25)
    lab.lose(25)
    assert [episode.peak_t for episode in lab.journal.episodes.values()] == [160]


def test_a_beat_that_is_not_measured_does_not_move_the_peak_past_an_outage(timed, procedure):
    lab = timed()
    lab.play(185)
    lab.wait(10)
    lab.bed.take(Gap(round(9.73 * 250)), lab.clock.time())
    lab.bed.take(Block(procedure.array(185 * 250, 186 * 250)), lab.clock.time())
    lab.bed.stop()
    assert [beat.label for beat in lab.of("beat") if 190 < beat.t < 195] == ["noisy"]
    assert [episode.peak_t for episode in lab.journal.episodes.values()] == [185]
