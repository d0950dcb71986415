"""aiomqtt's client, fitted for many beds on one loop. Only this file touches its private parts."""

import asyncio
import io
import time
from collections.abc import Callable
from typing import Any

import aiomqtt

_READ_BYTES, _READ_TURN_S = 1 << 16, 0.01


class Client(aiomqtt.Client):
    """With `receive`, each message goes there at once, and `messages` only reports the loss of the broker."""

    def __init__(self, *args: Any, receive: Callable[[aiomqtt.Message], None] | None, **options: Any) -> None:
        super().__init__(*args, **options)
        self._receive = receive
        self._verdicts: dict[int, asyncio.Future[bool]] = {}
        self._read_packet, self._read_socket = self._client.loop_read, self._client._sock_recv
        self._unread, self._n_unread, self._turn_ends = io.BytesIO(), 0, 0.0
        self._client._sock_recv = self._read_buffered  # type: ignore[method-assign]
        self._client.loop_read = self._read_waiting  # type: ignore[method-assign, assignment]

    def abandon(self) -> None:
        """Close the socket without a goodbye, so that the broker sends the last will."""
        # aiomqtt has no call for this, and leaves the socket of a failed attempt open and watched.
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    async def offer(self, topic: str, payload: bytes, timeout_s: float) -> bool:
        """Publish in MQTT 5, and say whether the broker accepted it. aiomqtt drops that verdict."""
        number = self._client.publish(topic, payload, 1).mid
        verdict = self._verdicts[number] = self._loop.create_future()
        try:
            await asyncio.wait(
                [verdict, self._disconnected], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            del self._verdicts[number]
        if not verdict.done():
            raise aiomqtt.MqttError("no acknowledgement")
        return verdict.result()

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if (verdict := self._verdicts.get(mid)) and not verdict.done():
            verdict.set_result(not reason_code.is_failure)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _read_waiting(self) -> None:
        # At one message for each turn of the loop, another bed's large messages would starve this one.
        self._turn_ends = time.monotonic() + _READ_TURN_S
        self._read_packet()
        while self._n_unread and self._client.socket():
            self._read_packet()

    def _read_buffered(self, bufsize: int) -> bytes:
        # paho makes four system calls for a message, and reads one a round. Without this, 64 beds overload.
        if not self._n_unread:
            if time.monotonic() > self._turn_ends:
                raise BlockingIOError
            data = self._read_socket(_READ_BYTES)
            self._unread, self._n_unread = io.BytesIO(data), len(data)
        part = self._unread.read(bufsize)
        self._n_unread -= len(part)
        return part

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if self._receive:  # the queue costs a task for each message, and could overflow
            self._receive(aiomqtt.Message._from_paho_message(message))
        else:
            super()._on_message(client, userdata, message)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except OSError as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch(loop: asyncio.AbstractEventLoop) -> None:
            if sock.fileno() >= 0:  # the broker may have gone since; aiomqtt would log a traceback
                write()
            if sock.fileno() >= 0 and client.want_write():
                loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch, self._loop)
