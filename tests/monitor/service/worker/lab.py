"""A live bed without threads or a transport."""

import time

from monitor.case.folder import BedFolder, prepare_home
from monitor.service.plan import BedPlan
from monitor.service.worker.bed import Bed
from monitor.settings import Settings
from monitor.transports.items import Block, Signal


class Lab:
    """One bed, across restarts. Samples arrive when they would in real time, unless told `late_s`."""

    def __init__(self, home, recording):
        prepare_home(home)
        self.folder, self.recording, self.events = BedFolder(home, "lab"), recording, []
        self.folder.path.mkdir()
        self.began = time.time()

    def start(self, settings=None, **plan):
        self.events = []
        plan = BedPlan("lab", **plan)
        self.bed = Bed(plan, "test", settings or Settings(), self.folder, self.events.extend)
        self.bed.open(new_patient=plan.new_patient, on_progress=lambda: None)
        self.take(Signal(self.recording.fs, self.recording.leads))

    def take(self, item):
        self.bed.take(item, time.time())

    def play(self, start_s, stop_s, stream="one", late_s=0):
        for second in range(start_s, stop_s):
            rows = self.recording.array(second * 250, (second + 1) * 250)
            position = stream and (stream, (second + 1) * 250)
            self.bed.take(Block(rows, position), self.began + second + 1 + late_s)

    def kill(self):
        """No last words: only what was committed is left."""
        self.bed.case.close()

    def told(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def t(self):
        return self.bed.case.driver.t
