"""The page does what was meant, once, and shows the past as it was."""

from dataclasses import replace
from datetime import datetime

import pytest

from monitor.offline import analyze
from simulators.patient import simulate
from simulators.recordings import Recording
from simulators.scenario import demo_scenario
from sinks.events import Audio, Command, Limits, Mark
from sinks.feed import Clock, MarkAt
from tests.sinks.dashboard.test_bed_page import button, click_trend, until
from tests.sinks.made_up import BED, LEADS, alarm, complexes, ecg, finding, mark, status, window

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

OVERLAPS = """() => [...document.querySelectorAll("#twelve [data-label] text")].filter((label) => {
    const box = label.getBBox();
    const near = (at, from, size) => at > from - 3 && at < from + size + 3;  // with the label's dark halo
    const inside = ({ x, y }) => near(x, box.x, box.width) && near(y, box.y + 4, box.height - 8);
    return [...document.querySelectorAll("#twelve .now")].some((line) => [...line.points].some(inside));
}).map((label) => label.textContent)"""


def test_keys_that_are_typed_in_a_menu_stay_there_but_the_foot_switch_works(serve, open_page):
    served = serve(status(2.0), ecg(0.0, [[0] * 12] * 500, LEADS))
    page = open_page(served.page.url)
    expect(page.locator("#lead option")).to_contain_text(["aVF"])
    page.get_by_label("Leads").focus()
    page.keyboard.type("iiadc")
    page.keyboard.press("b")
    page.locator("#bed").click()
    page.keyboard.press("p")
    assert [served.command()[1].command for _ in range(2)] == ["inflate", "pause_audio"]


def test_a_double_click_on_undo_withdraws_one_mark_and_history_shows_it(serve, open_page):
    served = serve(status(30.0, undo=MarkAt("contrast", 20.0)), mark(10.0, "inflate"), mark(20.0, "contrast"))
    page = open_page(served.page.url)
    button(page, "Undo contrast").dblclick()
    button(page, "Acknowledge").click()
    assert [served.command()[1] for _ in range(2)] == [Command("undo", mark_t=20.0), Command("acknowledge")]
    served.publish(
        Mark(bed=BED, t=20.0, what="undo", undoes="contrast", undone_t=30.0),
        Audio(bed=BED, t=31.0, paused_s=120),
    )
    expect(page.locator("#history tbody tr")).to_contain_text(
        [
            "Inflation 1",
            "0:31Audio The alarm tones were paused for 2 min",
            "0:30Undo The contrast mark at 0:20 was withdrawn",
        ]
    )


def test_a_changed_limit_is_a_step_and_looking_back_uses_the_limit_of_then(serve, open_page):
    events = [status(0.0, limits={"st_uv": 100.0})]
    for t in map(float, range(15, 301, 5)):
        events += [window(t, 5.0), complexes(t)]  # 1.5 mm in V2
        events += [Limits(bed=BED, t=202.0, limits={"st_uv": 200.0})] if t == 200 else []
    page = open_page(serve(*events, status(302.0, limits={"st_uv": 200.0})).page.url)
    until(
        page,
        "st",
        "String(data('limits').y.slice(0, 4)) === '100,100,200,200' && data('limits').x[2] === 205",
    )
    expect(page.locator("#history")).to_contain_text("3:22Limits ST change 2.0 mm (200 µV), was 1.0 mm")
    expect(page.locator("[data-label=V2] .change")).to_have_class("change ")
    click_trend(page, 0.3)
    expect(page.locator("[data-label=V2] .change")).to_have_class("change up")
    expect(page.locator("#map figcaption")).to_contain_text("T-wave change at ")


def test_a_typed_time_of_day_is_placed_by_the_anchors(serve, open_page):
    ten = datetime(2024, 5, 1, 10).timestamp()
    anchors = [
        Clock(bed=BED, t=0.0, unix_s=ten, reason="start"),
        Clock(bed=BED, t=100.0, unix_s=ten + 160, reason="pause", paused_s=60.0),
    ]
    served = serve(status(200.0, start_unix_s=ten, movable=MarkAt("inflate", 130.0)), *anchors)
    page = open_page(served.page.url)
    for typed, t in ("10:03:00", 120), ("10:01:00", 60):
        button(page, "Move mark…").click()
        expect(page.get_by_label("Time of the mark")).to_have_value("10:03:10")
        page.get_by_label("Time of the mark").fill(typed)
        button(page, "Move it").click()
        assert served.command() == (BED, Command("correct", t=t))


def test_a_replay_that_is_seeking_says_so_and_its_slider_keeps_the_target(serve, open_page):
    page = open_page(serve(status(20.0, replay=True, duration_s=600.0, seek_t=400.0)).page.url)
    expect(page.locator("#position-text")).to_have_text("seeking 6:40 / 10:00")
    expect(page.get_by_label("Replay position")).to_have_value("400")


def test_only_the_engine_doubts_that_it_is_the_same_patient(serve, open_page):
    asking = status(130.0, question="Is this the same patient?")
    served = serve(asking, window(130.0, finding=finding()), alarm(130.0))
    page = open_page(served.page.url)
    expect(page.locator("#alarm-title")).to_have_text(f"!!! {finding().text}")
    served.publish(alarm(131.0, message="If this is the same patient: ST elevation since 1:50"))
    expect(page.locator("#alarm-title")).to_contain_text("If this is the same patient")


def test_the_ward_does_not_count_cyan_as_red_or_yellow(serve, open_page):
    advisory = alarm(20.0, priority="low", kind="t_change", technical=False, bed="b")
    page = open_page(serve(status(20.0, "a"), alarm(20.0, bed="a"), status(20.0, "b"), advisory).page.url)
    expect(page.locator("#count")).to_have_text("Beds: 2 · red or yellow: 1")


def test_a_viewer_can_enter_the_command_token_and_sign_out(serve, tokens, open_page):
    served = serve(status(20.0))
    page = open_page(f"{served.page.url}cases?token={tokens['view']}", tolerate=["401", "404"], outage=True)
    expect(page).to_have_url(f"{served.page.url}cases")
    page.goto(served.page.url)
    button(page, "Sign in…").click()
    page.get_by_label("Command token").press_sequentially(tokens["command"])
    button(page, "Sign in").click()
    expect(button(page, "Inflate")).to_be_enabled()
    (other := page.context.new_page()).goto(served.page.url)
    button(page, "Sign out…").click()
    button(page, "Sign out").click()
    for tab in (page, other):
        expect(tab.get_by_text("A token is needed.")).to_be_visible()
    assert served.commands.empty()


@pytest.fixture(scope="module")
def demo_events():
    """Up to 230 s, when the T waves of V2 and V3 are at their tallest beside a deep S wave."""
    recording = simulate(replace(demo_scenario(), fs=250))[0]
    events = analyze(Recording.from_array(recording.array(0, 230 * 250), 250, recording.leads), bed=BED)
    return [event for event in events if event.type != "beat"]


@pytest.mark.parametrize("size", [(1024, 768), (768, 1024), (1280, 800)])
def test_no_label_is_printed_over_a_beat(serve, open_page, demo_events, size):
    page = open_page(serve(status(231.0), *demo_events).page.url, size)
    expect(page.locator("#twelve [data-beat]")).to_have_count(12)
    page.wait_for_selector("body[data-ready]")
    assert page.evaluate(OVERLAPS) == []
