import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from monitor.engine.markers.live import LiveMarkers
from monitor.engine.reference.window import WindowBeats
from monitor.offline import analyze
from simulators.patient import simulate
from simulators.scenario import Scenario

EVERY_LEAD = np.ones(12, bool)
OF_MANY = ("qtvi", "v_index_ms", "alternans_uv")


@pytest.fixture(scope="module")
def beats():
    found = []
    recording = simulate(Scenario(seed=2, duration_s=160, fs=500, alternans_uv=20, dispersion_ms=20))[0]
    list(analyze(recording, on_beat=lambda *beat: found.append(beat)))
    return found


def windows(beats, usable=lambda end: EVERY_LEAD, live=None, ends=range(15, 156, 5)):
    live, found = live or LiveMarkers(beats[0][2]), {}
    for end in ends:
        for beat, event, _ in beats:
            if (end - 5 if end > 15 else 0) <= beat.t < end:
                live.add(beat, event)
        found[end] = live.of(WindowBeats(end, [beat for beat, _, _ in beats]), usable(end))
    return found


def test_the_markers_are_what_the_patient_was_given(beats):
    markers, reasons = windows(beats)[150]
    assert not reasons
    assert all(type(value) is float for value in markers.values())
    assert markers["alternans_uv"] == pytest.approx(20, rel=0.15)
    assert markers["v_index_ms"] == pytest.approx(20, rel=0.2)
    assert 390 < markers["qtc_fridericia_ms"] < markers["qtc_ms"] < 460


def test_the_markers_of_many_beats_wait_for_them_and_say_so(beats):
    markers, reasons = windows(beats)[30]
    assert reasons == dict.fromkeys(OF_MANY, "fewer than 64 beats in a row")
    assert {name for name, value in markers.items() if value is None} == set(OF_MANY)


def test_no_marker_outlives_its_beats(beats):
    markers, reasons = windows([beat for beat in beats if beat[0].t < 120])[135]
    assert set(markers.values()) == {None}
    assert reasons.keys() == markers.keys()


def test_losing_leads_takes_effect_at_once(beats):
    markers, reasons = windows(beats, lambda end: np.arange(12) == 10 if end == 150 else EVERY_LEAD)[150]
    assert markers["qtc_ms"] and markers["alternans_uv"]
    assert all("too few leads" in reasons[name] for name in ("tcrt", "twr", "roundness", "v_index_ms"))


def test_a_missed_beat_does_not_swap_odd_and_even(beats):
    lacking = beats[:110] + beats[111:]
    assert windows(lacking)[150][0]["alternans_uv"] == pytest.approx(20, rel=0.15)


def test_bigeminy_is_not_alternans(beats):
    bigeminy = [(replace(b, label="ectopic") if n % 2 else b, *rest) for n, (b, *rest) in enumerate(beats)]
    markers, reasons = windows(bigeminy)[150]
    assert markers["alternans_uv"] is None
    assert "normal" in reasons["alternans_uv"]


def test_a_small_snapshot_carries_on_as_the_original_would(beats):
    live = LiveMarkers(beats[0][2])
    windows(beats, live=live, ends=range(15, 131, 5))
    snapshot = pickle.dumps(live)
    assert len(snapshot) < 1e6
    resumed = windows(beats, live=pickle.loads(snapshot), ends=range(135, 156, 5))
    assert resumed.items() <= windows(beats).items()


def test_the_live_markers_do_not_load_the_offline_libraries():
    code = "import sys, monitor.engine.markers.live; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
