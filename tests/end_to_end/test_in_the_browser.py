import re

import pytest

from monitor.offline import analyze
from simulators.recordings import open_recording
from sinks.events import Window

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright").expect

NUMBER = re.compile(r"\d")
FINDING = re.compile("ST elevation|T wave")


def test_the_demo_shows_control_an_inflation_and_an_alarm_and_says_it_is_simulated(start, open_page):
    demo = start("demo", "--port", 0, "--no-browser", "--speed", 30, events=True)
    page = open_page(demo.url, outage=True)
    expect(page.locator("#badges")).to_contain_text(re.compile("simulated", re.I))
    expect(page.locator("#badges")).to_contain_text("30×")
    demo.emits("alarm", kind="repolarization")
    expect(page.locator("#alarm")).to_contain_text(FINDING)
    demo.emits("inflation")
    page.get_by_role("button", name="Acknowledge").click()
    demo.emits("alarm", state="acknowledged")
    assert demo.interrupt() == 0
    assert demo.events("window", phase="control")
    r_d = [window["r_d"] for window in demo.events("window", r_d_kind="fit") if window["r_d"] is not None]
    assert r_d[-1] > max(r_d[0], 5)


@pytest.mark.parametrize("transport", ["lsl", "mqtt"])
def test_a_real_record_streamed_live_is_shown_and_gives_the_windows_of_analyze(
    transport, request, data_dir, start, open_page
):
    record = max((data_dir / "ptbdb").rglob("*.hea"), key=lambda path: open_recording(path).duration_s)
    if transport == "lsl":
        name = request.getfixturevalue("lsl_name")
        source, to = ["--lsl", name], ["lsl", "--name", name]
    else:
        url = request.getfixturevalue("broker").url
        source, to = ["--mqtt", url, "--bed", "lab"], [url, "--bed", "lab"]
    run = start("run", *source, "--port", 0, "--no-browser", events=True)
    run.says("waiting for ECG")
    page = open_page(run.url, outage=True)
    replay = start(
        "replay", record, "--to", *to, "--speed", 25, "--wait", 200, "--inflate", 70, "--deflate", 105
    )
    expect(page.locator("#d-w")).to_contain_text(NUMBER)
    assert replay.finished() == 0
    recording = open_recording(record)
    run.until(lambda: sum(run.metric("samples_total").values()) == recording.n_samples, "every sample")
    assert run.interrupt() == 0

    offline = [
        e for e in analyze(recording, marks=[(70, "inflate"), (105, "deflate")]) if isinstance(e, Window)
    ]
    live = run.events("window")
    assert len(recording.leads) >= 12 and sum(window.d_w_ms is not None for window in offline) > 15
    assert [(w["t"], w["phase"]) for w in live] == [(w.t, w.phase) for w in offline]
    assert [w["d_w_ms"] for w in live] == pytest.approx([w.d_w_ms for w in offline], abs=0.01)


def test_a_late_central_station_shows_a_beds_alarm_and_history_and_its_controls_work(
    start, broker, procedure, open_page
):
    from benchmarks.device import Device

    run = start("run", "--mqtt", broker.url, "--bed", "calm", "--bed", "sick", "--no-dashboard", events=True)
    with Device(broker.port) as device:
        run.until(lambda: device.online("calm", "sick"), "it was online")
        device.send("calm", procedure, 0, 30)
        device.send("sick", procedure, 0, 185)
        run.emits("window", bed="sick", t=180.0)
        run.emits("alarm", bed="sick", priority="high")

        central = start("central", "--mqtt", broker.url, "--port", 0, "--no-browser")
        page = open_page(central.url, outage=True)
        expect(page.locator("a.tile")).to_have_count(2)
        expect(page.locator("a.tile").first).to_contain_text("sick")
        page.locator("a.tile").first.click()
        expect(page.locator("#alarm")).to_contain_text(FINDING)
        n_windows = len(run.events("window", bed="sick"))
        central.until(
            lambda: len(central.get("bed/sick/windows.csv")[1].splitlines()) == 1 + n_windows,
            "the whole case",
        )
        page.get_by_role("button", name="Acknowledge").click()
        run.emits("alarm", bed="sick", state="acknowledged", technical=False)

        with Device(broker.port, ["tpewatch/+/feed/ecg"]) as screens:
            device.send("calm", procedure, 30, 33)
            device.send("sick", procedure, 185, 188)
            central.until(lambda: screens.heard, "ECG for the open page")
            assert {topic for topic, _ in screens.heard} == {"tpewatch/sick/feed/ecg"}

    run.kill()
    page.goto(central.url)
    expect(page.locator("a.tile", has_text=re.compile("unmonitored", re.I))).to_have_count(2)
    assert central.get("health")[0] == 503
    assert central.interrupt() == 0
