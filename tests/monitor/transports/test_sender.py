import asyncio
import contextlib
from dataclasses import replace

import numpy as np
import pytest

from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Signal, TransportError
from monitor.transports.lsl.source import LslSource
from monitor.transports.mqtt import loop
from monitor.transports.mqtt.broker import connect
from monitor.transports.mqtt.link import MqttLink
from monitor.transports.sender import open_sender
from simulators.faults import Fault
from simulators.recordings import Recording
from sinks.events import Command
from tests.plugins.listener import listening, ramp, until

FS = 360
SAMPLES = ramp(120 * FS, 3)
RECORDING = Recording.from_array(SAMPLES, FS, ["I", "II", "V5"], simulated=True)


class Path:
    """Both ends of one transport."""

    def __init__(self, to, name, payload="json"):
        self.to, self.name, self.mqtt = to, name, MqttSettings(payload=payload)

    def sender(self, **options):
        return open_sender(self.to, self.name, RECORDING, LslSettings(), self.mqtt, **options)

    def source(self):
        if self.to == "lsl":
            return LslSource(self.name, LslSettings())
        return MqttLink(self.to, self.name, self.mqtt)


@pytest.fixture(params=["lsl", "mqtt"])
def path(request):
    if request.param == "lsl":
        return Path("lsl", request.getfixturevalue("lsl_name"))
    return Path(request.getfixturevalue("broker").url, "bed 1")


def replayed(path, **options):
    async def scenario():
        async with listening(path.source()) as heard:
            async with path.sender(speed=1000, **options) as sender:
                assert await sender.wait_for_listener(30)
                await sender.send(SAMPLES)
            await until(lambda: heard.rows >= len(SAMPLES))
        return heard

    return loop.run(scenario())


def test_a_replay_at_full_speed_arrives_whole_with_its_marks_at_their_exact_times(path):
    marks = [(0.0, "inflate"), (30.0, "deflate"), (60.1234, "inflate"), (120.0, "deflate")]
    heard = replayed(path, marks=marks)
    np.testing.assert_array_equal(heard.samples, SAMPLES)
    assert heard.commands == [Command(what, t=t) for t, what in marks]
    assert heard.of(Signal) == [Signal(FS, ("I", "II", "V5"), simulated=True, replay=True, speed=1000)]
    assert not heard.troubles and not heard.refused


def test_a_recordings_injections_arrive_as_contrast_commands_at_their_times(path, monkeypatch):
    monkeypatch.setitem(globals(), "RECORDING", replace(RECORDING, contrast_s=(12.5, 70.0)))
    commands = replayed(path, marks=[(60.0, "inflate")]).commands
    assert commands == [Command("contrast", t=12.5), Command("inflate", t=60.0), Command("contrast", t=70.0)]


def test_missing_samples_leave_every_later_sample_and_mark_in_its_place(path):
    faults = [Fault("missing", 10, 1 / FS), Fault("missing", 40, 30), Fault("nan", 80, 1)]
    heard = replayed(path, faults=faults, marks=[(50.0, "inflate"), (100.0, "deflate")])
    expected = SAMPLES.copy()
    expected[10 * FS] = expected[40 * FS : 70 * FS] = expected[80 * FS : 81 * FS] = np.nan
    np.testing.assert_array_equal(heard.samples, expected)
    assert heard.commands == [Command("inflate", t=50.0), Command("deflate", t=100.0)]
    assert heard.refused == {"missing": 2, "nan": 1}


def test_duplicate_late_broken_and_rival_messages_change_no_sample(broker):
    kinds = ["duplicate", "late", "malformed", "second_sender"]
    faults = [Fault(kind, 10 + 25 * i, 20) for i, kind in enumerate(kinds)]
    heard = replayed(Path(broker.url, "bed", payload="binary"), faults=faults)
    np.testing.assert_array_equal(heard.samples, SAMPLES)
    assert heard.refused.keys() == {"repeated", "late", "malformed", "second_sender"}
    assert "two_senders" in heard.troubles


def test_a_listener_that_joins_late_gets_later_marks_on_the_same_sample_and_no_earlier_ones(path):
    marks = [(5.0, "inflate"), (10.0, "deflate"), (50.0, "inflate")]

    async def scenario():
        async with contextlib.AsyncExitStack() as stack:
            sender = await stack.enter_async_context(path.sender(speed=100, marks=marks))
            assert not await sender.wait_for_listener(0.1)
            await sender.send(SAMPLES[: 20 * FS])
            heard = await stack.enter_async_context(listening(path.source()))
            assert await sender.wait_for_listener(30)
            await sender.send(SAMPLES[20 * FS :])
            await until(lambda: heard.rows == 100 * FS and heard.commands)
        return heard

    assert loop.run(scenario()).commands == [Command("inflate", t=30.0)]


def test_a_sender_that_changes_its_rate_is_followed_and_reported(path):
    async def scenario():
        async with listening(path.source()) as heard, path.sender(faults=[Fault("rate", 1, 100)]) as sender:
            assert await sender.wait_for_listener(30)
            await sender.send(SAMPLES[:FS])
            await until(lambda: heard.rows == FS)
            for start in range(FS, 60 * FS, FS // 10):
                await sender.send(SAMPLES[start : start + FS // 10])
                await asyncio.sleep(0.1)
                if "source_changed" in heard.troubles:
                    break
        return heard

    heard = loop.run(scenario())
    assert [signal.fs for signal in heard.of(Signal)] == [360, 180]
    assert "180 Hz" in heard.troubles["source_changed"]
    assert len(heard.gaps) == 1


def test_a_sender_that_waits_says_hello_for_wildcards_and_needs_its_broker_at_the_start(broker):
    async def scenario():
        hellos = []
        async with connect(broker.url, MqttSettings(), receive=hellos.append) as client:
            await client.subscribe("tpewatch/+/hello")
            async with Path(broker.url, "a").sender():
                await until(lambda: hellos)
        broker.kill()
        with pytest.raises(TransportError, match="Can't reach the broker"):
            await Path(broker.url, "a").sender().__aenter__()

    loop.run(scenario())


def test_a_fault_that_lsl_cannot_have_is_refused_by_name():
    async def scenario():
        async with Path("lsl", "any").sender(faults=[Fault("late", 1)]):
            pass

    with pytest.raises(TransportError, match=r"`late`.*MQTT"):
        loop.run(scenario())
