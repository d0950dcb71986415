"""One bed's connection to the broker: samples and commands in, events and its status out."""

import asyncio
import contextlib
import logging
import socket
import time
import uuid
from collections.abc import Callable, Mapping
from functools import partial

import aiomqtt
import msgspec

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Deliver, Hints, TransportError
from monitor.transports.layout import Unusable
from monitor.transports.mqtt import broker, payload
from monitor.transports.mqtt.client import Client
from monitor.transports.mqtt.outbox import Outbox
from monitor.transports.mqtt.proof import Proof
from monitor.transports.reporter import Reporter
from monitor.transports.sequencer import ALARM_HOLD_S, Sequencer
from sinks import wire
from sinks.events import Event

TICK_S = 0.2
CLAIM_PERIOD_S = 1.0
CLOSE_S = 10.0

log = logging.getLogger(__name__)


class _Extras(msgspec.Struct):
    """The fields that the link itself reads from a command or a claim."""

    stream: str | int | None = None
    instance: str | None = None


class MqttLink:
    """A connection has one last will, so each bed has its own. A flood then stays in one socket, too."""

    def __init__(
        self,
        url: str,
        bed: str,
        settings: MqttSettings,
        hints: Hints | None = None,
        *,
        ecg: bool = True,
        extra: Mapping[str, Callable[[bytes], None]] | None = None,
    ) -> None:
        self.description = f"{broker.address(url)} {broker.topic(bed, 'ecg')}"
        self._url, self._settings, self._hints = url, settings, hints or Hints()
        self._bed, self._prefix = bed, broker.topic(bed, "")
        self._handlers = {"command": self._on_command, "claim": self._on_claim, "status": self._on_status}
        self._handlers |= {"ecg": self.take_ecg} | dict(extra or {})
        # Within one connection TCP loses nothing, so samples need no acknowledgement each.
        self._topics = [
            (self._prefix + name, int(name != "ecg")) for name in self._handlers if ecg or name != "ecg"
        ]
        self._instance = f"{socket.gethostname()[:40]}-{uuid.uuid4().hex[:8]}"
        self._outbox = Outbox(bed)
        self._client: aiomqtt.Client | None = None
        self._owed: dict[str, bytes] = {}  # the status and the claim, when they are to be said again
        self._report: Reporter
        self._sequencer: Sequencer
        self._proof: Proof

    @property
    def dropped(self) -> int:
        """Events that the broker never got."""
        return self._outbox.dropped

    @property
    def publishing_lag_s(self) -> float:
        return self._outbox.lag_s

    def publish(self, event: Event) -> None:
        """Queue an event for `events/TYPE`. It never blocks."""
        self._outbox.put(event)

    async def send(self, subtopic: str, message: bytes) -> bool:
        """Publish under this bed now; False if the broker didn't take it."""
        return await broker.publish(self._client, self._prefix + subtopic, message)

    async def run(self, deliver: Deliver) -> None:
        """Deliver until cancelled, through any loss of the broker. Then send the last events."""
        self._report = Reporter(deliver)
        self._sequencer = Sequencer(self._report)
        self._proof = Proof(self._url, self._bed, self._settings, self._report)
        work = asyncio.create_task(broker.together(self._stay_connected(), self._tick()))
        try:
            await asyncio.shield(work)
        finally:
            try:
                self._sequencer.flush(time.monotonic())
                self._report.flush()
                await self._sign_off()
            finally:
                work.cancel()
                await asyncio.wait([work])

    async def _stay_connected(self) -> None:
        while True:
            await self._attempt()
            await asyncio.sleep(broker.RETRY_S)

    async def _attempt(self) -> None:
        will = aiomqtt.Will(self._prefix + "status", broker.OFFLINE, qos=1, retain=True)
        try:
            async with broker.connect(self._url, self._settings, will=will, receive=self._receive) as client:
                try:
                    await self._serve(client)
                finally:
                    client.abandon()  # a goodbye would withdraw the will, and leave the status true
        except TransportError as error:
            self._report.trouble("broker", f"{error} Trying again.")
        except aiomqtt.MqttError:
            self._report.trouble("broker", f"Lost the broker at {broker.address(self._url)}. Trying again.")

    async def _serve(self, client: Client) -> None:
        try:
            await broker.subscribe(client, self._topics)
            self._report.clear("broker")
        except TransportError as error:
            self._report.trouble("broker", str(error))  # and go on with the topics that we may read
        await self._proof.listen(client)
        self._client, self._owed = client, {"claim": self._claim(), "status": broker.ONLINE}
        try:
            await broker.together(
                broker.until_lost(client),
                self._announce(client),
                self._outbox.pump(client, partial(self._proof.publish, client)),
                self._proof.watch(client),
            )
        finally:
            self._client = None

    async def _announce(self, client: aiomqtt.Client) -> None:
        while True:
            while self._owed:
                name, message = self._owed.popitem()
                retain = name == "status"
                await client.publish(self._prefix + name, message, 1, retain, timeout=broker.ACK_TIMEOUT_S)
            await asyncio.sleep(CLAIM_PERIOD_S)

    async def _sign_off(self) -> None:
        """Give the last events time to go out. Without a broker, that is the time for one more attempt."""
        began = time.monotonic()
        while len(self._outbox):
            if time.monotonic() - began > (CLOSE_S if self._client else 3 * broker.RETRY_S):
                log.warning("The broker is away: the last %d events were not published.", len(self._outbox))
                return
            await asyncio.sleep(0.02)

    async def _tick(self) -> None:
        reported, last = 0, time.monotonic()
        while True:
            await asyncio.sleep(TICK_S)
            now, previous = time.monotonic(), last
            last = now
            # After a stall of our own, what seems to be missing may be waiting in the socket.
            if now - previous < 3 * TICK_S:
                self._sequencer.tick(now)
            if self.dropped > reported:
                message = "The broker was away or slow for too long; the oldest events were not published."
                self._report.refuse("unpublished", message, now, self.dropped - reported)
                reported = self.dropped

    def _receive(self, message: aiomqtt.Message) -> None:
        name = message.topic.value.removeprefix(self._prefix)
        if message.retain:
            if name in ("ecg", "command"):
                stale = f"A retained message on {message.topic.value} is stale, and was ignored."
                self._report.refuse("retained", stale, time.monotonic())
        elif handler := self._handlers.get(name):
            handler(message.payload)
        elif name.startswith("events/"):
            self._proof.hear(message.payload)

    def take_ecg(self, message: bytes, /) -> None:
        """Take an ECG message, even one that came on another connection. `run` must have begun."""
        now = time.monotonic()
        try:
            packet = payload.decode(message, self._hints)
        except payload.Malformed as error:
            self._report.refuse("malformed", f"An ECG message was refused: {error}.", now)
        except Unusable as error:
            reason = f"The ECG on {self._prefix}ecg can't be used: {error}."
            self._report.refuse("unusable", reason, now)
            self._report.trouble("source", reason, now + ALARM_HOLD_S)
        else:
            self._sequencer.add(packet, now)

    def _on_command(self, message: bytes, /) -> None:
        try:
            command = wire.decode_command(message)
        except wire.WireError as error:
            self._report.refuse("bad_command", str(error), time.monotonic())
            return
        stream, what = _extras(message).stream, command.command
        if stream is not None and command.t is not None and what in ("inflate", "deflate", "contrast"):
            self._sequencer.cue(str(stream), what, command.t)
        else:
            self._report.deliver(command)

    def _on_claim(self, message: bytes, /) -> None:
        """Two monitors answer each other's claims, so the alarm lasts as long as both do."""
        instance = _extras(message).instance
        if instance and instance != self._instance:
            alarm = (
                f"Another monitor ({instance[:64]}) has this bed too, so its events are doubled. Stop one."
            )
            self._report.trouble("two_monitors", alarm, time.monotonic() + ALARM_HOLD_S)
            self._owed["claim"] = self._claim()

    def _on_status(self, message: bytes, /) -> None:
        if not broker.is_online(message):  # the will of another monitor, or of our last connection
            self._owed["status"] = broker.ONLINE

    def _claim(self) -> bytes:
        return msgspec.json.encode({"instance": self._instance})


def _extras(message: bytes) -> _Extras:
    with contextlib.suppress(ValueError, RecursionError):
        if len(message) <= wire.MAX_COMMAND_BYTES:
            return msgspec.json.decode(message, type=_Extras)
    return _Extras()
