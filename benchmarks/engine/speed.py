"""The whole engine on one core, with 12 real leads at 1 kHz; with --peers, beside NeuroKit2 and fdasrsf."""

import argparse
import resource
import time
import warnings

import numpy as np

from benchmarks import records, runs
from dsp.leads import STANDARD, independent
from monitor.compiling import compile_kernels
from monitor.engine.engine import Engine
from monitor.engine.reference.window import STEP_S, WINDOW_S

PEER_S = 30


def twelve_leads(minutes: int) -> runs.Ecg:
    """The first healthy 12-lead record, played in a loop."""
    ecg = runs.Ecg.load(records.healthy()[0])
    samples_uv = ecg.samples_uv[:, [ecg.leads.index(name) for name in STANDARD]]
    return runs.Ecg(np.resize(samples_uv, (round(60 * minutes * ecg.fs), 12)), ecg.fs, STANDARD)


def engine_cost_s(ecg: runs.Ecg) -> float:
    """CPU seconds, in chunks of 100 ms as a live source sends them."""
    chunks, engine = np.split(ecg.samples_uv, round(10 * ecg.duration_s)), Engine("bench")
    began = time.process_time()
    engine.connect(ecg.fs, ecg.leads)
    events = [event for chunk in chunks for event in engine.feed(chunk)] + engine.flush()
    cost_s = time.process_time() - began
    assert np.isfinite(runs.column(runs.windows(events), "d_w_ms")).mean() > 0.9
    return cost_s


def peers_cost_s(ecg: runs.Ecg) -> float:
    """Filter, beats, PCA, T marks; then a mean warped wave and a warp for each lead and window."""
    import fdasrsf
    import neurokit2
    from fdasrsf.utility_functions import f_to_srsf, optimum_reparam

    fs, began = int(ecg.fs), time.process_time()
    clean = np.column_stack(
        [neurokit2.signal_filter(lead, fs, 0.5, 40, order=6) for lead in ecg.samples_uv.T]
    )
    qrs = neurokit2.ecg_findpeaks(clean[:, 1], fs)["ECG_R_Peaks"]
    eight = clean[:, independent(ecg.leads)]
    t_waves = np.vstack([eight[at + fs // 10 : at + 4 * fs // 10] for at in qrs])
    weights = np.linalg.eigh(t_waves.T @ t_waves)[1][:, -1]
    lead = eight @ weights * np.sign((t_waves @ weights).sum())
    marks = neurokit2.ecg_delineate(lead, qrs, fs)[1]
    spans = np.array([marks["ECG_T_Peaks"], marks["ECG_T_Offsets"]], float).T
    spans = spans[spans[:, 1] > spans[:, 0] + 10]
    points = int(np.median(np.diff(spans)))
    axis, references = np.linspace(0, 1, points), {}
    for end_s in range(WINDOW_S, int(ecg.duration_s) + 1, STEP_S):
        inside = spans[(spans[:, 0] >= (end_s - WINDOW_S) * fs) & (spans[:, 1] < end_s * fs)]
        for k, row in enumerate([lead, *clean.T]):
            waves = np.array(
                [np.interp(np.linspace(*span, points), np.arange(len(row)), row) for span in inside]
            )
            aligned = fdasrsf.fdawarp(waves.T, axis)
            aligned.srsf_align(parallel=False, verbose=False)
            mean = f_to_srsf(aligned.fmean, axis)
            optimum_reparam(references.setdefault(k, mean), axis, mean)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true")
    arguments, ecg = parser.parse_args(), twelve_leads(10)
    compile_kernels()
    cost_s = np.median([engine_cost_s(ecg) for _ in range(5)])
    print(f"{ecg.duration_s / cost_s:.0f} times real time")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    if arguments.peers:
        short = ecg.changed(ecg.samples_uv[: round(PEER_S * ecg.fs)])
        with warnings.catch_warnings(action="ignore"):
            theirs_s, ours_s = peers_cost_s(short), engine_cost_s(short)
        print(f"{PEER_S} s: NeuroKit2 and fdasrsf take {theirs_s:.1f} s, {theirs_s / ours_s:.0f} times ours")


if __name__ == "__main__":
    main()
