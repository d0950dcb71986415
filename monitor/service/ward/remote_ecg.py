"""Asks a bed for a stretch of its ECG, through a worker's pipe or the broker alike."""

import asyncio
import itertools
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from monitor.service import history
from sinks.dashboard.sources import NotAvailable
from sinks.feed import Ecg
from sinks.wire import WireError, decode_event

STRIP_WAIT_S, GLANCE_WAIT_S = 15.0, 3.0


class RemoteEcg:
    """Its requests count down from −1, so they can share a station's name with those for events."""

    def __init__(self, station: str, ask: Callable[[str, history.HistoryRequest], None]) -> None:
        self._station, self._ask = station, ask
        self._numbers = itertools.count(-1, -1)
        self._waiting: dict[tuple[str, int], asyncio.Future[bytes]] = {}

    async def strip(self, bed: str, start_t: float, end_t: float) -> Ecg | None:
        return await self._fetch(bed, STRIP_WAIT_S, ecg=(start_t, end_t))

    async def glance(self, bed: str, lead: str | None) -> Ecg | None:
        return await self._fetch(bed, GLANCE_WAIT_S, glance=lead or "II")

    def reply(self, bed: str, payload: bytes) -> None:
        """Takes any part of an answer. Raises ValueError if it is none."""
        part, body = history.decode_part(payload)
        if part.index == 0 and (answer := self._waiting.get((bed, part.id))) and not answer.done():
            answer.set_result(body)

    async def _fetch(self, bed: str, wait_s: float, **wanted: Any) -> Ecg | None:
        request = history.HistoryRequest(self._station, next(self._numbers), **wanted)
        answer = self._waiting[bed, request.id] = asyncio.get_running_loop().create_future()
        try:
            self._ask(bed, request)
            body = await asyncio.wait_for(answer, wait_s)
        except TimeoutError:
            raise NotAvailable("The bed did not answer with its ECG. Try again when it is back.") from None
        finally:
            del self._waiting[bed, request.id]
        with suppress(zlib.error, WireError):
            for line in history.lines_in(body):
                if isinstance(event := decode_event(line), Ecg):
                    return event
        return None
