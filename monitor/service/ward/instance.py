"""The main process of `run`: it deals beds out to workers, and serves their events."""

import asyncio
import itertools
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from monitor.case.folder import delete_expired
from monitor.engine.inputs import TechnicalAlarm
from monitor.service.outputs import STILL_STARTING, OutputPlan, Outputs, open_outputs, starting
from monitor.service.past_cases import PastCases
from monitor.service.pipe import Events, ForBed, HistoryPart, LogLine, Watched
from monitor.service.plan import BedPlan
from monitor.service.ward.catchup import Catchup
from monitor.service.ward.discovery import Discovery
from monitor.service.ward.pool import WorkerProcess, core_count
from monitor.service.ward.pulse import Pulse
from monitor.service.ward.remote_ecg import RemoteEcg
from monitor.service.ward.subscription import end
from monitor.service.ward.vitals import Vitals
from monitor.settings import Settings
from monitor.transports.items import Hints
from sinks.events import Command, Event, Notice
from sinks.feed import Status

FEW_BEDS = 4  # these always get their ECG, so that a page opens on a full trace
_TICK_S = 0.25
_SLOW_START_S = 5.0
_SWEEP_S = 3600.0
_log = logging.getLogger(__name__)


class Instance:
    def __init__(
        self, plans: Sequence[BedPlan], wildcards: Sequence[str], hints: Hints, settings: Settings
    ) -> None:
        self._plans, self._hints, self._settings = plans, hints, settings
        self._workers: list[WorkerProcess] = []
        self._worker_of: dict[str, WorkerProcess] = {}
        self._starting: set[str] = set()
        self._watched = Watched(frozenset())
        self._log_problem: str | None = None
        self._outputs = Outputs(None, None, None)
        self._pulse = Pulse()
        self._vitals = Vitals(self._pulse, self._totals, self._problems)
        self._catchup = Catchup(lambda event: self._outputs.show(event), self._send, lossless=True)
        self._ecg = RemoteEcg(self._catchup.station, self._send)
        named = [plan.bed for plan in plans]
        self._discovery = (
            Discovery(wildcards, named, settings, self._found, self._send) if wildcards else None
        )

    async def run(self, plan: OutputPlan, stop: asyncio.Event) -> bool:
        """Until `stop`. Returns whether every worker ended cleanly."""
        routes, ward = self._vitals.routes, self._discovery is not None
        cases = PastCases(self._settings.cases.home)
        async with open_outputs(
            plan, self._command, routes=routes, ward=ward, ecg=self._ecg, cases=cases
        ) as self._outputs:
            most = self._settings.service.max_beds if self._discovery else len(self._plans)
            for _ in range(min(self._settings.service.workers or core_count(), most)):
                self._workers.append(WorkerProcess(self._settings, self._receive, self._lose))
            for bed_plan in self._plans:
                self._add(bed_plan)
            jobs = [self._sweep(), self._discover()]
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                await self._tick_until(stop)
            finally:
                clean = await asyncio.gather(*(worker.stop() for worker in self._workers))
                for task in tasks:
                    await end(task)
        return all(clean)

    def _add(self, plan: BedPlan) -> None:
        self._worker_of[plan.bed] = worker = min(self._workers, key=lambda worker: len(worker.plans))
        worker.add(plan)
        self._starting.add(plan.bed)
        self._announce_start(plan.bed)

    def _announce_start(self, bed: str) -> None:
        status = starting(bed)
        self._pulse.beat(status)
        self._catchup.live(status)

    def _found(self, bed: str, sending: bool) -> None:
        self._add(BedPlan(bed, hints=self._hints, found=sending))

    def _command(self, bed: str, command: Command) -> None:
        if (status := self._pulse.statuses()[bed]).state == "unmonitored":
            self._event(
                Notice(
                    bed=bed, t=status.t, message=f"{command.command} was not done: the bed is unmonitored."
                )
            )
        else:
            self._send(bed, command)

    def _send(self, bed: str, content: Any) -> None:
        self._worker_of[bed].send(ForBed(bed, content))

    def _lose(self, bed: str) -> None:
        self._starting.discard(bed)
        self._pulse.lose(bed, "its worker ended.")

    def _receive(self, message: Any) -> None:
        match message:
            case Events():
                for event in message.events:
                    self._event(event)
            case HistoryPart():
                self._catchup.reply(message.bed, message.payload)
                self._ecg.reply(message.bed, message.payload)
            case LogLine():
                _log.log(message.level, "%s", message.text)
            case list():
                self._vitals.loads |= {load.bed: load for load in message}

    def _event(self, event: Event) -> None:
        if isinstance(event, Status):
            self._pulse.beat(event)
            self._starting.discard(event.bed)
            if event.case:
                self._worker_of[event.bed].begun(event.bed)
                if self._discovery:
                    self._discovery.begun(event.bed)
        self._vitals.add(event)
        self._catchup.live(event)
        self._outputs.emit(event)

    async def _tick_until(self, stop: asyncio.Event) -> None:
        slow_at: float | None = time.monotonic() + _SLOW_START_S
        for tick in itertools.count():
            self._update_watched(anyway=tick % 4 == 0)
            if tick % 4 == 0:
                self._each_second()
            if slow_at and time.monotonic() > slow_at:
                slow_at = None
                if not all(worker.ready for worker in self._workers):
                    _log.info(STILL_STARTING)
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _TICK_S)
            if stop.is_set():
                return

    def _update_watched(self, *, anyway: bool) -> None:
        few = self._outputs.page and len(self._worker_of) <= FEW_BEDS
        watched = Watched(frozenset(self._worker_of if few else self._outputs.watched()))
        if anyway or watched != self._watched:  # a worker may be new
            self._watched = watched
            for worker in self._workers:
                worker.send(watched)
        if self._outputs.page:
            self._catchup.tick(watched.beds)

    def _each_second(self) -> None:
        for worker in self._workers:
            worker.check()
        for bed in self._starting:
            self._announce_start(bed)
        for status in self._pulse.stand_ins():
            self._catchup.live(status)
        problem = self._outputs.log.problem if self._outputs.log else None
        if problem or self._log_problem:
            for bed in self._worker_of:
                self._send(bed, TechnicalAlarm("event_log", problem))
        self._log_problem = problem

    async def _discover(self) -> None:
        if self._discovery:
            while not all(worker.ready for worker in self._workers):  # noqa: ASYNC110 (once, at the start)
                await asyncio.sleep(0.05)
            await self._discovery.run()

    async def _sweep(self) -> None:
        cases = self._settings.cases
        while cases.record and cases.keep_days:
            await asyncio.to_thread(delete_expired, cases.home, cases.keep_days)
            await asyncio.sleep(_SWEEP_S)

    def _totals(self) -> dict[str, tuple[str, int]]:
        log = self._outputs.log
        return {
            "worker_restarts": ("Workers that died or froze", sum(w.restarts for w in self._workers)),
            "unlogged_events": ("Events that never reached --events", log.dropped if log else 0),
            "refused_beds": (
                "Beds found, but not monitored",
                self._discovery.refused if self._discovery else 0,
            ),
        }

    def _problems(self) -> list[str]:
        if not self._discovery:
            return []
        problems = [] if self._discovery.listening else ["not listening for new beds"]
        return problems + (["beds were found and refused"] if self._discovery.refused else [])
