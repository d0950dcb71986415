"""One bed on a worker's event loop: its source, its link to the broker, and its thread."""

import asyncio
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress

from monitor.case.folder import BedFolder
from monitor.case.live import LiveCase
from monitor.case.recorder import COMMIT_S
from monitor.case.review import ecg_span, preamble
from monitor.case.store import Case, CaseError
from monitor.engine.limits import first_limits
from monitor.service import history
from monitor.service.pipe import Events, HistoryPart, Load, Pipe
from monitor.service.plan import BedPlan
from monitor.service.strips import LONGEST_STRIP_S, RecentEcg, as_strip
from monitor.service.worker.bed import Bed
from monitor.service.worker.bed_thread import BedThread
from monitor.service.worker.inbox import Rejoin
from monitor.settings import Settings
from monitor.transports.items import Deliver, Item, Refusal
from monitor.transports.lsl.source import LslSource
from monitor.transports.mqtt.link import MqttLink
from sinks.events import Complexes, Event, Waves
from sinks.feed import Ecg, unmonitored
from sinks.wire import encode

WATCH_LEASE_S = 5.0
_HANDOVER_S = 2.0
_MAX_HELD_MESSAGES = 10_000
_PATIENCE_S = 3.0  # the worker of a killed run takes a moment to let go of the folder
_log = logging.getLogger(__name__)
_Requests = asyncio.Queue[tuple[history.HistoryRequest, bool]]  # and whether the main process asks


class Bedside:
    """`run` until cancelled; then the last events are published and the case is saved."""

    def __init__(self, plan: BedPlan, settings: Settings, uplink: Pipe) -> None:
        self.watched_here = False
        self._plan, self._uplink = plan, uplink
        self._loop = asyncio.get_running_loop()
        self._watched_until = 0.0
        self._refused: Counter[str] = Counter()
        # A queue for each kind, so that a long history holds up no strip, and neither holds up a glance.
        self._requests: dict[str, _Requests] = {
            kind: asyncio.Queue(16) for kind in ("events", "ecg", "glance")
        }
        self._recent = RecentEcg(plan.bed)
        self._drawings: dict[str, Event] = {}  # the newest of each type
        self._held: list[bytes] | None = [] if plan.found else None
        self._folder = BedFolder(settings.cases.home, plan.bed) if settings.cases.record else None
        self._lsl = LslSource(plan.lsl, settings.lsl, plan.hints) if plan.lsl else None
        self._link = None
        if url := settings.mqtt.url:
            extra = {"watch": self._on_watch, "history": self._on_history}
            extra |= {"ecg": self._on_ecg} if plan.found else {}
            self._link = MqttLink(url, plan.bed, settings.mqtt, plan.hints, ecg=not plan.lsl, extra=extra)
        source = self._lsl or self._link
        assert source, "a bed has a source"
        self._source = source.description
        self.thread = BedThread(plan, self._source, settings, self._folder, self._emit)

    async def run(self) -> None:
        await self._claim_folder()
        self.thread.start()
        _log.info("%s: waiting for ECG from %s.", self._plan.bed, self._source)
        sources = [asyncio.create_task(self._keep_running(s.run)) for s in (self._lsl, self._link) if s]
        answering = asyncio.gather(*map(self._answer_requests, self._requests.values()))
        try:
            await asyncio.Future()
        finally:
            answering.cancel()
            self.thread.finish()
            while self.thread.is_alive():  # noqa: ASYNC110 (a thread has no awaitable end)
                await asyncio.sleep(0.02)
            await asyncio.sleep(0)  # its last events are next on the loop
            for task in sources:
                task.cancel()
            await asyncio.wait(sources)

    def take(self, content: Item | history.HistoryRequest | list[bytes]) -> None:
        """From the main process."""
        if isinstance(content, list):
            self._hand_over(content)
        elif isinstance(content, history.HistoryRequest):
            self._queue_request(content, local=True)
        else:
            self._deliver(content)

    def update_watched(self) -> None:
        self.thread.watched = self.watched_here or time.monotonic() < self._watched_until

    def update_lag(self, *, loop_is_idle: bool) -> None:
        """With an idle loop, whatever is late is late at the source or the broker, and no overload."""
        if loop_is_idle:
            self.thread.inbox.sockets_drained()
        self.thread.publishing_lag_s = self._link.publishing_lag_s if self._link and not loop_is_idle else 0.0

    def load(self) -> Load:
        inbox, bed = self.thread.inbox, self.thread.bed
        recorder = bed and bed.case.recorder
        dropped = {"analysis": inbox.n_dropped, "case": recorder.dropped if recorder else 0}
        return Load(
            bed=self._plan.bed,
            lag_s=self.thread.lag_s,
            samples=inbox.n_samples,
            missing=inbox.n_missing,
            dropped=dropped,
            refused=dict(self._refused + Counter(overload=inbox.n_refused)),
            windows=bed.n_windows if bed else 0,
            cpu_s=self.thread.cpu_s,
        )

    async def _claim_folder(self) -> None:
        """Wait, as a standby, for as long as another instance records this bed in the same folder."""
        started, said = time.monotonic(), False
        while self._folder:
            try:
                if self._folder.claim():
                    return
            except (OSError, sqlite3.Error):
                return  # monitor all the same: the recorder raises the storage alarm
            if time.monotonic() - started > _PATIENCE_S:
                why = f"Another instance has this bed in {self._folder.path}; this one waits for it to end."
                if not said:
                    _log.error("%s: %s Stop it, or use another --bed or --data-dir.", self._plan.bed, why)
                    said = True
                self._publish([unmonitored(self._plan.bed, why, problem=why)])
            await asyncio.sleep(1.0 if said else 0.1)

    async def _keep_running(self, run: Callable[[Deliver], Awaitable[None]]) -> None:
        while True:
            try:
                await run(self._deliver)
            except Exception:
                _log.exception("%s: the source failed, and starts again.", self._plan.bed)
                if (task := asyncio.current_task()) and task.cancelling():
                    return
            self.thread.inbox.put(Rejoin())
            await asyncio.sleep(1)

    def _deliver(self, item: Item) -> None:
        if isinstance(item, Refusal):
            self._refused[item.kind] += item.count
            _log.warning("%s: %s (%d × %s)", self._plan.bed, item.message, item.count, item.kind)
        else:
            self._recent.add(item)
            self.thread.inbox.put(item)

    def _emit(self, events: Sequence[Event]) -> None:
        self._loop.call_soon_threadsafe(self._publish, events)

    def _publish(self, events: Sequence[Event]) -> None:
        ecg = isinstance(events[0], Ecg)  # frames never share a batch with other events
        self._drawings |= {event.type: event for event in events if isinstance(event, Waves | Complexes)}
        if self._link and (not ecg or time.monotonic() < self._watched_until):
            for event in events:
                self._link.publish(event)
        if not ecg or self.watched_here:
            self._uplink.send(Events(events), perishable=ecg)

    def _on_watch(self, _payload: bytes, /) -> None:
        self._watched_until = time.monotonic() + WATCH_LEASE_S
        self.update_watched()

    def _on_ecg(self, payload: bytes, /) -> None:
        assert self._link
        if self._held is None:
            return self._link.take_ecg(payload)
        if not self._held:
            self._loop.call_later(_HANDOVER_S, self._hand_over, [])
        self._held.append(payload)
        if len(self._held) >= _MAX_HELD_MESSAGES:
            self._hand_over([])

    def _hand_over(self, earlier: list[bytes]) -> None:
        """The messages that came before our subscription go first; some may have come both ways."""
        if self._link and self._held is not None:
            held, self._held = self._held, None
            for payload in dict.fromkeys(earlier + held):
                self._link.take_ecg(payload)

    def _on_history(self, payload: bytes, /) -> None:
        try:
            self._queue_request(history.decode_request(payload), local=False)
        except ValueError:
            self._refused["bad_request"] += 1

    def _queue_request(self, request: history.HistoryRequest, *, local: bool) -> None:
        kind = "ecg" if request.ecg else "events" if request.glance is None else "glance"
        with suppress(asyncio.QueueFull):  # the display asks again
            self._requests[kind].put_nowait((request, local))

    async def _answer_requests(self, requests: _Requests) -> None:
        while True:
            request, local = await requests.get()
            if request.whole or request.recent:
                await asyncio.sleep(1.5 * COMMIT_S)  # all from before the request is then in the file
            if not (bed := self.thread.bed):
                continue
            case = bed.case
            if request.ecg or request.glance is not None:
                ecg = (
                    await _strip(case, *request.ecg)
                    if request.ecg
                    else self._recent.glance(request.glance or "")
                )
                part = next(history.encode_parts(request, case.id, [encode(ecg)] if ecg else []))
                await self._send_part(request, part, local=local)
                continue
            past = _past_events(bed, list(self._drawings.values()), request)
            parts = history.encode_parts(request, case.id, past)
            while part := await asyncio.to_thread(next, parts, b""):
                if not await self._send_part(request, part, local=local):
                    break

    async def _send_part(self, request: history.HistoryRequest, part: bytes, *, local: bool) -> bool:
        if local:
            self._uplink.send(HistoryPart(self._plan.bed, part))
        return local or bool(self._link and await self._link.send(f"history/{request.station}", part))


