"""The sending end of MQTT."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import AsyncIterator
from dataclasses import replace

import aiomqtt
import msgspec

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Signal, TransportError, What
from monitor.transports.mqtt import broker, payload
from simulators.faults import Piece

HELLO_PERIOD_S = 1.0

log = logging.getLogger(__name__)


class MqttPublisher:
    """Like a bedside device, it goes on while the broker is away: those samples become a gap."""

    def __init__(self, url: str, bed: str, signal: Signal, settings: MqttSettings) -> None:
        self.connected = asyncio.Event()
        self._url, self._signal, self._settings = url, signal, settings
        self._prefix = broker.topic(bed, "")
        self._id = uuid.uuid4().hex[:12]
        self._client: aiomqtt.Client | None = None
        self._online = self._was_online = False
        self._unheard: list[bytes] = []  # marks made while the monitor was away

    def listened_to(self) -> bool:
        return self._online

    async def send(self, piece: Piece) -> None:
        while self._online and self._unheard and await self._publish("command", self._unheard[0]):
            del self._unheard[0]
        signal = replace(self._signal, fs=piece.fs, leads=piece.leads)
        binary = self._settings.payload == "binary"
        message = payload.encode(self._stream(piece), piece.first, signal, piece.samples_uv, binary=binary)
        await self._publish("ecg", message[:-1] if piece.broken else message)

    async def mark(self, what: What, t_s: float, before: Piece) -> None:
        t_s = max(t_s - before.origin_s, 0.0)
        message = msgspec.json.encode({"command": what, "t": t_s, "stream": self._stream(before)})
        online = self._online
        if not (await self._publish("command", message) and online) and self._was_online:
            self._unheard.append(message)

    async def run(self) -> None:
        """Keep a connection. Only a failure of the first attempt is raised."""
        while True:
            try:
                async with broker.connect(self._url, self._settings, receive=self._on_status) as client:
                    with contextlib.suppress(TransportError):  # a device's login may be for writing alone
                        await broker.subscribe(client, [(self._prefix + "status", 1)])
                    self._client = client
                    self.connected.set()
                    await broker.together(broker.until_lost(client), self._knock())
            except (TransportError, aiomqtt.MqttError) as error:
                if not self.connected.is_set():
                    raise TransportError(str(error)) from None
                if self._client:
                    log.warning("Lost the broker at %s. Trying again.", broker.address(self._url))
            self._client, self._online = None, False
            await asyncio.sleep(broker.RETRY_S)

    async def _knock(self) -> None:
        """Let a monitor with a wildcard find the bed before its first sample."""
        while True:
            if not self._online:
                await self._publish("hello", b"{}")
            await asyncio.sleep(HELLO_PERIOD_S)

    async def _publish(self, subtopic: str, message: bytes) -> bool:
        return await broker.publish(self._client, self._prefix + subtopic, message)

    def _stream(self, piece: Piece) -> str:
        return f"{self._id}.{piece.run}"

    def _on_status(self, message: aiomqtt.Message) -> None:
        self._online = broker.is_online(message.payload)
        self._was_online |= self._online


@contextlib.asynccontextmanager
async def open_publisher(
    url: str, bed: str, signal: Signal, settings: MqttSettings
) -> AsyncIterator[MqttPublisher]:
    publisher = MqttPublisher(url, bed, signal, settings)
    running, connected = asyncio.create_task(publisher.run()), asyncio.create_task(publisher.connected.wait())
    try:
        await asyncio.wait([running, connected], return_when=asyncio.FIRST_COMPLETED)
        if running.done():
            running.result()
        yield publisher
    finally:
        connected.cancel()
        while running.cancel():
            await asyncio.wait([running], timeout=2)
