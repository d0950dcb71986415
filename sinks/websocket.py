"""`ws://HOST:PORT/BED`: a bed's events out, one a message, and commands in."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import parse_qs, unquote

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from sinks.access import VIEW_ONLY, Endpoint, NotAdmitted, Role, bearer
from sinks.events import Command, Event, Notice
from sinks.feed import Feed
from sinks.wire import MAX_COMMAND_BYTES, WireError, decode_command, encode

MAX_BACKLOG_EVENTS = 10_000  # about two hours of one bed
CLOSE_TIMEOUT_S = 2.0

# The library logs a traceback for each port probe, and request lines, which may hold a token.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.setLevel(logging.CRITICAL)


@dataclass(eq=False)
class _Client:
    """`None` in the backlog ends the connection, after all that came before it."""

    backlog: asyncio.Queue[bytes | None] = field(default_factory=asyncio.Queue)
    too_slow: bool = False

    def offer(self, message: bytes) -> None:
        if self.too_slow:
            return
        self.too_slow = self.backlog.qsize() >= MAX_BACKLOG_EVENTS
        self.backlog.put_nowait(None if self.too_slow else message)


class EventSocket:
    """The WebSocket server. A client gets every event from the moment it connects, or else a reason."""

    def __init__(self, endpoint: Endpoint, on_command: Callable[[str, Command], None]) -> None:
        self.url = ""
        self._endpoint = endpoint
        self._on_command = on_command
        self._times: dict[str, float] = {}
        self._clients: dict[str, set[_Client]] = {}
        self._server: Server | None = None

    async def start(self) -> None:
        """Listens, or raises ServeError."""
        listener = self._endpoint.listen(self._endpoint.ws_port, "the WebSocket", "--ws-port")
        self.url = self._endpoint.url("ws", listener)
        self._server = await serve(
            self._serve,
            sock=listener,
            ssl=self._endpoint.tls,
            process_request=self._screen,
            max_size=MAX_COMMAND_BYTES,
            compression=None,
            close_timeout=CLOSE_TIMEOUT_S,
            server_header=None,
            logger=_library_log,
        )

    def publish(self, event: Event) -> None:
        """Queues the event for the bed's clients. Never blocks."""
        self._times[event.bed] = event.t
        if event.bed in self._clients and not isinstance(event, Feed):
            message = encode(event)
            for client in self._clients[event.bed]:
                client.offer(message)

    async def stop(self) -> None:
        """Gives clients a moment to take their last events, and closes."""
        if self._server is None:
            return
        server, self._server = self._server, None
        connections = list(server.connections)
        server.close(close_connections=False)
        for clients in self._clients.values():
            for client in clients:
                client.backlog.put_nowait(None)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), CLOSE_TIMEOUT_S)
        for connection in connections:
            connection.transport.abort()

    def _admit(self, request: Request) -> tuple[str, Role]:
        def header(name: str) -> str | None:
            return ", ".join(request.headers.get_all(name)) or None

        path, _, query = request.path.partition("?")
        token = bearer(header("Authorization")) or parse_qs(query).get("token", [None])[0]
        role = self._endpoint.admit(header("Host") or "", header("Origin"), token)
        if not path.strip("/"):
            raise NotAdmitted(HTTPStatus.NOT_FOUND, f"Name a bed: {self.url}BED. {self._beds()}")
        return unquote(path.strip("/")), role

    def _screen(self, connection: ServerConnection, request: Request) -> Response | None:
        try:
            self._admit(request)
            if sum(map(len, self._clients.values())) >= self._endpoint.max_viewers:
                raise NotAdmitted(HTTPStatus.SERVICE_UNAVAILABLE, self._endpoint.too_many_viewers())
        except NotAdmitted as refusal:
            return connection.respond(refusal.status, f"{refusal}\n")
        return None

    async def _serve(self, connection: ServerConnection) -> None:
        assert connection.request is not None
        bed, role = self._admit(connection.request)
        client = _Client()
        self._clients.setdefault(bed, set()).add(client)
        sender = asyncio.create_task(_send(connection, client))
        try:
            if bed not in self._times:
                self._tell(client, bed, self._unknown(bed))
            with contextlib.suppress(ConnectionClosed):
                async for message in connection:
                    if refusal := self._command(bed, role, message):
                        self._tell(client, bed, refusal)
        finally:
            sender.cancel()
            self._clients[bed].remove(client)
            if not self._clients[bed]:
                del self._clients[bed]

    def _command(self, bed: str, role: Role, message: str | bytes) -> str | None:
        """Passes the command on, or says why not."""
        if role != "command":
            return VIEW_ONLY
        if bed not in self._times:
            return self._unknown(bed)
        try:
            command = decode_command(message)
        except WireError as error:
            return str(error)
        self._on_command(bed, command)
        return None

    def _tell(self, client: _Client, bed: str, message: str) -> None:
        client.offer(encode(Notice(bed=bed, t=self._times.get(bed, 0.0), message=message)))

    def _unknown(self, bed: str) -> str:
        return f"There is no bed {bed!r} yet; its events follow if it appears. {self._beds()}"

    def _beds(self) -> str:
        return f"Beds now: {', '.join(sorted(self._times)) or 'none'}."


async def _send(connection: ServerConnection, client: _Client) -> None:
    with contextlib.suppress(ConnectionClosed):
        while (message := await client.backlog.get()) is not None:
            await connection.send(message, text=True)
        if client.too_slow:
            await connection.close(CloseCode.TRY_AGAIN_LATER, f"Fell {MAX_BACKLOG_EVENTS} events behind.")
        else:
            await connection.close(CloseCode.GOING_AWAY, "The service stopped.")
