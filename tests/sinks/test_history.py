import math

import pytest
from msgspec.structs import astuple

from sinks import history as history_module
from sinks.events import Inflation, Lead, Recovery, Reference
from sinks.history import History, alarms
from tests.sinks.made_up import BED, alarm, complexes, finding, mark, procedure, waves, window


def history_of(*events, complete=False):
    history = History(BED, complete=complete)
    for event in events:
        history.add(event)
    return history


def spans(history):
    return [(each.start, each.end) for each in history.journal.procedure.occlusions]


def test_a_complete_history_gives_back_every_window_although_the_leads_change():
    leads = [("I", "II"), ("V1",), ()]
    windows = [window(15.0 + 5 * k, k / 7 if k % 5 else None, names=leads[k // 45]) for k in range(135)]
    assert list(history_of(*windows, complete=True).windows()) == windows


def test_a_moment_is_the_nearest_window_with_its_own_waves_and_nothing_in_a_gap():
    history = history_of(*procedure(), window(400.0), window(405.0), waves(405.0))
    for asked, end in [(170.9, 170), (173.0, 175), (12.0, 15)]:
        found, shapes = history.moment(asked)
        assert found.t == shapes.t == end
        assert shapes.mean_ms == 90 + 2 * found.d_w_ms
        assert shapes.gamma_ms[-1] == pytest.approx(shapes.mean_ms, abs=0.1)
    assert history.moment(400.0)[1] is None
    assert history.moment(350.0) == (None, None)


def test_a_window_that_comes_twice_counts_once():
    assert [
        each.t for each in history_of(window(15.0), window(20.0), window(15.0), window(20.0)).windows()
    ] == [15, 20]


@pytest.mark.parametrize(("phase", "control_ms"), [("control", [0, 3, 1]), ("inflation", [1, 1, 1])])
def test_a_new_reference_rewrites_the_trend_of_its_phase(phase, control_ms):
    reference = Reference(bed=BED, t=25, start=0, end=15, series=[(15.0, 0.0), (20.0, 3.0)], phase=phase)
    columns = history_of(*[window(t, 1.0) for t in (15.0, 20.0, 25.0)], reference).trends.columns
    assert list(columns["d_w"]) == [0, 3, 1]
    assert list(columns["d_w_control"]) == control_ms


def test_undo_takes_back_a_deflation_with_its_summary_and_then_the_inflation():
    history = history_of(*procedure(), Recovery(bed=BED, t=290, start=100, recovery_s=90))
    assert history.journal.procedure.occlusions[0].recovery_s == 90
    history.add(mark(200.0, "undo"))
    assert spans(history) == [(100, None)]
    assert history.journal.procedure.occlusions[0].summary is None
    history.add(mark(100.0, "undo"))
    assert spans(history) == []


def test_a_summary_whose_marks_were_missed_still_makes_an_inflation():
    summary = Inflation(bed=BED, t=90, start=30, r_d=4, d_w_max_ms=2, sigma_ms=0.5)
    assert spans(history_of(summary)) == [(30, 90)]


def test_an_alarm_of_an_older_release_gets_its_start_its_end_and_its_changes():
    history = history_of(
        alarm(10.0, priority="medium", message="wider"),
        alarm(20.0, message="much wider"),
        alarm(25.0, "acknowledged", message="much wider"),
        alarm(40.0, "cleared", message="over"),
    )
    (kept,) = history.journal.alarms.all()
    assert (kept.start, kept.end, kept.ended_by, kept.detail) == (10, 40, "resolved", "much wider")
    assert [astuple(each)[:3] for each in kept.changes] == [
        (10, "medium", "raised"),
        (20, "high", "raised"),
        (25, "high", "acknowledged"),
    ]
    assert history.journal.alarms.standing() == []


def test_a_latched_alarm_has_ended_but_stays_on_behind_a_live_one():
    history = history_of(alarm(10.0), alarm(20.0, latched=True, message="ended"), alarm(30.0, id="again"))
    assert [each.id for each in history.journal.alarms.standing()] == ["again", "repolarization"]
    history.add(alarm(50.0, "cleared", latched=True))
    latched = history.journal.alarms.by_id["repolarization"]
    assert (latched.end, latched.detail) == (20, "The T wave has widened.")


def test_a_flood_of_technical_alarms_pushes_out_no_physiological_one(monkeypatch):
    monkeypatch.setattr(alarms, "MAX_ALARMS", 5)
    flood = [
        alarm(k, state, "low", "noise", id=str(k)) for k in range(3, 30) for state in ("raised", "cleared")
    ]
    history = history_of(
        alarm(0.0, priority="low", kind="lead_off"), alarm(1.0), alarm(2.0, "cleared"), *flood
    )
    assert list(history.journal.alarms.by_id) == ["lead_off", "repolarization", "27", "28", "29"]


def test_a_long_case_forgets_its_oldest_windows(monkeypatch):
    monkeypatch.setattr(history_module, "KEPT_S", 1000.0)
    history = history_of(*[window(float(t), names=()) for t in range(15, 6000, 5)])
    assert 3000 < history.start <= 5000
    assert history.trends.columns["t"][0] == history.start
    assert history.start - 160 <= next(history.windows()).t <= history.start


def test_a_snapshot_stays_as_it_was():
    events = procedure()
    history = history_of(*[event for event in events if event.t <= 150])
    snapshot = history.snapshot()
    for event in events:
        if event.t > 150:
            history.add(event)
    assert len(list(snapshot.windows())) == len(snapshot.trends) == 28
    assert spans(snapshot) == [(100, None)]
    assert snapshot.journal.alarms.by_id["repolarization"].end is None


def test_mean_beats_are_all_kept_during_a_finding_and_one_in_three_while_it_is_quiet():
    events = [
        event
        for t in map(float, range(15, 400, 5))
        for event in (window(t, finding=finding() if t > 300 else None), complexes(t, round(t)))
    ]
    history = history_of(*events)
    assert [history.complexes_near(t).t for t in (100, 105, 110, 305, 310)] == [105, 105, 105, 305, 310]
    kept = history.complexes_near(305)
    assert kept.fs == 125 and kept.baseline.leads_uv["V2"][-1] == 0
    assert kept.now.leads_uv["V2"] == pytest.approx(complexes(305, 305).now.leads_uv["V2"][::2], abs=2)
    assert history.complexes_near(420) is None
    assert history_of(*events, complete=True).complexes_near(100) == complexes(100.0, 100)


def test_a_lead_that_misses_a_window_leaves_a_gap_in_its_st_line_and_one_that_stays_off_is_replaced():
    lowest_uv = [-300, None, -300, None, None, None, None]
    leads = [{"II": Lead(st_change_uv=uv), "V2": Lead(st_change_uv=500)} for uv in lowest_uv]
    columns = history_of(*[window(15.0 + 5 * k, leads=each) for k, each in enumerate(leads)]).trends.columns
    assert [None if math.isnan(uv) else uv for uv in columns["st_low"]] == [*lowest_uv[:-1], 500]
    assert set(columns["st_high"]) == {500}
