"""QRS detection and beat labels on MIT-BIH, beside NeuroKit2 and sleepecg (with --peers)."""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.arrays import Floats

NEUROKIT_METHODS = ("neurokit", "kalidas2017", "elgendi2010", "nabian2018")


def peers_s(ecg: runs.Ecg) -> dict[str, Floats]:
    """Both take one lead: the first, as their own benchmarks do."""
    import neurokit2
    import sleepecg

    lead, fs = ecg.samples_uv[:, 0].astype(float) / 1000, int(ecg.fs)
    found = {"sleepecg": sleepecg.detect_heartbeats(lead, fs) / fs}
    for method in NEUROKIT_METHODS:
        clean = neurokit2.ecg_clean(lead, fs, method=method if method != "nabian2018" else "neurokit")
        peaks = neurokit2.ecg_findpeaks(clean, fs, method=method)["ECG_R_Peaks"]
        found[f"NeuroKit2 {method}"] = np.asarray(peaks) / fs
    return found


def outside_flutter(record: Path, times_s: Floats) -> np.ndarray:
    marks_s, symbols = records.annotations(record, "atr")
    return np.searchsorted(marks_s[np.isin(symbols, ["[", "]"])], times_s) % 2 == 0


def count_beats(record: Path, found_s: Floats) -> Counter[str]:
    truth_s, _ = records.beats(record)
    scored, index = outside_flutter(record, truth_s), runs.nearest(truth_s, found_s)
    extra = np.delete(outside_flutter(record, found_s), index[index >= 0]).sum()
    return Counter(beats=scored.sum(), found=(index[scored] >= 0).sum(), extra=extra)


def score(record: Path, peers: bool) -> dict[str, Counter[str]]:
    ecg = runs.Ecg.load(record)
    ours = runs.beats(ecg.events())
    found_s = {"tpewatch": runs.column(ours, "t")} | (peers_s(ecg) if peers else {})
    counts = {name: count_beats(record, times_s) for name, times_s in found_s.items()}
    truth_s, symbols = records.beats(record)
    for symbol, at in zip(symbols, runs.nearest(truth_s, found_s["tpewatch"]), strict=True):
        kind = "normal" if symbol in "NLR" else "ventricular" if symbol == "V" else "other"
        counts["tpewatch"].update({kind: 1, f"{kind} as normal": int(at >= 0 and ours[at].label == "normal")})
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true")
    scores = runs.each(partial(score, peers=parser.parse_args().peers), records.mitdb())
    totals = {name: sum((each[name] for each in scores), Counter()) for name in scores[0]}
    ours = totals["tpewatch"]
    print(f"{len(scores)} records, {ours['beats']} beats\n{'':24}sensitivity  positive predictivity")
    for name, n in totals.items():
        print(f"{name:24}{n['found'] / n['beats']:10.2%} {n['found'] / (n['found'] + n['extra']):12.2%}")
    print(f"ventricular, not labelled normal: {1 - ours['ventricular as normal'] / ours['ventricular']:.1%}")
    print(f"normal beats labelled normal: {ours['normal as normal'] / ours['normal']:.1%}")
    errors = [(n := each["tpewatch"])["beats"] - n["found"] + n["extra"] for each in scores]
    worst = sorted(zip(errors, (record.name for record in records.mitdb()), strict=True), reverse=True)[:3]
    print("most errors:", ", ".join(f"{name} ({count})" for count, name in worst))


if __name__ == "__main__":
    main()
