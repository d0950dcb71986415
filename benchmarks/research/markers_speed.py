"""What the live markers cost the engine, and the time and memory of `tpewatch markers` on a day of ECG."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import msgspec

from monitor.compiling import compile_kernels
from monitor.engine.engine import Engine
from monitor.settings import Settings
from simulators.patient import simulate
from simulators.recordings import Recording
from simulators.recordings.writers import write_recording
from simulators.scenario import Scenario

DAY_S, LOOP_S, FS = 86_400, 1800, 250
HOLTER_LEADS = ("II", "V2", "V5")


def live_cost() -> None:
    """The two engines take turns, five seconds at a time, so that both meet the same load."""
    recording = simulate(Scenario(seed=1, duration_s=900))[0]
    samples_uv, plain = recording.array(), Settings()
    off = msgspec.structs.replace(plain, analysis=msgspec.structs.replace(plain.analysis, live_markers=False))
    engines, spent_s = [Engine("off", off), Engine("on", plain)], [0.0, 0.0]
    for engine in engines:
        engine.connect(recording.fs, recording.leads)
    chunks = samples_uv.reshape(-1, round(5 * recording.fs), len(recording.leads))
    for chunk in chunks:
        for which, engine in enumerate(engines):
            began_s = time.process_time()
            engine.feed(chunk)
            spent_s[which] += time.process_time() - began_s
    without_ms, with_ms = (1000 * seconds / len(chunks) for seconds in spent_s)
    print(
        f"12 leads at 1 kHz, a window: {without_ms:.1f} ms, and {with_ms:.1f} ms with the live markers",
        end="",
    )
    print(f" ({with_ms / without_ms - 1:+.0%})", flush=True)


def a_day() -> Recording:
    """Half an hour between 60 and 95 beats a minute, 48 times over."""
    course = ((300, 60), (700, 95), (1000, 95), (1500, 60))
    loop = simulate(Scenario(seed=1, duration_s=LOOP_S, fs=FS, hr_bpm=60, hr_course=course))[0]
    samples_uv = loop.array()[:, [loop.leads.index(name) for name in HOLTER_LEADS]]
    return replace(
        Recording.from_array(samples_uv, FS, HOLTER_LEADS, simulated=True),
        n_samples=DAY_S * FS,
        read=lambda start: (samples_uv for _ in range(DAY_S // LOOP_S)),
    )


def day_cost() -> None:
    with tempfile.TemporaryDirectory() as name:
        day = Path(name) / "day"
        write_recording(a_day(), day)
        command = ["-m", "monitor", "markers", day, "--json", f"{day}.json", "--report", f"{day}.html"]
        began_s = time.monotonic()
        child = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("tpewatch markers failed.")
        found = json.loads(Path(f"{day}.json").read_text())
    print(
        f"24 hours of 3 leads at {FS} Hz, {sum(found['beats'].values())} beats: "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU ({time.monotonic() - began_s:.0f} s on the clock), "
        f"at most {usage.ru_maxrss / 1024:.0f} MB; null: {', '.join(found['reasons']) or 'none'}"
    )


def main() -> None:
    compile_kernels()
    live_cost()
    day_cost()


if __name__ == "__main__":
    main()
