"""A central station's connection: every bed's events and status in, commands out."""

import asyncio
import contextlib
import uuid
from collections import deque
from dataclasses import dataclass
from typing import Self

import aiomqtt

from monitor.settings.mqtt import MqttSettings
from monitor.transports import broker
from monitor.transports.items import TransportError, Trouble, check_bed
from sinks import wire
from sinks.events import Command, Event

MAX_NEWS = 100_000
MAX_MESSAGE_BYTES = 4 << 20


@dataclass(frozen=True)
class Presence:
    """A bed's retained status. A broker that was restarted may still hold a dead monitor's."""

    bed: str
    online: bool


@dataclass(frozen=True)
class Reply:
    """A bed's answer to this station's request."""

    bed: str
    topic: str
    payload: bytes


News = Event | Presence | Reply | Trouble


class Station:
    """Iterate it for the news. `dropped` counts messages that were unreadable, or not taken in time."""

    def __init__(self, settings: MqttSettings) -> None:
        self.id = uuid.uuid4().hex[:12]
        self.dropped = 0
        self._settings = settings
        self._client: aiomqtt.Client | None = None
        self._news: deque[News] = deque()
        self._filled, self._ready = asyncio.Event(), asyncio.Event()
        self._stack = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        # QoS 0: a broker drops the QoS 1 messages of a whole hospital long before the socket is full.
        topics = [
            (f"tpewatch/+/{name}", 0) for name in ("events/+", "feed/+", "status", f"history/{self.id}")
        ]
        job = broker.stay_connected(self._settings.url, self._settings, topics, self._receive, self._changed)
        await self._stack.enter_async_context(broker.running(job, self._ready))
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> News:
        while not self._news:
            self._filled.clear()
            await self._filled.wait()
        return self._news.popleft()

    async def send(self, bed: str, command: Command) -> None:
        """Raises `TransportError` if the broker didn't take the command. It is not sent later."""
        await self.request(bed, "command", wire.encode(command))

    async def request(self, bed: str, subtopic: str, message: bytes) -> None:
        if not await broker.publish(self._client, broker.topic(bed, subtopic), message):
            raise TransportError(
                f"The broker is away, so nothing was sent to {bed}. Try again when it is back."
            )

    def _changed(self, client: aiomqtt.Client | None) -> None:
        self._client = client
        if self._ready.is_set():
            lost = f"Lost the broker at {broker.address(self._settings.url)}. Trying again."
            self._put(Trouble("broker", None if client else lost))
        self._ready.set()

    def _receive(self, message: aiomqtt.Message) -> None:
        try:
            news = _read(message)
        except (TransportError, wire.WireError):
            news = None
        if news:
            self._put(news)
        else:
            self.dropped += 1

    def _put(self, news: News) -> None:
        if len(self._news) >= MAX_NEWS:
            self._news.popleft()
            self.dropped += 1
        self._news.append(news)
        self._filled.set()


def _read(message: aiomqtt.Message) -> News | None:
    _, bed, name = message.topic.value.split("/", 2)
    check_bed(bed)
    if len(message.payload) > MAX_MESSAGE_BYTES:
        return None
    if name == "status":
        return Presence(bed, broker.is_online(message.payload))
    if message.retain:
        return None
    if name.startswith("history/"):
        return Reply(bed, name, message.payload)
    event = wire.decode_event(message.payload)
    # Access lists go by topic, so one bed must not speak for another.
    return event if event.bed == bed else None
