import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from paho.mqtt import publish

from monitor.engine.inputs import TechnicalAlarm
from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Note
from monitor.transports.mqtt import loop, outbox
from monitor.transports.mqtt.broker import connect
from monitor.transports.mqtt.link import MqttLink
from monitor.transports.sender import open_sender
from simulators.recordings import Recording
from sinks.events import Alarm, Beat, Command
from sinks.feed import Status
from tests.plugins.listener import ecg_message, listening, ramp, until

SETTINGS = MqttSettings()


@contextlib.asynccontextmanager
async def outsider(broker, subtopic="status"):
    """Another program on the broker: its client, and the JSON that it has read on the bed's subtopic."""
    read = []
    async with connect(broker.url, SETTINGS, receive=lambda m: read.append(json.loads(m.payload))) as client:
        await client.subscribe(f"tpewatch/a/{subtopic}", qos=1)
        yield client, read


def online(statuses):
    return statuses[-1:] == [{"online": True}]


def test_retained_samples_and_commands_are_ignored(broker):
    async def scenario():
        async with outsider(broker) as (client, statuses):
            await client.publish("tpewatch/a/ecg", ecg_message(0, 50, stream="old"), qos=1, retain=True)
            await client.publish("tpewatch/a/command", '{"command": "new_patient"}', qos=1, retain=True)
            async with listening(MqttLink(broker.url, "a", SETTINGS)) as heard:
                await until(lambda: online(statuses))
                await client.publish("tpewatch/a/ecg", ecg_message(500, 100), qos=1)
                await client.publish("tpewatch/a/command", '{"command": "inflate", "t": 0.1}', qos=1)
                await until(lambda: heard.commands and heard.rows)
        return heard

    heard = loop.run(scenario())
    np.testing.assert_array_equal(heard.samples, ramp(100, start=500))
    assert (heard.commands, heard.refused) == ([Command("inflate", t=0.1)], {"retained": 2})


def test_bad_messages_are_counted_and_the_good_ones_after_them_flow(broker):
    async def scenario():
        async with (
            outsider(broker) as (client, statuses),
            listening(MqttLink(broker.url, "a", SETTINGS)) as heard,
        ):
            await until(lambda: online(statuses))
            for name in ("ecg", "command", "claim"):
                for junk in (b"", b"\xff", b"[]", b'{"command": "explode"}', bytes(5 << 20)):
                    await client.publish(f"tpewatch/a/{name}", junk, qos=1)
            await client.publish("tpewatch/a/ecg", ecg_message(0, 100, units="furlongs"), qos=1)
            await client.publish("tpewatch/a/ecg", ecg_message(0, 100), qos=1)
            await until(lambda: heard.rows == 100)
        return heard

    heard = loop.run(scenario())
    assert heard.refused == {"malformed": 5, "bad_command": 5, "unusable": 1}
    assert list(heard.troubles) == ["source"] and "--units" in heard.troubles["source"]


def test_lost_messages_and_a_filter_that_is_switched_on_are_each_told_once(broker):
    async def scenario():
        async with (
            outsider(broker) as (client, statuses),
            listening(MqttLink(broker.url, "a", SETTINGS)) as heard,
        ):
            await until(lambda: online(statuses))
            for second in range(12):
                message = ecg_message(500 * second, 300, highpass_hz=0.67 if second > 3 else 0.05)
                await client.publish("tpewatch/a/ecg", message, qos=1)
            await until(lambda: heard.t > 11.5)
        return heard

    heard = loop.run(scenario())
    assert [trouble.message[:10] for trouble in heard.of(TechnicalAlarm)] == ["About 40 %"]
    assert ["filtered at 0.67 Hz" in note.message for note in heard.of(Note)] == [True]


def test_after_a_killed_broker_samples_flow_in_their_places_and_a_mark_made_meanwhile_arrives(broker):
    samples = ramp(1500)
    recording = Recording.from_array(samples, 500, ["I", "II"])

    async def scenario():
        async with (
            listening(MqttLink(broker.url, "a", SETTINGS)) as heard,
            open_sender(
                broker.url, "a", recording, LslSettings(), SETTINGS, marks=[(1.5, "inflate")]
            ) as sender,
        ):
            assert await sender.wait_for_listener(30)
            await sender.send(samples[:500])
            await until(lambda: heard.rows == 500)
            broker.kill()
            await sender.send(samples[500:1000])
            await until(lambda: "broker" in heard.troubles and not sender.listened_to())
            broker.start()
            assert await sender.wait_for_listener(30)
            await sender.send(samples[1000:])
            await until(lambda: heard.rows == 1500)
        return heard

    heard = loop.run(scenario())
    assert (heard.gaps, heard.troubles, heard.commands) == ([500], {}, [Command("inflate", t=1.5)])
    np.testing.assert_array_equal(heard.samples[1000:], samples[1000:])


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP to freeze the broker")
def test_a_frozen_broker_is_noticed_and_no_event_of_that_time_is_lost(broker, monkeypatch):
    link = MqttLink(broker.url, "a", SETTINGS)

    async def scenario():
        async with outsider(broker, "events/+") as (_, events):
            monkeypatch.setattr("monitor.transports.mqtt.broker.KEEPALIVE_S", 1)
            async with listening(link) as heard:
                link.publish(Beat(bed="a", t=0, label="normal"))
                await until(lambda: events)
                broker.process.send_signal(signal.SIGSTOP)
                for t in range(1, 50):
                    link.publish(Beat(bed="a", t=t, label="normal"))
                await until(lambda: "broker" in heard.troubles)
                broker.process.send_signal(signal.SIGCONT)
                await until(lambda: {event["t"] for event in events} == set(range(50)) and not heard.troubles)

    monkeypatch.setattr("monitor.transports.mqtt.broker.KEEPALIVE_S", 60)
    loop.run(scenario())


