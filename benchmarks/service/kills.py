"""`kill -9` at random moments of a live simulated case. Each must leave a case that opens and resumes."""

import argparse
import random
import sqlite3
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.device import Device
from benchmarks.processes import Tpewatch, until
from monitor.case.export import parts
from monitor.case.folder import BedFolder
from monitor.case.store import Case
from monitor.offline import events_of
from monitor.settings import Settings
from simulators.patient import simulate
from simulators.scenario import Scenario
from sinks.events import Notice
from sinks.feed import Feed
from sinks.wire import decode_event, encode
from tests.plugins.broker import Broker

FS, ROWS = 1000, 40
DURING_START = 0.2  # the share of kills that come before the service is ready


class Stream(threading.Thread):
    """Sends in real time, whether or not anyone listens."""

    def __init__(self, device, recording, samples_uv):
        super().__init__(daemon=True)
        self.sent_s, self.stop = 0.0, threading.Event()
        self._device, self._recording, self._samples_uv = device, recording, samples_uv

    def run(self):
        began = time.monotonic()
        for first in range(0, len(self._samples_uv), ROWS):
            if self.stop.wait(began + first / FS - time.monotonic()):
                return
            self._device.send_rows("lab", self._recording, first, self._samples_uv[first : first + ROWS])
            self.sent_s = (first + ROWS) / FS


def inspect(folder):
    """The end of the bed's case, if there is exactly one and SQLite finds it sound."""
    (path,) = folder.cases()
    with Case(path) as case, closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return case.header.newest.t


def verify(folder, samples_uv):
    with Case(folder.cases()[0]) as case:
        recorded = parts(case)[0][1].array()
        stored = [text for text in case.events() if not isinstance(decode_event(text), Notice)]
        again = [e for e in events_of(case.inputs(), "lab", Settings()) if not isinstance(e, Notice | Feed)]
    held = ~np.isnan(recorded)
    print(
        f"every recorded sample is at its own time: {(recorded == samples_uv[: len(recorded)])[held].all()}"
    )
    same = stored == [encode(event).decode() for event in again]
    print(f"analysing the case gives its {len(stored)} stored events: {same}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)
    recording, _ = simulate(Scenario(duration_s=40 * (arguments.kills + 1), fs=FS))
    samples_uv = recording.array().round()
    with tempfile.TemporaryDirectory() as home, Broker(home) as broker, Device(broker.port) as device:
        folder, stream, lost_s = (
            BedFolder(Path(home, "home"), "lab"),
            Stream(device, recording, samples_uv),
            [],
        )
        print("kill  when       sent s  in the case s  lost s")
        for kill in range(1, arguments.kills + 2):
            until(lambda: not device.online("lab"), "the last will")
            with Tpewatch(home, "run", "--mqtt", broker.url, "--bed", "lab", "--no-dashboard") as run:
                starting = 1 < kill <= arguments.kills and chance.random() < DURING_START
                if not starting:
                    run.until(lambda: device.online("lab"), "it was online")
                    stream.start() if kill == 1 else run.says("Resumed the case")
                    run.says("receiving")
                time.sleep(chance.uniform(0.5, 3) if starting else chance.uniform(1, 5))
                if kill > arguments.kills:
                    stream.stop.set()
                    run.interrupt()
                    break
                sent_s = stream.sent_s
                run.kill()
            end_s = inspect(folder)
            lost_s += [] if starting else [max(sent_s - end_s, 0)]
            loss = "" if starting else f"{lost_s[-1]:8.2f}"
            print(
                f"{kill:4}  {'starting' if starting else 'running':9}{sent_s:8.2f}{end_s:15.2f}{loss}",
                flush=True,
            )
        print(f"{arguments.kills} kills left one sound case, which resumed; at most {max(lost_s):.2f} s lost")
        verify(folder, samples_uv)


if __name__ == "__main__":
    main()
