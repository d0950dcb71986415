"""A live bed on a wall clock that the test moves, with the page that watches it."""

import threading
import time
from datetime import UTC, datetime

from monitor.case import folder, live, move
from monitor.case.folder import BedFolder, prepare_home
from monitor.case.report import report_of_case
from monitor.service.plan import BedPlan
from monitor.service.worker import bed, display, intake, wall_clock
from monitor.settings import Settings
from monitor.transports.items import Block, Signal
from sinks.dashboard.bed import BedState
from sinks.dashboard.summary import Summary
from sinks.events import Command
from tests.sinks.test_report import words

TEN_O_CLOCK = datetime(2026, 3, 4, 10, tzinfo=UTC).timestamp()


class Clock:
    """Stands in for the `time` module. Adding to `set_by_s` steps the wall clock alone."""

    strftime = staticmethod(time.strftime)

    def __init__(self, unix_s):
        self.passed_s, self.set_by_s = 0.0, unix_s

    def monotonic(self):
        return self.passed_s

    def time(self):
        return self.set_by_s + self.passed_s

    def gmtime(self):
        return time.gmtime(self.time())

    def time_ns(self):
        return round(1e9 * self.time())


class TimedLab:
    """`page` is what a dashboard that saw every event since the last start knows."""

    def __init__(self, home, recording, monkeypatch, unix_s=TEN_O_CLOCK):
        self.clock, self.recording, self.home = Clock(unix_s), recording, home
        for module in (bed, display, intake, wall_clock, folder, live, move):
            monkeypatch.setattr(module, "time", self.clock)
        prepare_home(home)
        self.folder = BedFolder(home, "lab")
        self.folder.path.mkdir()
        self.page, self.events, self.index, self.second = BedState("lab"), [], 0, 0
        self.start()

    def start(self, settings=None, **plan):
        plan = BedPlan("lab", **plan)
        self.bed = bed.Bed(plan, "test", settings or Settings(), self.folder, self._emit)
        self.bed.open(new_patient=plan.new_patient, on_progress=lambda: None)
        self.bed.take(Signal(self.recording.fs, self.recording.leads), self.clock.time())

    def restart(self, down_s=5, *, killed=False, **plan):
        """The sender's count goes on meanwhile."""
        self.bed.case.close() if killed else self.bed.stop()
        self.clock.passed_s += down_s
        self.skip(down_s)
        self.start(**plan)

    def play(self, seconds, every_s=1.0):
        """A block for each second of ECG, one every `every_s` of the wall clock."""
        rows = round(self.recording.fs)
        for _ in range(seconds):
            self.clock.passed_s += every_s
            first = self.second % int(self.recording.duration_s) * rows
            self.index, self.second = self.index + rows, self.second + 1
            block = Block(self.recording.array(first, first + rows), ("one", self.index))
            self.bed.take(block, self.clock.time())
            self.bed.tick(samples_waiting=False)

    def wait(self, seconds):
        """No ECG arrives."""
        for _ in range(seconds):
            self.clock.passed_s += 1
            self.bed.tick(samples_waiting=False)

    def skip(self, seconds):
        self.index, self.second = self.index + seconds * round(self.recording.fs), self.second + seconds

    def lose(self, seconds):
        """The sender's samples of the last so many seconds never come."""
        self.skip(seconds)
        self.bed.take(bed.inputs.Gap(seconds * round(self.recording.fs)), self.clock.time())

    def do(self, command, **fields):
        self.bed.take(Command(command, **fields), self.clock.time())

    def saved(self):
        done = threading.Event()
        self.bed.case.recorder.when_saved(lambda _: done.set())
        assert done.wait(60)

    def report(self, number=-1):
        self.saved()
        return words(report_of_case(self.folder.cases()[number]))

    def summary(self):
        return Summary(self.page, self.clock.monotonic()).page()

    def rows(self, tag):
        """The lines of History whose tag holds that text, oldest first."""
        return [row for row in reversed(self.page.journal_view()["rows"]) if tag in row.get("tag", "")]

    def of(self, type):
        return [event for event in self.events if event.type == type]

    @property
    def journal(self):
        return self.page.history.journal

    def _emit(self, events):
        self.events += events
        for event in events:
            self.page.add(event, self.clock.monotonic())
