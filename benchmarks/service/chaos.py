"""Seeded faults against the real service, in real time: `python -m benchmarks.service.chaos [FAULTS] [SEED]`.

Two `tpewatch run` processes record healthy patients, over a real broker and over real LSL. Each device is a
process of its own, so that it can be killed. 200 faults take about 12 minutes and little CPU.
"""

import asyncio
import json
import logging
import multiprocessing
import os
import re
import signal
import socket
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from benchmarks import records
from benchmarks.service.chaos_audit import Bed, report
from dsp.arrays import Samples
from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.transports.mqtt import loop
from monitor.transports.sender import open_sender
from simulators.faults import KINDS, MESSAGE_KINDS, Fault
from simulators.patient import simulate
from simulators.recordings import Recording
from simulators.scenario import Scenario
from tests.plugins.broker import Broker
from tests.plugins.lsl import confine

BEDS = {"mqtt": 8, "lsl": 4}
QUIET_START_S, SLOT_S, QUIET_END_S = 80.0, 30.0, 40.0
BROKER_SLOTS = 5  # in every fifth slot the broker is killed, for all its beds
BLOCK_S = 0.1
PROCESSES = multiprocessing.get_context("forkserver")


def plan(n_faults: int, seed: int) -> tuple[dict[str, list[Fault]], list[Fault], float]:
    """Each bed's faults, the broker's, and how long they all take."""
    rng = np.random.default_rng(seed)
    faults: dict[str, list[Fault]] = {f"{way}-{n}": [] for way, count in BEDS.items() for n in range(count)}
    kills: list[Fault] = []
    decks: dict[str, list[str]] = {way: [] for way in BEDS}

    def draw(kind: str, slot: int) -> Fault:
        brief = kind in ("missing", "nan") and rng.random() < 0.5
        duration_s = rng.uniform(0.01, 1) if brief else rng.uniform(4, 8)
        return Fault(kind, round(QUIET_START_S + slot * SLOT_S + rng.uniform(0, 8), 2), round(duration_s, 2))

    slot = 0
    while n_faults > 0:
        if broker_dies := slot % BROKER_SLOTS == 2:
            kills.append(draw("broker", slot))
            n_faults -= 1
        for bed, its_faults in faults.items():
            way = bed.partition("-")[0]
            if n_faults > 0 and not (broker_dies and way == "mqtt"):
                kinds = [kind for kind in (*KINDS, "kill") if way == "mqtt" or kind not in MESSAGE_KINDS]
                decks[way] = decks[way] or rng.permutation(kinds).tolist()
                its_faults.append(draw(decks[way].pop(), slot))
                n_faults -= 1
        slot += 1
    return faults, kills, QUIET_START_S + slot * SLOT_S + QUIET_END_S


def patient(number: int, seconds: float, seed: int) -> Recording:
    """Two in three are real, if the records are long enough; the rest are simulated, with 12 leads."""
    real = records.find("qtdb/sel16???")
    if number % 3 < 2 and seconds <= 890:
        record = real[number % len(real)]
        samples_uv, fs, leads = records.load(record, seconds)
        name = record.name
    else:
        recording, _ = simulate(Scenario(seed=seed + number, duration_s=seconds, fs=500, occlusions=()))
        samples_uv, fs, leads, name = recording.array(), recording.fs, recording.leads, "simulated"
    return Recording.from_array(with_unique_rows(samples_uv, seed), fs, leads, name=name)


def with_unique_rows(samples_uv: Samples, seed: int) -> Samples:
    """Dither the first lead by up to 2 µV until each value tells its row, wherever it is found later."""
    rng, tagged = np.random.default_rng(seed), samples_uv.copy()
    rows = np.arange(len(tagged))
    while len(rows):
        tagged[rows, 0] = samples_uv[rows, 0] + rng.uniform(-2, 2, len(rows))
        rows = np.setdiff1d(np.arange(len(tagged)), np.unique(tagged[:, 0], return_index=True)[1])
    return tagged


def device(
    to: str,
    bed: str,
    file: Path,
    fs: float,
    leads: tuple[str, ...],
    epoch: float,
    faults: list[Fault],
    from_s: float,
) -> None:
    """Send the patient's present from then on, and note when it was first on the air."""
    logging.disable()
    samples_uv, rows, start = np.load(file, mmap_mode="r"), round(BLOCK_S * fs), round(from_s * fs)
    recording = Recording.from_array(samples_uv[start:], fs, leads)
    ahead = [replace(f, start_s=f.start_s - start / fs) for f in faults if f.kind in KINDS]
    mqtt = MqttSettings(payload="binary" if int(bed[-1]) % 2 else "json")

    async def play() -> None:
        async with open_sender(to, bed, recording, LslSettings(), mqtt, faults=ahead) as sender:
            with file.with_suffix(".returns").open("a") as returns:
                print(time.time() - epoch, file=returns)
            if not start:  # after a kill the patient doesn't wait
                await sender.wait_for_listener(60)
            for first in range(start, len(samples_uv), rows):
                await asyncio.sleep(epoch + (first + rows) / fs - time.time())
                await sender.send(np.array(samples_uv[first : first + rows]))

    if start:
        time.sleep(max(epoch + from_s - time.time(), 0))
    loop.run(play())


