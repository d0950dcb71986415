"""Simulated ECG, and the engine run over it."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.engine.engine import Engine
from monitor.settings import Settings
from simulators.patient import simulate
from simulators.reenact import Host
from simulators.scenario import Occlusion, Scenario


@functools.cache
def _patient(duration_s=200, fs=250, balloon=None, **scenario):
    occlusions = (Occlusion("LAD", *balloon),) if balloon else ()
    recording, truth = simulate(Scenario(duration_s=duration_s, fs=fs, occlusions=occlusions, **scenario))
    return recording.array(), recording.leads, truth


@pytest.fixture(scope="session")
def patient():
    """A fresh copy of a simulated patient; `balloon` is the start and end of an LAD occlusion."""

    def make(duration_s=200, fs=250, **scenario):
        samples_uv, leads, truth = _patient(duration_s, fs, **scenario)
        return SimpleNamespace(uv=samples_uv.copy(), fs=fs, leads=leads, truth=truth)

    return make


class Events(list):
    def of(self, kind):
        return [event for event in self if event.type == kind]

    def alarms(self, *kinds):
        return [alarm for alarm in self.of("alarm") if alarm.kind in kinds]

    def window(self, end):
        (window,) = [window for window in self.of("window") if window.t == end]
        return window

    def series(self, field, since=0, until=np.inf):
        return np.array([getattr(w, field) for w in self.of("window") if since <= w.t <= until], float)


@pytest.fixture(scope="session")
def monitored():
    """The events for an ECG. Each command is (when it arrives, the command)."""

    def run(ecg, *commands, settings=Settings(), control=None):  # noqa: B008 (frozen)
        engine, events, fed = Engine("bed", settings), Events(), 0
        if control:
            engine.adopt_control(control)
        events += engine.connect(ecg.fs, ecg.leads)
        for arrives_s, command in commands:
            events += engine.feed(ecg.uv[fed : (fed := round(arrives_s * ecg.fs))])
            events += engine.command(command)
        events += engine.feed(ecg.uv[fed:]) + engine.flush()
        return events

    return run


@pytest.fixture(scope="session")
def host(patient, monitored):
    """A simulated patient with the marks of its beats, for `simulators.look_alikes`."""

    @functools.cache
    def make(duration_s=200, **scenario):
        ecg = patient(duration_s, **scenario)
        marks_s = [(b.t, b.qrs_end, b.t_peak, b.t_end) for b in monitored(ecg).of("beat")]
        return Host.of(ecg.uv, ecg.fs, ecg.leads, marks_s)

    return make


@pytest.fixture(scope="session")
def watched(monitored):
    """The events for these samples in a host's leads."""
    return lambda host, uv, *commands: monitored(
        SimpleNamespace(uv=uv, fs=host.fs, leads=host.leads), *commands
    )
