"""A day of ECG at speed: memory, and CPU time for each window, hour by hour. Linux only.

One simulated hour with an occlusion repeats, so each hour is the same work. It goes through `replay` with
its dashboard, or with `--live` through a broker into `run`, recording on. A day takes 2 GB of temporary
disk, and twice that with `--live`.
"""

import argparse
import json
import subprocess
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchmarks.processes import Tpewatch, cpu_s, resident_mb
from simulators.patient import simulate
from simulators.recordings.writers import write_recording
from simulators.scenario import Occlusion, Scenario
from tests.plugins.broker import Broker

HOUR_S = 3600
TAIL_S = 30  # so that the last hour's windows come before the end of the file


def write_day(folder, hours, fs):
    hour, _ = simulate(Scenario(duration_s=HOUR_S, fs=fs, occlusions=(Occlusion("LAD", 1800, 2040),)))
    samples_uv, n_samples = hour.array(), round((hours * HOUR_S + TAIL_S) * fs)

    def read(start):
        while start < n_samples:
            block = samples_uv[start % len(samples_uv) :][: min(1 << 15, n_samples - start)]
            start += len(block)
            yield block

    marks = tuple((t + lap * HOUR_S, what) for lap in range(hours) for t, what in hour.marks)
    return write_recording(replace(hour, n_samples=n_samples, read=read, marks=marks), Path(folder, "day"))[0]


def start(stack, folder, record, live_speed):
    outputs = ["--port", 0, "--no-browser", "--events", "-"]
    if not live_speed:
        return stack.enter_context(
            Tpewatch(folder, "replay", record, "--speed", 1000, *outputs, stdout=subprocess.PIPE)
        )
    url = stack.enter_context(Broker(folder)).url
    sending = ["--to", url, "--bed", "lab", "--speed", live_speed, "--wait", 300]
    stack.enter_context(Tpewatch(folder, "replay", record, *sending, config='[mqtt]\npayload = "binary"'))
    return stack.enter_context(
        Tpewatch(folder, "run", "--mqtt", url, "--bed", "lab", *outputs, stdout=subprocess.PIPE)
    )


def hourly(service, hours):
    """The memory at the end of each hour, and the CPU time for each of its windows."""
    spent_s, n_windows, hour = None, 0, 1
    for line in service.process.stdout:
        if b'"type":"window"' not in line:
            continue
        n_windows += 1
        if spent_s is not None and json.loads(line)["t"] < hour * HOUR_S:
            continue
        pids = [service.process.pid, *service.workers()]
        now_s = sum(map(cpu_s, pids))
        if spent_s is not None:
            yield sum(map(resident_mb, pids)), 1000 * (now_s - spent_s) / n_windows
            if (hour := hour + 1) > hours:
                return
        spent_s, n_windows = now_s, 0
    raise RuntimeError(f"The service ended early:\n{service.log}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--fs", type=float, default=1000)
    parser.add_argument("--live", type=float, nargs="?", const=80, metavar="SPEED")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        service = start(stack, folder, write_day(folder, arguments.hours, arguments.fs), arguments.live)
        print("hour      MB  CPU ms a window")
        rows = []
        for hour, (memory_mb, window_ms) in enumerate(hourly(service, arguments.hours), 1):
            rows.append((memory_mb, window_ms))
            print(f"{hour:4}{memory_mb:8.1f}{window_ms:17.2f}", flush=True)
    print(f"last hour over first: memory {rows[-1][0] / rows[0][0]:.3f}, time {rows[-1][1] / rows[0][1]:.3f}")


if __name__ == "__main__":
    main()
