"""What the pages say while the monitor, the broker or the central station is restarted, or the disk fails."""

import json
import os
import re
import resource
import signal

import pytest

from benchmarks.device import Device
from benchmarks.processes import ROOT, until
from tests.end_to_end.test_restarts import linux, recorded_s
from tests.end_to_end.test_the_ward_in_the_browser import run_beds
from tests.sinks.dashboard.test_bed_page import COUNT_PULSES

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright").expect

TRENDED = """(canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
    .filter((part, k, all) => k % 4 === 0 && part > 240 && all[k + 3] > 200).length > 30"""  # the orange line


def health(process):
    status, text = process.get("health")
    return status, json.loads(text)["problems"]


def test_the_balloon_stays_up_through_restarts_of_the_monitor_the_broker_and_the_station(
    start, broker, procedure, open_page
):
    def central(*flags):
        return start("central", "--mqtt", broker.url, "--port", 0, "--no-browser", *flags)

    def tile_is_right(ward):
        expect(ward.locator(".tile .phase")).to_have_text(re.compile(r"Inflation 1:\d\d|Inflation [2-9]:"))
        expect(ward.locator(".tile")).to_contain_text("Anterior ST elevation")
        until(lambda: ward.locator(".trend canvas").evaluate(TRENDED), "the tile's trend")

    with Device(broker.port) as device:
        run, station = run_beds(start, broker, device, "lab"), central()
        device.send("lab", procedure, 0, 170)
        device.command("lab", "inflate", t=100)
        run.emits("mark", what="inflate")
        ward = open_page(station.url, outage=True)
        tile_is_right(ward)
        assert run.interrupt() == 0
        until(lambda: not device.online("lab"))
        run = run_beds(start, broker, device, "lab")
        page = open_page(run.url, outage=True)
        expect(page.locator("#phase")).to_have_text("Inflation")
        expect(page.locator("#undo")).to_have_text("Undo inflate")
        expect(page.locator("#history")).to_contain_text("The monitor was restarted")

    broker.kill()
    expect(ward.locator("#problem")).to_contain_text("lost the broker")
    assert health(station)[0] == 503 and "no broker" in health(station)[1]
    broker.start()
    tile_is_right(ward)
    expect(ward.locator("#problem")).to_be_hidden()
    station.kill()
    expect(ward.locator("#cover")).to_contain_text(re.compile("Last known alarm: Bed lab: !!!"))
    tile_is_right(open_page(central().url, outage=True))

    page.keyboard.press("b")  # the foot switch
    expect(page.locator("#phase")).to_have_text("Recovery")
    assert not run.events("alarm", kind="lead_off")


def test_a_station_without_beds_says_so_and_shows_the_beds_that_it_expects(start, broker, open_page):
    flags = "--mqtt", broker.url, "--port", 0, "--no-browser"
    empty, expecting = start("central", *flags), start("central", *flags, "--bed", "lab", "--bed", "ccu-*")
    expect(open_page(empty.url, outage=True).locator("#problem")).to_contain_text("no bed has reported")
    assert health(empty) == (503, ["no beds"])
    ward = open_page(expecting.url, outage=True)
    expect(ward.locator("#unmonitored")).to_have_text("Unmonitored: 1")
    expect(ward.locator(".tile .name")).to_have_text(["lab"])
    until(lambda: health(expecting) == (503, ["lab: unmonitored"]))


def test_the_stale_cover_sounds_while_a_replay_is_sent_to_the_monitor(
    start, broker, procedure_file, open_page
):
    with Device(broker.port) as device:
        run = run_beds(start, broker, device, "lab")
    start("replay", procedure_file, "--to", broker.url, "--bed", "lab")
    page = open_page(run.url, outage=True, init_script=COUNT_PULSES)
    expect(page.locator("#badges")).to_contain_text("Replay, 1×")
    expect(page.locator("#alarm")).to_contain_text("Learning")
    page.locator("#bed").click()
    run.kill()
    expect(page.locator("#cover-silence")).to_be_visible()
    page.wait_for_function("pulses.includes(440)")


def test_different_patient_asks_first_and_then_moves_the_ecg_once(
    start, broker, procedure, open_page, tmp_path
):
    with Device(broker.port) as device:
        run = run_beds(start, broker, device, "lab", config="[cases]\nask_after_s = 6\n")
        device.command("lab", "set_patient", patient="Müller")
        device.send("lab", procedure, 0, 70)
        page = open_page(run.url, outage=True)
        expect(page.locator("#question")).to_be_visible()
        device.send("lab", procedure, 70, 100)
        page.get_by_role("button", name="Different patient").dblclick()
        expect(page.locator("#new-patient-dialog")).to_contain_text("moves to the new case")
        assert len(list((tmp_path / "home/cases/lab").glob("*.tpewatch"))) == 1
        device.send("lab", procedure, 100, 101)
        page.get_by_role("button", name="Start new case").dblclick()
        expect(page.locator("#history")).to_contain_text("The first 31 s of this case were moved here")

    page.goto(f"{run.url}cases")
    expect(page.locator("#cases tbody tr")).to_contain_text(["Running", "Müller1:10"])
    page.get_by_label("Search").fill("muller")
    expect(page.locator("#count")).to_have_text("1 of 2")


def test_the_report_of_a_replayed_case_is_a_second_opinion(start, open_page):
    replay = start("replay", ROOT / "tests/monitor/case/format-1.tpewatch", "--port", 0, "--no-browser")
    page = open_page(replay.url, outage=True)
    expect(page.locator("#badges")).to_contain_text("Second opinion")
    assert "Second opinion:" in replay.get("bed/lab/report.html")[1]


@linux
def test_a_stop_on_a_full_disk_exits_with_1_and_says_what_is_lost(start, broker, procedure, tmp_path):
    with Device(broker.port) as device:
        run = run_beds(start, broker, device, "lab")
        device.send("lab", procedure, 0, 5)
        until(lambda: recorded_s(tmp_path / "home") == 5, "the commit")
        (worker,) = run.workers()
        resource.prlimit(worker, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        device.send("lab", procedure, 5, 25)
        run.emits("window", t=20.0)
    os.kill(run.process.pid, signal.SIGTERM)
    assert run.finished() == 1 and "is not on disk" in run.log


@linux
@pytest.mark.parametrize(("folder", "status"), [("/sys/tpewatch", 1), (__file__, 2)])
def test_a_disk_that_cannot_be_written_at_the_start_is_worth_another_try(start, broker, folder, status):
    run = start("run", "--mqtt", broker.url, "--bed", "lab", "--data-dir", folder, "--no-dashboard")
    assert run.finished() == status and "Cannot keep cases" in run.log