class Service:
    """One `tpewatch run`. What it says goes to its beds, with the time at which it was read."""

    def __init__(self, beds: dict[str, Bed], source: list[str], folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        flags = f"--events - --no-browser --port {self._port} --ws-port 0".split()
        self._arguments = ["-m", "monitor", "run", *source, *flags, "--data-dir", str(folder)]
        self._beds, self.log = beds, ""

    async def start(self) -> None:
        pipe = asyncio.subprocess.PIPE
        self._process = await asyncio.create_subprocess_exec(
            sys.executable, *self._arguments, stdout=pipe, stderr=pipe
        )
        self._reading = asyncio.gather(self._read_events(), self._read_log())
        while self.log.count("waiting for ECG") < len(self._beds):
            if self._process.returncode is not None:
                raise SystemExit(f"The service did not start:\n{self.log}")
            await asyncio.sleep(0.2)

    def read_received(self) -> None:
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=10)) as connection:
            connection.request("GET", "/metrics")
            page = connection.getresponse()
            for bed, count in re.findall(r'tpewatch_samples_total{bed="(.+?)"} (\S+)', page.read().decode()):
                self._beds[bed].received = round(float(count))

    async def stop(self) -> bool:
        """Whether it ran to the end, and ended cleanly."""
        if alive := self._process.returncode is None:
            self._process.send_signal(signal.SIGINT)
        await self._reading
        return await self._process.wait() == 0 and alive and "Traceback" not in self.log

    async def _read_events(self) -> None:
        assert self._process.stdout
        async for line in self._process.stdout:
            event = json.loads(line)
            if event["type"] in ("alarm", "window"):
                self._beds[event["bed"]].events.append((time.time(), event))

    async def _read_log(self) -> None:
        assert self._process.stderr
        async for line in self._process.stderr:
            self.log += (text := line.decode())
            if refusal := re.search(r"(\S+): .* × (\w+)\)$", text):
                self._beds[refusal[1]].refusals.append((time.time(), refusal[2]))


async def run_device(bed: Bed, to: str, folder: Path) -> None:
    file, recording = folder / f"{bed.name}.npy", bed.recording
    np.save(file, recording.array())
    arguments = (to, bed.name, file, recording.fs, recording.leads, bed.epoch, bed.faults)
    kills = [fault for fault in bed.faults if fault.kind == "kill"]
    # Each life starts early and waits, so that Python's start-up is no part of an outage.
    lives = [
        PROCESSES.Process(target=device, args=(*arguments, from_s), daemon=True)
        for from_s in [0.0, *(kill.start_s + kill.duration_s for kill in kills)]
    ]
    for life in lives:
        await asyncio.to_thread(life.start)
    for life, until_s in zip(
        lives, [*(kill.start_s for kill in kills), recording.duration_s + 1], strict=True
    ):
        await asyncio.sleep(bed.epoch + until_s - time.time())
        life.kill()
    returns = map(float, file.with_suffix(".returns").read_text().split()[1:])
    bed.returned_s |= dict(zip(kills, returns, strict=True))


async def run_broker(broker: Broker, kills: list[Fault], beds: list[Bed]) -> None:
    for kill in kills:
        await asyncio.sleep(beds[0].epoch + kill.start_s - time.time())
        broker.kill()
        await asyncio.sleep(kill.duration_s)
        await asyncio.to_thread(broker.start)
        for bed in beds:
            bed.returned_s[kill] = time.time() - bed.epoch


async def run(n_faults: int, seed: int, folder: Path, broker: Broker) -> bool:
    faults, kills, seconds = plan(n_faults, seed)
    beds = {
        name: Bed(name, patient(number, seconds, seed), its_faults + (kills if "mqtt" in name else []))
        for number, (name, its_faults) in enumerate(faults.items())
    }
    mqtt, lsl = ({name: bed for name, bed in beds.items() if way in name} for way in ("mqtt", "lsl"))
    services = [
        Service(mqtt, ["--mqtt", broker.url, *(f"--bed={name}" for name in mqtt)], folder),
        Service(lsl, [f"--lsl={name}" for name in lsl], folder),
    ]
    started: list[Service] = []
    try:
        for service in services:
            started.append(service)
            await service.start()
        print(f"{n_faults} faults on {len(beds)} beds, seed {seed}: {seconds / 60:.0f} minutes.", flush=True)
        epoch = time.time() + 20
        for bed in beds.values():
            bed.epoch = epoch
        devices = [
            run_device(bed, "lsl" if name in lsl else broker.url, folder) for name, bed in beds.items()
        ]
        await asyncio.gather(*devices, run_broker(broker, kills, list(mqtt.values())))
        await asyncio.sleep(3)
        for service in services:
            await asyncio.to_thread(service.read_received)
    finally:
        clean = [await service.stop() for service in started]
        out = Path(__file__).parents[1] / "out"
        out.mkdir(exist_ok=True)
        (out / "chaos.log").write_text("".join(service.log for service in started))
    print(f"Load average over the last 15 minutes: {os.getloadavg()[2]:.1f}, on {os.cpu_count()} CPUs.")
    return report(list(beds.values()), folder, crashes=clean.count(False))


def main(n_faults: int = 200, seed: int = 1) -> None:
    PROCESSES.set_forkserver_preload(
        ["benchmarks.service.chaos_audit", "monitor.transports.sender", "pytest"]
    )
    with tempfile.TemporaryDirectory(prefix="tpewatch-chaos-") as folder, Broker(folder) as broker:
        confine(folder)
        sys.exit(not loop.run(run(n_faults, seed, Path(folder), broker)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
