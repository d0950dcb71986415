"""The page on a running `tpewatch replay`, with the real engine behind it."""

import json
import signal
import sys
from urllib.parse import urlsplit

import pytest

from benchmarks.running import tpewatch
from simulators.patient import simulate
from simulators.recordings import Recording
from simulators.recordings.writers import write_recording
from simulators.scenario import Occlusion, Scenario

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

TABLET = (1024, 768)
COMPILED_MS = 300_000  # the first run compiles the kernels


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """An occlusion from 100 s on that nobody has marked."""
    marked, _ = simulate(Scenario(duration_s=480, fs=250, occlusions=(Occlusion("LAD", 100, 470),)))
    path = tmp_path_factory.mktemp("record") / "unmarked.edf"
    write_recording(
        Recording.from_array(marked.array(0, marked.n_samples), marked.fs, marked.leads, name="unmarked"),
        path,
    )
    return path


def test_each_control_acts_on_the_engine_and_two_browsers_see_the_same(record, open_page, tmp_path):
    log = tmp_path / "events.jsonl"
    with tpewatch("replay", record, "--events", log) as (_, url):
        one = open_page(url, TABLET, outage=True)
        expect(one.locator("#sweep[data-t]")).to_be_visible(timeout=COMPILED_MS)

        def press(name):
            one.get_by_role("button", name=name, exact=True).click()

        press("Pause replay")
        expect(one.locator("#badges")).to_contain_text("Replay paused")
        one.get_by_label("Replay position").fill("240")
        expect(one.locator("#case-time")).to_have_text("4:00")
        late = open_page(url, TABLET, outage=True)

        def both_show(selector, text):
            for page in (one, late):
                expect(page.locator(selector)).to_contain_text(text)

        both_show("#history", "Repolarization")
        both_show("#alarm", "!!!")
        expect(late.locator("#r-d")).to_have_text(one.locator("#r-d").inner_text())
        press("Acknowledge")
        both_show("#alarm", "Acknowledged")
        press("Pause audio")
        both_show("#badges", "Audio paused")
        one.keyboard.press("p")
        expect(late.locator("#badges")).not_to_contain_text("Audio paused")
        late.locator("#lanes [data-look]").first.click()
        expect(late.locator("#strip")).to_contain_text("10 s from")
        expect(late.locator("#twelve [data-beat]")).to_have_count(12)
        press("Limits…")
        one.get_by_label("Heart rate over").fill("150")
        press("Set limits")
        both_show("#limits-text", "rate 150/min")
        press("Contrast")
        both_show("#history", "An injection was marked")
        press("Deflate")
        both_show("#history", "Deflate refused")
        press("Inflate")
        both_show("#phase", "Inflation")
        press("Move mark…")
        one.get_by_label("Time of the mark").fill("3:00")
        press("Move it")
        both_show("#timer", "1:00")
        late.keyboard.press("d")
        both_show("#phase", "Recovery")
        press("Undo deflate")
        both_show("#phase", "Inflation")
        press("Deflate")
        both_show("#history", "3:001:00Inflation 1")
        one.get_by_label("Replay speed").select_option("2")
        press("Play")
        both_show("#badges", "Fast replay, 2×")
        press("Relearn…")
        press("Relearn now")
        both_show("#alarm", "Learning the baseline")
        both_show("#history", "Relearn A new baseline")
        press("Undo relearn")
        both_show("#history", "the earlier reference is back")
        both_show("#phase", "Recovery")

    events = [json.loads(line) for line in log.read_text().splitlines()]
    marks = [event["what"] for event in events if event["type"] == "mark"]
    assert marks == [
        "contrast",
        "inflate",
        "undo",
        "inflate",
        "deflate",
        "undo",
        "deflate",
        "relearn",
        "undo",
    ]
    assert "acknowledged" in [event["state"] for event in events if event["type"] == "alarm"]
    assert [event["start"] for event in events if event["type"] == "inflation"][-1] == 180


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_the_page_is_covered_while_the_service_is_frozen_or_dead(record, open_page):
    with tpewatch("replay", record) as (service, url):
        page = open_page(url, TABLET, outage=True)
        cover, playing = page.locator("#cover"), page.locator("body[data-state=live] #sweep[data-t]")
        expect(playing).to_be_visible(timeout=COMPILED_MS)
        service.send_signal(signal.SIGSTOP)
        expect(cover).to_contain_text("Stale")
        expect(cover).to_be_visible()
        service.send_signal(signal.SIGCONT)
        expect(cover).to_be_hidden()
        service.kill()
        expect(cover).to_be_visible()
    with tpewatch("replay", record, port=urlsplit(url).port):
        expect(playing).to_be_visible()
        expect(cover).to_be_hidden()


def test_st_points_are_dragged_on_the_baseline_beat_and_reach_the_record(record, open_page):
    with tpewatch("replay", record) as (_, url):
        page = open_page(url, TABLET, outage=True)
        expect(page.locator("#sweep[data-t]")).to_be_visible(timeout=COMPILED_MS)
        page.get_by_label("Replay position").fill("70")
        expect(page.locator("#twelve [data-beat]")).to_have_count(12)
        page.get_by_role("button", name="ST points…").click()
        box = page.locator("#st-beat circle").last.bounding_box()
        px_per_ms = page.locator("#st-beat").bounding_box()["width"] / 600
        page.mouse.move(box["x"], box["y"])
        page.mouse.down()
        page.mouse.move(box["x"] + 20 * px_per_ms, box["y"])
        page.mouse.up()
        page.get_by_label("ST alarm in V1").uncheck()
        page.get_by_label("ST limit in V2").fill("2")
        page.get_by_role("button", name="Set ST").click()
        changed = "ST point 80 ms after J; ST limit in V1 off; ST limit in V2 2.0 mm"
        expect(page.locator("#history")).to_contain_text(changed)
        assert (
            changed
            in page.request.get(page.get_by_role("link", name="Report").evaluate("a => a.href")).text()
        )
        page.get_by_role("button", name="ST points…").click()
        expect(page.get_by_label("ST point, after J")).to_have_value("80")
        page.get_by_role("button", name="Back to automatic").click()
        expect(page.locator("#history")).to_contain_text("ST point automatic")
