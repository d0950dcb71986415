import pytest

from sinks.events import Command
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
    expect(page.locator(".tile").first.locator("dd")).to_have_text(["8.0", "4.0", "+120", "68"])
    assert served.page.watched() == set()

    page.locator(".tile").nth(1).click()
    page.get_by_role("button", name="Acknowledge").click()
    assert served.command() == (MARKUP, Command("acknowledge"))
    assert served.page.watched() == {MARKUP}
    page.get_by_role("link", name="Ward").click()
    expect(page.locator(".tile")).to_have_count(6)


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
