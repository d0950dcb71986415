import itertools
import shutil
from dataclasses import replace

import pytest

from monitor.case import live
from monitor.case.folder import BedFolder
from monitor.case.store import Case
from monitor.engine import driver as analysis
from monitor.engine.inputs import Format, Gap, SeparateControl
from monitor.offline import analyze, events_of
from monitor.service.plan import BedPlan
from monitor.service.worker.bed import Bed
from monitor.settings import Settings
from monitor.settings.alarms import AlarmSettings
from monitor.transports.items import Block, Cue
from sinks.events import QUESTION, Alarm, Beat, Command, Mark, Notice, Reference, Window
from sinks.feed import Ecg, Status
from sinks.wire import encode


@pytest.mark.parametrize("cache", ["kept", "damaged", "missing"])
def test_a_restart_changes_no_window_whatever_became_of_the_snapshot(lab, procedure, cache, monkeypatch):
    monkeypatch.setattr(live, "SNAPSHOT_S", 50)
    lab.start()
    lab.play(0, 77)
    lab.kill()
    before = lab.told(Window)
    if cache == "damaged":
        lab.folder.snapshot.write_bytes(lab.folder.snapshot.read_bytes()[:-9] + b"123456789")
    elif cache == "missing":
        lab.folder.snapshot.unlink()
    engines, real = [], analysis.Engine
    monkeypatch.setattr(analysis, "Engine", lambda *arguments: engines.append(1) or real(*arguments))
    lab.start()
    assert len(engines) == (cache != "kept")
    lab.play(77, 100)
    unbroken = [e for e in analyze(procedure, bed="lab", marks=[]) if isinstance(e, Window) and e.seen <= 100]
    assert before + lab.told(Window) == unbroken


def test_after_a_clean_stop_nothing_is_told_twice_and_the_case_gives_the_same_events(lab):
    lab.start()
    lab.play(0, 30)
    lab.bed.stop()
    first = lab.events
    assert lab.told(Window)[-1].t == 30
    lab.start()
    lab.play(30, 50)
    lab.bed.stop()
    told = [event for event in first + lab.events if not isinstance(event, Status | Notice)]
    assert [event.t for event in told if isinstance(event, Window)] == list(range(15, 51, 5))
    beats = [event.t for event in told if isinstance(event, Beat)]
    assert min(later - earlier for earlier, later in itertools.pairwise(beats)) > 0.5
    with Case(lab.folder.cases()[0]) as case:
        assert list(map(encode, events_of(case.inputs(), "lab", Settings()))) == list(map(encode, told))


@pytest.mark.parametrize(
    ("again", "t"),
    [
        ({"start_s": 14, "stop_s": 15, "late_s": 3}, 15),  # the same sender: by its count
        ({"start_s": 9, "stop_s": 11}, 11),  # it repeats a second
        ({"start_s": 0, "stop_s": 1, "stream": "two", "late_s": 30}, 31),  # another: by the wall clock
        ({"start_s": 0, "stop_s": 1, "late_s": 30}, 31),  # restarted under the same id
        ({"start_s": 14, "stop_s": 15, "stream": None, "late_s": 3}, 18),  # LSL has no count
    ],
)
def test_the_outage_of_a_restart_counts_as_signal_time(lab, again, t):
    lab.start()
    lab.play(0, 10)
    lab.kill()
    lab.start()
    lab.play(**again)
    assert lab.t == pytest.approx(t)


def test_a_long_silence_asks_until_it_is_answered_even_across_a_restart(lab):
    lab.start()
    lab.play(0, 5)
    lab.kill()
    lab.start()
    lab.play(5, 6, stream="two", late_s=400)
    assert [alarm.kind for alarm in lab.told(Alarm)].count(QUESTION) == 1
    lab.kill()
    lab.start()
    assert "same patient" in lab.told(Status)[-1].question
    lab.take(Command("same_patient"))
    assert lab.told(Status)[-1].question is None and lab.t == pytest.approx(406)
    assert len(lab.folder.cases()) == 1


