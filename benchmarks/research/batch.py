"""A folder of two-minute records through one `analyze`, against a shell loop over them."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import records
from monitor.compiling import compile_kernels


def analyze(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of its largest process."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "monitor", "analyze", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--loop", type=int, default=100, help="how many of them the loop is timed on")
    arguments, sources = parser.parse_args(), records.find("ptb-healthy/*")
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        copies = [Path(name, "in", str(n), sources[n % len(sources)].name) for n in range(arguments.records)]
        for copy in copies:
            copy.parent.mkdir(parents=True)
            for file in sources[0].parent.glob(f"{copy.name}.*"):
                shutil.copyfile(file, copy.parent / file.name)
        loop = [analyze(copy, "--csv", Path(name, "one.csv")) for copy in copies[: arguments.loop]]
        loop_s = sum(seconds for seconds, _ in loop) * len(copies) / len(loop)
        batch_s, batch_mb = analyze(Path(name, "in"), "--out", Path(name, "out"))
    print(f"loop: {loop_s:.0f} s, from {len(loop)} records; {max(mb for _, mb in loop):.0f} MB")
    print(f"batch: {batch_s:.0f} s, {batch_s / loop_s:.2f} of the loop's time; {batch_mb:.0f} MB a process")


if __name__ == "__main__":
    main()
