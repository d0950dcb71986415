"""SRSF warping against dynamic time warping: `python -m benchmarks.dsp.noise_study_dtw [--repeats N]`."""

import argparse

import matplotlib.pyplot as plt
import numba
import numpy as np

import dsp
from benchmarks.dsp.noise_study_beats import BEATS, SNRS_DB, cut, errors_pct, real_beats, run_of, show_errors
from benchmarks.dsp.warping_waves import full_path, srsf_distance
from dsp.arrays import Floats

MARKERS = ("d_w", "d_w by DTW", "d_a", "d_y")
POWERS = np.linspace(0.8, 1.25, BEATS)
GAINS = 1 + 0.25 * np.sin(np.linspace(0, np.pi, BEATS))


@numba.njit(cache=True)
def dtw(reference: Floats, wave: Floats) -> Floats:
    """For each reference sample, the mean index that plain DTW on squared differences pairs it with."""
    cost = np.full((len(reference) + 1, len(wave) + 1), np.inf)
    cost[0, 0] = 0
    for i in range(len(reference)):
        for j in range(len(wave)):
            cost[i + 1, j + 1] = (reference[i] - wave[j]) ** 2 + min(
                cost[i, j], cost[i, j + 1], cost[i + 1, j]
            )
    total, count = np.zeros(len(reference)), np.zeros(len(reference))
    i, j = len(reference), len(wave)
    while i > 0:
        total[i - 1] += j - 1
        count[i - 1] += 1
        best = min(cost[i - 1, j - 1], cost[i - 1, j], cost[i, j - 1])
        if cost[i - 1, j - 1] == best:
            i, j = i - 1, j - 1
        elif cost[i - 1, j] == best:
            i -= 1
        else:
            j -= 1
    return total / count


def against_first(waves: list[Floats]) -> Floats:
    first, rows = waves[0], []
    for wave in waves:
        result = dsp.compare(first, wave, 1000)
        by_dtw = np.abs(dtw(first, wave) - result.t_ms).mean()
        rows.append(
            (result.d_w_ms, by_dtw, result.d_a_pct, srsf_distance(first, wave, *full_path(first, wave)))
        )
    return np.array(rows)


def show_clean(panels, waves: list[Floats]) -> None:
    """Without noise: each method's d_w against the known one, and the tallest wave as each warps it."""
    span = len(waves[0]) - 1
    u = np.linspace(0, 1, span + 1)
    true_ms = np.array([span * np.abs(u ** (POWERS[0] / power) - u).mean() for power in POWERS])
    found = against_first(waves)
    tallest, at = waves[BEATS // 2], np.arange(span + 1)
    warps = dsp.compare(waves[0], tallest, 1000).gamma_ms, dtw(waves[0], tallest)
    panels[0].plot(waves[0], "k:", label="reference")
    panels[1].plot(true_ms, "k:", label="truth")
    for column, name in enumerate(("SRSF", "DTW")):
        error_pct = 100 * np.linalg.norm(found[:, column] - true_ms) / np.linalg.norm(true_ms)
        print(f"No noise, d_w by {name} against the known warp: error {error_pct:.1f} %")
        panels[0].plot(np.interp(warps[column], at, tallest), label=name)
        panels[1].plot(found[:, column], label=name)
    panels[0].set(title="A wave 25 % taller, warped", xlabel="ms", ylabel="µV")
    panels[1].set(title="Without noise", xlabel="beat", ylabel="d_w, ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    repeats = parser.parse_args().repeats
    beat = real_beats()[0]
    u = np.linspace(0, 1, len(beat.t_wave))
    waves = [gain * np.interp(u**power, u, beat.t_wave) for gain, power in zip(GAINS, POWERS, strict=True)]
    run = run_of(beat, waves)
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    show_clean(panels, cut(*run))
    errors = np.array([errors_pct(*run, against_first, snr_db, repeats) for snr_db in SNRS_DB])
    show_errors(panels[2], f"In noise, {beat.name}", MARKERS, errors)
    for axes in panels:
        axes.legend()
    figure.savefig("docs/img/warping-dtw.png", dpi=80)


if __name__ == "__main__":
    main()
