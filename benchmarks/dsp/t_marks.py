"""T peak and T end against the cardiologists', beside NeuroKit2 (with --peers). Plots the worst records."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.arrays import Floats
from dsp.leads import STANDARD

NEUROKIT_METHODS = ("dwt", "cwt", "prominence")


def annotated_s(record: Path, extension: str) -> Floats:
    """Rows of QRS mark, T peak and T end."""
    times_s, symbols = records.annotations(record, extension)
    rows, qrs_s = [], -np.inf
    for i, symbol in enumerate(symbols[:-1]):
        if symbol in records.BEAT_SYMBOLS:
            qrs_s = times_s[i]
        elif symbol == "t" and symbols[i + 1] == ")" and times_s[i] - qrs_s < 0.8:
            rows.append((qrs_s, times_s[i], times_s[i + 1]))
    return np.array(rows).reshape(-1, 3)


def truth_s(record: Path) -> Floats:
    """For LUDB, the median over the leads, of beats that at least half of them mark."""
    if record.parent.name == "qtdb":
        return annotated_s(record, "q1c")
    rows = np.vstack([annotated_s(record, lead.lower()) for lead in STANDARD])
    rows = rows[rows[:, 0].argsort()]
    groups = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > 0.2) + 1)
    return np.array([np.median(group, axis=0) for group in groups if len(group) >= 6]).reshape(-1, 3)


def neurokit_s(ecg: runs.Ecg, truth: Floats, method: str) -> Floats:
    """On the first principal component, T waves up, around the marked beats, and given the true QRS marks."""
    import neurokit2

    fs = int(ecg.fs)
    first = max(int((truth[0, 0] - 5) * fs), 0)
    part = ecg.samples_uv[first : int((truth[-1, 0] + 5) * fs)].astype(float) / 1000
    clean = np.column_stack([neurokit2.ecg_clean(lead, fs) for lead in part.T])
    qrs, peaks = ((truth[:, k] * fs).round().astype(int) - first for k in (0, 1))
    t_waves = np.vstack([clean[at + fs // 10 : at + 4 * fs // 10] for at in qrs])
    lead = clean @ np.linalg.eigh(t_waves.T @ t_waves)[1][:, -1]
    lead *= np.sign(lead[peaks].sum())
    own = neurokit2.ecg_findpeaks(lead, fs)["ECG_R_Peaks"]
    qrs = np.sort([*qrs, *(at for at in own if np.abs(qrs - at).min() > fs // 4)])
    try:
        with warnings.catch_warnings(action="ignore"):
            waves = neurokit2.ecg_delineate(lead, qrs, fs, method=method)[1]
    except (ValueError, IndexError, KeyError, ZeroDivisionError):
        return np.empty((0, 3))
    rows = np.full((len(qrs), 3), np.nan)
    rows[:, 0] = qrs
    for k, name in ((1, "ECG_T_Peaks"), (2, "ECG_T_Offsets")):
        marks = np.array(waves[name], float)
        marks = marks[marks > qrs[0]]
        rows[np.searchsorted(qrs, marks) - 1, k] = marks
    return (rows + first) / fs


def errors_ms(record: Path, peers: bool) -> dict[str, Floats]:
    """For each method, rows of T peak and T end errors; NaN where it has no mark."""
    ecg, truth = runs.Ecg.load(record), truth_s(record)
    if not len(truth):
        return {}
    beats = runs.beats(ecg.events())
    found = {"tpewatch": np.column_stack([runs.column(beats, name) for name in ("t", "t_peak", "t_end")])}
    found |= {f"NeuroKit2 {method}": neurokit_s(ecg, truth, method) for method in NEUROKIT_METHODS if peers}
    errors = {}
    for name, rows in found.items():
        matched = np.vstack([rows, np.full(3, np.nan)])[runs.nearest(truth[:, 0], rows[:, 0])]
        errors[name] = 1000 * (matched - truth)[:, 1:]
    return errors


def report(title: str, results: list[dict[str, Floats]]) -> None:
    print(f"\n{title}: {len(results)} records, {sum(len(each['tpewatch']) for each in results)} beats")
    print(f"{'':30}found     mean  pooled SD  mean of records' SDs (ms)")
    for name in results[0]:
        for k, mark in enumerate(("peak", "end")):
            by_record = [each[name][:, k] for each in results]
            pooled = np.concatenate(by_record)
            sds = [np.nanstd(errors, ddof=1) for errors in by_record if np.isfinite(errors).sum() > 1]
            figures = f"{np.nanmean(pooled):8.1f} {np.nanstd(pooled):10.1f} {np.mean(sds):9.1f}"
            print(f"{name:22}{mark:6}{np.isfinite(pooled).mean():7.1%} {figures}")


def plot_worst(name: str, results: dict[Path, dict[str, Floats]]) -> None:
    import matplotlib.pyplot as plt

    badness = {
        record: np.nan_to_num(np.abs(each["tpewatch"][:, 1]), nan=100).mean()
        for record, each in results.items()
    }
    figure, axes = plt.subplots(3, 2, figsize=(14, 8), layout="constrained")
    for record, axis in zip(sorted(badness, key=lambda record: -badness[record]), axes.flat, strict=False):
        ecg, truth = runs.Ecg.load(record), truth_s(record)[:3]
        rows = np.arange(
            int((truth[0, 0] - 0.3) * ecg.fs), min(int((truth[-1, 2] + 0.3) * ecg.fs), len(ecg.samples_uv))
        )
        axis.plot(
            rows / ecg.fs, ecg.samples_uv[rows] - np.median(ecg.samples_uv[rows], axis=0), lw=0.6, c="0.4"
        )
        for marks_s, colour in (
            (truth[:, 2], "g"),
            (truth[:, 2] + results[record]["tpewatch"][:3, 1] / 1000, "r"),
        ):
            for t in marks_s[np.isfinite(marks_s)]:
                axis.axvline(t, c=colour)
        axis.set_title(
            f"{record.name}: T end by the cardiologists (green) and by tpewatch (red)", fontsize=10
        )
    runs.OUT.mkdir(exist_ok=True)
    figure.savefig(runs.OUT / f"worst-{name}.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true")
    peers = parser.parse_args().peers
    for name, database in (("qtdb", records.qtdb()), ("ludb", records.ludb())):
        errors = runs.each(partial(errors_ms, peers=peers), database)
        results = {record: each for record, each in zip(database, errors, strict=True) if each}
        report(name, list(results.values()))
        plot_worst(name, results)


if __name__ == "__main__":
    main()
