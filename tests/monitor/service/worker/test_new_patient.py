"""What becomes of the last case, and of the ECG in doubt, when a new patient comes."""

import errno
import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benchmarks.processes import until
from monitor.case import folder
from monitor.case.export import parts
from monitor.case.review import history_of
from monitor.case.store import Case
from monitor.service.plan import BedPlan
from monitor.service.worker.bed_thread import BedThread
from monitor.settings import Settings
from monitor.transports.items import Block, Signal
from simulators.recordings import Recording, open_recording
from sinks.feed import Status


@pytest.fixture(scope="module")
def e0103(data_dir):
    """From 660 s on. Its ST elevation is red by 990 s."""
    whole = open_recording(data_dir / "edb" / "e0103")
    return Recording.from_array(whole.array(660 * 250, 1100 * 250), 250, whole.leads)


@pytest.mark.parametrize("how", ["the command", "the flag after a kill"])
def test_an_alarm_that_a_new_patient_cuts_short_is_still_on_in_the_report(timed, e0103, how):
    lab = timed(e0103)
    lab.play(330)
    assert "high" in {alarm.priority for alarm in lab.journal.alarms.standing()}
    lab.do("new_patient") if how == "the command" else lab.restart(killed=True, new_patient=True)
    journal = history_of(lab.folder.cases()[0]).journal
    assert [(each.outcome, each.end) for each in journal.episodes.values()] == [("unresolved", None)]
    assert {alarm.ended_by for alarm in journal.alarms.all()} == {"new_patient"}
    report = lab.report(0)
    assert "Still on at the end. At its peak: ST elevation, 2.5 mm" in report and "Ended" not in report


def test_an_episode_that_a_relearn_cuts_short_has_not_ended_and_undo_brings_it_back(timed, e0103):
    lab = timed(e0103)
    lab.play(330)
    lab.do("relearn", confirm=True)
    assert [each.outcome for each in lab.journal.episodes.values()] == ["relearned"]
    assert {alarm.ended_by for alarm in lab.journal.alarms.all()} == {"relearn"}
    assert "Ended" not in lab.report()
    lab.do("undo")
    assert [each.outcome for each in lab.journal.episodes.values()] == ["on"]


def test_the_report_keeps_no_caution_of_a_baseline_that_was_undone(timed):
    lab = timed()
    lab.play(170)
    lab.do("relearn", confirm=True)
    lab.play(25)
    assert "already deviated" in lab.report()
    lab.do("undo")
    lab.play(10)
    assert "already deviated" not in lab.report()


def swapped(timed, procedure):
    """80 s of one patient at rest, 400 s of nothing, and then 200 s of another, with a red alarm."""
    lab = timed()
    lab.play(80)
    lab.do("set_patient", patient="First")
    lab.wait(400)
    lab.lose(400)
    lab.second = 0
    lab.play(100)
    lab.do("inflate")
    lab.play(100)
    assert lab.page.status.moving_s == 200
    return lab


