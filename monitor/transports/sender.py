"""Sends a recording as a live stream, over LSL or MQTT."""

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from typing import Protocol

from dsp.arrays import Samples
from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Signal, TransportError, What
from monitor.transports.lsl.outlets import open_outlets
from monitor.transports.mqtt.publisher import open_publisher
from simulators.faults import MESSAGE_KINDS, SECOND_SENDER, Fault, Injector, Piece
from simulators.recordings.recording import Annotation, Mark, Recording

MAX_ROWS = 2000  # in one message
MAX_ROWS_PER_S = 100_000  # neither transport lets a listener slow the sender down


class SendingEnd(Protocol):
    """The sending end of one transport."""

    def listened_to(self) -> bool: ...

    async def send(self, piece: Piece) -> None: ...

    async def mark(self, what: What, t_s: float, before: Piece) -> None:
        """Send the mark at `t_s` of the recording, ahead of the piece that is sent next."""


class Sender:
    """Takes a recording's blocks in order, and sends each mark just ahead of its sample."""

    def __init__(self, channel: SendingEnd, injector: Injector, marks: Sequence[Annotation]) -> None:
        self._channel, self._injector = channel, injector
        self._marks = deque(sorted(marks, key=lambda mark: mark[0]))
        self._free_at = -math.inf

    def listened_to(self) -> bool:
        return self._channel.listened_to()

    async def wait_for_listener(self, timeout_s: float) -> bool:
        """Whether a listener came in time."""
        deadline = time.monotonic() + timeout_s
        while not self.listened_to():
            if time.monotonic() >= deadline:
                return False
            await asyncio.sleep(0.05)
        return True

    async def send(self, samples_uv: Samples) -> None:
        for start in range(0, len(samples_uv), MAX_ROWS):
            block = samples_uv[start : start + MAX_ROWS]
            await asyncio.sleep(self._free_at - time.monotonic())
            self._free_at = time.monotonic() + len(block) / MAX_ROWS_PER_S
            await self._send(self._injector.pieces(block))

    async def finish(self) -> None:
        await self._send(self._injector.flush())

    async def _send(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            end_s = piece.origin_s + (piece.first + len(piece.samples_uv) + 0.5) / piece.fs
            while self._marks and self._marks[0][0] <= end_s and piece.run != SECOND_SENDER:
                t_s, what = self._marks.popleft()
                await self._channel.mark(what, t_s, piece)
            await self._channel.send(piece)


@contextlib.asynccontextmanager
async def open_sender(
    to: str,
    name: str,
    recording: Recording,
    lsl: LslSettings,
    mqtt: MqttSettings,
    *,
    speed: float = 1.0,
    marks: Sequence[Mark] = (),
    faults: Sequence[Fault] = (),
) -> AsyncIterator[Sender]:
    """A sender to `lsl`, under the stream's name, or to a broker's URL, under the bed's."""
    signal = Signal(recording.fs, recording.leads, recording.simulated, True, min(speed, 1e6))
    if to == "lsl" and (kinds := [fault.kind for fault in faults if fault.kind in MESSAGE_KINDS]):
        raise TransportError(f"The fault `{kinds[0]}` can't happen on LSL. Send to an MQTT broker to try it.")
    try:
        injector = Injector(recording.fs, recording.leads, faults)
    except ValueError as error:
        raise TransportError(str(error)) from None
    opening: contextlib.AbstractAsyncContextManager[SendingEnd] = (
        open_outlets(name, signal, lsl) if to == "lsl" else open_publisher(to, name, signal, mqtt)
    )
    async with opening as channel:
        injections: list[Annotation] = [(t_s, "contrast") for t_s in recording.contrast_s]
        sender = Sender(channel, injector, [*marks, *injections])
        yield sender
        await sender.finish()
