"""The command line, in a child process or in this one, and a short simulated procedure."""

import signal
import sys
from contextlib import ExitStack
from typing import NamedTuple

import pytest

from benchmarks.processes import Tpewatch


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def start(tmp_path):
    """`start("run", ...)` gives a `Tpewatch`. The test fails if one prints a traceback."""
    started = []

    def start(*arguments, **options):
        started.append(stack.enter_context(Tpewatch(tmp_path, *arguments, **options)))
        return started[-1]

    with ExitStack() as stack:
        yield start
    for process in started:
        assert "Traceback" not in process.log, process.log


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """`cli("analyze", ...)` runs a command to its end in this process, which is quicker."""
    from monitor.cli.app import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TPEWATCH_HOME", str(tmp_path / "home"))

    def cli(*arguments):
        monkeypatch.setattr(sys, "argv", ["tpewatch", *map(str, arguments)])
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        capfd.readouterr()
        try:
            with pytest.raises(SystemExit) as end:
                main()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return Outcome(end.value.code or 0, *capfd.readouterr())

    return cli


@pytest.fixture(scope="session")
def procedure():
    """Four simulated minutes of four leads, with a balloon in the LAD from 100 to 190 s."""
    from simulators.patient import simulate
    from simulators.recordings import Recording
    from simulators.scenario import Occlusion, Scenario

    whole, _ = simulate(Scenario(duration_s=240, fs=250, occlusions=(Occlusion("LAD", 100, 190),)))
    leads = ("II", "V2", "V3", "V4")
    samples_uv = whole.array()[:, [whole.leads.index(lead) for lead in leads]].round()
    return Recording.from_array(samples_uv, 250, leads, name="pci", marks=whole.marks, simulated=True)


@pytest.fixture(scope="session")
def procedure_file(procedure, tmp_path_factory):
    from simulators.recordings.writers import write_recording

    return write_recording(procedure, tmp_path_factory.mktemp("procedure") / "pci")[0]