@pytest.mark.parametrize("how", ["the command", "the command after a restart", "the flag"])
def test_a_different_patient_gets_the_ecg_marks_and_alarms_since_the_interruption(timed, procedure, how):
    lab = swapped(timed, procedure)
    sounded = {each.id: each.changes[0].t - 480 for each in lab.journal.alarms.all() if not each.technical}
    if how != "the command":
        lab.restart(0, new_patient=how == "the flag")
    if how != "the flag":
        lab.do("new_patient")
        lab.do("new_patient")  # a double click
    lab.play(10)
    lab.saved()
    old_path, new_path = lab.folder.cases()
    with Case(old_path) as old, Case(new_path) as new:
        (_, first), (_, second) = *parts(old), *parts(new)
    np.testing.assert_array_equal(first.array(), procedure.array(0, 80 * 250))
    np.testing.assert_array_equal(second.array(), procedure.array(0, 210 * 250))
    assert (first.marks, second.marks, first.patient, second.patient) == (
        (),
        ((100, "inflate"),),
        "First",
        None,
    )
    assert f"{second.start:%H:%M:%S}" == "10:08:00" and lab.page.phase == "inflation"
    with closing(sqlite3.connect(old_path)) as db:
        assert db.execute("SELECT sum(n_rows) FROM inputs").fetchone() == (80 * 250,)
        assert db.execute("SELECT max(json_extract(json, '$.t')) <= 480 FROM events").fetchone() == (1,)
    for journal in (lab.journal, history_of(new_path).journal):
        moved = {each.id: each.start for each in journal.alarms.all() if not each.technical}
        assert moved == pytest.approx(sounded) and len(moved) == 2
        assert {each.priority for each in journal.alarms.standing()} == {"high"}
    assert history_of(old_path).journal.alarms.standing() == [] and history_of(old_path).t == 80
    assert "No ischemia alarm" in lab.report(0) and f"moved to the case {new_path.stem}" in lab.report(0)
    assert f"moved here from the case {old_path.stem}" in lab.report()


def test_ecg_that_ended_long_ago_is_not_given_to_the_next_patient(timed, procedure):
    lab = swapped(timed, procedure)
    lab.wait(400)
    assert lab.page.status.moving_s is None
    lab.do("new_patient")
    with Case(lab.folder.cases()[0]) as old:
        assert sum(piece.n_rows for piece in old.outline() if not piece.gap) == 280 * 250
    assert lab.bed.case.driver.t == 0


def unwritable(path):
    raise OSError(errno.EROFS, os.strerror(errno.EROFS))


def test_a_new_patient_is_refused_if_a_restart_would_bring_the_old_case_back(timed, monkeypatch):
    lab = timed()
    lab.play(5)
    lab.saved()
    case = lab.page.status.case
    monkeypatch.setattr(folder, "create_private", unwritable)
    lab.do("new_patient")
    assert lab.page.status.case == case
    assert (
        "New patient refused" in lab.of("notice")[-1].message and "Read-only" in lab.of("notice")[-1].message
    )


def test_a_new_case_on_a_full_disk_is_not_resumed_as_the_old_one(timed):
    lab = timed()
    lab.play(5)
    lab.bed.stop()
    lab.folder.new_case()  # all that a full disk takes is an empty file
    lab.start()
    assert lab.bed.case.driver.t == 0


def started(folder, procedure):
    events = []
    thread = BedThread(BedPlan("lab"), "test", Settings(), folder, events.extend)
    thread.inbox.put(Signal(250, procedure.leads))
    thread.inbox.put(Block(procedure.array(0, 500)))
    thread.start()
    return thread, events


def test_a_bed_whose_name_is_too_long_for_a_folder_is_monitored_and_says_why_nothing_is_saved(
    tmp_path, procedure
):
    folder.prepare_home(tmp_path)
    thread, events = started(folder.BedFolder(tmp_path, "🫀" * 64), procedure)
    (alarm,) = until(lambda: [each for each in events if each.type == "alarm" and each.kind == "storage"])
    thread.finish()
    thread.join(60)
    assert "name is too long" in alarm.message and thread.bed.case.driver.t == 2 and not thread.saved


def test_a_bed_whose_folder_cannot_be_listed_says_why_and_opens_once_it_can(tmp_path, procedure):
    folder.prepare_home(tmp_path)
    bed_folder = folder.BedFolder(tmp_path, "lab")
    bed_folder.path.symlink_to(bed_folder.path)
    thread, events = started(bed_folder, procedure)
    status = until(lambda: next((each for each in events if isinstance(each, Status)), None))
    assert status.state == "unmonitored" and os.strerror(errno.ELOOP) in status.problem
    bed_folder.path.unlink()
    until(lambda: thread.bed and thread.bed.case.driver.t == 2)
    thread.finish()
    thread.join(60)
    assert thread.saved and len(bed_folder.cases()) == 1