def test_events_wait_for_the_broker_and_a_full_queue_keeps_alarms_before_beats(broker, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_EVENTS", 50)
    link = MqttLink(broker.url, "a", SETTINGS)
    link.publish(Status(bed="a", t=0, case="c", state="live", source="stale by the time it could be sent"))
    link.publish(Alarm(bed="a", t=0, id="1", kind="st", priority="high", state="raised", message="ST"))
    for t in range(200):
        link.publish(Beat(bed="a", t=t, label="normal"))

    async def scenario():
        async with outsider(broker, "+/+") as (_, events), listening(link) as heard:
            await until(lambda: len(events) == 201 - link.dropped and heard.refused)
        return events, heard

    events, heard = loop.run(scenario())
    assert [event["type"] for event in events] == ["alarm"] + ["beat"] * (len(events) - 1)
    assert [event["t"] for event in events[1:]] == list(range(link.dropped, 200))
    assert heard.refused == {"unpublished": link.dropped} and link.dropped > 150


def test_a_bed_keeps_up_while_something_else_makes_each_turn_of_the_loop_long(broker):
    async def scenario():
        async with outsider(broker) as (_, statuses), listening(MqttLink(broker.url, "a", SETTINGS)) as heard:
            await until(lambda: online(statuses))
            messages = [("tpewatch/a/ecg", ecg_message(first, 10), 1) for first in range(0, 1000, 10)]
            publish.multiple(messages, "127.0.0.1", broker.port)  # and so blocks the loop until all are in
            turns = 0
            while heard.rows < 1000:
                await asyncio.sleep(0)
                turns += 1
        assert turns < 50

    loop.run(scenario())


def test_closing_publishes_every_event_in_order_and_then_goes_offline(broker):
    requests = []
    link = MqttLink(broker.url, "a", SETTINGS, ecg=False, extra={"history": requests.append})

    async def scenario():
        async with outsider(broker, "+/+") as (client, read), outsider(broker) as (_, statuses):
            assert not await link.send("history/1", b'{"t": -2}')
            async with listening(link) as heard:
                await until(lambda: online(statuses))
                await client.publish("tpewatch/a/ecg", ecg_message(0, 100), qos=1)
                await client.publish("tpewatch/a/history", b"all", qos=1)
                await until(lambda: requests == [b"all"])
                assert await link.send("history/1", b'{"t": -1}')
                for t in range(100):
                    link.publish(Beat(bed="a", t=t, label="normal"))
            await until(lambda: len(read) == 101 and statuses[-1] == {"online": False})
        assert [message["t"] for message in read] == list(range(-1, 100))
        assert not heard.items

    loop.run(scenario())


def test_a_killed_monitor_leaves_each_of_its_beds_offline_by_last_will(broker):
    monitor = """if True:
        import asyncio, sys
        from monitor.settings.mqtt import MqttSettings
        from monitor.transports.mqtt.link import MqttLink
        async def main():
            await asyncio.gather(*(MqttLink(sys.argv[1], bed, MqttSettings()).run(id) for bed in "abc"))
        asyncio.run(main())"""
    process = subprocess.Popen([sys.executable, "-c", monitor, broker.url])

    async def statuses(expected):
        seen = {}
        async with connect(broker.url, SETTINGS, receive=lambda m: seen.update({m.topic.value: m})) as client:
            await client.subscribe("tpewatch/+/status")
            await until(lambda: [json.loads(m.payload) for m in seen.values()] == [{"online": expected}] * 3)
        return seen.values()

    try:
        loop.run(statuses(True))
    finally:
        process.kill()
        process.wait()
    loop.run(statuses(False))
    assert all(message.retain for message in loop.run(statuses(False)))


def test_two_monitors_on_one_bed_both_alarm_and_the_survivor_recovers(broker, monkeypatch):
    monkeypatch.setattr("monitor.transports.mqtt.link.ALARM_HOLD_S", 1.0)

    async def scenario():
        async with outsider(broker) as (_, statuses), listening(MqttLink(broker.url, "a", SETTINGS)) as first:
            await until(lambda: online(statuses))
            async with listening(MqttLink(broker.url, "a", SETTINGS)) as second:
                await until(lambda: "two_monitors" in first.troubles and "two_monitors" in second.troubles)
            await until(lambda: {"online": False} in statuses and online(statuses) and not first.troubles)

    loop.run(scenario())


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc to count open files")
def test_retries_against_a_server_that_never_answers_leak_nothing(monkeypatch):
    monkeypatch.setattr("monitor.transports.mqtt.broker.TIMEOUT_S", 0.02)
    monkeypatch.setattr("monitor.transports.mqtt.broker.RETRY_S", 0.0)
    attempts = []

    async def mute(reader, writer):
        attempts.append((len(os.listdir("/proc/self/fd")), len(asyncio.all_tasks())))
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            await reader.read()

    async def scenario():
        async with await asyncio.start_server(mute, "127.0.0.1", 0) as server:
            url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            async with listening(MqttLink(url, "a", SETTINGS)) as heard:
                await until(lambda: len(attempts) >= 30)
        return heard

    assert "doesn't answer" in loop.run(scenario()).troubles["broker"]
    assert (np.ptp(attempts, axis=0) < 10).all()