def test_a_new_patient_clears_the_alarms_starts_at_zero_and_is_never_resumed_as_the_old(lab):
    lab.start()
    lab.play(0, 170)
    old, raised = lab.told(Status)[-1].case, {alarm.id for alarm in lab.told(Alarm)}
    lab.take(Command("new_patient"))
    assert raised and {alarm.id for alarm in lab.told(Alarm) if alarm.state == "cleared"} >= raised
    assert lab.told(Status)[-1].case != old
    lab.bed.stop()
    assert len(lab.folder.cases()) == 1  # the new one had no sample
    lab.start()
    lab.take(Gap(5000))
    lab.play(170, 172)
    assert lab.t == 2 and not lab.told(Alarm)


def test_a_case_that_was_ended_by_the_flag_stays_ended_though_the_next_got_no_sample(lab):
    lab.start()
    lab.play(0, 2)
    lab.kill()
    lab.start(new_patient=True)
    lab.bed.stop()
    lab.start()
    assert lab.t == 0 and not lab.folder.snapshot.exists()


def test_a_damaged_case_is_left_alone_and_monitoring_goes_on(lab):
    damaged = lab.folder.new_case()
    damaged.write_bytes(b"not a database" * 100)
    lab.start()
    lab.play(0, 2)
    assert "a new case begins" in lab.told(Notice)[0].message
    assert damaged.read_bytes() == b"not a database" * 100 and lab.t == 2


def test_a_case_copied_in_from_another_bed_is_not_resumed(lab, tmp_path):
    lab.start()
    lab.play(0, 2)
    lab.kill()
    other = BedFolder(tmp_path, "other")
    shutil.copytree(lab.folder.path, other.path)
    bed = Bed(BedPlan("other"), "test", Settings(), other, lab.events.extend)
    bed.open(new_patient=False, on_progress=lambda: None)
    bed.stop()
    assert bed.case.driver.t == 0 and "a case of the bed lab" in lab.told(Notice)[-1].message


@pytest.mark.parametrize(("marks", "expected"), [(None, 4.5), (((2.0, "inflate"),), 2.0)])
def test_the_sources_marks_count_unless_flags_override_them(lab, marks, expected):
    lab.start(marks=marks)
    lab.play(0, 4)
    lab.take(Cue("inflate", 0.5))
    lab.play(4, 6)
    assert [mark.t for mark in lab.told(Mark)] == [expected] and not lab.told(Notice)


def test_a_control_is_adopted_unless_it_shares_no_lead(lab, procedure):
    control = SeparateControl(Format(250, procedure.leads), (), procedure.array(0, 70 * 250))
    lab.start(control=control)
    lab.play(0, 1)
    assert lab.told(Reference)
    lab.kill()
    lab.start(control=replace(control, format=Format(250, ("I", "V1", "V5", "V6"))), new_patient=True)
    lab.play(0, 1)
    assert "Learning without it" in lab.told(Notice)[-1].message and lab.t == 1


def test_no_event_waits_while_fewer_rows_than_wanted_have_come(lab, procedure):
    lab.start()
    lab.play(0, 1)
    n_wakes = 0
    while lab.t < 20:
        first, wanted, n_events = round(lab.t * 250), lab.bed.rows_wanted, len(lab.events)
        lab.take(Block(procedure.array(first, first + wanted - 1)))
        assert len(lab.events) == n_events
        lab.take(Block(procedure.array(first + wanted - 1, first + wanted)))
        n_wakes += 1
    assert lab.told(Window) and n_wakes <= 21


def test_the_ecg_feed_is_made_only_while_watched_and_the_audio_pause_shows(lab):
    lab.start(Settings(alarms=AlarmSettings(audio_pause_s=250)))
    lab.play(0, 1)
    lab.bed.watched = True
    lab.play(1, 2)
    lab.take(Command("pause_audio"))
    assert [frame.t for frame in lab.told(Ecg)] == [1]
    assert lab.told(Status)[-1].audio_paused_s > 200
