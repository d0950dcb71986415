"""The engine's speed and the first start, in turn with another checkout's, such as the last release's."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import records
from benchmarks.processes import ROOT


def python(checkout: Path, *arguments: object, **variables: str) -> str:
    environment = os.environ | variables | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(
        command, cwd=checkout, env=environment, capture_output=True, text=True, check=True
    ).stdout


def times_real_time(checkout: Path) -> float:
    """By the checkout's own benchmark, which the first release has under another name."""
    name = "engine.speed" if (checkout / "benchmarks/engine").is_dir() else "engine_speed"
    return float(re.findall(r"(\d+) times real time", python(checkout, f"benchmarks.{name}"))[0])


def first_start_s(checkout: Path) -> float:
    """`analyze` of a two-minute record, with no compiled kernel."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.monotonic()
        python(checkout, "monitor", "analyze", records.healthy()[0], NUMBA_CACHE_DIR=cache)
        return time.monotonic() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for measure in (times_real_time, first_start_s):
        pairs = np.array([[measure(ROOT), measure(arguments.checkout)] for _ in range(arguments.repeats)])
        (ours, theirs), ratios = np.median(pairs, axis=0), pairs[:, 0] / pairs[:, 1]
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print(f"{measure.__name__}: {ours:.1f} against {theirs:.1f}, or {np.median(ratios):.2f} ({spread})")


if __name__ == "__main__":
    main()
