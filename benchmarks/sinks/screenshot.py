"""The manual's pictures of the page, the ward and a result: python -m benchmarks.sinks.screenshot

With a folder, the page also shows each scene there, at both screen sizes.
"""

import io
import sys
import tempfile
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
SENT_IN_BURSTS = "[alarms]\nno_data_s = 30\n[service]\noverload_s = 60"
SIZES = ((1920, 1080), (1024, 768))


def scenes():
    """Each bed's recording, and the second at which it is shown."""

    def patient(**happens):
        return simulate(Scenario(duration_s=300, fs=250, **happens))[0]

    return {
        "1": (simulate(replace(demo_scenario(), fs=250))[0], 230),
        "2": (patient(seed=2, occlusions=(Occlusion("RCA", 100, 220),)), 240),
        "3": (patient(seed=3, occlusions=(Occlusion("LCX", 100, 290),)), 170),
        "4": (patient(seed=4, contrasts=(Contrast("RCA", 120, 1.5),)), 160),
        "5": (open_recording(records.data_dir() / "qtdb/sele0112"), 790),
        "6": (patient(seed=6), 200),
    }


def save(png: bytes, path: Path) -> None:
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )
    print(f"Wrote {path}")


def main() -> None:
    package.analyze(simulate(demo_scenario())[0]).plot().savefig(png := io.BytesIO(), dpi=90)
    save(png.getvalue(), PICTURES / "research.png")
    shown = scenes()
    flags = ["--port", 0, "--no-browser", *(flag for bed in shown for flag in ("--bed", bed))]
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(folder) as broker,
        Device(broker.port) as device,
        Tpewatch(folder, "run", "--mqtt", broker.url, *flags, config=SENT_IN_BURSTS) as run,
        chromium() as browser,
    ):
        run.until(lambda: device.online(*shown), "every bed was online")
        sent_s = {bed: at_s - 14 for bed, (_, at_s) in shown.items()}
        for t, what in shown["1"][0].marks[:1]:
            device.command("1", what, t=t)
        for bed, (recording, _) in shown.items():
            device.send(bed, recording, 0, sent_s[bed])
        page = browser.new_page()

        def shoot(route: str, beds: list[str], seconds: int, paths: dict[tuple[int, int], Path]) -> None:
            page.set_viewport_size({"width": 1920, "height": 1080})
            page.goto(run.url + route)
            page.mouse.click(900, 1075)  # any click allows sound
            for _ in range(seconds):
                page.wait_for_timeout(400)
                for bed in beds:
                    device.send(bed, shown[bed][0], sent_s[bed], sent_s[bed] + 1)
                    sent_s[bed] += 1
            for (width, height), path in paths.items():
                page.set_viewport_size({"width": width, "height": height})
                page.wait_for_timeout(1200)
                save(page.screenshot(animations="disabled"), path)

        shoot("", list(shown), 6, {SIZES[0]: PICTURES / "ward.png"})
        for bed in shown if sys.argv[1:] else "1":
            paths = {size: Path(sys.argv[1], f"{bed}-{size[0]}.png") for size in SIZES if sys.argv[1:]}
            shoot(f"bed/{bed}", [bed], 11, paths or {SIZES[0]: PICTURES / "dashboard.png"})
            for other in shown:  # or they would fall silent
                device.send(other, shown[other][0], sent_s[other], sent_s[other] + 1)
                sent_s[other] += 1


if __name__ == "__main__":
    main()
