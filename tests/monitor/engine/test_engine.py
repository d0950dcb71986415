import json
import pickle
from itertools import pairwise
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.engine.engine import Engine
from sinks.events import Command


def connected(ecg):
    engine = Engine("bed")
    engine.connect(ecg.fs, ecg.leads)
    return engine


def few_leads(ecg, *names):
    return SimpleNamespace(uv=ecg.uv[:, [ecg.leads.index(name) for name in names]], fs=ecg.fs, leads=names)


@pytest.fixture(scope="module")
def eventful(patient, monitored):
    ecg = few_leads(patient(75, 360, balloon=(30, 70)), "I", "II", "V3")
    ecg.uv[20 * 360 : 21 * 360] = np.nan
    ecg.uv[40 * 360 : 46 * 360, 0] = 0
    marks = [Command("inflate", 30.3), Command("deflate", 70.0)]
    return ecg, marks, monitored(ecg, *[(0, mark) for mark in marks])


@settings(max_examples=12)
@given(
    st.lists(st.integers(0, 2000), min_size=1, max_size=8).filter(lambda sizes: sum(sizes) > 5 * len(sizes))
)
def test_chunking_does_not_change_the_events(eventful, sizes):
    ecg, marks, expected = eventful
    engine = connected(ecg)
    events = [event for mark in marks for event in engine.command(mark)]
    for chunk in np.split(ecg.uv, np.cumsum(sizes * (len(ecg.uv) // sum(sizes)), dtype=int)):
        events += engine.feed(chunk)
    assert events + engine.flush() == expected
    assert {"beat", "window", "alarm", "mark", "reference", "inflation"} <= {event.type for event in expected}


def test_events_are_strict_json_and_every_null_d_w_has_a_reason(eventful):
    _, _, events = eventful
    for event in events:
        json.dumps(msgspec.to_builtins(event), allow_nan=False)
    assert all(window.reason for window in events.of("window") if None in (window.d_w_ms, window.r_d))


def test_a_window_is_out_within_three_seconds_of_its_end(patient):
    ecg = patient(40)
    engine, lags_s = connected(ecg), []
    for chunk in np.split(ecg.uv, 400):
        lags_s += [(engine.t - e.t, e.seen - e.t) for e in engine.feed(chunk) if e.type == "window"]
    assert len(lags_s) == 5
    assert np.max(lags_s) <= 3


def test_a_ten_second_record_yields_its_beats_on_flush(patient, monitored):
    ecg = patient(10)
    beats = monitored(ecg).of("beat")
    assert [beat.t for beat in beats] == pytest.approx(ecg.truth.beats_s, abs=0.04)
    assert all(beat.label == "normal" and beat.t_end for beat in beats[:-1])


@pytest.mark.parametrize(("fs", "names"), [(125, ["II"]), (130.5, ["V5", "V2"]), (2000, ["I", "II", "V3"])])
def test_any_rate_and_number_of_leads_is_measured(patient, monitored, fs, names):
    windows = monitored(few_leads(patient(40, fs), *names)).of("window")
    assert [window.t for window in windows] == [15, 20, 25, 30, 35, 40]
    assert all(window.d_w_ms < 1 and window.hr_bpm == pytest.approx(70, abs=4) for window in windows)


def test_limb_leads_are_derived_from_two(patient, monitored):
    whole = patient(30)
    given, derived = (monitored(ecg).window(30).leads for ecg in (whole, few_leads(whole, "I", "III", "V3")))
    assert list(derived) == ["I", "II", "III", "aVR", "aVL", "aVF", "V3"]
    assert derived["aVF"].st_uv == pytest.approx(given["aVF"].st_uv, abs=5)


def test_skipping_is_feeding_nan_and_time_runs_on(patient):
    ecg = few_leads(patient(50), "II")
    results = []
    for gap in (lambda e: e.skip(700 * 250), lambda e: e.feed(np.full((700 * 250, 1), np.nan))):
        engine = connected(ecg)
        results.append(engine.feed(ecg.uv[:6000]) + gap(engine) + engine.feed(ecg.uv[6000:]) + engine.flush())
    assert results[0] == results[1]
    last = [event for event in results[0] if event.type == "window"][-1]
    assert last.t == 750
    assert last.d_w_ms < 1


def test_a_gap_of_a_year_is_no_burden(patient):
    engine = connected(few_leads(patient(50), "II"))
    assert len(engine.skip(250 * 86400 * 365)) < 200
    assert engine.t == 86400 * 365


def test_the_reference_survives_a_new_rate_and_fewer_leads(patient):
    first, second = patient(130), few_leads(patient(130, 500), "V3", "II", "V5")
    engine = connected(first)
    events = engine.feed(first.uv[: 80 * 250]) + engine.connect(500, second.leads)
    events += engine.feed(second.uv[80 * 500 :])
    last = [event for event in events if event.type == "window"][-1]
    assert (last.t, last.phase, last.leads["V1"].quality) == (125, "control", "off")
    assert last.d_w_ms < 0.7


def test_a_pickled_engine_carries_on_the_same(patient):
    ecg = patient(50)
    engine = connected(ecg)
    engine.feed(ecg.uv[:7777])
    twin = pickle.loads(pickle.dumps(engine))
    assert twin.feed(ecg.uv[7777:]) == engine.feed(ecg.uv[7777:]) != []


def test_silence_raises_no_data_and_samples_clear_it(patient):
    ecg = patient(10)
    engine = connected(ecg)
    assert engine.silence(0.5) == []
    (raised,) = engine.silence(2.5)
    assert engine.silence(3.5) == []
    (cleared,) = engine.feed(ecg.uv[:10])
    assert (raised.kind, raised.state, cleared.state, cleared.id) == (
        "no_data",
        "raised",
        "cleared",
        raised.id,
    )


@pytest.mark.parametrize(
    ("fs", "leads", "cause"),
    [(100, ["I"], "100 Hz"), (250, [], "1 to 20"), (250, ["II", "MLII"], "different")],
)
def test_an_unusable_source_is_refused_with_the_cause(fs, leads, cause):
    with pytest.raises(ValueError, match=cause):
        Engine("bed").connect(fs, leads)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_wild_samples_never_crash_it_or_stop_the_windows(patient, monitored, seed):
    rng, ecg = np.random.default_rng(seed), few_leads(patient(60), "I", "II", "V3")
    for start, stop in list(pairwise(np.sort(rng.integers(0, len(ecg.uv), 14))))[::2]:
        wild = [np.nan, np.inf, 0, 1e30, 5e6, rng.normal(0, 10 ** rng.uniform(0, 4), (stop - start, 1))]
        ecg.uv[start:stop, rng.random(3) < 0.7] = wild[rng.integers(len(wild))]
    events = monitored(ecg, (0, Command("inflate", 20)))
    assert len(events.of("window")) == 10
    json.dumps(msgspec.to_builtins(list(events)), allow_nan=False)


def test_a_command_stamped_with_unix_time_is_refused_at_once(patient):
    (notice,) = connected(patient(20)).command(Command("inflate", t=1.8e9))
    assert "seconds of signal" in notice.message


def test_a_t_wave_that_outgrows_the_qrs_complex_is_no_beat(patient, monitored):
    ecg = patient(240, balloon=(70, 240))
    events = monitored(few_leads(ecg, "V3"))
    assert len(events.of("beat")) == pytest.approx(len(ecg.truth.beats_s), abs=2)
    assert np.isfinite(events.series("d_w_ms", since=60)).all()


def test_a_wholly_new_lead_set_ends_the_old_alarms_and_starts_no_new_ones(patient):
    ischemic, healthy = patient(200, balloon=(70, 200)), patient(150)
    engine = connected(ischemic)
    assert {"repolarization", "st"} <= {e.kind for e in engine.feed(ischemic.uv) if e.type == "alarm"}
    ended = [event for event in engine.connect(250, ["ECG1", "ECG2"]) if event.type == "alarm"]
    assert {(alarm.kind, alarm.latched) for alarm in ended} == {("repolarization", True), ("st", True)}
    later = engine.feed(healthy.uv[:, [1, 8]])
    assert not [event for event in later if event.type == "alarm" and not event.technical]
