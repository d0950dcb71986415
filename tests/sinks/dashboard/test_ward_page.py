import pytest

from sinks.events import Command, Lead
from tests.sinks.made_up import MARKUP, alarm, status, window

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect


def test_tiles_come_worst_first_and_open_their_beds(serve, open_page):
    names = ["bed 10", "bed 2", MARKUP, "dead", "noisy", "worst"]
    served = serve(*[event for name in names for event in (status(20.0, name), window(20.0, 4.0, name))])
    page = open_page(served.page.url)
    served.publish(
        alarm(20.0, priority="low", kind="noise", bed="noisy"),
        alarm(20.0, priority="medium", bed=MARKUP),
        alarm(20.0, bed="worst"),
    )
    del served.statuses["dead"]
    expect(page.locator(".tile .name")).to_have_text(["worst", MARKUP, "dead", "noisy", "bed 2", "bed 10"])
    expect(page.locator(".tile.unmonitored")).to_contain_text("Unmonitored")
    expect(page.locator(".tile.unmonitored dd")).to_have_text(["–"] * 4)
    expect(page.locator(".tile").first.locator("dd")).to_have_text(["+1.2", "4.0", "8.0", "68"])
    assert served.page.watched() == set()

    page.locator(".tile").nth(1).click()
    expect(page.locator("#alarm")).to_contain_text("!!")
    page.get_by_role("button", name="Acknowledge").click()
    assert served.command() == (MARKUP, Command("acknowledge"))
    assert served.page.watched() == {MARKUP}
    page.get_by_role("link", name="Ward").click()
    expect(page.locator(".tile")).to_have_count(6)


@pytest.mark.parametrize("size", [(1920, 1080), (1024, 768)])
def test_a_long_lead_name_keeps_its_unit_and_its_distance(serve, open_page, size):
    leads = ("ECG1", "chest electrode 2")
    served = serve(*[e for lead in leads for e in (status(20.0, lead), window(20.0, 4.0, lead, (lead,)))])
    page = open_page(served.page.url, size)
    for lead in leads:
        tile = page.locator(".tile", has_text=lead)
        expect(tile.locator(".st dt")).to_have_text(f"ΔST {lead} mm")
        expect(tile.get_by_text("mm", exact=True)).to_be_in_viewport(ratio=0.95)
        left, right = (tile.locator(name).bounding_box() for name in (".st dt > :last-child", ".d-w dt"))
        assert right["x"] - left["x"] - left["width"] > 4
    assert page.locator(".lead", has_text="ECG1").evaluate("lead => lead.scrollWidth <= lead.clientWidth")


def test_a_bed_without_ecg_is_unmonitored_whatever_alarm_has_ended_on_it(serve, open_page):
    off = {"leads": {"II": Lead(quality="off")}}
    served = serve(
        *[
            status(20.0, "calm"),
            window(20.0, bed="calm"),
            status(20.0, "loose"),
            window(20.0, None, "loose", **off),
        ],
        status(20.0, "stopped", state="silent", silent_s=134.0),
        alarm(20.0, bed="stopped", latched=True),
        alarm(20.0, priority="low", kind="no_data", bed="stopped"),
    )
    page = open_page(served.page.url)
    expect(page.locator("#unmonitored")).to_have_text("Unmonitored: 2")
    expect(page.locator(".tile .line")).to_have_text(
        ["! Unmonitored: no ECG for 2:14", "! Unmonitored: every lead is off", "No alarm"]
    )
    expect(page.locator(".tile .notes").first).to_have_text("!!! Repolarization, ended")
    page.locator(".tile").first.click()
    expect(page.locator("#alarm-title")).to_have_text("! Unmonitored: no ECG for 2:14")
    expect(page.locator("#badges")).to_contain_text("!!! Repolarization, ended")


def test_the_tiles_fill_the_screen_however_many_there_are(serve, open_page):
    served = serve(ward=True)
    page = open_page(served.page.url)
    for count in (2, 6, 64):
        served.publish(*[status(20.0, f"bed {number}") for number in range(count)])
        expect(page.locator(".tile")).to_have_count(count)
        expect(page.locator(".tile").last).to_be_in_viewport(ratio=0.99)
        box = page.locator(".tile").first.bounding_box()
        assert count * box["width"] * box["height"] > 0.8 * 1920 * 1080


def test_a_viewer_past_the_limit_is_told_and_gets_in_when_another_leaves(serve, open_page):
    served = serve(ward=True, max_viewers=1)
    first = open_page(served.page.url)
    expect(first.locator("#empty")).to_be_visible()
    second = open_page(served.page.url)
    expect(second.locator("#cover")).to_contain_text("limit of 1 viewers")
    served.publish(status())
    expect(first.locator(".tile")).to_have_count(1)
    first.close()
    expect(second.locator(".tile")).to_be_visible()