async def _strip(case: LiveCase, start_t: float, end_t: float) -> Ecg | None:
    if not (recorder := case.recorder):
        return None
    end_t = min(end_t, start_t + LONGEST_STRIP_S)

    def read() -> Ecg | None:
        try:
            return as_strip(case.header.bed, ecg_span(recorder.path, start_t, end_t))
        except CaseError as error:
            _log.warning("%s", error)
            return None

    ecg = await asyncio.to_thread(read)
    if ecg and ecg.t + (len(ecg.samples_uv) / 2 / len(ecg.leads) + 2) / ecg.fs >= end_t:
        return ecg
    await asyncio.sleep(1.5 * COMMIT_S)  # the rest may be on its way to the file
    return await asyncio.to_thread(read)


def _past_events(bed: Bed, drawings: list[Event], request: history.HistoryRequest) -> Iterator[bytes]:
    """What a display has missed. What stands now comes last, in case the file is behind."""
    case, window = bed.case, bed.last_window
    if request.whole or request.recent:
        yield from _journal_events(bed, whole=request.whole)
    if window:
        yield from map(encode, [window, *(event for event in drawings if event.t == window.t)])
    yield from map(encode, list(case.driver.alarms.values()))


def _journal_events(bed: Bed, *, whole: bool) -> Iterator[bytes]:
    case, driver = bed.case, bed.case.driver
    if case.recorder:
        try:
            with Case(case.recorder.path) as file:
                yield from map(encode, preamble(file))
                stored = file.events(beats=False) if whole else file.journal(history.RECENT_WINDOWS)
                yield from (text.encode() for text in stored)
        except CaseError as error:
            _log.warning("%s", error)
    else:
        first = first_limits(case.header.bed, driver.settings.alarms)
        yield from map(encode, [first, *driver.timeline.anchors, *list(bed.unrecorded)])
    yield from map(encode, filter(None, [driver.limits, *driver.timeline.anchors[-1:], driver.episode]))
