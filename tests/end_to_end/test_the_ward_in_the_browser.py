"""Beds behind a real broker, as Chromium shows them at the instance and at a central station."""

import re
import shutil
import time
from datetime import datetime

import pytest

from benchmarks.device import Device
from simulators.recordings import open_recording
from tests.sinks.made_up import MARKUP

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright").expect

RED = "rgb(224, 16, 34)"
INKED = """(canvas) => canvas.width && canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((part, k) => k % 4 === 3 && part).length > canvas.width / 4"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def run_beds(start, broker, device, *beds, **options):
    names = [word for bed in beds for word in ("--bed", bed)]
    run = start("run", "--mqtt", broker.url, *names, "--port", 0, "--no-browser", events=True, **options)
    run.until(lambda: device.online(*beds), "it was online")
    return run


def looks_back(page, lead):
    expect(page.locator("#moment")).to_contain_text("Anterior ST elevation")
    expect(page.locator("#twelve [data-beat]")).to_have_count(4)
    expect(page.locator("#strip")).to_contain_text(re.compile(rf"^{lead}.*10 s from \d\d:\d\d:\d\d"))
    assert len(page.locator("#strip .trace").first.get_attribute("points").split()) == 2500


def test_a_case_has_its_patient_time_and_limits_on_every_page_and_is_found_again(
    start, broker, procedure, open_page, tmp_path
):
    with Device(broker.port) as device:
        run = run_beds(start, broker, device, "calm", "sick")
        central = start("central", "--mqtt", broker.url, "--port", 0, "--no-browser")
        device.send("calm", procedure, 0, 70)
        device.send("sick", procedure, 0, 200)  # past the peak at 195 s, whose strip must have no gap
        run.emits("window", bed="sick", t=195.0)

        page = open_page(f"{run.url}bed/calm", outage=True)
        expect(page.locator("#others a")).to_have_text(re.compile("Bed sick: !!"))
        page.locator("#others a").click()
        expect(page.locator("#alarm")).to_contain_text("Anterior ST elevation")  # its page has loaded
        page.locator("#patient:enabled").click()
        page.keyboard.type(f"Ida {MARKUP}")  # I, D and A are keys of the page too
        press(page, "Save label")
        press(page, "Limits…")
        page.get_by_label(re.compile("^ST change ?mm")).fill("1.5")
        press(page, "Set limits")
        assert run.emits("limits", bed="sick", own=["st_uv"])["limits"]["st_uv"] == 150
        assert not run.events("mark") and not run.events("alarm", state="acknowledged")

        for url in (run.url, central.url):
            page.goto(f"{url}bed/sick")
            expect(page.locator("#patient")).to_have_text(f"Ida {MARKUP}")
            expect(page.locator("#limits-text")).to_contain_text("ST 1.5 mm")
            expect(page.locator("#alarm")).to_contain_text(
                re.compile(r"Anterior ST elevation.* \d\d:\d\d:\d\d")
            )
            shown = datetime.strptime(page.locator("#time-of-day").inner_text(), "%H:%M:%S")
            assert (datetime.now() - shown).seconds < 10  # the wall clock's, however fast the ECG came
            page.locator("#history tr", has_text="Peak at").first.click()
            looks_back(page, "V[23]")
        with page.expect_download() as download:
            page.get_by_role("link", name="Report").click()
        assert "Ida &lt;img" in download.value.path().read_text(encoding="utf-8")

        page.goto(central.url)
        tile, sent = page.locator(".tile", has_text="Ida"), iter(range(2000, 2400))

        def traced():
            tenth = next(sent, None)
            device.send("sick", procedure, tenth / 10, (tenth + 1) / 10)
            return time.sleep(0.1) or tile.locator(".trace canvas").evaluate(INKED)

        central.until(traced, "a trace on the tile")
        assert tile.locator(".trend canvas").evaluate(INKED)
        expect(tile).to_contain_text("Anterior ST elevation")
        expect(page.locator("#unmonitored")).to_have_text("Unmonitored: 2")
        expect(tile.locator(".line")).to_have_text(re.compile(r"Unmonitored: no ECG for 0:\d\d"))

        page.goto(f"{run.url}bed/sick")
        press(page, "New patient…")
        press(page, "Start new case")
        expect(page.locator("#patient")).to_have_text("No patient label")
        expect(page.locator("#limits-text")).to_contain_text("ST 1.0 mm")

    page.goto(f"{run.url}cases")
    expect(page.locator("#count")).to_have_text("2 of 2")
    page.get_by_label("Search").fill("ida")
    expect(page.locator("#cases tbody tr")).to_contain_text([f"sickIda {MARKUP}3:"])
    with page.expect_download() as download:
        page.get_by_role("link", name="ECG").click()
    exported = open_recording(shutil.copy(download.value.path(), tmp_path / "ecg.edf"))
    assert exported.array(0, 1000) == pytest.approx(procedure.array(0, 1000), abs=1)
    page.locator("#cases tbody a").first.click()
    looks_back(page, "V[23]")
    expect(page.locator("#history")).to_contain_text("!!! ST change")
    expect(page.locator("#history")).to_contain_text(
        "Limits ST change 1.5 mm (150 µV) for this patient, was 1.0 mm"
    )
    expect(page.locator("#inflate")).to_be_hidden()
    with page.expect_download() as download:
        page.get_by_role("link", name="Report").click()
    assert "Anterior ST elevation" in download.value.path().read_text(encoding="utf-8")
    assert run.get("cases/sick/0-none")[0] == run.get("cases/sick/0-none/ecg.edf")[0] == 404
    assert "Ida" not in run.log + central.log + run.get("metrics")[1]


def test_real_arrests_show_red_in_one_case_each_and_a_swapped_patient_is_asked_about(
    start, broker, data_dir, open_page, tmp_path
):
    arrests = {
        path.rpartition("/")[2]: open_recording(data_dir / path)
        for path in ("cudb/cu11", "cudb/cu17", "icu/v431l")
    }
    one, other = (open_recording(data_dir / name) for name in ("edb/e0103", "qtdb/sele0112"))
    with Device(broker.port) as device:
        run = run_beds(start, broker, device, *arrests, "same", "swapped")
        for bed, recording in arrests.items():
            device.send(bed, recording, 0, recording.duration_s)
        for bed, after in (("same", one), ("swapped", other)):
            device.send(bed, one, 0, 70)
            for second in range(80, 110):
                device.send_rows(bed, one, 250 * second, after.array(250 * second, 250 * (second + 1)))

    page = open_page(run.url, outage=True)
    for bed, recording in arrests.items():
        run.until(lambda: run.events("window", bed=bed, t=(recording.duration_s - 5) // 5 * 5), "its end")  # noqa: B023
        page.goto(f"{run.url}bed/{bed}")
        if bed.startswith("cu"):  # the third is artefact, on which the bedside monitor alarmed falsely
            alarm = page.locator(":is(#alarm, #badges .badge).high.raised", has_text="Check patient").first
            alarm.evaluate("(node) => node.getAnimations().forEach((flash) => flash.cancel())")
            expect(alarm).to_have_css("background-color", RED)
        phases = [window["phase"] for window in run.events("window", bed=bed)]
        assert "learning" not in phases[phases.index("control") :]
        assert len(list((tmp_path / "home" / "cases" / bed).glob("*.tpewatch"))) == 1
    assert not run.events("alarm", kind="fault") and not run.events("mark")

    page.goto(f"{run.url}bed/swapped")
    expect(page.locator("#question")).to_contain_text("same patient?")
    press(page, "Same patient")
    expect(page.locator("#question")).to_be_hidden()
    run.emits("window", bed="same", t=105.0)
    assert not run.events("alarm", bed="same", kind="patient_unconfirmed")
