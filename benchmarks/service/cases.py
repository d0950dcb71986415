"""How soon a list of 1,000 cases opens: by the command, and as the page of a running service."""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.browser import chromium
from benchmarks.processes import ROOT, Tpewatch
from tests.plugins.broker import Broker

CASES = 1000


def main():
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        for number in range(CASES):
            path = Path(folder, f"home/cases/{number % 20}/{number:04}-20260105T081500Z.tpewatch")
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / "tests/monitor/case/format-1.tpewatch", path)
        began = time.monotonic()
        with Tpewatch(folder, "cases", "--json", stdout=subprocess.PIPE) as listing:
            listed = json.load(listing.process.stdout)
        print(f"tpewatch cases: {len(listed)} in {time.monotonic() - began:.2f} s")
        flags = ["--mqtt", broker.url, "--bed", "new", "--port", 0, "--no-browser"]
        with Tpewatch(folder, "run", *flags) as run, chromium() as browser:
            run.says("waiting for ECG")
            page, began = browser.new_page(), time.monotonic()
            page.goto(f"{run.url}cases")
            page.locator("body[data-ready]").wait_for()
            painted_s = (
                page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime") / 1000
            )
            print(f"the page: shown after {painted_s:.2f} s;", end=" ")
            print(f"{page.locator('tbody tr').count()} rows in {time.monotonic() - began:.2f} s")


if __name__ == "__main__":
    main()
