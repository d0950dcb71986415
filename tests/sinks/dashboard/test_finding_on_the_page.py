"""What the page says of ischemia: the banner, the twelve beats, the map and the look back."""

from datetime import datetime

import numpy as np
import pytest

from sinks.events import Lead, Notice
from tests.sinks.dashboard.test_bed_page import button, click_trend, until
from tests.sinks.made_up import BED, LEADS, alarm, complexes, ecg, finding, mark, status, window

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

TEN_O_CLOCK = datetime(2024, 5, 1, 10).timestamp()
FITS = "(node) => node.scrollHeight <= node.clientHeight && node.scrollWidth <= node.clientWidth"


def episode():
    """The ST segment of V2 rises to 4.2 mm at 200 s, and is back to 3.0 mm at 300 s."""
    events = [status(300.0, start_unix_s=TEN_O_CLOCK)]
    for t, st_uv, trend in [(100.0, 0, None), (200.0, 420, "growing"), (300.0, 300, "resolving")]:
        fields = {"finding": finding(st_uv, trend=trend), "resolution_pct": 29.0} if trend else {}
        events += [window(t, st_uv / 30, d_w_threshold_ms=3.5, **fields), complexes(t, st_uv)]
    said = "Anterior ST elevation, 1.2 mm in V2 since 1:50; not resolving"
    return [*events[:3], alarm(130.0, message=said), alarm(135.0, kind="st", message=said), *events[3:]]


def test_an_episode_is_one_banner_with_its_size_its_peak_and_its_course(serve, open_page):
    served = serve(*episode())
    page = open_page(served.page.url, timezone_id="Asia/Tokyo")
    banner = page.locator("#alarm")
    expect(page.locator("#alarm-title")).to_have_text(f"!!! {finding().text}")
    expect(banner).to_contain_text(
        "baseline since 10:01:50 · not resolving · Alarm: Repolarization, ST change"
    )
    expect(banner).to_contain_text("▼ ResolvingST 29 % resolved Peak 4.2 mm at 10:03:20")
    expect(page.locator("#badges .badge")).to_have_count(0)
    expect(page.locator(".identity p")).to_have_text("10:05:00 elapsed 5:00")
    expect(page.locator("#st, #st-note")).to_have_text(["+3.0", "+300 µV · 29 % resolved"])
    until(page, "d_w", "data('threshold').y.at(-1) === 3.5")

    served.publish(*[Notice(bed=BED, t=300.0, message=f"Refused, {k}") for k in range(250)])
    expect(page.locator("#history")).to_contain_text("10:05:00Notice Refused, 249")
    expect(page.locator("#history tbody tr").first).to_contain_text(f"Peak at 10:03:20: {finding(420).text}")

    served.publish(
        *[alarm(300.0, kind=kind, latched=True) for kind in ("st", "repolarization")], window(305.0)
    )
    expect(page.locator("#alarm-title")).to_have_text(f"!!! Ended. At its peak: {finding(420).text}")

    long = finding(text=finding().text + "; and a great deal more" * 8)
    served.publish(window(310.0, finding=long), alarm(310.0, id="again"))
    for width, height in [(1920, 1080), (1024, 768), (768, 1024)]:
        page.set_viewport_size({"width": width, "height": height})
        expect(banner).to_contain_text(long.text)
        page.wait_for_function(FITS, arg=banner.element_handle())


def test_a_look_alike_leads_with_its_likely_cause_and_is_called_no_alarm(serve, open_page):
    said = "T wave lower in II since 1:50; brief (contrast?)"
    advisory = alarm(130.0, kind="t_change", priority="low", message=said)
    page = open_page(serve(status(130.0), window(130.0, finding=finding()), advisory).page.url)
    expect(page.locator("#alarm-title")).to_have_text(f"! {finding().text}: brief (contrast?)")
    expect(page.locator("#alarm")).to_contain_text("Advisory, not an ischemia alarm")


