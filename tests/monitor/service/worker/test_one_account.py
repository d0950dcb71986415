"""Whatever happens in a procedure, the live page, a late station, the stored case and its report agree."""

import asyncio
import html
import re

from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from monitor.case.report import report_of_case
from monitor.service import history
from monitor.service.past_cases import PastCases
from monitor.service.ward.catchup import Catchup
from monitor.service.worker.bedside import _past_events
from sinks import words
from sinks.dashboard.bed import BedState

COMMANDS = ["inflate", "deflate", "contrast", "undo", "relearn", "acknowledge", "correct", "pause_audio"]
STEPS = st.one_of(
    st.tuples(st.just("play"), st.integers(10, 70)),
    st.tuples(st.just("command"), st.sampled_from(COMMANDS)),
    st.tuples(st.just("command"), st.sampled_from(COMMANDS)),
    st.tuples(st.just("limit"), st.sampled_from([None, 60, 150, 1000])),
    st.tuples(st.sampled_from(["outage", "pause", "silence", "stop", "kill"]), st.integers(3, 40)),
    st.tuples(st.just("new patient"), st.sampled_from([0, 0, 0, 310])),
)


def take(lab, step, value):
    if step == "play":
        lab.play(value)
    elif step == "command":
        lab.do(value, confirm=True, t=max(lab.bed.case.driver.t - 3, 0) if value == "correct" else None)
    elif step == "limit":
        lab.do("set_limits", limits={"st_uv": value})
    elif step in ("outage", "pause", "silence"):
        lab.wait(value)
        if step == "outage":
            lab.lose(value)
        lab.play(0 if step == "silence" else 3)
    elif step in ("stop", "kill"):
        lab.restart(value, killed=step == "kill")
    else:
        if value:  # the question is asked, and the ECG that follows it moves
            lab.wait(value)
            lab.lose(value)
            lab.play(70)
        lab.clock.passed_s += 2
        lab.do("new_patient")


def late_station(lab, *, whole):
    station, asked = BedState("lab"), []

    async def join():
        catchup = Catchup(
            lambda event: station.add(event, 0), lambda _, request: asked.append(request), lossless=False
        )
        catchup.live(lab.page.status)
        for _ in range(1 if whole else 2):  # a tile gets the standing alarms first
            catchup.tick({"lab"} if whole else set())
            for part in history.encode_parts(
                asked[-1], lab.bed.case.id, _past_events(lab.bed, [], asked[-1])
            ):
                catchup.reply("lab", part)
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    asyncio.run(join())
    return station


def stored_page(lab):
    page = BedState("lab", stored=True)
    for event in PastCases(lab.home).events("lab", lab.bed.case.id):
        page.add(event, 0)
    return page


def account(page):
    journal = page.history.journal
    return {
        "phase": page.phase,
        "episodes": journal.episodes,
        "alarms": journal.alarms.by_id,
        "limits": (page.limits.limits, [(each.t, each.limits) for each in journal.limits]),
        "history": page.journal_view()["rows"],
    }


def table(report, name):
    """The cells of each row of a table in the report."""
    body = re.search(rf'<table class="{name}">.*?</thead>(.*?)</table>', report, re.S)
    rows = re.findall(r"<tr>(.*?)</tr>", body[1], re.S) if body else []
    return [[html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row, re.S)] for row in rows]


@settings(max_examples=25, phases=[Phase.explicit, Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.integers(90, 170), st.lists(STEPS, min_size=8, max_size=20))
@example(150, [("command", "inflate"), ("command", "acknowledge"), ("stop", 30), ("play", 40), ("limit", 60)])
@example(160, [("silence", 9), ("command", "relearn"), ("kill", 5), ("command", "undo"), ("play", 60)])
def test_every_display_and_the_report_give_the_same_account(timed, first_s, steps):
    lab = timed()
    lab.play(first_s)
    for step in steps:
        take(lab, *step)
    lab.play(2)
    lab.saved()
    live, journal, at = account(lab.page), lab.journal, lab.journal.timeline
    for other in (late_station(lab, whole=True), late_station(lab, whole=False), stored_page(lab)):
        assert account(other) == live

    # The journal is built from events, and the heartbeat from the engine.
    status, balloons = lab.page.status, journal.procedure.occlusions
    up_since = balloons[-1].start if balloons and balloons[-1].end is None else None
    assert (status.inflated_t, status.phase == "inflation") == (up_since, up_since is not None)
    assert {each.id: each for each in journal.alarms.standing()} == lab.bed.case.driver.alarms
    assert journal.limits[-1].limits == status.limits
    on = [each.id for each in journal.episodes.values() if each.outcome == "on"]
    assert len(on) <= 1
    for alarm in journal.alarms.standing():
        assert alarm.technical or alarm.latched or [alarm.episode] == on or "moved" in alarm.remarks

    report = report_of_case(lab.folder.cases()[-1])
    assert [row[:3] for row in table(report, "episodes")] == [
        [at(each.start), at(each.peak_t), words.outcome_text(each, at)] for each in journal.episodes.values()
    ]
    assert [[row[0], *row[2:4]] for row in table(report, "alarms")] == [
        [at(each.start, each.start_unix_s), words.changes_text(each, at), words.ending(each, at)]
        for each in journal.alarms.all()
    ]
    assert ("still up" in report) == (status.phase == "inflation")
    assert all(row["text"] in html.unescape(report) for row in lab.rows("Limits"))
    lab.bed.case.close()
