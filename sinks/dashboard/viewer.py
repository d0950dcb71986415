"""One open page. It asks for each update after it has taken in the last, so a slow page holds up nothing."""

import asyncio
import contextlib
import time
from collections.abc import Coroutine
from typing import Any, Literal

import msgspec
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from sinks.access import VIEW_ONLY
from sinks.dashboard import readings
from sinks.dashboard.bed import BedState
from sinks.dashboard.cursor import Cursor
from sinks.dashboard.pages import Guarded
from sinks.dashboard.sources import NotAvailable
from sinks.dashboard.station import build
from sinks.dashboard.tiles import Tiles
from sinks.feed import Ecg
from sinks.wire import WireError, decode_command

FRAME_S = 0.03
HEARTBEAT_S = 0.5
TRY_LATER, UNKNOWN_BED, BAD_REQUEST = 1013, 4404, 1008


class Request(msgspec.Struct):
    """What a page sends."""

    ask: Literal["next", "moment", "command"]
    t: float = 0.0
    command: msgspec.Raw = msgspec.Raw(b"null")


class Viewer(Guarded, WebSocketHandler):
    """The socket of a bed's page, of a stored case's page, or of the ward's page."""

    def initialize(self, viewers: set["Viewer"]) -> None:
        self.bed_name: str | None = None  # of a live bed
        self._bed: BedState | None = None
        self._case: str | None = None
        self._wanted_t: float | None = None  # the end of the next strip
        self._fetcher: asyncio.Task[None] | None = None
        self._viewers = viewers
        self._asked = asyncio.Event()
        self._sender: asyncio.Task[None] | None = None

    def check_origin(self, origin: str) -> bool:
        return True  # `prepare` has done it, by the endpoint's rule

    def open(self, *names: str, **_: str) -> None:
        self.bed_name = names[0] if len(names) == 1 else None
        if len(self._viewers) >= self.station.endpoint.max_viewers:
            self.close(TRY_LATER, self.station.endpoint.too_many_viewers())
        elif self.bed_name and self.bed_name not in self.station.beds:
            self.close(UNKNOWN_BED, "The service has no such bed now.")
        else:
            self._viewers.add(self)
            self.set_nodelay(True)
            self._sender = _task(self._send_updates(*names))

    def on_close(self) -> None:
        self._viewers.discard(self)
        for task in (self._sender, self._fetcher):
            if task:
                task.cancel()

    async def on_message(self, message: str | bytes) -> None:
        if self._sender is None:
            return
        try:
            request = msgspec.json.decode(message, type=Request)
        except (ValueError, RecursionError):
            self.close(BAD_REQUEST, "This socket is the page's own. Programs use the WebSocket port.")
            return
        if request.ask == "next" or self._bed is None:
            self._asked.set()
        elif request.ask == "moment":
            await self._send({"moment": readings.moment(self._bed.history, request.t)})
            self._wanted_t = request.t
            if not self._fetcher or self._fetcher.done():
                self._fetcher = _task(self._send_strips(self._bed.name))
        elif refusal := self._command(self._bed.name, bytes(request.command)):
            await self._send({"refusal": refusal})

    def _command(self, bed: str, payload: bytes) -> str | None:
        """Passes the command on, or says why not."""
        if self._case:
            return "A past case can't be changed."
        if self.role != "command":
            return VIEW_ONLY
        try:
            command = decode_command(payload)
        except WireError as error:
            return str(error)
        self.station.on_command(bed, command)
        return None

    async def _send_strips(self, bed: str) -> None:
        """Fetch one strip at a time, and only the newest that was asked for."""
        while (t := self._wanted_t) is not None:
            self._wanted_t, ecg = None, None
            try:
                start_t = max(t - readings.STRIP_S, 0.0)
                ecg = await self._strip(bed, start_t, start_t + readings.STRIP_S)
                why = "No ECG was recorded at this time."
            except NotAvailable as error:
                why = str(error)
            await self._send({"strip": {"t": t, "ecg": ecg, "why": None if ecg else why}})

    async def _strip(self, bed: str, start_t: float, end_t: float) -> Ecg | None:
        if self._case:
            return await asyncio.to_thread(self.station.stored_cases().strip, bed, self._case, start_t, end_t)
        return await self.station.ecg.strip(bed, start_t, end_t) if self.station.ecg else None

    async def _send_updates(self, name: str | None = None, case: str | None = None) -> None:
        station, self._case = self.station, case
        try:
            if name:
                self._bed = await station.review(name, case) if case else station.beds[name]
        except NotAvailable:
            return self.close(UNKNOWN_BED, "This case can't be read now.")
        cursor, tiles = Cursor(self._bed) if self._bed else None, Tiles()
        greeting = {"build": build(), "role": self.role}
        while True:
            now = time.monotonic()
            if cursor:
                others = [each for each in station.alarming(now) if each["bed"] != self.bed_name]
                update = cursor.advance(now) | {"others": others}
            else:
                station.refresh_glances(now)
                update = {"beds": tiles.advance(station.beds.values(), now)}
            update |= {"single": station.only_bed() is not None, "problems": station.problems()}
            await self._send(update | greeting)
            await asyncio.sleep(FRAME_S)
            await self._asked.wait()
            self._asked.clear()
            while time.monotonic() - now < HEARTBEAT_S and not (cursor and cursor.behind):  # noqa: ASYNC110
                await asyncio.sleep(FRAME_S)

    async def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(WebSocketClosedError):
            await self.write_message(msgspec.json.encode(message))


def _task(job: Coroutine[None, None, None]) -> asyncio.Task[None]:
    task = asyncio.create_task(job)
    # The loop logs what a callback raises, so a job cannot fail unseen.
    task.add_done_callback(lambda done: done.cancelled() or done.result())
    return task
