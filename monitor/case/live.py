"""The case that a bed is in now: analysed, recorded, and taken up again after a restart."""

import functools
import logging
import pickle
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from monitor import __version__
from monitor.case import snapshot
from monitor.case.closing import closing_events
from monitor.case.folder import BedFolder
from monitor.case.header import Header
from monitor.case.question import Interruptions
from monitor.case.recorder import Recorder
from monitor.case.sounded import emitted
from monitor.case.store import Case, CaseError
from monitor.engine.driver import Driver
from monitor.engine.inputs import Configure, Input, Restart, Silence, Stop, TechnicalAlarm, Unusable
from monitor.settings import Settings
from sinks.events import Command, Event, Notice
from sinks.feed import Clock

SNAPSHOT_S = 300.0  # of signal: what a restart has to analyse again
_CLOSE_S = 5.0
_log = logging.getLogger(__name__)


class LiveCase:
    """Gives inputs to the case's engine, and records them with their events unless there is no folder."""

    def __init__(
        self,
        header: Header,
        settings: Settings,
        folder: BedFolder | None,
        past: tuple[Path, Driver] | None = None,
    ) -> None:
        path = past[0] if past else folder.new_case() if folder else None
        self.header = header
        self.id = path.stem if path else f"unrecorded-{time.time_ns()}"
        self.driver = past[1] if past else Driver(header.bed, settings)
        self.recorder = Recorder(path, header, settings) if path else None
        self._folder, self._interruptions = folder, Interruptions()
        # Beds that start together must not all stop to pickle together.
        self._snapshot_t = -SNAPSHOT_S / 2 * zlib.crc32(header.bed.encode()) / 2**32

    def apply(self, item: Input) -> list[Event]:
        t = self.driver.t
        events = self.driver.apply(item)
        doubt = self._interruptions.follow(self.header.doubt, item, (t, self.driver.t), events)
        phase = self.driver.standing.phase if events or not self.header.phase else self.header.phase
        if doubt and not doubt.ecg_s:
            doubt = replace(doubt, phase=phase)
        if doubt != self.header.doubt or phase != self.header.phase:
            self.header = replace(self.header, doubt=doubt, phase=phase)
        if isinstance(item, Command | TechnicalAlarm):  # in an outage, no sample shows that the service runs
            self.header = replace(self.header, running_unix_s=time.time())
        if events or not isinstance(item, Silence):
            self.keep(events, item)
            if self.driver.t >= self._snapshot_t + SNAPSHOT_S:
                self._snapshot()
        return events

    def keep(self, events: list[Event], item: Input | None = None) -> list[Event]:
        """Record events, and the input that gave them if there is one."""
        if self.recorder:
            # An anchor is stored as its input.
            self.recorder.add(self.header, item, [each for each in events if not isinstance(each, Clock)])
        return events

    def notice(self, message: str) -> list[Event]:
        """Record a notice of the service's own."""
        unix_s = round(time.time(), 3)
        return self.keep([Notice(bed=self.header.bed, t=self.driver.now, message=message, unix_s=unix_s)])

    def stop(self) -> list[Event]:
        """Report on the last samples. The case can be resumed."""
        self.header = replace(self.header, running_unix_s=time.time())
        events = self.apply(Stop()) if self.header.newest else []
        self._snapshot()
        return events

    def end(self) -> list[Event]:
        """Report on the last samples, and close the case for good, because a new patient has come."""
        events = self.apply(Stop()) if self.header.newest else []
        self.header = replace(self.header, closed=True)
        return events + self.keep(
            closing_events([self.driver.episode, *self.driver.alarms.values()], self.driver.t, time.time())
        )

    def close(self, *, wait: bool = True) -> bool:
        """Finish writing, and return whether all of the ECG is on disk. It can be called again.

        A case that never got a sample leaves no file. Without `wait`, a failing disk is not waited for.
        """
        if not self.recorder or not self._folder:
            return True
        self.keep([])
        saved = self.recorder.close(_CLOSE_S if wait or self.recorder.keeping_up else 0)
        if not saved and self.header.newest:
            cause = self.recorder.problem or "The disk is too slow."
            _log.error("%s: the end of %s is not on disk. %s", self.header.bed, self.recorder.path, cause)
        elif saved and not self.header.newest:
            self._folder.drop_empty(self.recorder.path)
        if self.header.closed:
            with suppress(OSError):
                self._folder.snapshot.unlink()
        return saved or not self.header.newest

    def _snapshot(self) -> None:
        self._snapshot_t = self.driver.t
        if self._folder and self.recorder and self.recorder.keeping_up and self.header.newest:
            try:
                pickled = pickle.dumps(self.driver, pickle.HIGHEST_PROTOCOL)
            except Exception:
                return _log.exception("%s: no snapshot, so a restart will be slower.", self.header.bed)
            self.recorder.when_saved(
                functools.partial(
                    snapshot.write_snapshot, self._folder.snapshot, self.recorder.path, pickled=pickled
                )
            )


def restart_of(header: Header) -> Restart:
    """A restart now, with the time since the service is last known to have run this case."""
    ran_unix_s = max(header.running_unix_s, header.newest.unix_s if header.newest else 0.0)
    return Restart(round(max(time.time() - ran_unix_s, 0.0), 1), unix_s=round(time.time(), 3))


def begin(bed: str, source: str, settings: Settings, folder: BedFolder | None) -> LiveCase:
    return LiveCase(Header(bed=bed, release=__version__, source=source), settings, folder)


def resume(
    bed: str, settings: Settings, folder: BedFolder, on_progress: Callable[[float], None]
) -> tuple[LiveCase, list[Event]] | None:
    """The bed's open case and the events that displays need of it, or None. Raises CaseError or OSError."""
    path = next(reversed(folder.cases()), None)
    if path is None or not path.stat().st_size:
        return None
    with Case(path) as case:
        if case.header.closed or not case.header.newest:
            return None
        if case.header.bed != bed:
            raise CaseError(f"{path} is a case of the bed {case.header.bed}, not of {bed}.")
        driver, n_inputs = snapshot.restore(case, settings, folder.snapshot)
        for item in case.inputs(n_inputs):
            with suppress(Unusable):  # the release that recorded it could take it
                driver.apply(item)
            on_progress(driver.t)
        # Another release may come to other alarms. Those that sounded are the ones that count.
        driver.recall(emitted(case))
        driver.timeline.start_unix_s = case.header.start_unix_s
        live = LiveCase(case.header, settings, folder, (path, driver))

    restart = restart_of(live.header)
    live.header = replace(live.header, running_unix_s=time.time())
    events = live.apply(restart)
    message = f"Resumed the case {live.id}"
    now = Configure(settings.analysis, settings.alarms)
    if changed := now != Configure(driver.settings.analysis, driver.settings.alarms):
        events += live.apply(now)
    message += ", under changed settings from here on." if changed else "."
    notice = live.notice(message)
    standing = [alarm for alarm in driver.alarms.values() if alarm not in events]
    return live, [*events, *standing, *notice]
