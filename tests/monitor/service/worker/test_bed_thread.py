from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.processes import until
from monitor.case.folder import BedFolder
from monitor.engine.driver import Driver
from monitor.engine.inputs import Gap
from monitor.service.plan import BedPlan
from monitor.service.worker import inbox
from monitor.service.worker.bed_thread import BedThread
from monitor.service.worker.inbox import Inbox
from monitor.settings import Settings
from monitor.transports.items import Block, Signal
from sinks.events import Alarm, Command


def test_a_fault_in_the_analysis_is_alarmed_and_the_case_goes_on(tmp_path, procedure, monkeypatch):
    faults, real = [ZeroDivisionError()], Driver.apply

    def apply(self, item):
        if faults and isinstance(item, np.ndarray) and self.t == 2:
            raise faults.pop()
        return real(self, item)

    monkeypatch.setattr(Driver, "apply", apply)
    folder, events = BedFolder(tmp_path, "lab"), []
    folder.path.mkdir(parents=True)
    thread = BedThread(BedPlan("lab"), "test", Settings(), folder, events.extend)
    thread.inbox.put(Signal(250, procedure.leads))
    for stop in range(250, 1500, 250):
        thread.inbox.put(Block(procedure.array(stop - 250, stop), ("one", stop)))
    thread.start()
    until(lambda: any(isinstance(event, Alarm) and event.kind == "fault" for event in events))
    thread.finish()
    thread.join(60)
    assert thread.bed.case.driver.t == 5 and len(folder.cases()) == 1


def test_a_full_inbox_turns_samples_into_a_gap_and_still_takes_commands():
    box, block = Inbox(limit_bytes=5000), Block(np.zeros((1000, 1), np.float32))
    for entry in [block] * 5 + [Command("acknowledge")]:
        box.put(entry)
    taken = [got[0] for got in iter(lambda: box.get(0), None)]
    assert taken == [block, block, Gap(3000), Command("acknowledge")]
    assert (box.n_samples, box.n_dropped, box.samples_waiting) == (5000, 3000, False)


def test_a_socket_that_falls_behind_shows_as_lag_until_the_loop_is_idle(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(inbox, "time", clock)
    box = Inbox(limit_bytes=1e9)
    box.put(Signal(250, ("I",)))
    for _ in range(10):
        clock.now += 1.5
        box.put(Block(np.zeros((250, 1), np.float32)))
    assert box.lag_s == pytest.approx(5)
    box.sockets_drained()
    assert box.lag_s == 0


def test_waiting_blocks_come_as_one_up_to_the_rows_wanted_and_never_across_a_gap():
    box, rows = Inbox(limit_bytes=1e6), np.arange(50, dtype=np.float32)[:, None]
    for stop in range(10, 60, 10):
        box.put(Block(rows[stop - 10 : stop], ("one", stop)))
        if stop == 40:
            box.put(Gap(5))
    first, second, gap, third = (got[0] for got in iter(lambda: box.get(0, rows_wanted=25), None))
    assert [block.position[1] for block in (first, second, third)] == [30, 40, 50]
    np.testing.assert_array_equal(np.vstack([block.samples_uv for block in (first, second, third)]), rows)
    assert gap == Gap(5) and not box.samples_waiting
