import json

import pytest
from websockets.sync.client import connect

from benchmarks.device import Device
from monitor.offline import analyze
from monitor.service.plan import in_shard
from sinks.wire import encode

BEDS = ["ccu-1", "ccu-2", "ccu-3", "ccu-4"]
ONE_WORKER = "[service]\nworkers = 1\n"


@pytest.fixture
def device(broker):
    with Device(broker.port) as connected:
        yield connected


def results(events):
    """All that doesn't depend on the wall clock."""
    return [event for event in events if event["type"] != "notice" and not event.get("technical")]


def test_two_shards_and_a_central_station_give_each_bed_the_events_of_one_engine(
    start, broker, device, procedure
):
    flags = ["--mqtt", broker.url, "--bed", "ccu-*", "--no-dashboard"]
    shards = [start("run", *flags, "--shard", f"{k}/2", events=True, config=ONE_WORKER) for k in (1, 2)]
    central = start("central", "--mqtt", broker.url, "--no-dashboard", events=True)
    central.says("Listening")
    for shard in shards:
        shard.says("Waiting for beds")
    for bed in [*BEDS, "icu-1"]:
        device.send(bed, procedure, 0, 240)  # at once: a found bed must not lose its first messages
    for bed in BEDS:
        central.emits("alarm", bed=bed, kind="no_data", t=240.0)
    assert [shard.interrupt() for shard in shards] == [0, 0]
    for bed in BEDS:
        central.says(f"{bed} is unmonitored")
    assert central.interrupt() == 0

    taken = [{event["bed"] for event in shard.events()} for shard in shards]
    assert all(taken) and taken == [{bed for bed in BEDS if in_shard(bed, f"{k}/2")} for k in (1, 2)]
    alone = results(json.loads(encode(event)) for event in analyze(procedure, marks=[]))
    for bed in BEDS:
        assert results(central.events(bed=bed)) == [event | {"bed": bed} for event in alone]


def test_a_second_instance_on_a_bed_is_reported(start, broker, device):
    flags = ["run", "--mqtt", broker.url, "--bed", "lab", "--no-dashboard"]
    first = start(*flags, events=True)
    first.until(lambda: device.online("lab"), "it was online")
    elsewhere, same_folder = start(*flags, "--data-dir", "other", events=True), start(*flags, events=True)
    first.emits("alarm", kind="two_monitors")
    elsewhere.emits("alarm", kind="two_monitors")
    same_folder.says("Another instance has this bed")
    assert not same_folder.events()
    assert first.interrupt() == 0
    same_folder.says("waiting for ECG")


def test_a_flood_and_refusals_on_some_beds_leave_the_others_alone(start, broker, device, procedure):
    config = "[service]\nworkers = 1\nmax_beds = 2\nbacklog_mb = 0.1\n"
    run = start("run", "--mqtt", broker.url, "--port", 0, "--no-browser", events=True, config=config)
    run.says("Waiting for beds")
    for bed in ("flooded", "calm", "..", "third"):
        device.send(bed, procedure, 0, 1)
    run.says("'..' can't name a bed")
    run.says("third is NOT monitored")
    run.until(lambda: device.online("flooded", "calm"), "both were online")
    device.publish("tpewatch/flooded/ecg", b"\xff no ECG")
    samples_uv = procedure.array()
    for lap in range(12):
        device.send_rows("flooded", procedure, 250 + lap * 10_000, samples_uv[:10_000])
    with connect(f"{run.ws_url}calm", proxy=None) as socket:
        socket.send('{"command": "inflate", "t": 5}')
        device.send("calm", procedure, 1, 18)
        seen = [json.loads(socket.recv(60))]
        while not {"window", "mark"} <= {event["type"] for event in seen}:  # in either order
            seen.append(json.loads(socket.recv(60)))
    assert next(event for event in seen if event["type"] == "window")["beats"] > 15
    assert [event["t"] for event in seen if event["type"] == "mark"] == [5]

    run.emits("alarm", bed="flooded", kind="overload", state="raised")
    run.until(lambda: run.metric("dropped_samples_total").get('{bed="flooded",where="analysis"}'), "a count")
    assert run.metric("dropped_samples_total")['{bed="calm",where="analysis"}'] == 0
    assert run.metric("refused_total")['{bed="flooded",kind="malformed"}'] == 1
    assert run.metric("refused_beds_total") == {"": 2}
    assert run.metric("bed_up") == {'{bed="calm"}': 1, '{bed="flooded"}': 1}
    assert run.interrupt() == 0


def test_under_a_wildcard_new_patient_takes_up_a_bed_and_other_early_commands_are_logged(
    start, broker, device, procedure
):
    flags = ["--mqtt", broker.url, "--bed", "icu-*", "--no-dashboard"]
    run = start("run", *flags, events=True, config=ONE_WORKER)
    run.says("Waiting for beds")
    device.command("elsewhere", "inflate")
    device.command("icu-7", "inflate")
    device.command("icu-8", "new_patient")
    device.send("icu-8", procedure, 0, 20)
    run.emits("window", bed="icu-8", t=15.0)
    assert run.interrupt() == 0
    assert "icu-7: inflate was not done" in run.log and "elsewhere" not in run.log
    (notice,) = [event for event in run.events("notice") if "A new patient" in event["message"]]
    assert notice["bed"] == "icu-8" and not run.events(bed="icu-7")
