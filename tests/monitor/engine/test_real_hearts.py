"""Floors on real, annotated ECG. The benchmarks give the full figures."""

import numpy as np
import pytest

from benchmarks import records, runs
from benchmarks.dsp import t_marks
from benchmarks.engine import ischemia, scenes

pytestmark = pytest.mark.usefixtures("data_dir")


def test_beats_are_found_and_ventricular_ones_kept_out_of_the_mean():
    hits, labels = [], {"N": [], "V": []}
    for record in records.mitdb():
        beats = runs.beats(runs.Ecg.load(record, 120).events())
        truth_s, symbols = records.beats(record)
        index = runs.nearest(truth_s[truth_s < 120], runs.column(beats, "t"))
        hits.append(((index >= 0).sum(), len(index), len(beats)))
        for at, symbol in zip(index, symbols, strict=False):
            labels.get(symbol, []).append(at >= 0 and beats[at].label == "normal")
    found, true, ours = np.sum(hits, axis=0)
    assert min(found / true, found / ours) > 0.99
    assert np.mean(labels["N"]) > 0.93
    assert np.mean(labels["V"]) < 0.08


def test_t_ends_of_twelve_lead_records_agree_with_the_cardiologists():
    errors_ms = np.vstack(
        [t_marks.errors_ms(record, peers=False)["tpewatch"] for record in records.ludb()[:40]]
    )[:, 1]
    assert np.isfinite(errors_ms).mean() > 0.97
    assert np.nanstd(errors_ms) < 20


def test_healthy_hearts_are_measured_steady_and_quiet():
    sigmas_ms = []
    for record in records.healthy():
        events = runs.Ecg.load(record, 300).events()
        assert np.isfinite(runs.column(runs.windows(events), "d_w_ms")).mean() >= 0.95
        assert not runs.episodes(events, "repolarization", "check_patient")
        sigmas_ms.append(runs.windows(events)[-1].sigma_ms)
    assert np.median(sigmas_ms) <= 0.54


def test_an_injected_widening_of_a_fifth_takes_r_d_past_five_and_alarms():
    ecg = runs.Ecg.load(records.healthy()[0], 115)
    events = ecg.widened(ecg.events(), lambda t: 1 + 0.2 * (t > 70)).events()
    assert runs.windows(events)[-1].r_d > 5
    assert runs.episodes(events, "repolarization")


@pytest.mark.parametrize("record", [0, 1, 3])
def test_a_widening_in_three_leads_gives_those_the_largest_own_d_w(record):
    ecg = runs.Ecg.load(records.healthy()[record], 115)
    widened = ecg.widened(ecg.events(), lambda t: 1 + 0.2 * (t > 70))
    chosen = np.isin(ecg.leads, ("V2", "V3", "V4"))
    leads = runs.windows(ecg.changed(np.where(chosen, widened.samples_uv, ecg.samples_uv)).events())[-1].leads
    own_ms = {name: lead.d_w_own_ms for name, lead in leads.items() if lead.d_w_own_ms is not None}
    *others, third, second, first = sorted(own_ms, key=own_ms.get)
    assert {first, second, third} == {"V2", "V3", "V4"}
    assert all((lead.d_w_own_ms is None) == bool(lead.own_reason) for lead in leads.values())
    assert np.median([own_ms[name] for name in others]) < own_ms[third] / 5


def test_re_enacted_occlusions_alarm_under_their_balloons_and_a_high_pass_is_only_sudden():
    found = {(scene.kind, scene.name): scene for scene in scenes.scenes()}
    first = [ischemia.watch(scene) for scene in found.values() if scene.artery and scene.name < "016"]
    delays_s = [
        ischemia.first_s(run.raised_s["repolarization"] + run.raised_s["st"], *run.scene.spans_s[0])
        for run in first
    ]
    assert np.median(delays_s) < 75 and max(delays_s) < 180
    assert (
        np.mean([run.wall in ischemia.WALLS[run.scene.artery] for run in first if run.raised_s["st"]]) > 0.5
    )
    filtered = ischemia.watch(found["high-pass", "s0291lre"])
    assert (len(filtered.raised_s["t_change"]), filtered.raised_s["repolarization"]) == (1, [])
