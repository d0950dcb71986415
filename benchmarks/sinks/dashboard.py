"""A service's dashboard in Chromium: python -m benchmarks.sinks.dashboard [live|memory] [--hours 8]

`live` sends a simulated patient through a broker to `tpewatch run`, and times the first picture, the ECG's
lag and the stale cover. `memory` follows the server and five pages through a fast replay. Linux only.
"""

import argparse
import json
import pickle
import re
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client
from playwright.sync_api import Browser, Page

from benchmarks.browser import chromium
from benchmarks.running import tpewatch
from monitor.offline import analyze
from monitor.settings import Settings
from simulators.patient import simulate
from simulators.recordings.writers import write_recording
from simulators.scenario import Occlusion, Scenario
from sinks.history import History
from tests.plugins.broker import Broker

VIEWERS = 5
CHUNK_S = 0.04
PATIENCE_MS = 1_800_000
# For each frame of the screen: the wall clock, and the signal time at the tip of the sweep.
WATCH_SWEEP = """async (seconds) => {
    const frames = [];
    for (const end = Date.now() + 1000 * seconds; Date.now() < end; ) {
        await new Promise(requestAnimationFrame);
        frames.push([Date.now() / 1000, Number(sweep.dataset.t)]);
    }
    return frames;
}"""


def open_page(browser: Browser, url: str) -> tuple[Page, float]:
    """A page with an empty cache, and the seconds until every figure is drawn."""
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(url, wait_until="commit")
    drawn = page.wait_for_function("document.body && 'ready' in document.body.dataset && performance.now()")
    return page, drawn.json_value() / 1000


def first_pictures(browser: Browser, url: str) -> str:
    seconds = []
    for _ in range(5):
        page, took_s = open_page(browser, url)
        page.close()
        seconds.append(took_s)
    return f"median {np.median(seconds):.2f} s, slowest of five {max(seconds):.2f} s"


@contextmanager
def sending(port: int) -> Iterator[float]:
    """Sends 12 leads at 1 kHz in real time. Yields the wall clock of the first sample."""
    recording, _ = simulate(Scenario(duration_s=600))
    samples_uv = recording.array(0, recording.n_samples).round().astype(int)
    header = {"stream": "bench", "fs": recording.fs, "units": "uV", "leads": recording.leads}
    client, stop, rows = Client(CallbackAPIVersion.VERSION2), threading.Event(), round(CHUNK_S * recording.fs)
    client.connect("127.0.0.1", port)
    # Signal time starts at the first sample received, so none may be sent before the service listens.
    online = threading.Event()
    client.on_message = lambda _client, _data, message: json.loads(message.payload)["online"] and online.set()
    client.subscribe("tpewatch/bench/status")
    client.loop_start()
    if not online.wait(PATIENCE_MS / 1000):
        raise RuntimeError("The service did not come online.")
    began = time.time()

    def send() -> None:
        for first in range(0, len(samples_uv), rows):
            if stop.wait(began + (first + rows) / recording.fs - time.time()):
                return
            chunk = {"first": first, "samples": samples_uv[first : first + rows].tolist()}
            client.publish("tpewatch/bench/ecg", json.dumps(header | chunk))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield began
    finally:
        stop.set()
        sender.join()
        client.disconnect()


def seconds_to_cover(page: Page, service: subprocess.Popen[bytes], blow: signal.Signals) -> float:
    page.wait_for_selector("body[data-state=live]")
    service.send_signal(blow)
    struck = time.time()
    return page.wait_for_function("!cover.hidden && Date.now()").json_value() / 1000 - struck


def live(browser: Browser, folder: Path) -> None:
    with (
        Broker(folder) as broker,
        tpewatch("run", "--mqtt", broker.url, "--bed", "bench", "--data-dir", folder) as (service, url),
    ):
        page, _ = open_page(browser, url)
        page.wait_for_selector("body[data-state=waiting]")
        with sending(broker.port) as began:
            page.wait_for_function("Number(sweep.dataset.t) > 25")
            for leads in ("overview", "all"):
                page.select_option("#lead", leads)
                wall, tip = np.array(page.evaluate(WATCH_SWEEP, 20)).T
                median, p99 = np.percentile(wall - began - tip, [50, 99]) * 1000
                moves = np.count_nonzero(np.diff(tip)) / np.ptp(wall)
                print(
                    f"ECG lag, {leads}: median {median:.0f} ms, 99 % {p99:.0f} ms; {moves:.0f} steps a second"
                )
            frozen_s = seconds_to_cover(page, service, signal.SIGSTOP)
            service.send_signal(signal.SIGCONT)
            page.wait_for_selector("body[data-state=live]")
            page.close()
            print(f"First picture, live bed: {first_pictures(browser, url)}")
            dead_s = seconds_to_cover(open_page(browser, url)[0], service, signal.SIGKILL)
    print(f"Covered {frozen_s:.1f} s after the service froze, {dead_s:.1f} s after it died")


def resident_mb(pid: int) -> float:
    found = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else np.nan


def page_size(page: Page) -> tuple[float, int]:
    """The script heap with its typed arrays in MB, and the DOM nodes, after a collection."""
    session = page.context.new_cdp_session(page)
    session.send("HeapProfiler.collectGarbage")
    heap, nodes = session.send("Runtime.getHeapUsage"), session.send("Memory.getDOMCounters")["nodes"]
    session.detach()
    return (heap["usedSize"] + heap["backingStorageSize"]) / 2**20, nodes


def history_size() -> None:
    """What the dashboard keeps of a 12-lead bed, from an hour with one inflation."""
    history = History("bench")
    recording, _ = simulate(Scenario(duration_s=3600, fs=250, occlusions=(Occlusion("LAD", 600, 780),)))
    for event in analyze(recording, Settings()):
        history.add(event)
    print(f"History of a bed: {len(pickle.dumps(history)) / 2**20:.2f} MB after an hour")


def memory(browser: Browser, folder: Path, hours: int) -> None:
    balloons = tuple(Occlusion("LAD", 3600 * hour + 600, 3600 * hour + 780) for hour in range(hours))
    write_recording(
        simulate(Scenario(duration_s=3600 * hours, fs=250, occlusions=balloons))[0], folder / "long"
    )
    with tpewatch("replay", folder / "long", "--speed", 200) as (service, url):
        pages = [open_page(browser, url)[0] for _ in range(VIEWERS)]
        print("hour  server MB  largest page MB  its DOM nodes")
        for hour in range(1, hours + 1):
            pages[0].wait_for_function(f"position.valueAsNumber >= {3600 * hour - 1}", polling=500)
            server_mb, (page_mb, nodes) = resident_mb(service.pid), max(map(page_size, pages))
            print(f"{hour:4}  {server_mb:9.1f}  {page_mb:15.1f}  {nodes:13}", flush=True)
        for page in pages[1:]:
            page.close()
        print(f"First picture, {hours} h case: {first_pictures(browser, url)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["live", "memory"])
    parser.add_argument("--hours", type=int, default=8)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        if arguments.part != "memory":
            live(browser, Path(folder))
        if arguments.part != "live":
            history_size()
            memory(browser, Path(folder), arguments.hours)


if __name__ == "__main__":
    main()
