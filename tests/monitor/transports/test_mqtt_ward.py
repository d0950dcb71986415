import asyncio
import contextlib
import json

import numpy as np
import pytest

from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.transports import loop
from monitor.transports.broker import connect
from monitor.transports.items import Request, TransportError, Trouble
from monitor.transports.mqtt_station import Presence, Reply, Station
from monitor.transports.mqtt_ward import Ward
from monitor.transports.sender import open_sender
from simulators.recordings import Recording
from sinks import wire
from sinks.events import Command, Notice
from sinks.feed import Status
from tests.plugins.listener import Heard, ecg_message, ramp, until


@contextlib.asynccontextmanager
async def monitoring(settings, **options):
    """A ward, and what each of its beds has heard."""
    beds, tasks = {}, []

    async def listen(source):
        heard = beds[source.bed] = Heard()
        async for items in source:
            for item in items:
                heard(item)

    async def admit(ward):
        async for source in ward:
            tasks.append(asyncio.create_task(listen(source)))

    async with Ward(settings, **options) as ward:
        tasks.append(asyncio.create_task(admit(ward)))
        yield ward, beds
        for task in tasks:
            task.cancel()


@contextlib.asynccontextmanager
async def watching(settings):
    news = []

    async def collect(station):
        async for item in station:
            news.append(item)

    async with Station(settings) as station:
        task = asyncio.create_task(collect(station))
        yield station, news
        task.cancel()


def test_a_wildcard_takes_its_share_of_beds_from_their_first_message(broker, caplog):
    settings = MqttSettings(url=broker.url, max_beds=2)

    async def scenario():
        async with (
            monitoring(settings, accept=lambda bed: bed != "elsewhere") as (_, beds),
            connect(broker.url, settings) as client,
        ):
            for first in (0, 100):
                for bed in ("elsewhere", "..", "a", "b", "too-many"):
                    await client.publish(f"tpewatch/{bed}/ecg", ecg_message(first, 100), qos=1)
            await until(lambda: len(beds) == 2 and all(heard.rows == 200 for heard in beds.values()))
        return beds

    beds = loop.run(scenario())
    assert beds.keys() == {"a", "b"}
    np.testing.assert_array_equal(beds["a"].samples, ramp(200))
    assert caplog.text.count("'..' can't name a bed") == caplog.text.count("Raise max_beds") == 1


def test_a_replay_that_waits_for_a_listener_is_found_by_a_wildcard(broker):
    settings = MqttSettings(url=broker.url)
    recording = Recording.from_array(ramp(1000), 500, ["I", "II"])

    async def scenario():
        async with (
            open_sender(
                broker.url, "a", recording, LslSettings(), settings, marks=[(1, "inflate")]
            ) as sender,
            monitoring(settings, accept=lambda _: True) as (_, beds),
        ):
            assert await sender.wait_for_listener(30)
            await sender.send(recording.array())
            await until(lambda: beds["a"].rows == 1000 and beds["a"].commands)
        return beds["a"].commands

    assert loop.run(scenario()) == [Command("inflate", t=1.0)]


def test_a_station_and_a_ward_exchange_events_commands_and_requests(broker):
    settings = MqttSettings(url=broker.url)
    status = Status(bed="a", t=1, case="c", state="live", source="test")
    last = [Notice(bed="a", t=t, message="at the end") for t in range(100)]

    async def scenario():
        async with watching(settings) as (station, news):
            async with monitoring(settings, beds=["a", "b"]) as (ward, beds):
                await until(lambda: Presence("a", True) in news and Presence("b", True) in news)
                await station.send("a", Command("acknowledge"))
                await station.request("a", "history", b"all")
                await until(lambda: len(beds["a"].items) == 2)
                assert beds["a"].items == [Command("acknowledge"), Request("history", b"all")]
                assert beds["b"].items == []
                assert await ward.send("a", f"history/{station.id}", b"past")
                for event in [status, *last]:
                    ward.publish(event)
            await until(lambda: Presence("a", False) in news and Presence("b", False) in news)
        assert [item for item in news if not isinstance(item, Presence)] == [
            Reply("a", f"history/{station.id}", b"past"),
            status,
            *last,
        ]

    loop.run(scenario())


def test_a_station_ignores_events_that_are_broken_stale_or_under_another_beds_topic(broker):
    settings = MqttSettings(url=broker.url)
    good = Notice(bed="a", t=1, message="good")

    async def scenario():
        async with connect(broker.url, settings) as client:
            await client.publish("tpewatch/a/events/notice", wire.encode(good), qos=1, retain=True)
            async with watching(settings) as (station, news):
                await client.publish("tpewatch/a/events/notice", json.dumps({"v": 1}), qos=1)
                await client.publish("tpewatch/b/events/notice", wire.encode(good), qos=1)
                await client.publish("tpewatch/a/events/notice", wire.encode(good), qos=1)
                await until(lambda: news and station.dropped == 3)
        assert news == [good]

    loop.run(scenario())


def test_a_station_says_when_it_has_no_broker_and_sends_no_command_late(broker):
    async def scenario():
        async with watching(MqttSettings(url=broker.url)) as (station, news):
            broker.kill()
            await until(lambda: news)
            assert "Lost the broker" in news[0].message
            with pytest.raises(TransportError, match="nothing was sent"):
                await station.send("a", Command("inflate"))
            broker.start()
            await until(lambda: Trouble("broker", None) in news)

    loop.run(scenario())


@pytest.mark.parametrize(
    "opening",
    [Station, lambda s: Ward(s, ["a"]), lambda s: Ward(s, accept=bool)],
    ids=["station", "named", "found"],
)
def test_a_broker_that_is_down_at_the_start_is_one_clear_message(broker, opening):
    broker.kill()

    async def scenario():
        async with opening(MqttSettings(url=broker.url)):
            pass

    with pytest.raises(TransportError, match=f"Can't reach the broker at {broker.url} .*is running"):
        loop.run(scenario())
