"""The measuring points and the lead limits that are set for one patient."""

import numpy as np
import pytest

from simulators import inject
from sinks import words
from sinks.events import ISCHEMIA_ALARMS, Command


def limits(**values):
    return Command("set_limits", limits=values)


def test_moved_points_move_the_baseline_too_and_so_raise_no_alarm(patient, monitored):
    moved = limits(iso_shift_ms=-20, j_shift_ms=30, st_after_j_ms=100)
    plain, events = monitored(patient(200)), monitored(patient(200), (100, moved))
    was, now = (each.window(190).leads["V3"] for each in (plain, events))
    assert now.st_uv > was.st_uv + 100  # on the T wave's upslope
    assert abs(now.st_change_uv) < 30
    assert not events.of("alarm")
    before, after = (each.of("complexes")[-1].baseline for each in (plain, events))
    shifts_ms = [
        getattr(after, name) - getattr(before, name) for name in ("iso_ms", "j_ms", "st_ms", "qrs_end_ms")
    ]
    assert shifts_ms == pytest.approx([-20, 30, 70, 0], abs=0.2)


@pytest.fixture(scope="module")
def raised(host):
    """1.5 mm in V2 and V3 from 120 s on."""
    heart = host(220)
    j_s, peak_s, end_s = heart.marks_s[:, 1:].T
    course_uv, leads = 150 * ((j_s - 80) / 40).clip(0, 1), np.isin(heart.leads, ("V2", "V3"))
    return heart, inject.shift_st(heart.samples_uv, 250, j_s, peak_s, end_s, course_uv, leads)


def test_a_leads_own_limit_takes_the_place_of_the_common_one(raised, watched):
    assert watched(*raised).alarms("st")
    assert not watched(*raised, (10, limits(**{"st_uv:v2": 200}))).alarms("st")
    lower = limits(st_uv=300, **{"st_uv:V2": 100, "st_uv:V3": 100})
    assert watched(*raised, (10, lower)).alarms("st")


def test_leads_that_are_switched_off_end_their_alarms_but_not_the_episode(raised, watched):
    events = watched(*raised, (160, limits(**{"st_uv:V2": 0, "st_uv:V3": 0})))
    assert {events.alarms(kind)[-1].state for kind in ISCHEMIA_ALARMS} == {"cleared"}
    assert events.window(210).leads["V2"].st_change_uv == pytest.approx(150, abs=25)
    assert (events.of("episode")[-1].outcome, events.window(210).resolution_pct < 20) == ("unresolved", True)
    assert "st_off" in events.window(210).cautions


def test_each_change_is_an_event_that_the_record_can_put_into_words(patient, monitored):
    commands = limits(j_shift_ms=20, **{"st_uv:V1": 0}), limits(j_shift_ms=None, **{"st_uv:V1": 150})
    first, second = monitored(patient(40), (20, commands[0]), (30, commands[1])).of("limits")
    assert (first.limits["j_shift_ms"], first.own) == (20, ("j_shift_ms", "st_uv:V1"))
    assert words.limits_text(first, None).endswith("J point moved by +20 ms; ST limit in V1 off")
    assert words.limits_text(second, first) == "J point automatic; ST limit in V1 1.5 mm"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"st_uv:V9": 100}, "no lead 'V9'"),
        ({"st_uv:V1": 5}, "or 0 for off"),
        ({"j_shift_ms": 500}, "-60 to 80"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_cause(patient, monitored, values, cause):
    events = monitored(patient(40), (20, limits(**values)))
    assert cause in events.of("notice")[0].message
    assert not events.of("limits")
