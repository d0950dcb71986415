"""What sounded stays as it was, through new limits, restarts and upgrades."""

import json
import shutil
import sqlite3
import tarfile
import time
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from benchmarks.processes import ROOT
from monitor.case import snapshot
from monitor.case.folder import bed_of, folder_name
from monitor.case.review import history_of
from monitor.case.store import Case, sqlite_uri
from monitor.settings import Settings
from monitor.settings.alarms import AlarmSettings
from sinks.events import Alarm, Command, Window
from sinks.feed import Status


def stored_alarms(path):
    with Case(path) as case:
        return [json.loads(text) for text in case.alarms()]


def test_a_restart_under_other_limits_rewrites_nothing_and_clears_no_red_alarm(lab, cli, tmp_path):
    lab.start()
    lab.take(Command("set_patient", patient="Example 1"))
    lab.play(0, 185)
    lab.kill()
    (path,) = lab.folder.cases()
    sounded = stored_alarms(path)
    assert ("st", "high") in {(alarm["kind"], alarm["priority"]) for alarm in sounded}

    lab.start(Settings(alarms=AlarmSettings(st_uv=1000)))
    lab.play(185, 240)
    red = [alarm for alarm in lab.told(Alarm) if alarm.kind == "st"][-1]
    assert (red.id, red.priority, red.state) == ("st-1", "high", "raised")
    lab.bed.stop()
    assert stored_alarms(path)[: len(sounded)] == sounded
    assert "Against what sounded: the same alarms" in cli("analyze", path).out
    (tmp_path / "high.toml").write_text("[alarms]\nst_uv = 1000\n")
    second_opinion = cli("analyze", path, "--config", "high.toml").out
    assert "Against what sounded" in second_opinion and "the same alarms" not in second_opinion
    (listed,) = json.loads(cli("cases", "--json", "--data-dir", tmp_path).out)
    assert (listed["patient"], listed["alarms"], listed["duration_s"]) == ("Example 1", 2, 240)


def test_a_case_that_the_first_release_was_killed_on_resumes_whole(lab, cli):
    """It holds 180 s of two leads, with a red alarm that nobody acknowledged, still in SQLite's log."""
    with tarfile.open(ROOT / "tests/monitor/case/killed-in-format-1.tar.xz") as archive:
        archive.extractall(lab.folder.path, filter="data")
    (path,) = lab.folder.cases()
    sounded = stored_alarms(path)
    lab.start()
    assert (lab.t, lab.folder.cases()) == (180, [path])
    standing = {alarm.id: (alarm.priority, alarm.state) for alarm in lab.told(Alarm)}
    assert standing["st-1"] == ("high", "raised")
    lab.bed.stop()
    assert len(sounded) == 4 and stored_alarms(path)[:4] == sounded
    with Case(path) as case:
        assert sum(piece.n_rows for piece in case.outline() if not piece.gap) == 180 * 250
    assert cli("report", path, "r.html").status == 0


def test_a_case_of_format_2_opens_reports_and_resumes_with_its_marks_alarms_and_episode(lab, cli):
    """Its first inflation was undone after an injection. The second is up, with two red alarms."""
    with tarfile.open(ROOT / "tests/monitor/case/stopped-in-format-2.tar.xz") as archive:
        archive.extractall(lab.folder.path, filter="data")
    (path,) = lab.folder.cases()
    sounded, before = stored_alarms(path), history_of(path).journal
    assert [each.state for each in before.alarms.all()[0].changes] == ["raised", "acknowledged", "raised"]
    assert cli("report", path, "r.html").status == 0
    assert "Against what sounded: the same alarms" in cli("analyze", path).out
    for _ in range(2):  # the second time, the file is in the newest format
        lab.folder.snapshot.unlink(missing_ok=True)
        lab.start()
        assert (lab.told(Status)[-1].phase, lab.told(Status)[-1].inflated_t) == ("inflation", 100)
        lab.bed.stop()
    lab.start()
    lab.play(180, 200)
    lab.take(Command("acknowledge"))
    lab.bed.stop()
    after = history_of(path).journal
    assert stored_alarms(path)[: len(sounded)] == sounded
    assert [(each.start, each.end) for each in after.procedure.occlusions] == [(100, None)]
    assert (after.procedure.contrasts, after.episodes.keys()) == ([72], before.episodes.keys())
    assert [
        (each.id, each.start, len(each.changes)) for each in after.alarms.all() if not each.technical
    ] == [
        ("repolarization-1", 137.8, 4),
        ("st-1", 147.8, 3),
    ]


def test_a_setting_that_this_release_lacks_does_not_stop_a_case(lab):
    lab.start()
    lab.play(0, 20)
    lab.kill()
    with closing(sqlite3.connect(lab.folder.cases()[0])) as db, db:
        db.execute("UPDATE meta SET value = json_set(value, '$.alarms.later_s', 1) WHERE key = 'settings'")
    lab.folder.snapshot.unlink(missing_ok=True)
    lab.start()
    lab.play(20, 30)
    assert lab.told(Window)[-1].t == 25 and len(lab.folder.cases()) == 1


def test_the_snapshot_of_a_copied_folder_is_never_loaded(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot._code, "fingerprint", lambda: b"code")
    lab.start()
    lab.play(0, 20)
    lab.bed.stop()
    copy = shutil.copytree(lab.folder.path, tmp_path / "copy")
    for folder, loaded in ((lab.folder.path, True), (copy, False)):
        with Case(next(folder.glob("*.tpewatch"))) as case:
            assert bool(snapshot.restore(case, Settings(), folder / "snapshot")[1]) == loaded


def test_code_that_was_upgraded_under_the_service_has_no_fingerprint(tmp_path):
    (source := tmp_path / "dsp/a.py").parent.mkdir()
    source.write_text("old")
    assert snapshot.LoadedCode(tmp_path, time.time_ns() - 10**10).fingerprint() is None
    code = snapshot.LoadedCode(tmp_path, time.time_ns() + 10**9)
    assert code.fingerprint()
    (tmp_path / "dsp/b.py").write_text("new")
    assert code.fingerprint() is None


@pytest.mark.parametrize(("bed", "folder"), [("A:1", "A+3A1"), ("CON", "+CON"), ("lab 1", "lab 1")])
def test_a_bed_gets_a_folder_that_windows_takes(bed, folder):
    assert (folder_name(bed), bed_of(folder)) == (folder, bed)


def test_a_case_on_a_windows_share_has_a_uri_without_a_host():
    assert sqlite_uri(PureWindowsPath(r"\\nas\ecg\a b.tpewatch")) == "file:////nas/ecg/a%20b.tpewatch"
    assert sqlite_uri(PureWindowsPath(r"C:\ecg\a.tpewatch")) == "file:///C:/ecg/a.tpewatch"
