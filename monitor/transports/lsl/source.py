"""One bed's ECG and marks from LSL."""

import asyncio
import threading
import time
from dataclasses import dataclass
from typing import Any

from monitor.settings.lsl import LslSettings
from monitor.transports.items import Deliver, Hints, Item, Note, Signal
from monitor.transports.layout import LeadColumns, Unusable
from monitor.transports.lsl import liblsl
from monitor.transports.lsl.description import describe
from monitor.transports.lsl.directory import FORGET_S, shared
from monitor.transports.lsl.markers import Connection, Markers
from monitor.transports.lsl.stamps import StampCounter, Stretch
from monitor.transports.reporter import Reporter
from monitor.transports.sequencer import ALARM_HOLD_S, Packet, Sequencer

SEARCH_PERIOD_S = 0.25
PULL_PERIOD_S = 0.02  # so a sender of single samples doesn't cost a thousand wake-ups a second
SETTLE_S = 0.7  # a namesake, or the markers, may answer the search half a second later
PULL_ROWS = 8192
TIMEOUT_S = 2.0
REOPEN_S = 10.0  # a silent connection may be dead at the other end
MAX_UNDELIVERED = 4096


class LslSource:
    """The stream of one name, through any restart of its sender."""

    def __init__(self, name: str, settings: LslSettings, hints: Hints | None = None) -> None:
        self.description = f"LSL stream {name}"
        liblsl.check_name(name)
        self._lsl, self._name, self._hints = liblsl.load(settings), name, hints or Hints()

    async def run(self, deliver: Deliver) -> None:
        """Deliver on the event loop until cancelled. A thread drains the inlet."""
        loop, stop = asyncio.get_running_loop(), threading.Event()
        room = threading.Semaphore(MAX_UNDELIVERED)
        ended: asyncio.Future[None] = loop.create_future()

        def on_loop(item: Item) -> None:
            room.release()
            deliver(item)

        def hand_over(item: Item) -> None:
            room.acquire()  # meanwhile liblsl buffers, and what it drops shows as a gap
            loop.call_soon_threadsafe(on_loop, item)

        def read() -> None:
            try:
                _Reader(self._lsl, self._name, self._hints, Reporter(hand_over)).run(stop)
            except Exception as error:
                loop.call_soon_threadsafe(ended.set_exception, error)
            else:
                loop.call_soon_threadsafe(ended.set_result, None)

        threading.Thread(target=read, name=self.description, daemon=True).start()
        try:
            await asyncio.shield(ended)
        finally:
            stop.set()
            await asyncio.wait([ended])


@dataclass
class _Stream:
    """One outlet. It outlives our connections to it, so that its stamps measure an outage."""

    uid: str
    layout: LeadColumns
    signal: Signal
    counter: StampCounter


