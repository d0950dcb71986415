"""A bed's events on their way to the broker."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from itertools import islice
from typing import NamedTuple

import aiomqtt

from monitor.transports.mqtt.broker import ACK_TIMEOUT_S, topic
from sinks import wire
from sinks.events import Beat, Event, Waves
from sinks.feed import Feed

MAX_EVENTS = 20_000
IN_FLIGHT = 20  # brokers commonly take no more unacknowledged messages

Publish = Callable[[Event], Awaitable[None]]


class _Queued(NamedTuple):
    event: Event
    at: float


class Outbox:
    """Keeps events through an outage, in order. When full it drops the oldest, beats and waves first."""

    def __init__(self, bed: str) -> None:
        self.dropped = 0
        self._prefix = topic(bed, "")
        self._events: deque[_Queued] = deque()
        self._sending: list[_Queued] = []  # until the broker has acknowledged them all
        self._connected_at: float | None = None
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._events) + len(self._sending)

    @property
    def lag_s(self) -> float:
        """How long the oldest event has waited. An outage doesn't count: it has its own alarm."""
        waiting = self._sending or self._events
        if self._connected_at is None or not waiting:
            return 0.0
        return time.monotonic() - max(waiting[0].at, self._connected_at)

    def put(self, event: Event) -> None:
        if isinstance(event, Feed) and self._connected_at is None:
            return  # later it would pass for live
        if len(self._events) >= MAX_EVENTS:
            self._make_room()
        self._events.append(_Queued(event, time.monotonic()))
        self._filled.set()

    async def pump(self, client: aiomqtt.Client, publish: Publish) -> None:
        """Publish until cancelled, or until the connection fails. The feed goes straight to `client`."""
        self._connected_at = time.monotonic()
        try:
            while True:
                await self._drain(client, publish)
                self._filled.clear()
                await self._filled.wait()
        finally:
            self._connected_at = None
            self._events = deque(each for each in self._events if not isinstance(each.event, Feed))
            self._sending = [each for each in self._sending if not isinstance(each.event, Feed)]

    async def _drain(self, client: aiomqtt.Client, publish: Publish) -> None:
        while self._sending or self._events:
            if not self._sending:
                self._sending = [self._events.popleft() for _ in range(min(len(self._events), IN_FLIGHT))]
            results = await asyncio.gather(
                *(self._publish(client, publish, each.event) for each in self._sending),
                return_exceptions=True,
            )
            self._sending = [each for each, error in zip(self._sending, results, strict=True) if error]
            for error in filter(None, results):
                raise error

    async def _publish(self, client: aiomqtt.Client, publish: Publish, event: Event) -> None:
        if isinstance(event, Feed):
            await client.publish(
                f"{self._prefix}feed/{event.type}", wire.encode(event), timeout=ACK_TIMEOUT_S
            )
        else:
            await publish(event)

    def _make_room(self) -> None:
        older = list(islice(self._events, MAX_EVENTS // 2))
        kept = [each for each in older if not isinstance(each.event, Beat | Waves | Feed)]
        kept = kept[-(MAX_EVENTS * 2 // 5) :]
        self._events = deque([*kept, *islice(self._events, len(older), None)])
        self.dropped += len(older) - len(kept)
