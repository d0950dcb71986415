"""How soon `--help` answers, `run` takes samples, and a central station shows a dead instance."""

import json
import os
import signal
import statistics
import tempfile
import time

from benchmarks.device import Device
from benchmarks.processes import Tpewatch, until
from tests.plugins.broker import Broker

REPEATS = 5


def help_s(folder, _broker):
    started = time.monotonic()
    with Tpewatch(folder, "--help") as process:
        process.process.wait()
    return time.monotonic() - started


def ready_s(folder, broker):
    """The status says online only once the kernels are loaded and the bed has subscribed."""
    with Device(broker.port) as device:
        started = time.monotonic()
        with Tpewatch(
            folder, "run", "--mqtt", broker.url, "--bed", "lab", "--port", 0, "--no-browser"
        ) as run:
            until(lambda: device.online("lab"), lambda: run.log, period_s=0.005)
            ready = time.monotonic() - started
            run.interrupt()
    return ready


def unmonitored_s(folder, broker, how):
    with (
        Tpewatch(folder, "run", "--mqtt", broker.url, "--bed", "lab", "--no-dashboard") as run,
        Tpewatch(folder, "central", "--mqtt", broker.url, "--port", 0, "--no-browser") as central,
    ):

        def state():
            return json.loads(central.get("health")[1])["beds"].get("lab", {}).get("state")

        central.until(lambda: state() == "waiting", "the heartbeat")
        started = time.monotonic()
        os.killpg(run.process.pid, how)
        central.until(lambda: state() == "unmonitored", "the loss")
        return time.monotonic() - started


def main():
    trials = {
        "--help answers": help_s,
        "run is ready for samples": ready_s,
        "central shows a killed instance": lambda *place: unmonitored_s(*place, signal.SIGKILL),
        "central shows a frozen instance": lambda *place: unmonitored_s(*place, signal.SIGSTOP),
    }
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        ready_s(folder, broker)  # compiles, if need be
        print(f"{'':34}median s   worst s")
        for name, trial in trials.items():
            times = [trial(folder, broker) for _ in range(REPEATS)]
            print(f"{name:34}{statistics.median(times):8.2f}{max(times):10.2f}", flush=True)


if __name__ == "__main__":
    main()