def test_the_twelve_beats_are_drawn_to_scale_and_lead_the_trace_and_the_look_back(serve, open_page):
    served = serve(*episode(), ecg(298.0, np.zeros((500, 12)), LEADS))
    page = open_page(served.page.url)
    expect(page.locator("#twelve [data-beat]")).to_have_count(12)
    # Each measurement is one script, since the sheet may be drawn anew between two.
    places = page.evaluate("""[...document.querySelectorAll("#twelve .cell")].map((cell) =>
        [cell.getBoundingClientRect().y, cell.getBoundingClientRect().x, cell.dataset.lead])""")
    assert " ".join(lead for *_, lead in sorted(places)) == "I aVR V1 V4 II aVL V2 V5 III aVF V3 V6"

    def shaded_mm():
        return page.evaluate("""() => {
            const { width, height } = document.querySelector("[data-beat=V2] .up").getBBox();
            return [width, height].map((px) => px / document.querySelector("#twelve").dataset.mm);
        }""")

    assert shaded_mm() == pytest.approx([8, 3], abs=0.1)  # 320 ms by 300 µV
    expect(page.locator("[data-beat=V2] :is(.st-point, .tpe)")).to_have_count(2)
    expect(page.locator("#twelve .cell.elevation")).to_have_count(3)
    expect(page.locator("[data-label=III]")).to_contain_text("reciprocal")
    expect(page.locator("#t-map text.over")).to_have_text(["V1 +2.0", "V2 +4.0", "V3 +2.0"])

    sweep = page.locator("#sweep")
    expect(sweep).to_have_attribute("aria-label", "ECG of V2")
    page.locator("#twelve [data-lead=aVF]").click()
    noisy = {"V1": Lead(quality="noisy"), "V3": Lead(st_uv=0, st_change_uv=500)}
    served.publish(window(301.0, finding=finding(400, lead="V3"), leads=window(0).leads | noisy))
    expect(page.locator("#badges")).to_contain_text("Noisy: V1")
    expect(page.locator("[data-label=V1]")).to_contain_text("noisy")
    expect(sweep).to_have_attribute("aria-label", "ECG of aVF")
    page.get_by_label("Leads").select_option("follow")
    expect(sweep).to_have_attribute("aria-label", "ECG of V3")

    page.locator("#history tbody tr").first.click()
    expect(page.locator("#moment")).to_have_text(f"At 10:03:20: {finding(420).text}")
    assert shaded_mm() == pytest.approx([8, 4.2], abs=0.2)
    expect(page.locator("#strip-note")).to_have_text("No ECG was recorded at this time.")
    click_trend(page, 40 / 300)  # the axis runs from 60 s to 360 s
    expect(page.locator("[data-label=V2]")).to_have_text("V20.0")
    page.keyboard.press("Escape")
    expect(page.locator("#moment")).to_be_hidden()


def test_a_young_fit_looks_provisional_research_is_remembered_and_help_names_every_key(serve, open_page):
    fit = {"phase": "inflation", "r_d_kind": "fit"}
    served = serve(status(110.0), mark(100.0, "inflate"), window(105.0, **fit), window(110.0, **fit))
    page = open_page(served.page.url)
    expect(page.locator(".numeric.provisional")).to_contain_text("Provisional")
    served.publish(*[window(float(t), **fit) for t in range(115, 141, 5)], status(140.0))
    expect(page.locator("#r-d-note")).to_have_text("σ 0.50 ms")

    expect(page.locator("#r-d-map")).to_be_hidden()
    button(page, "Research").click()
    page.reload()
    expect(page.locator("#r-d-map")).to_be_visible()
    expect(page.locator("#marker-values")).to_contain_text("QTc, ms 401")

    page.keyboard.press("?")
    expect(page.locator("#help-dialog")).to_be_visible()
    keys = page.locator("[aria-keyshortcuts]").evaluate_all(
        "(all) => all.map((each) => each.ariaKeyShortcuts)"
    )
    assert {*keys, "B"} == set(page.locator("#help-dialog kbd").all_text_contents())
