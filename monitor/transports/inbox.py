"""What a source has delivered and its bed has not yet taken."""

import asyncio
from collections import deque
from typing import Self

from monitor.transports.items import Block, Gap, Item, Note, Refusal, Request, Trouble
from sinks.events import Command

MAX_BYTES = 64 << 20  # 23 minutes of 12 leads at 1 kHz
MAX_ITEMS = 100_000
MAX_ORDERS = 256
BATCH_BYTES = 1 << 19


class Inbox:
    """A bounded queue. When it is full, new samples become a gap, so signal time stays true."""

    def __init__(self, description: str) -> None:
        self.description = description
        self._items: deque[Item] = deque()
        self._bytes = self._orders = 0
        self._dropped = 0  # messages, since the queue was last empty
        self._filled = asyncio.Event()
        self._error: BaseException | None = None

    def put(self, item: Item) -> None:
        full = self._bytes >= MAX_BYTES or len(self._items) >= MAX_ITEMS
        if isinstance(item, Block) and full:
            self._drop()
            item = Gap(len(item.samples_uv))
        elif isinstance(item, Command | Request) and self._orders >= MAX_ORDERS:
            self._drop()
            return
        elif isinstance(item, Note | Request) and full:
            return
        if isinstance(item, Gap) and self._items and isinstance(last := self._items[-1], Gap):
            self._items[-1] = Gap(last.n_samples + item.n_samples)
            return
        self._count(item, 1)
        self._items.append(item)
        self._filled.set()

    def fail_with(self, task: "asyncio.Task[None]") -> None:
        """Pass on the error of the task that fills the queue, so that no bed waits on a dead source."""
        if not task.cancelled():
            self._error = task.exception()
            self._filled.set()

    async def get(self) -> list[Item]:
        """The next items, in order. Nothing is lost if the wait is cancelled."""
        while not self._items:
            if self._error:
                raise self._error
            self._filled.clear()
            await self._filled.wait()
        items, until = [], self._bytes - BATCH_BYTES
        while self._items and self._bytes > until:
            items.append(self._items.popleft())
            self._count(items[-1], -1)
        if self._dropped and not self._items:
            message = "Messages came faster than they could be analysed; dropped samples count as a gap."
            items += [Refusal("overload", self._dropped, message), Trouble("overload_in", None)]
            self._dropped = 0
        return items

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> list[Item]:
        return await self.get()

    def _count(self, item: Item, sign: int) -> None:
        if isinstance(item, Block):
            self._bytes += sign * item.samples_uv.nbytes
        elif isinstance(item, Command | Request):
            self._orders += sign

    def _drop(self) -> None:
        if not self._dropped:  # ahead of the backlog, or it would be told minutes late
            message = "Messages come faster than they can be analysed, and some are dropped. Slow the sender."
            self._items.appendleft(Trouble("overload_in", message))
        self._dropped += 1
