"""The thread that does one bed's numerical work, and goes on with the same case whatever fails."""

import logging
import threading
import time

from monitor.case.folder import BedFolder
from monitor.engine.inputs import Gap
from monitor.service.plan import BedPlan
from monitor.service.worker.bed import Bed, Emit, Stopping
from monitor.service.worker.inbox import Inbox, Last, Rejoin
from monitor.settings import Settings
from monitor.transports.items import Block
from sinks.feed import unmonitored

TICK_S = 0.25
_CALM_S = 3.0
_FAULT_SHOWN_S = 30.0
_OVERLOAD = "The monitor can't keep up, so this bed's results are late. Move beds to another machine."
_FAULT = "A step of the service failed; the case goes on. Please report this, with the log."
_TURN_S = 0.05
_RETRY_S = 1.0
_restoring = threading.Lock()  # dozens of beds that compute flat out would starve the event loop
_log = logging.getLogger(__name__)


class BedThread(threading.Thread):
    """The heartbeat comes from here too, so that a stuck engine shows as a stale bed."""

    def __init__(self, plan: BedPlan, source: str, settings: Settings, folder: BedFolder | None, emit: Emit):
        super().__init__(name=f"bed {plan.bed}", daemon=True)
        self.inbox = Inbox(settings.service.backlog_mb * 1e6)
        self.bed: Bed | None = None
        self.watched = False
        self.saved = True  # False if the stop left a case unfinished
        self.cpu_s = self.publishing_lag_s = 0.0
        self._plan, self._source, self._settings, self._folder, self._emit = (
            plan,
            source,
            settings,
            folder,
            emit,
        )
        self._turn_ends: float | None = None
        self._stopping = self._done = False
        self._overloaded_at = self._failed_at = self._logged_at = self._tick_at = -1e9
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
        if not (bed := self._open()):
            return
        self.bed = bed
        while not self._done:
            try:
                self._step(bed)
            except Exception:
                self._failed()

    def _open(self) -> Bed | None:
        """Keep trying until the bed has a case, and say meanwhile why it is unmonitored."""
        logged = None
        while True:
            bed = Bed(self._plan, self._source, self._settings, self._folder, self._emit)
            try:
                bed.open(new_patient=self._plan.new_patient, on_progress=self._while_restoring)
                return bed
            except Stopping:
                return None
            except OSError as error:
                why = f"No case can be opened in {self._folder and self._folder.path}: {error.strerror}."
                why += " Check that folder and its disk."
            except Exception:
                self._failed()
                if hasattr(bed, "case"):
                    return bed
                why = "The bed's case could not be opened. Please report this, with the log."
            finally:
                self._end_turn()
            if why != logged:
                _log.error("%s is unmonitored. %s Trying again.", self._plan.bed, logged := why)
            self._emit([unmonitored(self._plan.bed, self._source, problem=why)])
            time.sleep(_RETRY_S)
            if self._stopping:
                return None

    def _step(self, bed: Bed) -> None:
        if time.monotonic() >= self._tick_at:
            self._tick_at = time.monotonic() + TICK_S
            self._tick(bed)
        if (got := self.inbox.get(self._tick_at - time.monotonic(), bed.rows_wanted)) is None:
            return
        entry, unix_s = got
        if isinstance(entry, Last):
            self._done = True
            self.saved = False
            self.saved = bed.stop()
        elif isinstance(entry, Rejoin):
            bed.rejoin()
        else:
            try:
                bed.take(entry, unix_s)
            except Exception:
                if isinstance(entry, Block | Gap):
                    bed.rejoin()  # so that whatever was lost counts as a gap
                raise

    def _failed(self) -> None:
        if time.monotonic() - self._logged_at >= _FAULT_SHOWN_S:
            self._logged_at = time.monotonic()
            _log.exception("%s: a step of the service failed.", self._plan.bed)
        self._failed_at = time.monotonic()

    def _tick(self, bed: Bed) -> None:
        now = time.monotonic()
        bed.watched, self.cpu_s = self.watched, time.thread_time()
        if self.lag_s > self._settings.service.overload_s or self.inbox.n_dropped > self._dropped:
            self._overloaded_at, self._dropped = now, self.inbox.n_dropped
        bed.technical_alarm("overload", _OVERLOAD if now - self._overloaded_at < _CALM_S else None)
        bed.technical_alarm("fault", _FAULT if now - self._failed_at < _FAULT_SHOWN_S else None)
        bed.tick(samples_waiting=self.inbox.samples_waiting)

    def _while_restoring(self) -> None:
        if self._turn_ends and time.monotonic() > self._turn_ends:
            self._end_turn()
            time.sleep(0.001)  # for the next bed to take its turn
        if not self._turn_ends and _restoring.acquire(timeout=_CALM_S):
            self._turn_ends = time.monotonic() + _TURN_S
        if self._stopping:
            raise Stopping

    def _end_turn(self) -> None:
        if self._turn_ends:
            self._turn_ends = None
            _restoring.release()
