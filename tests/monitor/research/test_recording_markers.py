import json
import re

import numpy as np
import pytest

from monitor.offline import analyze
from monitor.research.markers.recording import results_of, survey_of
from simulators.inject import add_alternans
from simulators.patient import simulate
from simulators.recordings import Recording, open_recording
from simulators.scenario import Scenario
from sinks.marker_report import as_html, as_json, as_table
from sinks.marker_report.names import FAMILIES

NAMES = {name for names in FAMILIES.values() for name in names}
STEPS = ((120, 60), (125, 90), (480, 90), (485, 60), (760, 60), (765, 72))


def measured(recording, spans_s=None):
    return results_of(recording, survey_of(recording), spans_s)


def of_leads(recording, leads, change=lambda samples_uv: None):
    samples_uv = recording.array()[:, [recording.leads.index(name) for name in leads]]
    change(samples_uv)
    return Recording.from_array(samples_uv, recording.fs, leads)


@pytest.fixture(scope="module")
def stepped():
    scenario = Scenario(seed=5, duration_s=1000, fs=250, hr_bpm=60, hr_course=STEPS, hrv_ms=8)
    return measured(simulate(scenario)[0], ((30, 120), (400, 480)))


@pytest.fixture(scope="module")
def steady():
    return simulate(Scenario(seed=5, duration_s=200, fs=250, alternans_uv=30))[0]


def test_memory_and_dispersion_are_those_of_the_model(stepped):
    truth = {"qt_t90_s": 150, "tpe_t90_s": 60, "delta_alpha": 0.035, "v_index_ms": 19}
    assert {name: stepped.values[name] for name in truth} == pytest.approx(truth, rel=0.15)


def test_two_spans_differ_as_their_rates_do(stepped):
    values = stepped.values
    assert values["compare_rr_ms"] == pytest.approx(-333, abs=5)
    assert values["compare_delta_alpha"] == pytest.approx(0.035, rel=0.15)
    assert values["compare_d_w_ms"] > 10 * values["stv_d_w_ms"] > 10 * values["compare_d_w_nl_ms"]


def test_restitution_compares_bins_either_side_of_the_median(stepped):
    values = stepped.values
    assert values["restitution_rr_ms"] == pytest.approx(333, abs=30)
    assert values["tmr"] == pytest.approx(values["compare_d_w_ms"] / 333, rel=0.2)


def test_windows_across_a_step_of_rate_are_left_out_and_no_alternans_is_seen(stepped):
    having, every = stepped.windows["v_index_ms"]
    assert 0 < having < every
    assert stepped.values["alternans_uv"] < 5
    assert stepped.values["iaa_uv"] < 1


def test_json_table_and_page_hold_every_marker_and_the_plots(stepped):
    found, table, page = json.loads(as_json(stepped)), as_table(stepped), as_html(stepped)
    assert stepped.values.keys() == NAMES
    assert {name: found[name] for name in NAMES} == stepped.values
    assert found["reasons"].keys() == {name for name in NAMES if found[name] is None}
    assert all(f"  {name} " in table and f">{name}<" in page for name in NAMES)
    assert page.count("<svg") == 9
    assert page.count("bin chosen") == 2
    assert not re.search(r"\bnan\b|https?:|<script", page)


def test_alternans_is_detected_and_filed_under_its_heart_rate(steady):
    results = measured(steady)
    assert results.values["alternans_detected_pct"] == 100
    for name in ("alternans_uv", "alternans_spectral_uv", "alternans_mma_uv", "alternans_pica_uv", "iaa_uv"):
        assert results.values[name] == pytest.approx(30, rel=0.15)
    assert results.reasons["iaa_110_uv"] == "no window has a rate of 100 to 110"
    assert "4 minutes" in results.reasons["qt_t90_s"]
    assert "RR range" in results.reasons["tmr"]


def test_a_gap_a_dead_lead_and_a_noisy_one_leave_the_rest_measurable(steady):
    def spoil(samples_uv):
        samples_uv[:, 0] = 0
        samples_uv[:, 1] += np.random.default_rng(0).normal(0, 400, len(samples_uv))
        samples_uv[250 * 90 : 250 * 110] = np.nan

    clean = measured(of_leads(steady, ["V2", "V3", "V4", "V5"])).values
    spoilt = measured(of_leads(steady, ["V1", "V6", "V2", "V3", "V4", "V5"], spoil)).values
    for name in ("alternans_uv", "qtc_ms", "t_u"):
        assert spoilt[name] == pytest.approx(clean[name], rel=0.1)


@pytest.mark.parametrize("samples_uv", [np.zeros((5000, 2)), np.full((5000, 1), np.nan), np.ones((3, 1))])
def test_a_recording_without_beats_is_all_null_with_reasons(samples_uv):
    recording = Recording.from_array(samples_uv, 250, ["II", "V5"][: samples_uv.shape[1]], name="<b>")
    results = measured(recording, ((0, 5), (5, 10)))
    assert set(results.values.values()) == {None}
    assert results.reasons.keys() == NAMES
    assert "<b>" not in as_html(results)


@pytest.mark.parametrize("rms_uv", [10, 50])
def test_alternans_put_into_a_real_record_is_measured(data_dir, rms_uv):
    real = open_recording(sorted(data_dir.glob("qtdb/sel16*.hea"))[0])
    samples_uv = real.array(0, round(400 * real.fs))
    events = analyze(Recording.from_array(samples_uv, real.fs, real.leads))
    j_points_s = np.array([event.qrs_end for event in events if event.type == "beat"])
    samples_uv = add_alternans(samples_uv, real.fs, j_points_s, rms_uv, np.array([1, -0.5]))
    results = measured(Recording.from_array(samples_uv, real.fs, real.leads))
    assert results.values["alternans_uv"] == pytest.approx(rms_uv, rel=0.2)
    assert "too few leads" in results.reasons["tcrt"]
