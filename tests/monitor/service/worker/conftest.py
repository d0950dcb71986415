import time

import pytest

from tests.monitor.service.worker.lab import Lab
from tests.monitor.service.worker.timed_lab import TimedLab


@pytest.fixture
def lab(tmp_path, procedure):
    lab = Lab(tmp_path, procedure)
    yield lab
    lab.kill()


@pytest.fixture
def zone(monkeypatch):
    """`zone(name)` sets this process's time zone. It is UTC until then."""

    def zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    zone("UTC")
    yield zone
    monkeypatch.undo()
    time.tzset()


@pytest.fixture
def timed(tmp_path, procedure, monkeypatch, zone):
    """`timed()` gives a `TimedLab` whose first sample is at 10:00:00."""
    labs = []

    def timed(recording=procedure, **options):
        labs.append(TimedLab(tmp_path / f"home-{len(labs)}", recording, monkeypatch, **options))
        return labs[-1]

    yield timed
    for each in labs:
        each.bed.case.close()
