import subprocess
import sys

import pytest

from sinks.dashboard.bed import BedState
from sinks.dashboard.cursor import Cursor
from sinks.dashboard.summary import Summary
from sinks.events import Reference
from tests.sinks.made_up import BED, ecg, mark, procedure, status, window


def bed_with(*events, now=0.0):
    bed = BedState(BED)
    for event in events:
        bed.add(event, now)
    return bed


@pytest.mark.parametrize(
    ("events", "now", "blank"),
    [
        ([window(100.0), status(104.0)], 1, None),
        ([window(100.0), status(104.0)], 4, "no signal"),
        ([window(100.0), status(104.0, state="silent")], 0, "no signal"),
        ([window(100.0), status(120.0)], 0, "no recent result"),
        ([window(100.0), mark(103.0, "relearn"), status(104.0)], 0, "no result yet"),
    ],
)
def test_numbers_are_shown_only_while_they_are_current(events, now, blank):
    summary = Summary(bed_with(*events), now).page()
    assert (summary["blank"], summary["numbers"] is None) == (blank, blank is not None)


def test_the_phase_is_the_heartbeats_and_the_windows_only_if_an_older_monitor_gives_none():
    assert bed_with(window(100.0), status(102.0, phase="inflation")).phase == "inflation"
    assert bed_with(window(100.0, phase="recovery"), status(102.0)).phase == "recovery"


@pytest.mark.parametrize(("fields", "inflated_s"), [({}, 12), ({"replay": True, "duration_s": 600.0}, 10)])
def test_the_inflation_timer_runs_on_between_heartbeats_except_in_a_replay(fields, inflated_s):
    assert bed_with(status(110.0, inflated_s=10.0, **fields), now=1000).inflated_s(1002) == inflated_s


def test_a_viewer_that_stays_away_gets_one_bounded_update():
    bed = bed_with(status())
    cursor = Cursor(bed)
    cursor.advance(0)
    assert not cursor.behind
    for second in range(600):
        bed.add(ecg(float(second), [[0, 0]] * 250), 0)
    assert cursor.behind
    assert [chunk.t for chunk in cursor.advance(0)["ecg"]] == list(range(583, 600))
    assert cursor.advance(0)["ecg"] == []


def test_a_viewer_gets_new_rows_rewritten_rows_and_a_new_case_from_the_start():
    bed = bed_with(status(), *procedure())
    cursor = Cursor(bed)
    assert cursor.advance(0)["trends"]["first"] == 0
    bed.add(window(305.0), 0)
    assert cursor.advance(0)["trends"]["first"] == 58
    bed.add(Reference(bed=BED, t=305, start=0, end=15, series=[(20.0, 1.0)], phase="control"), 0)
    assert cursor.advance(0)["trends"]["first"] == 1
    bed.add(status(case="two"), 0)
    assert cursor.advance(0).keys() == {"summary", "reset", "ecg", "beats", "journal", "clock"}


def test_the_dashboard_starts_without_importing_bokeh():
    check = "import sys, sinks.dashboard; sys.exit('bokeh' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
