"""The beds of one process on one broker: those that are named, and those that a wildcard finds."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import aiomqtt

from monitor.settings.mqtt import MqttSettings
from monitor.transports import broker
from monitor.transports.inbox import Inbox
from monitor.transports.items import Hints, Request, TransportError, check_bed
from monitor.transports.mqtt_link import MqttLink
from sinks.events import Event

REQUESTS = ("watch", "history")
MAX_REQUEST_BYTES = 4096
MAX_LOGGED_BEDS = 100

log = logging.getLogger(__name__)


class MqttSource(Inbox):
    """One bed's items."""

    def __init__(self, bed: str, description: str) -> None:
        super().__init__(description)
        self.bed = bed


class Ward:
    """Iterate it for a source for each bed. With `ecg=False` the sources bring commands alone.

    The samples of found beds stay on the connection that found them, so that the first are not lost.
    """

    def __init__(
        self,
        settings: MqttSettings,
        beds: Sequence[str] = (),
        accept: Callable[[str], bool] | None = None,
        hints: Hints | None = None,
        *,
        ecg: bool = True,
    ) -> None:
        for bed in beds:
            check_bed(bed)
        self._settings, self._named, self._accept = settings, dict.fromkeys(beds), accept
        self._hints, self._ecg = hints, ecg
        self._links: dict[str, MqttLink] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._sources: asyncio.Queue[MqttSource] = asyncio.Queue()
        self._refused: set[str] = set()
        self._stack = contextlib.AsyncExitStack()

    @property
    def dropped(self) -> int:
        """Events that the broker never got."""
        return sum(link.dropped for link in self._links.values())

    async def __aenter__(self) -> Self:
        url, settings, ready = self._settings.url, self._settings, asyncio.Event()
        if self._accept:
            topics = [("tpewatch/+/ecg", 0), ("tpewatch/+/hello", 0), ("tpewatch/+/command", 1)]
            search = broker.stay_connected(url, settings, topics, self._receive, lambda _: ready.set())
            await self._stack.enter_async_context(broker.running(search, ready))
        else:
            await broker.check(url, settings)
        for bed in self._named:
            self._add(bed, ecg=self._ecg)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()
        await asyncio.sleep(0)  # a link that has not begun to run would not sign off
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> MqttSource:
        return await self._sources.get()

    def publish(self, event: Event) -> None:
        """Queue an event of one of these beds. It never blocks."""
        self._links[event.bed].publish(event)

    async def send(self, bed: str, subtopic: str, message: bytes) -> bool:
        """Publish under the bed now; False if the broker didn't take it."""
        return await self._links[bed].send(subtopic, message)

    def _add(self, bed: str, *, ecg: bool) -> None:
        def request(name: str, message: bytes) -> None:
            if len(message) <= MAX_REQUEST_BYTES:
                source.put(Request(name, message))

        extra = {name: partial(request, name) for name in REQUESTS}
        link = MqttLink(self._settings.url, bed, self._settings, self._hints, ecg=ecg, extra=extra)
        source = MqttSource(bed, link.description)
        self._links[bed] = link
        self._tasks.append(asyncio.create_task(link.run(source.put)))
        self._tasks[-1].add_done_callback(source.fail_with)
        self._sources.put_nowait(source)

    def _receive(self, message: aiomqtt.Message) -> None:
        _, bed, name = message.topic.value.split("/")
        if bed in self._named:
            return
        if bed not in self._links:
            if name == "command" or message.retain or not self._admits(bed):
                return
            self._add(bed, ecg=False)
        link = self._links[bed]
        if name == "ecg" or not link.connected:
            asyncio.get_running_loop().call_soon(link.receive, message)  # after a new link has begun to run

    def _admits(self, bed: str) -> bool:
        if bed in self._refused or not (self._accept and self._accept(bed)):
            return False
        try:
            check_bed(bed)
            if len(self._links) >= self._settings.max_beds:
                raise TransportError(
                    f"There are {len(self._links)} beds already. Raise max_beds under [mqtt]."
                )
        except TransportError as error:
            if len(self._refused) < MAX_LOGGED_BEDS:
                self._refused.add(bed)
                log.warning("The bed %r is not monitored. %s", bed[:80], error)
            return False
        return True
