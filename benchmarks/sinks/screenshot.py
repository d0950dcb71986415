"""The manual's pictures of the page, the ward and a result: python -m benchmarks.sinks.screenshot

With a folder, it saves the page of each scene there instead, at both screen sizes.
"""

import io
import itertools
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from PIL import Image

import tpewatch as package
from benchmarks import records
from benchmarks.browser import chromium
from benchmarks.device import Device
from benchmarks.processes import Tpewatch
from simulators.patient import simulate
from simulators.recordings import open_recording
from simulators.scenario import Contrast, Occlusion, Scenario, demo_scenario
from tests.plugins.broker import Broker

PICTURES = Path(__file__).parents[2] / "docs" / "img"
SLOW_S = 18  # a whole sweep of the trace
SIZES = ((1920, 1080), (1024, 768))


def scenes():
    """Each bed's recording, and the second at which it is shown."""

    def patient(**happens):
        return simulate(Scenario(duration_s=300, fs=250, **happens))[0]

    return {
        "1": (simulate(replace(demo_scenario(), fs=250))[0], 230),
        "2": (patient(seed=2, occlusions=(Occlusion("RCA", 100, 220),)), 240),
        "3": (patient(seed=3, occlusions=(Occlusion("LCX", 100, 290),)), 170),
        "4": (patient(seed=4, contrasts=(Contrast("RCA", 120, 1.5),)), 153),
        "5": (open_recording(records.data_dir() / "qtdb/sele0112"), 790),
        "6": (patient(seed=6), 200),
    }


def save(png: bytes, path: Path) -> None:
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )
    print(f"Wrote {path}")


def shoot(browser, shown, route: str, paths: dict[tuple[int, int], Path], real_s: int = SLOW_S) -> None:
    """Stream each bed up to its moment, the last `real_s` in real time, and save the page at each size."""
    flags = ["--port", 0, "--no-browser", *(flag for bed in shown for flag in ("--bed", bed))]
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(folder) as broker,
        Device(broker.port) as device,
        Tpewatch(folder, "run", "--mqtt", broker.url, *flags, config="[service]\noverload_s = 60") as run,
        browser.new_page(viewport={"width": 1920, "height": 1080}) as page,
    ):
        run.until(lambda: device.online(*shown), "every bed was online")
        for bed, (recording, at_s) in shown.items():
            device.command(bed, "set_patient", patient="A recording" if bed == "5" else "Simulated")
            for t, what in recording.marks[: bed == "1"]:
                device.command(bed, what, t=t)
            device.send(bed, recording, 0, at_s - real_s)
        page.goto(run.url + route)
        page.mouse.click(900, 1075)  # any click allows sound
        seconds, began = itertools.count(-real_s), time.monotonic()
        for (width, height), path in paths.items():
            page.set_viewport_size({"width": width, "height": height})
            for second in itertools.islice(seconds, real_s if width == SIZES[0][0] else 3):
                page.wait_for_timeout(1000 * max(began + real_s + second + 1 - time.monotonic(), 0))
                for bed, (recording, at_s) in shown.items():
                    device.send(bed, recording, at_s + second, at_s + second + 1)
            save(page.screenshot(animations="disabled"), path)


def main() -> None:
    shown = scenes()
    with chromium() as browser:
        if sys.argv[1:]:
            for bed, scene in shown.items():
                paths = {size: Path(sys.argv[1], f"{bed}-{size[0]}.png") for size in SIZES}
                shoot(browser, {bed: scene}, f"bed/{bed}", paths)
            return
        shoot(browser, shown, "", {SIZES[0]: PICTURES / "ward.png"})
        # All in real time, since the page shows times of day.
        shoot(browser, {"1": shown["1"]}, "bed/1", {SIZES[0]: PICTURES / "dashboard.png"}, shown["1"][1])
    package.analyze(simulate(demo_scenario())[0]).plot().savefig(png := io.BytesIO(), dpi=90)
    save(png.getvalue(), PICTURES / "research.png")


if __name__ == "__main__":
    main()
