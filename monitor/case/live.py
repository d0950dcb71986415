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
from monitor.case.folder import BedFolder, delete_case
from monitor.case.header import Header
from monitor.case.question import Interruptions
from monitor.case.recorder import Recorder
from monitor.case.sounded import decoded
from monitor.case.store import Case, CaseError
from monitor.engine.alarms.annunciator import clock
from monitor.engine.driver import Driver
from monitor.engine.inputs import Configure, Input, Restart, Silence, Stop, Unusable
from monitor.settings import Settings
from sinks.events import Alarm, Event, Notice

SNAPSHOT_S = 300.0  # of signal: what a restart has to analyse again
_CLOSE_S = 5.0
_log = logging.getLogger(__name__)


class LiveCase:
    """Without a folder, nothing is recorded."""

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
        if doubt is not self.header.doubt:
            self.header = replace(self.header, doubt=doubt)
        if self.recorder and (events or not isinstance(item, Silence)):
            self.recorder.add(self.header, item, events)
            if self.driver.t >= self._snapshot_t + SNAPSHOT_S:
                self._snapshot()
        return events

    def keep(self, events: list[Event]) -> list[Event]:
        """Record events that are the service's own."""
        if self.recorder:
            self.recorder.add(self.header, None, events)
        return events

    def stop(self) -> list[Event]:
        """Report on the last samples. The case can be resumed."""
        events = self.apply(Stop()) if self.header.newest else []
        self._snapshot()
        return events

    def cleared(self, alarm: Alarm, why: str) -> Alarm:
        return replace(alarm, t=self.driver.t, state="cleared", message=why)

    def close(self, *, for_good: bool = False) -> None:
        """Finish writing. A case that never got a sample leaves no file."""
        if not self.recorder:
            return
        self.recorder.add(self.header.ended() if for_good else self.header, None, [])
        if not self.recorder.close(_CLOSE_S if not for_good or self.recorder.keeping_up else 0):
            _log.error(
                "%s: the end of %s is not on disk. Check the disk.", self.header.bed, self.recorder.path
            )
        elif not self.header.newest:
            with suppress(OSError):
                delete_case(self.recorder.path)
        if for_good and self._folder:
            with suppress(OSError):
                self._folder.snapshot.unlink()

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


def begin(bed: str, source: str, settings: Settings, folder: BedFolder | None) -> LiveCase:
    return LiveCase(Header(bed=bed, release=__version__, source=source), settings, folder)


def resume(
    bed: str, settings: Settings, folder: BedFolder, on_progress: Callable[[float], None]
) -> tuple[LiveCase, list[Event]] | None:
    """The bed's open case and what displays must be told of it; None if it has none. Raises CaseError."""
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
        driver.recall(decoded(case.alarms()))
        live = LiveCase(case.header, settings, folder, (path, driver))

    events = live.apply(Restart())
    message = f"Resumed the case {live.id} at {clock(driver.t)}"
    now = Configure(settings.analysis, settings.alarms)
    if changed := now != Configure(driver.settings.analysis, driver.settings.alarms):
        events += live.apply(now)
    message += ", under changed settings from here on." if changed else "."
    notice = live.keep([Notice(bed=bed, t=driver.t, message=message)])
    standing = [alarm for alarm in driver.alarms.values() if alarm not in events]
    return live, [*events, *standing, *notice]
