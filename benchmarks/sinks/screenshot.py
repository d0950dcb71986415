"""The README's picture, taken from a running `tpewatch demo`: python -m benchmarks.sinks.screenshot"""

import io
from pathlib import Path

from PIL import Image

from benchmarks.browser import chromium
from benchmarks.running import tpewatch

PICTURE = Path(__file__).parents[2] / "docs" / "img" / "dashboard.png"
MOMENT = r"/^1:4\d$/.test(timer.textContent)"  # late in the demo's inflation
PATIENCE_MS = 300_000


def main() -> None:
    with tpewatch("demo") as (_, url), chromium() as browser:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(url)
        page.locator("#bed").click()  # any click allows sound
        page.wait_for_function(MOMENT, timeout=PATIENCE_MS)
        shot = page.screenshot(animations="disabled")
    Image.open(io.BytesIO(shot)).quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
