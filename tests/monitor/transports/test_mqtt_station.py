import asyncio
import contextlib
import json

import pytest

from monitor.settings.mqtt import MqttSettings
from monitor.transports import loop
from monitor.transports.broker import connect
from monitor.transports.items import TransportError, Trouble
from monitor.transports.mqtt_link import MqttLink
from monitor.transports.mqtt_station import Presence, Reply, Station
from sinks import wire
from sinks.events import Command, Notice
from sinks.feed import Status
from tests.plugins.listener import listening, until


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


def test_a_station_and_a_bed_exchange_events_commands_and_requests(broker):
    settings, requests = MqttSettings(url=broker.url), []
    link = MqttLink(broker.url, "a", settings, extra={"history": requests.append})
    status = Status(bed="a", t=1, case="c", state="live", source="test")
    last = [Notice(bed="a", t=t, message="at the end") for t in range(100)]

    async def scenario():
        async with watching(settings) as (station, news):
            async with listening(link) as heard:
                await until(lambda: Presence("a", True) in news)
                await station.send("a", Command("acknowledge"))
                await station.request("a", "history", b"all")
                await until(lambda: requests and heard.items)
                assert (heard.items, requests) == ([Command("acknowledge")], [b"all"])
                assert await link.send(f"history/{station.id}", b"past")
                for event in [status, *last]:
                    link.publish(event)
            await until(lambda: Presence("a", False) in news)
        assert news[1:-1] == [Reply("a", f"history/{station.id}", b"past"), status, *last]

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


def test_a_broker_that_is_down_at_the_start_is_one_clear_message(broker):
    broker.kill()

    async def scenario():
        async with Station(MqttSettings(url=broker.url)):
            pass

    with pytest.raises(TransportError, match=f"Can't reach the broker at {broker.url} .*is running"):
        loop.run(scenario())
