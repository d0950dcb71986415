"""The thread that does one bed's numerical work, and starts the bed again if it fails."""

import logging
import threading
import time
from dataclasses import replace

from monitor.case.folder import BedFolder
from monitor.engine.inputs import Trouble
from monitor.service.plan import BedPlan
from monitor.service.worker.bed import Bed, Emit
from monitor.service.worker.inbox import Inbox, Last, Rejoin
from monitor.service.worker.turns import Line, Turn
from monitor.settings import Settings
from monitor.transports.items import Item, Signal

TICK_S = 0.25
_CALM_S = 3.0
_FAULT_SHOWN_S = 30.0
_MAX_FAULTS = 3  # in a row; then the case itself is taken to be the cause
_OVERLOAD = "The monitor can't keep up, so this bed's results are late. Move beds to another machine."
_FAULT = "The analysis failed and was restarted; a few seconds are missing. Please report this, with the log."
_line = Line()
_log = logging.getLogger(__name__)


class _Stopping(Exception):
    """The service stops while a long case is being restored."""


class BedThread(threading.Thread):
    """The heartbeat comes from here too, so that a stuck engine shows as a stale bed."""

    def __init__(self, plan: BedPlan, source: str, settings: Settings, folder: BedFolder | None, emit: Emit):
        super().__init__(name=f"bed {plan.bed}", daemon=True)
        self.inbox = Inbox(settings.service.backlog_mb * 1e6)
        self.bed: Bed | None = None
        self.watched = False
        self.cpu_s = self.publishing_lag_s = 0.0
        self._plan, self._source, self._settings, self._folder, self._emit = (
            plan,
            source,
            settings,
            folder,
            emit,
        )
        self._turn = Turn(_line)
        self._stopping = False
        self._standing: dict[str, Item] = {}  # what the source said once, and a restarted bed must hear
        self._overloaded_at = self._failed_at = -1e9
        self._dropped = 0

    @property
    def lag_s(self) -> float:
        """How late results are: the wait for analysis, and then for the broker."""
        return self.inbox.lag_s + self.publishing_lag_s

    def finish(self) -> None:
        """Analyse what waits, close the case, and end."""
        self._stopping = True
        self.inbox.put(Last())

    def run(self) -> None:
        faults = 0
        while True:
            try:
                return self._monitor(new_patient=self._plan.new_patient or faults >= _MAX_FAULTS)
            except _Stopping:
                return
            except Exception:
                _log.exception("%s: the analysis failed.", self._plan.bed)
            finally:
                self._turn.give_up()
            faults = faults + 1 if time.monotonic() - self._failed_at < _FAULT_SHOWN_S else 1
            self._failed_at = time.monotonic()
            bed, self.bed = self.bed, None
            if bed:
                bed.case.close()
            if self._stopping:
                return
            self._plan = replace(self._plan, new_patient=False, control=None, marks=None)
            time.sleep(1)

    def _monitor(self, *, new_patient: bool) -> None:
        bed = Bed(self._plan, self._source, self._settings, self._folder, self._emit)
        bed.open(new_patient=new_patient, on_progress=self._while_restoring)
        self.bed = bed
        for item in self._standing.values():
            bed.take(item, time.time())
        tick_at = time.monotonic()
        while True:
            if time.monotonic() >= tick_at:
                self._tick(bed)
                tick_at = time.monotonic() + TICK_S
            if self.inbox.empty:
                self._turn.give_up()
            if (got := self.inbox.get(tick_at - time.monotonic(), bed.rows_wanted)) is None:
                continue
            entry, unix_s = got
            if isinstance(entry, Last):
                self._turn.give_up()  # closing waits for the disk
                return bed.stop()
            if isinstance(entry, Rejoin):
                bed.rejoin()
                continue
            if isinstance(entry, Signal | Trouble):
                self._standing[entry.kind if isinstance(entry, Trouble) else ""] = entry
            self._turn.take()
            bed.take(entry, unix_s)

    def _tick(self, bed: Bed) -> None:
        now = time.monotonic()
        bed.watched, self.cpu_s = self.watched, time.thread_time()
        if self.lag_s > self._settings.service.overload_s or self.inbox.n_dropped > self._dropped:
            self._overloaded_at, self._dropped = now, self.inbox.n_dropped
        bed.trouble("overload", _OVERLOAD if now - self._overloaded_at < _CALM_S else None)
        bed.trouble("fault", _FAULT if now - self._failed_at < _FAULT_SHOWN_S else None)
        bed.tick(samples_waiting=self.inbox.samples_waiting)

    def _while_restoring(self) -> None:
        self._turn.take()
        if self._stopping:
            raise _Stopping
