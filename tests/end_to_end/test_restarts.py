import json
import os
import resource
import signal
import subprocess

import numpy as np
import pytest

from benchmarks.device import Device
from benchmarks.processes import until
from monitor.case.export import parts
from monitor.case.folder import find_case
from monitor.case.store import Case, CaseError
from monitor.engine.inputs import Stop
from monitor.offline import analyze
from sinks.wire import encode

linux = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to find and limit a worker")


@pytest.fixture
def device(broker):
    with Device(broker.port, ["tpewatch/+/status", "tpewatch/+/events/#"]) as connected:
        yield connected


@pytest.fixture
def monitor(start, broker, device):
    def monitor(*flags, bed="lab", **options):
        until(lambda: not device.online("lab"), "the last will")
        run = start("run", "--mqtt", broker.url, "--bed", bed, "--port", 0, "--no-browser", *flags, **options)
        run.until(lambda: device.online("lab"), "it was online")
        return run

    return monitor


def recorded_s(home):
    try:
        with Case(find_case(home)) as case:
            return case.header.newest.t if case.header.newest else 0
    except CaseError:
        return 0


def published(device, type):
    return [json.loads(payload) for topic, payload in device.heard if topic.endswith(f"/events/{type}")]


def test_after_kill_9_the_case_resumes_with_its_reference_trends_and_alarms(
    monitor, device, procedure, tmp_path, cli
):
    first = monitor(events=True)
    device.send("lab", procedure, 0, 185)
    alarm = first.emits("alarm", technical=False, priority="high")
    until(lambda: recorded_s(tmp_path / "home") == 185, "the commit")
    first.emits("window", t=180.0)
    first.kill()

    second = monitor(bed="*", events=True)  # a wildcard takes up a recent case, though the bed is silent
    assert second.emits("alarm", id=alarm["id"])["state"] == "raised"
    second.until(lambda: second.get("bed/lab/windows.csv")[1].count("\n") == 1 + 34, "the trends")
    device.send("lab", procedure, 185, 240)
    until(lambda: recorded_s(tmp_path / "home") == 240, "the commit")
    assert second.interrupt() == 0

    unbroken = [json.loads(encode(event)) for event in analyze(procedure, bed="lab", marks=[])]
    assert first.events("window") + second.events("window") == [e for e in unbroken if e["type"] == "window"]
    until(lambda: not device.online("lab"), "the goodbye")
    assert published(device, "window")[-len(second.events("window")) :] == second.events("window")

    with Case(find_case(tmp_path / "home")) as case:
        stored = [event for event in map(json.loads, case.events()) if event["type"] != "notice"]
    again = cli("analyze", tmp_path / "home/cases/lab", "--events", "-")
    assert list(map(json.loads, again.out.splitlines())) == stored
    modes = {path.stat().st_mode & 0o077 for path in [tmp_path / "home", *(tmp_path / "home").rglob("*")]}
    assert modes == {0}


@linux
def test_a_full_disk_and_a_dead_worker_are_reported_and_lose_no_sample(monitor, device, procedure, tmp_path):
    run = monitor(events=True)
    device.send("lab", procedure, 0, 20)
    until(lambda: recorded_s(tmp_path / "home") == 20, "the commit")
    (worker,) = run.workers()
    before = resource.prlimit(worker, resource.RLIMIT_FSIZE)
    resource.prlimit(worker, resource.RLIMIT_FSIZE, (1, before[1]))
    device.send("lab", procedure, 20, 50)
    run.emits("alarm", kind="storage", state="raised")
    run.emits("window", t=45.0)
    assert "lab: storage" in run.get("health")[1]
    resource.prlimit(worker, resource.RLIMIT_FSIZE, before)
    run.emits("alarm", kind="storage", state="cleared")
    until(lambda: recorded_s(tmp_path / "home") == 50, "the commit")

    os.kill(worker, signal.SIGKILL)
    run.says("lab is unmonitored")
    until(lambda: not device.online("lab"), "the last will")
    run.until(lambda: device.online("lab"), "it was back")
    device.send("lab", procedure, 50, 70)
    run.emits("window", t=65.0)
    assert run.metric("worker_restarts_total") == {"": 1}
    until(lambda: recorded_s(tmp_path / "home") == 70, "the commit")
    assert run.interrupt() == 0
    with Case(find_case(tmp_path / "home")) as case:
        np.testing.assert_array_equal(parts(case)[0][1].array(), procedure.array(0, 70 * 250))


def test_a_reader_that_is_stuck_holds_back_no_other_sink_and_loses_nothing(monitor, device, procedure):
    run = monitor("--events", "-", stdout=subprocess.PIPE)
    device.send("lab", procedure, 0, 240)
    run.until(lambda: any(w["t"] == 235 for w in published(device, "window")), "the windows")
    run.says(r"event_log alarm \(low\) raised")
    os.killpg(run.process.pid, signal.SIGTERM)
    with run.process.stdout as pipe:
        logged = [json.loads(line) for line in pipe]
    assert run.finished() == 0
    until(lambda: not device.online("lab"), "the goodbye")
    assert logged == [json.loads(payload) for topic, payload in device.heard if "/events/" in topic]


def test_killing_only_the_main_process_makes_its_worker_stop_cleanly(monitor, device, procedure, tmp_path):
    run = monitor()
    device.send("lab", procedure, 0, 3)
    until(lambda: recorded_s(tmp_path / "home") == 3, "the commit")
    run.process.kill()
    until(lambda: not device.online("lab"), "the goodbye")
    with Case(find_case(tmp_path / "home")) as case:
        assert Stop() in [item for item in case.inputs() if isinstance(item, Stop)]
