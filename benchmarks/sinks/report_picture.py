"""The picture of a simulated patient's report: python -m benchmarks.sinks.report_picture"""

import io
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from PIL import Image

from benchmarks.browser import chromium
from monitor.case.report import report_of_tape
from monitor.offline import events_of, tape_of_recording
from monitor.settings import Settings
from simulators.patient import simulate
from simulators.scenario import Occlusion, Scenario
from sinks.history import History

PICTURE = Path(__file__).parents[2] / "docs" / "img" / "report.png"
SCENARIO = Scenario(duration_s=480, fs=500, occlusions=(Occlusion("RCA", 180, 300),))


def main() -> None:
    tape = tape_of_recording(simulate(SCENARIO)[0], "lab-1", None, None)
    tape = replace(tape, patient="Example 1", start=datetime(2026, 3, 4, 10, 30))
    history = History(tape.bed, complete=True)
    tape.begin(history.journal, Settings())
    for event in events_of(tape.inputs(), tape.bed, Settings()):
        history.add(event)
    with chromium() as browser:
        page = browser.new_page(device_scale_factor=1.25)
        page.set_content(report_of_tape(history, tape))
        page.emulate_media(media="print")
        page.add_style_tag(content=".first { margin: 0 -6mm; padding: 6mm; }")
        shot = page.locator(".first").screenshot()
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(128).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
