"""Fetches the events that a dashboard has missed, because it started late or lost the broker."""

import asyncio
import itertools
import time
import uuid
import zlib
from collections.abc import Callable, Collection
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Literal

from msgspec.structs import replace

from monitor.service import history
from sinks.events import Alarm, Episode, Event
from sinks.feed import Ecg, Status
from sinks.wire import WireError, decode_event, encode

_RETRY_S = 5.0
_MAX_BODY_BYTES = 1 << 28
_MAX_MEANWHILE = 20_000
_SLICE_S = 0.01


@dataclass
class _Fetch:
    request: history.HistoryRequest
    heard_at: float
    bodies: dict[int, bytes] = field(default_factory=dict)
    n_parts: int | None = None
    meanwhile: list[Event] = field(default_factory=list)  # live events since the request
    showing: asyncio.Task[None] | None = None
    replaying: bool = False  # the page has started afresh, so live events must wait


@dataclass
class _View:
    status: Status
    has: Literal["nothing", "standing", "recent", "whole"]
    shown_case: str
    fetch: _Fetch | None = None


class Catchup:
    """Fetches each bed's standing alarms, then its recent past, and its whole case when someone opens it.

    With `lossless`, the stream of events has no holes, so a case that is seen from its start is whole.
    """

    def __init__(
        self,
        show: Callable[[Event], None],
        ask: Callable[[str, history.HistoryRequest], None],
        *,
        lossless: bool,
    ) -> None:
        self.station = uuid.uuid4().hex
        self._show, self._ask, self._lossless = show, ask, lossless
        self._views: dict[str, _View] = {}
        self._numbers = itertools.count(1)
        self._one_at_a_time = asyncio.Lock()  # or every bed's live events would wait for all the replays

    def live(self, event: Event) -> None:
        view = self._views.get(event.bed)
        if isinstance(event, Status):
            return self._status(event, view)
        if view and view.fetch and not isinstance(event, Ecg):
            if len(view.fetch.meanwhile) < _MAX_MEANWHILE:
                view.fetch.meanwhile.append(event)
            if view.fetch.replaying:
                return
        if view:
            self._show(event)

    def doubt(self, bed: str) -> None:
        """Events of this bed may have been missed."""
        if view := self._views.get(bed):
            self._forget(view)

    def tick(self, wanted: Collection[str]) -> None:
        """Ask for what is lacking, and again if no answer came."""
        now = time.monotonic()
        for bed, view in self._views.items():
            whole = bed in wanted
            busy = view.fetch and (view.fetch.showing or now - view.fetch.heard_at < _RETRY_S)
            lacking = view.has not in (("whole",) if whole else ("whole", "recent"))
            if lacking and not busy and view.status.state != "unmonitored" and view.status.case:
                request = history.HistoryRequest(
                    self.station, next(self._numbers), whole, recent=view.has == "standing"
                )
                view.fetch = _Fetch(request, now)
                self._ask(bed, view.fetch.request)

    def reply(self, bed: str, payload: bytes) -> None:
        """Take a part of a history. Raises ValueError if it is none."""
        part, body = history.decode_part(payload)
        view = self._views.get(bed)
        if not view or not (fetch := view.fetch) or fetch.showing:
            return
        if part.id != fetch.request.id or part.case != view.status.case:
            return
        if sum(map(len, fetch.bodies.values())) > _MAX_BODY_BYTES:
            raise ValueError("the history is too long")
        fetch.bodies[part.index], fetch.heard_at = body, time.monotonic()
        fetch.n_parts = part.index + 1 if part.last else fetch.n_parts
        if fetch.n_parts == len(fetch.bodies):
            fetch.showing = asyncio.create_task(self._show_past(view, fetch))

    def _status(self, status: Status, view: _View | None) -> None:
        if view and not status.case:  # the bed doesn't know its case yet; the page keeps what it has
            status = replace(status, case=view.status.case)
        if not view or status.case != view.status.case:
            if view:
                self._forget(view)
            whole = self._lossless and status.t == 0
            view = self._views[status.bed] = _View(status, "whole" if whole else "nothing", status.case)
        view.status = status
        self._show(replace(status, case=view.shown_case))

    def _forget(self, view: _View) -> None:
        if view.fetch and view.fetch.showing:
            view.fetch.showing.cancel()
        view.has, view.fetch = "nothing", None

    async def _show_past(self, view: _View, fetch: _Fetch) -> None:
        async with self._one_at_a_time if fetch.request.recent and not fetch.request.whole else nullcontext():
            fetch.replaying = True
            await self._replay(view, fetch)
        request = fetch.request
        view.has, view.fetch = "whole" if request.whole else "recent" if request.recent else "standing", None

    async def _replay(self, view: _View, fetch: _Fetch) -> None:
        view.shown_case = f"{view.status.case}.{fetch.request.id}"  # so the page starts afresh
        self._show(replace(view.status, case=view.shown_case))
        both, repeated = {encode(event) for event in fetch.meanwhile}, set()
        yielded_at = time.monotonic()
        for _, body in sorted(fetch.bodies.items()):
            with suppress(zlib.error):
                for line in history.lines_in(body):
                    self._show_line(view.status.bed, line)
                    if line in both:
                        repeated.add(line)
                    if time.monotonic() - yielded_at > _SLICE_S:
                        await asyncio.sleep(0)
                        yielded_at = time.monotonic()
        for event in fetch.meanwhile:
            # Alarms and episodes are all played again, in order, so each ends in its newest state.
            if isinstance(event, Alarm | Episode) or encode(event) not in repeated:
                self._show(event)

    def _show_line(self, bed: str, line: bytes) -> None:
        with suppress(WireError):  # such as an event of a later release
            event = decode_event(line)
            if event.bed == bed and not isinstance(event, Status | Ecg):
                self._show(event)
