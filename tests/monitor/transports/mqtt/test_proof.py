import asyncio
import contextlib
import itertools
import json

import pytest

from monitor.engine.inputs import TechnicalAlarm
from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Note, TransportError
from monitor.transports.mqtt import loop, proof
from monitor.transports.mqtt.broker import PASSWORD_VARIABLE, USERNAME_VARIABLE, connect
from monitor.transports.mqtt.link import MqttLink
from sinks.events import Alarm, Beat
from tests.plugins.listener import listening, until

SETTINGS = MqttSettings()
ALL = "topic readwrite tpewatch/#\n"
BUT_EVENTS = "topic readwrite tpewatch/+/+\ntopic readwrite tpewatch/+/feed/+\n"
READ_ONLY = BUT_EVENTS + "topic read tpewatch/+/events/+\n"
WRITE_ONLY = BUT_EVENTS + "topic write tpewatch/+/events/+\n"
NO_ALARMS = READ_ONLY + "topic write tpewatch/+/events/beat\n"
STATION = "user station\ntopic read tpewatch/#\n"
ST = Alarm(bed="a", t=0, id="st-1", kind="st", priority="high", state="raised", message="ST")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(proof, "ECHO_S", 0.3)
    monkeypatch.setattr(proof, "RESEND_S", 0.2)
    monkeypatch.delenv(USERNAME_VARIABLE, raising=False)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.fixture
def no_mqtt_5(monkeypatch):
    async def refused(_):
        raise TransportError("The broker speaks only MQTT 3.1.1.")

    monkeypatch.setattr(proof.Proof, "_ask", refused)


@contextlib.asynccontextmanager
async def beating(broker):
    """A bed that has a beat every 20 ms: its link, what it delivers, and the events that a station reads."""
    link, read = MqttLink(broker.url, "a", SETTINGS), []

    async def beat():
        for t in itertools.count():
            link.publish(Beat(bed="a", t=t, label="normal"))
            await asyncio.sleep(0.02)

    async with contextlib.AsyncExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv(USERNAME_VARIABLE, "station")
            station = await stack.enter_async_context(
                connect(broker.url, SETTINGS, receive=lambda m: read.append(json.loads(m.payload)))
            )
        await station.subscribe("tpewatch/a/events/+", qos=1)
        heard = await stack.enter_async_context(listening(link))
        stack.callback(asyncio.create_task(beat()).cancel)
        yield link, heard, read


def alarms(read):
    return [event["id"] for event in read if event["type"] == "alarm"]


def test_with_the_documented_list_each_event_goes_once_and_beats_are_soon_not_heard_back(
    make_broker, monkeypatch
):
    echoes, hear = [], proof.Proof.hear
    monkeypatch.setattr(proof, "ECHO_S", 1.5)
    monkeypatch.setattr(proof.Proof, "hear", lambda self, m: echoes.append(json.loads(m)) or hear(self, m))

    async def scenario(broker):
        async with beating(broker) as (link, heard, read):
            await until(lambda: echoes and len(read) > len(echoes) + 20)
            link.publish(ST)
            await until(lambda: alarms(echoes) and len(read) > len(echoes) + 120)
        beats = [event["t"] for event in read if event["type"] == "beat"]
        assert beats == list(range(len(beats))) and alarms(read) == ["st-1"]
        assert not heard.items

    with make_broker(acl=ALL + STATION) as broker:
        loop.run(scenario(broker))


@pytest.mark.parametrize(
    ("at_first", "then"),
    [(BUT_EVENTS, BUT_EVENTS), (READ_ONLY, READ_ONLY), (ALL, READ_ONLY), (ALL, NO_ALARMS)],
    ids=["no right", "read only", "taken away later", "alarms alone"],
)
def test_denied_events_are_an_alarm_and_those_that_stand_arrive_once_the_list_is_mended(
    make_broker, at_first, then
):
    async def scenario(broker):
        async with beating(broker) as (link, heard, read):
            await until(lambda: read or heard.troubles)
            broker.change_acl(then + STATION)
            await until(lambda: broker.reloads)
            link.publish(ST)
            await until(lambda: heard.troubles)
            assert "denies this bed's events" in heard.troubles["events_denied"] and not alarms(read)
            broker.change_acl(ALL + STATION)
            await until(lambda: alarms(read) and not heard.troubles)
        assert len(heard.of(TechnicalAlarm)) == 2 and not heard.of(Note)

    with make_broker(acl=at_first + STATION) as broker:
        loop.run(scenario(broker))


def test_a_user_that_may_write_but_not_read_gets_one_note_and_an_alarm_only_once_denied(make_broker):
    async def scenario(broker):
        async with beating(broker) as (_, heard, read):
            await until(lambda: heard.items and len(read) > 60)
            assert ["is unproven" in note.message for note in heard.items] == [True]
            beats = [event["t"] for event in read]
            assert set(beats) == set(range(max(beats) + 1)) and len(beats) - len(set(beats)) <= 2
            broker.change_acl(BUT_EVENTS + STATION)
            await until(lambda: "events_denied" in heard.troubles and heard.refused["denied"])

    with make_broker(acl=WRITE_ONLY + STATION) as broker:
        loop.run(scenario(broker))


def test_without_mqtt_5_events_that_never_came_back_are_only_unproven(make_broker, no_mqtt_5):
    async def scenario(broker):
        async with beating(broker) as (_, heard, _):
            await until(lambda: heard.items)
        assert ["may be dropping them" in note.message for note in heard.items] == [True]

    with make_broker(acl=WRITE_ONLY + STATION) as broker:
        loop.run(scenario(broker))


def test_without_mqtt_5_events_that_stop_coming_back_are_an_alarm(make_broker, no_mqtt_5):
    async def scenario(broker):
        async with beating(broker) as (link, heard, read):
            await until(lambda: len(read) > 5)
            broker.change_acl(READ_ONLY + STATION)
            await until(lambda: broker.reloads)
            link.publish(ST)
            await until(lambda: "no longer come back" in heard.troubles.get("events_denied", ""))
            broker.change_acl(ALL + STATION)
            await until(lambda: link.publish(ST) or not heard.troubles)

    with make_broker(acl=ALL + STATION) as broker:
        loop.run(scenario(broker))


def test_a_broker_that_allows_a_user_one_connection_is_soon_left_in_peace(make_broker, monkeypatch):
    async def scenario(broker):
        async with beating(broker) as (_, heard, read):
            monkeypatch.setenv(USERNAME_VARIABLE, "monitor")
            await until(lambda: any("no verdict" in note.message for note in heard.of(Note)))
            so_far, troubles = len(read), heard.of(TechnicalAlarm)
            await until(lambda: len(read) > so_far + 40)
            assert heard.of(TechnicalAlarm) == troubles and not heard.troubles

    acl = f"user monitor\n{WRITE_ONLY}{STATION}"
    with make_broker(acl=acl, options=["use_username_as_clientid true"]) as broker:
        loop.run(scenario(broker))
