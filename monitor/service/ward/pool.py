"""Worker processes, seen from the main one. One that dies or freezes is replaced, and its cases resume."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from monitor.service.pipe import Pipe
from monitor.service.plan import BedPlan
from monitor.settings import Settings

FROZEN_S = 20.0
_START_S = 600.0  # the first start compiles the kernels
_STOP_S = 30.0
_RESTART_S = 1.0
_log = logging.getLogger(__name__)


class WorkerProcess:
    """`receive` gets the worker's messages on the loop; `lost` is told when its beds go unmonitored."""

    def __init__(
        self, settings: Settings, receive: Callable[[Any], None], lost: Callable[[str], None]
    ) -> None:
        self.plans: dict[str, BedPlan] = {}
        self.restarts = 0
        self.ready = False
        self._settings, self._receive, self._lost = settings, receive, lost
        self._loop = asyncio.get_running_loop()
        self._stopping = False
        self._heard_at = self._checked_at = 0.0
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def add(self, plan: BedPlan) -> None:
        self.plans[plan.bed] = plan
        self.send(plan)

    def send(self, message: object) -> None:
        self._pipe.send(message)

    def begun(self, bed: str) -> None:
        """The bed has its case, which any later worker must resume."""
        if (plan := self.plans[bed]).new_patient or plan.found:
            self.plans[bed] = replace(plan, new_patient=False, found=False)

    def check(self) -> None:
        """Call every second or less."""
        now = time.monotonic()
        if now - self._checked_at > 3:
            self._heard_at = now  # we were the one that stood still
        self._checked_at = now
        if not self._ended.is_set() and now - self._heard_at > (FROZEN_S if self.ready else _START_S):
            _log.error("The worker %d is frozen, and is ended.", self.pid)
            self._heard_at = now
            self._process.kill()

    async def stop(self) -> bool:
        """Whether it ended cleanly, with every event handed over."""
        self._stopping, ready = True, self.ready
        self._pipe.close()
        if not ready:
            self._process.kill()  # it has no bed yet, and may be compiling for a while
        try:
            await asyncio.wait_for(self._ended.wait(), _STOP_S)
        except TimeoutError:
            self._process.kill()
        return await asyncio.to_thread(self._process.wait) == 0 or not ready

    def _start(self) -> None:
        if self._stopping:
            return
        # Many beds share few cores, so a pool of BLAS threads for each would only get in the way.
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        environment = threads | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with _interrupts_blocked():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "monitor.service.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # out of Ctrl-C's reach
            )
        assert self._process.stdin and self._process.stdout
        self.ready, self._ended = False, asyncio.Event()
        self._heard_at = self._checked_at = time.monotonic()
        self._pipe = Pipe(self._process.stdout, self._process.stdin, self._from_reader)
        for message in (self._settings, *self.plans.values()):
            self.send(message)

    def _from_reader(self, message: object) -> None:
        self._loop.call_soon_threadsafe(self._on_message, message)

    def _on_message(self, message: object) -> None:
        if message is not None:
            self.ready, self._heard_at = True, time.monotonic()
            return self._receive(message)
        self._ended.set()
        if self._stopping:
            return
        self._pipe.close()
        self._process.kill()
        _log.error(
            "The worker %d ended with status %d, and is started again.", self.pid, self._process.wait()
        )
        self.restarts, self.ready = self.restarts + 1, False
        for bed in self.plans:
            self._lost(bed)
        self._loop.call_later(_RESTART_S, self._start)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    # The child inherits the mask, so Ctrl-C can't end it while it is still importing.
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
