"""Spoiled ECG gives nulls with reasons, and a stage that fails costs only its own numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.engine.spoiled import SPOILS, examine, spoiled
from monitor.offline import analyze
from simulators.recordings import Recording, open_recording
from sinks.events import Command


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), n_leads=st.sampled_from([1, 2, 4]))
def test_spoiled_ecg_gives_every_window_with_numbers_or_a_reason(patient, seed, n_leads):
    ecg = patient(90)
    columns = [1, 7, 0, 10][:n_leads]
    samples_uv = spoiled(ecg.uv[:, columns], ecg.fs, seed)
    windows = examine(Recording.from_array(samples_uv, ecg.fs, [ecg.leads[column] for column in columns]))
    assert [window.t for window in windows] == list(range(15, 91, 5))


@pytest.mark.parametrize("kind", ["missing", "railed", "flat", "zero", "infinite"])
def test_a_window_without_ecg_has_nulls_and_says_why(patient, monitored, kind):
    ecg = patient(90)
    ecg.uv[65 * ecg.fs :] = SPOILS[kind](ecg.uv[65 * ecg.fs :], np.random.default_rng(0))
    last = monitored(ecg).window(90)
    assert last.d_w_ms is None and last.reason
    assert {lead.st_uv for lead in last.leads.values()} == {None}


def test_complexes_of_volts_are_no_ecg(patient, monitored):
    ecg = patient(30)
    ecg.uv *= 1000
    assert "plausible size" in monitored(ecg).window(30).reason


def test_a_real_arrest_with_missing_samples_is_analysed_to_its_end(data_dir):
    events = list(analyze(open_recording(data_dir / "cudb" / "cu11")))
    assert [event.t for event in events if event.type == "window"][-1] == 505


# What fails, and what a window then lacks.
STAGES = {
    "reference.phase.Phase.cut_tpe": "d_w_ms",
    "method.average": "d_w_ms",
    "reference.phase.compare": "d_w_ms",
    "reference.procedure.Procedure.result": "d_w_ms",
    "method.window_events": "d_w_ms",
    "method.beat_events": None,
    "complexes.Drawing.of": None,
    "markers.live.LiveMarkers.add": None,
    "markers.live.LiveMarkers.of": "markers",
    "alarms.ischemia.Ischemia.on_window": "finding",
    "alarms.technical.SignalQuality.on_window": None,
    "alarms.identity.Identity.on_second": None,
    "reference.procedure.Procedure.conclude": None,
}


@pytest.fixture(scope="module")
def ischemic(patient):
    """An engine at 130 s with `st` on, as a pickle; and the samples to come, with an arrest from 150 s."""
    import pickle

    from monitor.engine.engine import Engine

    ecg, engine = patient(200, balloon=(70, 200)), Engine("bed")
    samples_uv = ecg.uv[:, [1, 7, 8]]
    samples_uv[150 * 250 : 158 * 250] = np.random.default_rng(0).normal(0, 5, (8 * 250, 3))
    engine.connect(250, ["II", "V2", "V3"])
    assert "st" in {event.kind for event in engine.feed(samples_uv[: 130 * 250]) if event.type == "alarm"}
    return lambda: pickle.loads(pickle.dumps(engine)), samples_uv[130 * 250 :]


def failing(monkeypatch, engine, samples_uv, target):
    with monkeypatch.context() as patch:
        patch.setattr(target, lambda *_, **__: 1 / 0)
        return engine.feed(samples_uv)


def of(events, type, **fields):
    return [e for e in events if e.type == type and all(getattr(e, k) == v for k, v in fields.items())]


@pytest.mark.contained
@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_that_fails_raises_fault_and_all_else_goes_on(ischemic, monkeypatch, stage):
    engine, samples_uv = ischemic[0](), ischemic[1]
    during = failing(monkeypatch, engine, samples_uv[: 30 * 250], f"monitor.engine.{stage}")
    after = engine.feed(samples_uv[30 * 250 :])

    (fault,) = of(during, "alarm", kind="fault")
    assert "ZeroDivisionError" in fault.message and fault.technical
    assert len(of(during, "beat")) > 20 and of(during, "alarm", kind="check_patient")
    assert [window.t for window in of(during, "window")] == list(range(130, 156, 5))
    first = of(during, "window")[0]
    assert not STAGES[stage] or not getattr(first, STAGES[stage])
    assert (first.reason == "the analysis failed") if STAGES[stage] == "d_w_ms" else first.d_w_ms > 1

    assert not of(during + after, "reference") and not of(during + after, "alarm", kind="st", state="cleared")
    assert of(after, "window")[-1].d_w_ms > 1 and of(after, "alarm", kind="fault", state="cleared")


@pytest.mark.contained
@pytest.mark.parametrize(
    "target", ["dsp.qrs.labels.Labeller.learn", "monitor.engine.alarms.rhythm.Rhythm.on_second"]
)
def test_when_the_search_for_beats_fails_it_says_so_and_the_reference_stays(ischemic, monkeypatch, target):
    engine, samples_uv = ischemic[0](), ischemic[1]
    during = failing(monkeypatch, engine, samples_uv[: 10 * 250], target)
    after = engine.feed(samples_uv[10 * 250 :]) + engine.command(Command("acknowledge"))
    assert of(during, "alarm", kind="fault") and not of(after, "reference")
    assert of(after, "window")[-1].d_w_ms > 1 and of(after, "alarm", kind="st", state="acknowledged")
