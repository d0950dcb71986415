import os
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.processes import until
from monitor.case.encoding import pack, unpack
from monitor.case.export import parts
from monitor.case.folder import BedFolder, delete_expired, find_case, prepare_home
from monitor.case.header import Header, Newest
from monitor.case.recorder import Recorder
from monitor.case.store import Case, CaseError
from monitor.engine.inputs import Format, Gap, OlderCommand, SeparateControl, Silence, Stop, TechnicalAlarm
from monitor.offline import events_of
from monitor.settings import Settings
from monitor.settings.service import ServiceSettings
from sinks.events import Mark, Window
from sinks.wire import decode_event

# Written by release 0.1.0 from simulated signal. Never write it again: it stands for users' old cases.
FORMAT_1 = Path(__file__).with_name("format-1.tpewatch")
HEADER = Header(bed="lab", release="test", source="test", newest=Newest(1.0, 0.0))


def record(path, inputs, events=()):
    recorder = Recorder(path, HEADER, Settings())
    for item in inputs:
        recorder.add(HEADER, item, [])
    recorder.add(HEADER, None, events)
    assert recorder.close(60)
    return path


def ramp(start, stop, n_leads=1):
    return np.arange(start, stop, dtype=np.float32)[:, None].repeat(n_leads, axis=1)


@given(arrays(np.float32, st.tuples(st.integers(1, 40), st.integers(1, 15))))
def test_samples_are_stored_bit_for_bit(samples_uv):
    again = unpack(*pack(samples_uv))
    assert again.shape == samples_uv.shape and again.tobytes() == samples_uv.tobytes()


def test_a_case_of_format_1_still_opens_and_is_analysed():
    with Case(FORMAT_1) as case:
        inputs, settings = list(case.inputs()), case.settings(Settings())
        stored = [event for event in map(decode_event, case.events()) if isinstance(event, Window)]
        ((_, recording),) = parts(case)
    assert {type(item) for item in inputs} == {
        SeparateControl,
        Format,
        np.ndarray,
        Gap,
        OlderCommand,
        Silence,
        TechnicalAlarm,
        Stop,
    }
    assert (recording.fs, recording.leads, recording.n_samples) == (125, ("II", "V3"), 40 * 125)
    assert (recording.marks, recording.simulated, settings.alarms.st_uv) == (((30.0, "inflate"),), True, 120)
    assert np.isnan(recording.array()).sum() == 2 * 125
    assert np.nansum(np.abs(recording.array()), dtype=float) == 1349442
    windows = [event for event in events_of(inputs, "lab", settings) if isinstance(event, Window)]
    assert [window.t for window in windows] == [window.t for window in stored] == [15, 20, 25, 30, 35, 40]


def test_a_later_format_and_a_damaged_file_get_a_message(tmp_path):
    later, cut = shutil.copy(FORMAT_1, tmp_path / "later"), tmp_path / "cut"
    with closing(sqlite3.connect(later)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(CaseError, match="Upgrade tpewatch"):
        Case(later)
    cut.write_bytes(FORMAT_1.read_bytes()[:9000])
    with pytest.raises(CaseError, match="copied whole"), Case(cut) as case:
        list(case.inputs())


def test_while_the_disk_is_stuck_samples_wait_and_then_become_a_gap_of_equal_length(tmp_path):
    path = record(tmp_path / "a.tpewatch", [Format(250, ("I",))])
    with closing(sqlite3.connect(path, isolation_level=None)) as blocker:
        blocker.execute("BEGIN EXCLUSIVE")
        recorder = Recorder(path, HEADER, Settings(service=ServiceSettings(backlog_mb=0.1)))
        for first in range(0, 50_000, 10_000):
            recorder.add(HEADER, ramp(first, first + 10_000), [])
        assert "New samples are missing" in until(lambda: recorder.problem)
    until(lambda: recorder.problem is None)
    recorder.add(HEADER, ramp(50_000, 50_010), [])
    assert recorder.close(60) and recorder.dropped == 20_000
    expected = ramp(0, 50_010)
    expected[30_000:50_000] = np.nan
    with Case(path) as case:
        np.testing.assert_array_equal(parts(case)[0][1].array(), expected)


def test_an_export_is_split_at_a_new_format_and_a_long_gap_and_keeps_the_marks_that_stand(tmp_path):
    inputs = [Format(250, ("I",)), ramp(0, 250), Gap(250), Format(250, ("I",)), ramp(0, 250), Gap(250_000)]
    inputs += [ramp(0, 500), Gap(250), Format(500, ("I", "II")), ramp(0, 500, 2), Gap(9)]
    marks = [(0.5, "inflate"), (0.5, "undo"), (1.5, "inflate"), (1004.0, "deflate")]
    events = [Mark(bed="lab", t=t, what=what) for t, what in marks]
    with Case(record(tmp_path / "a.tpewatch", inputs, events)) as case:
        found = parts(case)
    assert [(start_s, part.array().shape, part.marks) for start_s, part in found] == [
        (0, (750, 1), ((1.5, "inflate"),)),
        (1003, (500, 1), ((1.0, "deflate"),)),
        (1006, (500, 2), ()),
    ]
    np.testing.assert_array_equal(found[0][1].array(600), ramp(100, 250))


def test_retention_deletes_old_cases_but_never_one_in_use(tmp_path):
    prepare_home(tmp_path)
    busy, idle = BedFolder(tmp_path, "busy"), BedFolder(tmp_path, "idle")
    assert busy.claim() and idle.claim()
    idle.release()
    cases = old, recent, current, abandoned = [folder.new_case() for folder in (busy, busy, busy, idle)]
    for path in (old, current, abandoned):
        os.utime(path, (0, time.time() - 8 * 86400))
    delete_expired(tmp_path, keep_days=7)
    assert [path for path in cases if path.exists()] == [recent, current]
    assert find_case(tmp_path) == current
    busy.release()


@pytest.mark.parametrize("bed", ["..", "../out", "/elsewhere", "", "."])
def test_a_bed_name_cannot_leave_its_folder(tmp_path, bed):
    with pytest.raises(CaseError):
        BedFolder(tmp_path, bed)
