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
from monitor.transports import broker, payload
from monitor.transports.items import Signal, What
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
        self._online = False
        self._unheard: list[bytes] = []  # marks that no monitor is known to have got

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
        if not (await self._publish("command", message) and online):
            self._unheard.append(message)

    async def run(self) -> None:
        topics = [(self._prefix + "status", 1)]
        connection = broker.stay_connected(self._url, self._settings, topics, self._on_status, self._changed)
        await broker.together(connection, self._knock())

    async def _knock(self) -> None:
        """Let a monitor with a wildcard find the bed before its first sample."""
        await self.connected.wait()
        while True:
            if not self._online:
                await self._publish("hello", b"{}")
            await asyncio.sleep(HELLO_PERIOD_S)

    async def _publish(self, subtopic: str, message: bytes) -> bool:
        return await broker.publish(self._client, self._prefix + subtopic, message)

    def _stream(self, piece: Piece) -> str:
        return f"{self._id}.{piece.run}"

    def _changed(self, client: aiomqtt.Client | None) -> None:
        self._client = client
        if client:
            self.connected.set()
        else:
            self._online = False
            log.warning("Lost the broker at %s. Trying again.", broker.address(self._url))

    def _on_status(self, message: aiomqtt.Message) -> None:
        self._online = broker.is_online(message.payload)


@contextlib.asynccontextmanager
async def open_publisher(
    url: str, bed: str, signal: Signal, settings: MqttSettings
) -> AsyncIterator[MqttPublisher]:
    publisher = MqttPublisher(url, bed, signal, settings)
    async with broker.running(publisher.run(), publisher.connected):
        yield publisher
