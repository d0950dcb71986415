"""A worker process: some beds, each with its source, engine and case. It stops when its pipe closes."""

import asyncio
import gc
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from typing import IO, Any

from monitor.compiling import compile_kernels
from monitor.service.pipe import ForBed, LogLine, Pipe, Watched
from monitor.service.plan import BedPlan
from monitor.service.worker.bedside import Bedside
from monitor.service.worker.napping import NappingSelector
from monitor.settings import Settings

STOP_S = 20.0
_TICK_S = 0.25
_PROBE_S = 0.05
_IDLE_TURN_S = 1e-4  # a turn of the loop that reads even one message takes longer
_log = logging.getLogger(__name__)


class _Forward(logging.Handler):
    """The main process owns the terminal."""

    def __init__(self, uplink: Pipe) -> None:
        super().__init__()
        self._uplink = uplink

    def emit(self, record: logging.LogRecord) -> None:
        self._uplink.send(LogLine(record.levelno, self.format(record)), perishable=True)


class Worker:
    """The first message holds the settings; beds and all else follow."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        running = asyncio.get_running_loop()
        self._messages: asyncio.Queue[Any] = asyncio.Queue()
        self._beds: dict[str, Bedside] = {}
        self._watched: frozenset[str] = frozenset()

        def receive(message: object) -> None:
            running.call_soon_threadsafe(self._messages.put_nowait, message)

        self._uplink = Pipe(incoming, outgoing, receive)
        logging.getLogger().addHandler(_Forward(self._uplink))
        logging.getLogger("monitor").setLevel(logging.INFO)
        with suppress(NotImplementedError):
            running.add_signal_handler(signal.SIGTERM, receive, None)

    async def run(self) -> bool:
        """Until the pipe closes. Returns whether every bed stopped with its case on disk."""
        settings: Settings = await self._messages.get()
        tasks = [asyncio.create_task(self._tick())]
        while settings and (message := await self._messages.get()) is not None:
            if isinstance(message, BedPlan):
                self._beds[message.bed] = bedside = Bedside(message, settings, self._uplink)
                tasks.append(asyncio.create_task(bedside.run()))
            elif isinstance(message, Watched):
                self._watched = message.beds
            elif isinstance(message, ForBed):
                self._beds[message.bed].take(message.content)
        for task in tasks:
            task.cancel()
        _, late = await asyncio.wait(tasks, timeout=STOP_S)
        if late:
            _log.error("%d beds did not stop in time; their last events may be missing.", len(late))
        self._uplink.close(STOP_S)
        return not late and all(bedside.thread.saved for bedside in self._beds.values())

    async def _tick(self) -> None:
        while True:
            for _ in range(round(1 / _TICK_S)):
                idle = await _loop_is_idle()
                for bed, bedside in self._beds.items():
                    bedside.watched_here = bed in self._watched
                    bedside.update_watched()
                    bedside.update_lag(loop_is_idle=idle)
                await asyncio.sleep(_TICK_S)
            self._uplink.send([bedside.load() for bedside in self._beds.values()], perishable=True)
            if self._uplink.dropped and not self._uplink.crowded:
                _log.error(
                    "The main process stood still, and missed %d batches of events.", self._uplink.dropped
                )
                self._uplink.dropped = 0


async def _loop_is_idle() -> bool:
    """Whether a turn of the loop finds nothing to read. A backlog in a socket shows in no other way."""
    give_up_at = time.perf_counter() + _PROBE_S
    while (started := time.perf_counter()) < give_up_at:
        await asyncio.sleep(0)
        if time.perf_counter() - started < _IDLE_TURN_S:
            return True
    return False


async def _serve(incoming: IO[bytes], outgoing: IO[bytes]) -> None:
    saved = await Worker(incoming, outgoing).run()
    os._exit(0 if saved else 1)  # a thread that is stuck in a library must not keep the process alive


def _allow_many_files() -> None:
    # A bed takes five descriptors, and the usual soft limit is 256 or 1024.
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard if 0 < hard < 8192 else 8192), hard))


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process decides when to stop
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may reach the pipe
    _allow_many_files()
    compile_kernels()
    gc.freeze()  # else each full collection walks all of Numba, and every bed waits
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(NappingSelector())) as runner:
        runner.run(_serve(os.fdopen(os.dup(sys.stdin.fileno()), "rb"), outgoing))


if __name__ == "__main__":
    main()