class _Reader:
    """The thread's loop: find the stream, open it, and drain it."""

    def __init__(self, lsl: Any, name: str, hints: Hints, report: Reporter) -> None:
        self._lsl, self._name, self._hints, self._report = lsl, name, hints, report
        self._directory = shared(lsl)
        self._markers, self._sequencer = Markers(lsl, name, report), Sequencer(report)
        self._stream: _Stream | None = None
        self._connection: Connection | None = None
        self._heard_at = self._behind_at = 0.0
        self._seen_at: dict[str, float] = {}  # since when each outlet has been listed
        self._failed_at: dict[str, float] = {}  # the directory lists the dead for a while

    def run(self, stop: threading.Event) -> None:
        searched_at = 0.0
        while not stop.is_set():
            if (now := time.monotonic()) - searched_at >= SEARCH_PERIOD_S:
                searched_at = now
                self._markers.connect(now)
                self._search(now)
            backlog = self._connection is not None and self._pull()
            self._markers.pull(now)
            self._sequencer.tick(now)
            if not backlog:
                stop.wait(PULL_PERIOD_S)
        self._close()
        self._report.flush()

    def _search(self, now: float) -> None:
        self._failed_at = {uid: at for uid, at in self._failed_at.items() if now - at < FORGET_S + 0.5}
        infos = {
            uid: info for uid, info in self._directory.named(self._name).items() if uid not in self._failed_at
        }
        self._seen_at = {uid: self._seen_at.get(uid, now) for uid in infos}
        ours = self._stream.uid if self._stream else None
        others = [uid for uid in infos if uid != ours]
        if self._connection:
            silent_s = now - self._heard_at
            if silent_s > REOPEN_S or (silent_s > FORGET_S and (others or ours not in infos)):
                self._close()
                if len(others) == 1:
                    self._change_to(infos[others[0]], doubled=ours in infos)
            elif others:
                self._report_two(now, "The first is followed; stop or rename the other.")
        elif ours in infos:
            self._open(infos[ours])
        elif len(others) > 1:
            self._report_two(now, "Neither is followed, as either may be the patient. Stop or rename one.")
        elif others and now - self._seen_at[others[0]] >= SETTLE_S:
            self._change_to(infos[others[0]], doubled=now - self._seen_at[others[0]] > 2 * FORGET_S)

    def _report_two(self, now: float, outcome: str) -> None:
        message = f"Two LSL streams are named {self._name}. {outcome}"
        self._report.trouble("two_senders", message, now + 4 * SEARCH_PERIOD_S)

    def _change_to(self, info: Any, *, doubled: bool) -> None:
        if doubled and self._stream:
            message = (
                "The first of two senders stopped, and the other is now followed. Check the patient's name."
            )
            self._report.trouble("source_changed", message, time.monotonic() + 6 * ALARM_HOLD_S)
        self._open(info)

    def _open(self, info: Any) -> None:
        try:
            inlet = self._lsl.StreamInlet(info, recover=False)
            layout, signal = describe(inlet.info(TIMEOUT_S), self._hints)
            connection = Connection(inlet, info.hostname())
            inlet.open_stream(TIMEOUT_S)
        except (Unusable, RuntimeError) as error:
            now = self._failed_at[info.uid()] = time.monotonic()
            cause = error if isinstance(error, Unusable) else "it doesn't answer. Check its host's firewall"
            self._report.trouble(
                "source", f"The LSL stream {self._name} can't be used: {cause}.", now + 3 * FORGET_S
            )
            return
        if not self._stream or self._stream.uid != info.uid():
            counter = StampCounter(layout.fs, exact=signal.replay)
            self._stream = _Stream(info.uid(), layout, signal, counter)
            self._report.deliver(Note(f"Connected to the LSL stream {self._name} on {info.hostname()}."))
        self._connection, self._heard_at = connection, time.monotonic()
        self._behind_at = self._heard_at
        self._report.clear("source")

    def _pull(self) -> bool:
        """Take what has come; True if there may be more."""
        stream = self._stream
        assert stream and self._connection
        try:
            values, stamps = self._connection.inlet.pull_chunk(
                timeout=0.1, max_samples=PULL_ROWS, min_samples=1, as_numpy=True
            )
        except RuntimeError:
            self._failed_at[stream.uid] = time.monotonic()
            self._close()
            return False
        now = time.monotonic()
        if len(stamps):
            self._heard_at = now
        if len(stamps) == PULL_ROWS:
            self._behind_at = now
        self._markers.pull(now)
        self._pass_on(stream, stream.counter.add(stream.layout.microvolts(values), stamps.copy(), now))
        return len(stamps) == PULL_ROWS

    def _pass_on(self, stream: _Stream, stretches: list[Stretch]) -> None:
        assert self._connection
        # Marks go first, so that the engine has them before the samples that they fall in.
        flowing = bool(stretches) or time.monotonic() - self._heard_at < SEARCH_PERIOD_S
        caught_up = time.monotonic() - self._behind_at > SETTLE_S
        for what, t_s in self._markers.placed(
            stream.counter, self._connection, flowing=flowing, caught_up=caught_up
        ):
            self._sequencer.cue(stream.uid, what, t_s)
        for first, samples_uv, arrived in stretches:
            packet = Packet(stream.uid, first, stream.signal, samples_uv, stream.layout.notes)
            self._sequencer.add_in_order(packet, arrived)

    def _close(self) -> None:
        if self._stream and self._connection:
            self._pass_on(self._stream, self._stream.counter.flush())
        self._connection = None
