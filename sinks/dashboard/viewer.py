"""One open page. It asks for each update after it has taken in the last, so a slow page holds up nothing."""

import asyncio
import contextlib
import time
from typing import Any, Literal

import msgspec
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from sinks.access import VIEW_ONLY
from sinks.dashboard.cursor import Cursor
from sinks.dashboard.pages import Guarded
from sinks.dashboard.station import build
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
    """The socket of a bed's page or, without a bed's name, of the ward's."""

    def initialize(self, viewers: set["Viewer"]) -> None:
        self.bed_name: str | None = None
        self._viewers = viewers
        self._asked = asyncio.Event()
        self._sender: asyncio.Task[None] | None = None

    def check_origin(self, origin: str) -> bool:
        return True  # `prepare` has done it, by the endpoint's rule

    def open(self, *names: str, **_: str) -> None:
        self.bed_name = names[0] if names else None
        if len(self._viewers) >= self.station.endpoint.max_viewers:
            self.close(TRY_LATER, self.station.endpoint.too_many_viewers())
        elif names and self.bed_name not in self.station.beds:
            self.close(UNKNOWN_BED, "The service has no such bed now.")
        else:
            self._viewers.add(self)
            self.set_nodelay(True)
            self._sender = asyncio.create_task(self._send_updates())
            # The loop logs what a callback raises, so a sender cannot fail unseen.
            self._sender.add_done_callback(lambda task: task.cancelled() or task.result())

    def on_close(self) -> None:
        self._viewers.discard(self)
        if self._sender:
            self._sender.cancel()

    async def on_message(self, message: str | bytes) -> None:
        if self._sender is None:
            return
        try:
            request = msgspec.json.decode(message, type=Request)
        except (ValueError, RecursionError):
            self.close(BAD_REQUEST, "This socket is the page's own. Programs use the WebSocket port.")
            return
        if request.ask == "next" or self.bed_name is None:
            self._asked.set()
        elif request.ask == "moment":
            window, waves = self.bed(self.bed_name).history.moment(request.t)
            await self._send({"moment": {"t": request.t, "window": window, "waves": waves}})
        elif refusal := self._command(self.bed_name, bytes(request.command)):
            await self._send({"refusal": refusal})

    def _command(self, bed: str, payload: bytes) -> str | None:
        """Passes the command on, or says why not."""
        if self.role != "command":
            return VIEW_ONLY
        try:
            command = decode_command(payload)
        except WireError as error:
            return str(error)
        self.station.on_command(bed, command)
        return None

    async def _send_updates(self) -> None:
        cursor = Cursor(self.bed(self.bed_name)) if self.bed_name else None
        greeting = {"build": build(), "role": self.role}
        while True:
            now = time.monotonic()
            update = cursor.advance(now) if cursor else {"beds": self._tiles(now)}
            await self._send(update | greeting | {"single": self.station.only_bed() is not None})
            await asyncio.sleep(FRAME_S)
            await self._asked.wait()
            self._asked.clear()
            while time.monotonic() - now < HEARTBEAT_S and not (cursor and cursor.behind):  # noqa: ASYNC110
                await asyncio.sleep(FRAME_S)

    def _tiles(self, now: float) -> list[dict[str, Any]]:
        return [bed.summary(now) for bed in self.station.beds.values()]

    async def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(WebSocketClosedError):
            await self.write_message(msgspec.json.encode(message))
