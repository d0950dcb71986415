"""Episodes and the facts of alarms, as the engine decides them and as the report gives them."""

import re

import pytest

from monitor.cli.commands.simulate import _listed_marks, _reenacted
from monitor.offline import analyze
from simulators.recordings import Recording, open_recording
from simulators.scenario import Scenario
from sinks.dashboard.journal_view import journal_view
from sinks.events import Command
from sinks.history import History
from sinks.report import render_report
from tests.plugins.patients import Events
from tests.sinks.test_report import words


def history_of(events):
    history = History("bed", complete=True)
    for event in events:
        history.add(event)
    return history


@pytest.fixture(scope="module", params=[("031c", "s0287lre"), ("077c", "s0336lre")], ids="-".join)
def reenacted(request, data_dir):
    """In both, the ST change reverses while an alarm stays on."""
    course, host = data_dir / "staff" / f"{request.param[0]}.csv", data_dir / "ptb-healthy" / request.param[1]
    return Events(analyze(_reenacted(course, host, Scenario()), marks=_listed_marks(course)))


def test_a_percentage_belongs_to_its_own_episode(reenacted):
    found = [(each.finding, each.resolution_pct) for each in reenacted.of("window") if each.finding]
    near_peak = [
        pct for now, pct in found if now.lead and pct is not None and now.st_change_uv / now.peak_uv > 0.9
    ]
    assert near_peak and max(near_peak) < 70
    *earlier, last = history_of(reenacted).journal.episodes.values()
    assert earlier and {(each.outcome, each.resolution_pct >= 70) for each in earlier} == {("resolved", True)}
    assert not any("not_resolving" in alarm.remarks for each in earlier for alarm in each.alarms)
    assert any("not_resolving" in alarm.remarks for alarm in last.alarms)
    assert (last.outcome, last.end, last.resolution_pct < 30) == ("unresolved", None, True)


def test_each_alarm_has_its_own_peak(reenacted):
    journal = history_of(reenacted).journal
    for name, peaks in journal.peaks().items():
        alarm = journal.alarms.by_id[name]
        for peak in peaks:
            window = reenacted.window(peak.peak_t)
            assert alarm.start <= window.seen <= (alarm.end or window.seen)
            assert (peak.peak_uv, peak.peak_text) == (window.finding.st_change_uv, window.finding.text)
    assert journal.peaks().keys() == {alarm.id for alarm in journal.alarms.all() if not alarm.technical}


@pytest.mark.parametrize(
    ("end_s", "outcomes", "first"),
    [
        (1715, ["resolved", "unresolved"], r"Still on at the end\. At its peak: ST elevation, 1\.\d mm"),
        (1400, ["resolved"], r"Resolved at \d+:\d\d\. At its peak: ST elevation, 2\.\d mm"),
        (
            2000,
            ["resolved", "resolved"],
            r"Both episodes had resolved by \S+ The largest: ST elevation, 2\.\d",
        ),
    ],
)
def test_the_report_says_first_how_the_patient_is_at_the_end(data_dir, end_s, outcomes, first):
    whole = open_recording(data_dir / "edb" / "e0103")
    history = history_of(analyze(Recording.from_array(whole.array(600 * 250, end_s * 250), 250, whole.leads)))
    assert [episode.outcome for episode in history.journal.episodes.values()] == outcomes
    assert re.search(f"change from baseline\\. {first}", words(render_report(history)))


def test_an_alarm_keeps_each_priority_and_each_answer(patient, monitored):
    ecg = patient(200, balloon=(90, 200))
    yellow, red = (
        next(each.t for each in monitored(ecg).alarms("st") if each.priority == p) for p in ("medium", "high")
    )
    history = history_of(monitored(ecg, (yellow + 0.2, Command("acknowledge"))))
    alarm = history.journal.alarms.by_id["st-1"]
    assert [(each.priority, each.state) for each in alarm.changes] == [
        ("medium", "raised"),
        ("medium", "acknowledged"),
        ("high", "raised"),
    ]
    assert (alarm.start, alarm.since, alarm.changes[-1].t) == (
        yellow,
        history.journal.episodes[alarm.episode].start,
        red,
    )
    view, said = journal_view(history.journal, ()), r"Yellow at \S+ acknowledged at \S+ red at \S+ unanswered"
    (row,) = [row for row in view["rows"] if "ST change" in row["tag"]]
    assert (
        re.search(said, row["text"])
        and "✓" not in row["text"]
        and re.search(said, words(render_report(history)))
    )
    assert [bar[:2] + bar[3:4] for bar in view["lanes"] if bar[2] == 2] == [
        (red, None, "high raised"),
        (yellow, red, "medium raised"),
    ]


def test_raising_the_limits_ends_the_alarms_but_resolves_nothing(patient, monitored):
    lenient = Command("set_limits", limits={"st_uv": 1000, "sigmas": 50, "sigma_floor_ms": 20})
    events = monitored(patient(260, balloon=(90, 260)), (180, lenient), (180, Command("acknowledge")))
    journal = history_of(events).journal
    assert not journal.alarms.standing() and [each.outcome for each in journal.episodes.values()] == [
        "unresolved"
    ]
