"""Many simulated beds of 12 leads at 1 kHz, in real time through mosquitto, with recording on.

The broker and the senders share the machine with the service. Linux only.
With --beside, other checkouts take the same load in turn, and their CPU time is compared with ours.
"""

import argparse
import itertools
import json
import socket
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.device import Device
from benchmarks.processes import ROOT, Tpewatch, cpu_s, resident_mb, until
from monitor.case.folder import find_case
from monitor.case.store import Case
from simulators.patient import simulate
from simulators.scenario import Occlusion, Scenario
from tests.plugins.broker import Broker

FS = 1000
SPREAD_S = 5.0
COLUMNS = (
    "beds  windows  p50 ms  p99 ms  max ms  dropped  overloaded  cores  ms/bed/s     MB  MB/bed/h"
    "  senders late ms  checkout"
)


class Sender:
    """MQTT written by hand, since a client library for each bed would take the cores under test."""

    def __init__(self, port, bed):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._packet(0x10, _text("MQTT") + b"\x04\x02\0\0" + _text(f"sender-{bed}"))
        self._socket.recv(4)
        self._topic = _text(f"tpewatch/{bed}/ecg")

    def send(self, first, rest):
        self._packet(0x30, b'%s{"stream":"s","first":%d,%s' % (self._topic, first, rest))

    def close(self):
        self._socket.close()

    def _packet(self, kind, body):
        size, head = len(body), bytearray([kind])
        while size > 127:
            head.append(size & 127 | 128)
            size >>= 7
        self._socket.sendall(bytes([*head, size]) + body)


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def messages(seconds, rows):
    """The JSON of each message, after its `first`."""
    balloon = Occlusion("LAD", 0.5 * seconds, 0.85 * seconds)
    recording, _ = simulate(Scenario(duration_s=seconds, fs=FS, occlusions=(balloon,)))
    samples_uv = recording.array().round().astype(int)
    head = {"fs": FS, "units": "uV", "leads": recording.leads}
    chunks = np.split(samples_uv[: len(samples_uv) // rows * rows], len(samples_uv) // rows)
    return [msgspec.json.encode(head | {"samples": chunk.tolist()})[1:] for chunk in chunks]


def send_all(port, beds, bodies, rows):
    """Returns when each message was sent, and the senders' worst delay."""
    senders = [Sender(port, bed) for bed in beds]
    due = SPREAD_S * np.arange(len(beds))[:, None] / len(beds) + np.arange(len(bodies)) * rows / FS
    due += time.monotonic() + 0.5
    sent = np.empty_like(due)
    for flat in np.argsort(due, axis=None):
        bed, number = divmod(int(flat), len(bodies))
        if (wait_s := due[bed, number] - time.monotonic()) > 0:
            time.sleep(wait_s)
        sent[bed, number] = time.monotonic()
        senders[bed].send(number * rows, bodies[number])
    for sender in senders:
        sender.close()
    return sent, float(np.quantile(sent - due, 0.99))


def measure(folder, checkout, n_beds, bodies, rows):
    beds, heard = [f"bed-{number}" for number in range(n_beds)], []
    topics = ["tpewatch/+/status", "tpewatch/+/events/window", "tpewatch/+/events/alarm"]
    flags = ["--port", 0, "--no-browser", *(flag for bed in beds for flag in ("--bed", bed))]
    config = f"[service]\nmax_beds = {n_beds}\n"
    with (
        Broker(folder) as broker,
        Device(broker.port, topics, lambda _, payload: heard.append((time.monotonic(), payload))) as station,
        Tpewatch(folder, "run", "--mqtt", broker.url, *flags, config=config, checkout=checkout) as run,
    ):
        run.until(lambda: station.online(*beds), "every bed was online")
        pids = [run.process.pid, *run.workers()]
        cpu_before = sum(map(cpu_s, pids))
        sent, late_s = send_all(broker.port, beds, bodies, rows)
        memory_mb = sum(map(resident_mb, pids))
        wait_for_backlog(run, n_beds * len(bodies) * rows)
        cpu = sum(map(cpu_s, pids)) - cpu_before
        events = [(at, json.loads(payload)) for at, payload in heard]
        run.interrupt()

    seconds = len(bodies) * rows / FS
    delays_ms = [
        1000 * (at - sent[beds.index(event["bed"]), (round(event["seen"] * FS) - 1) // rows])
        for at, event in events
        if event.get("type") == "window"
    ]
    overloaded = {event["bed"] for _, event in events if event.get("kind") == "overload"}
    cases = [find_case(Path(folder, "home", "cases", bed)) for bed in beds]
    dropped = n_beds * len(bodies) * rows - sum(map(recorded_rows, cases))
    disk_mb = sum(case.stat().st_size for case in cases) / 1e6 / n_beds / seconds * 3600
    p50, p99, worst = np.quantile(delays_ms or [np.nan], [0.5, 0.99, 1])
    print(
        f"{n_beds:4} {len(delays_ms):8} {p50:7.0f} {p99:7.0f} {worst:7.0f} {dropped:8} {len(overloaded):11} "
        f"{cpu / seconds:6.2f} {1000 * cpu / seconds / n_beds:9.1f} {memory_mb:6.0f} {disk_mb:9.0f} "
        f"{1000 * late_s:16.0f}  {checkout.name}",
        flush=True,
    )
    return cpu / seconds, memory_mb


def wait_for_backlog(run, n_rows):
    """Until all is analysed, or nothing has moved for ten seconds."""
    counts = []

    def done():
        counts.append((sum(run.metric("samples_total").values()), sum(run.metric("windows_total").values())))
        return counts[-3:] == [(n_rows, counts[-1][1])] * 3 or counts[-10:] == [counts[-1]] * 10

    until(done, "the backlog", timeout_s=3600, period_s=1)


def recorded_rows(path):
    with Case(path) as case:
        return sum(piece.n_rows for piece in case.outline() if not piece.gap)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, nargs="+", default=[6, 32, 64])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--rows", type=int, default=40, help="samples in a message")
    parser.add_argument("--beside", type=Path, nargs="+", default=[], metavar="CHECKOUT")
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    others = [checkout.resolve() for checkout in arguments.beside]
    bodies = messages(arguments.seconds, arguments.rows)
    print(COLUMNS)
    results = []
    for n_beds in arguments.beds:
        runs = {checkout: [] for checkout in [ROOT, *others]}
        for _, checkout in itertools.product(range(arguments.repeats), runs):
            with tempfile.TemporaryDirectory() as folder:
                runs[checkout].append(measure(folder, checkout, n_beds, bodies, arguments.rows))
        results.append((n_beds, *np.median(runs[ROOT], axis=0)))
        for checkout in others:
            ratios = np.divide(runs[ROOT], runs[checkout])[:, 0]
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
            print(f"{n_beds} beds take {np.median(ratios):.2f} of the CPU of {checkout.name} ({spread})")
    for (few, few_cores, few_mb), (many, cores, mb) in itertools.pairwise(results):
        more = many - few
        print(f"{few} to {many} beds: {1000 * (cores - few_cores) / more:.1f} ms of CPU a second", end=" ")
        print(f"and {(mb - few_mb) / more:.1f} MB for each further bed")


if __name__ == "__main__":
    main()
