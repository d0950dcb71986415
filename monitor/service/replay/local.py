"""Replay on the event loop: into this process's own outputs, or out as a live stream."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

from monitor.case.report import TapeSpans
from monitor.case.store import CaseError
from monitor.compiling import compile_kernels
from monitor.offline import Tape
from monitor.service.outputs import STILL_STARTING, OutputPlan, Outputs, open_outputs, starting
from monitor.service.replay.player import Player
from monitor.service.strips import as_strip
from monitor.settings import Settings
from simulators.recordings import RecordingError
from sinks.dashboard.sources import NotAvailable
from sinks.events import Event
from sinks.feed import Ecg

_IN_FLIGHT = 8  # batches between the player and the loop
_TICK_S = 0.1
_log = logging.getLogger(__name__)


class TapeEcg:
    """Strips from the tape. It reads on from the last one, or else from the start, always on one thread."""

    def __init__(self, tape: Tape) -> None:
        self._tape, self._reader = tape, ThreadPoolExecutor(1)
        self._spans: TapeSpans | None = None
        self._start_t = 0.0

    async def strip(self, bed: str, start_t: float, end_t: float) -> Ecg | None:
        return await asyncio.wrap_future(self._reader.submit(self._read, start_t, end_t))

    async def glance(self, bed: str, lead: str | None) -> None:
        """A replay has no ward."""

    def close(self) -> None:
        self._reader.submit(
            setattr, self, "_spans", None
        )  # a case's file closes on the thread that opened it
        self._reader.shutdown(wait=False)

    def _read(self, start_t: float, end_t: float) -> Ecg | None:
        if not self._spans or start_t < self._start_t:
            self._spans = TapeSpans(self._tape.inputs())
        self._start_t = start_t
        try:
            return as_strip(self._tape.bed, self._spans(start_t, end_t))
        except (CaseError, RecordingError, OSError) as error:
            self._spans = None
            raise NotAvailable(str(error)) from error


async def _compiled(bed: str, outputs: Outputs, stop: asyncio.Event) -> bool:
    """False if `stop` came first."""
    compiling = asyncio.create_task(asyncio.to_thread(compile_kernels, stop.is_set))
    for tick in count():
        outputs.show(starting(bed))
        if (await asyncio.wait([compiling], timeout=1))[0]:
            break
        if tick == 4:
            _log.info(STILL_STARTING)
    if not stop.is_set():
        await compiling
    return not stop.is_set()


async def replay(
    tape: Tape,
    settings: Settings,
    speed: float,
    plan: OutputPlan,
    stop: asyncio.Event,
    *,
    linger_s: float,
    on_progress: Callable[[float], None],
) -> None:
    """Until `stop`, or until the tape has ended and no page has been open for `linger_s`."""
    loop, room = asyncio.get_running_loop(), threading.Semaphore(_IN_FLIGHT)

    def emit(events: Sequence[Event], again: bool) -> None:
        if events:
            while plan.log and plan.log.crowded and not plan.log.error and not stop.is_set():
                time.sleep(_TICK_S)
            room.acquire()
            loop.call_soon_threadsafe(publish, events, again)

    def publish(events: Sequence[Event], again: bool) -> None:
        room.release()
        for event in events:
            outputs.show(event)
            if not again:
                outputs.emit(event)

    player = Player(tape, settings, speed, emit, screen=plan.page)
    ecg = TapeEcg(tape)
    async with open_outputs(plan, lambda _bed, command: player.command(command), ecg=ecg) as outputs:
        if plan.page and not await _compiled(tape.bed, outputs, stop):
            return
        playing = asyncio.create_task(asyncio.to_thread(player.run))
        wanted_at, ended = time.monotonic(), False
        try:
            while not stop.is_set() and not playing.done():
                if player.ended and not ended and plan.page:
                    until = "until Ctrl-C" if math.isinf(linger_s) else "for as long as it is open"
                    _log.info("The replay has ended. The dashboard stays %s.", until)
                if not (ended := player.ended) or outputs.watched():
                    wanted_at = time.monotonic()
                elif not plan.page or time.monotonic() - wanted_at > linger_s:
                    break
                on_progress(player.t)
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _TICK_S)
        finally:
            ecg.close()
            player.stop()
            await playing
