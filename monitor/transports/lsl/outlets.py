"""The sending end of LSL."""

import asyncio
import contextlib
import time
import uuid
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.settings.lsl import LslSettings
from monitor.transports.items import Signal, What
from monitor.transports.lsl import liblsl
from simulators.faults import SECOND_SENDER, Piece

LINGER_S = 2.0  # a listener loses whatever it hasn't pulled when the outlet closes
MARKERS_WAIT_S = 2.0
MARK_LEAD_S = 0.25  # marks travel on a connection of their own
SECOND_SENDER_IDLE_S = 0.5


class LslOutlets:
    """The ECG stream and its markers. Stamps follow signal time, whatever the speed."""

    def __init__(self, name: str, signal: Signal, settings: LslSettings) -> None:
        liblsl.check_name(name)
        self._lsl = lsl = liblsl.load(settings)
        self._name, self._signal = name, signal
        self._outlets = {0: self._outlet(signal)}
        self._markers = lsl.StreamOutlet(
            lsl.StreamInfo(f"{name}-markers", "Markers", 1, lsl.IRREGULAR_RATE, "string", uuid.uuid4().hex)
        )
        self._epoch: float | None = None
        self._listener_at: float | None = None
        self._second_sent_at = 0.0
        self._unheard: list[tuple[What, float]] = []  # marks made while the listener was away
        self._was_heard = False

    def listened_to(self) -> bool:
        """Whether the ECG has a listener, and it has had time to find the markers too."""
        if not self._has_consumers():
            return False
        self._listener_at = self._listener_at or time.monotonic()
        return self._markers.have_consumers() or time.monotonic() - self._listener_at > MARKERS_WAIT_S

    async def send(self, piece: Piece) -> None:
        self._was_heard = self._was_heard or self._has_consumers()
        self._push_marks()
        if piece.run == SECOND_SENDER:
            self._second_sent_at = time.monotonic()
        elif time.monotonic() - self._second_sent_at > SECOND_SENDER_IDLE_S:
            self._outlets.pop(SECOND_SENDER, None)
        if piece.run not in self._outlets:
            if piece.run != SECOND_SENDER:
                self._outlets.clear()
            self._outlets[piece.run] = self._outlet(replace(self._signal, fs=piece.fs, leads=piece.leads))
        rows = np.arange(piece.first, piece.first + len(piece.samples_uv))
        stamps = self._stamp(piece.origin_s) + rows / piece.fs
        self._outlets[piece.run].push_chunk(piece.samples_uv, stamps.tolist())

    async def mark(self, what: What, t_s: float, before: Piece) -> None:
        if not (self._was_heard or self._has_consumers() or self._markers.have_consumers()):
            return  # it would fall before the first sample of whoever comes
        self._unheard.append((what, t_s))
        self._push_marks()
        if self._signal.speed > 2:
            await asyncio.sleep(MARK_LEAD_S)

    async def close(self) -> None:
        try:
            if self._epoch is not None and self._has_consumers():
                await asyncio.sleep(LINGER_S)
        finally:
            self._outlets.clear()
            del self._markers

    def _has_consumers(self) -> bool:
        return any(outlet.have_consumers() for outlet in self._outlets.values())

    def _push_marks(self) -> None:
        while self._unheard and self._markers.have_consumers():
            what, t_s = self._unheard.pop(0)
            self._markers.push_sample([what], self._stamp(t_s))

    def _stamp(self, t_s: float) -> float:
        if self._epoch is None:
            self._epoch = self._lsl.local_clock()
        return self._epoch + t_s

    def _outlet(self, signal: Signal) -> Any:
        info = self._lsl.StreamInfo(
            self._name, "ECG", len(signal.leads), signal.fs, "float32", uuid.uuid4().hex
        )
        channels = info.desc().append_child("channels")
        for lead in signal.leads:
            channel = channels.append_child("channel")
            for key, value in {"label": lead, "unit": "microvolts", "type": "ECG"}.items():
                channel.append_child_value(key, value)
        replay = info.desc().append_child("tpewatch_replay")
        replay.append_child_value("speed", repr(float(signal.speed)))
        replay.append_child_value("simulated", str(signal.simulated).lower())
        return self._lsl.StreamOutlet(info)


@contextlib.asynccontextmanager
async def open_outlets(name: str, signal: Signal, settings: LslSettings) -> AsyncIterator[LslOutlets]:
    outlets = LslOutlets(name, signal, settings)
    try:
        yield outlets
    finally:
        await outlets.close()
