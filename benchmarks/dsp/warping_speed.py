"""Warping against fdasrsf, in CPU time on one core: `python -m benchmarks.dsp.warping_speed`."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import time
from collections.abc import Callable
from functools import partial
from itertools import islice

import fdasrsf
import numpy as np

import dsp
from benchmarks.dsp.warping_waves import t_wave_pairs, tpe_segments, with_points
from dsp.arrays import Floats
from dsp.jit import kernel
from dsp.warping import compare_rows, mean_rows
from dsp.warping.matching import fill_gains, longest_span, span_roots

METHODS = ("DP", "DP2", "RBFGS", "cRBFGS")
LIGHT = {"grid_dim": 7, "scl": 1}  # faster than fdasrsf's defaults, 10 and 3
START_POINTS = 51  # both RBFGS solvers start with DP2 on this many points
fill = kernel(fill_gains)


def seconds(call: Callable[[], object], calls: int = 1, rounds: int = 3) -> float:
    """The CPU time of a call, in the best of some rounds."""
    best = np.inf
    for _ in range(rounds):
        start = time.process_time()
        for _ in range(calls):
            call()
        best = min(best, (time.process_time() - start) / calls)
    return best


def ours(call: Callable[[], object]) -> float:
    return seconds(call, calls=20, rounds=10)


def theirs(pair: tuple[Floats, Floats], points: int, method: str) -> float:
    """fdasrsf's time for the warp alone, from ready SRSFs; NaN if that method cannot be loaded."""
    t = np.linspace(0, 1, points)
    q_r, q_s = (fdasrsf.f_to_srsf(with_points(wave, points), t) for wave in pair)
    try:
        return seconds(lambda: fdasrsf.optimum_reparam(q_r, t, q_s, method, **LIGHT))
    except ImportError:
        return np.nan


def time_pairs() -> None:
    turning = (pair for pair in t_wave_pairs() if all(np.ptp(np.sign(np.diff(wave))) == 2 for wave in pair))
    pairs = list(islice(turning, 8))
    print(f"Mean of {len(pairs)} pairs of real non-monotone T waves, in ms; nan: the method does not load")
    print(f"{'N':>4}", *(f"{name:>8}" for name in ("ours", *METHODS, "ratio", "start", "ratio")))
    for points in (100, 200, 300):
        sized = [[with_points(wave, points) for wave in pair] for pair in pairs]
        own = np.mean([ours(partial(dsp.compare, *pair, 1000)) for pair in sized])
        peers = [np.mean([theirs(pair, points, method) for pair in pairs]) for method in METHODS]
        start = np.mean([theirs(pair, START_POINTS, "DP2") for pair in pairs])
        print(
            f"{points:4} {1e3 * own:8.4f}",
            *(f"{1e3 * peer:8.1f}" for peer in peers),
            f"{np.nanmin(peers) / own:7.0f}× {1e3 * start:8.1f} {start / own:7.0f}×",
        )
    print("start: the coarse DP with which RBFGS and cRBFGS begin, and so a floor under their times")


def time_unfiltered() -> None:
    rng = np.random.default_rng(0)
    print("\nA pair with 5 µV of white noise and no filter, in ms")
    for points in (100, 200, 300):
        pair = tuple(with_points(wave, points) + rng.normal(0, 5, points) for wave in next(t_wave_pairs()))
        own = ours(partial(dsp.compare, *pair, 1000))
        peer = np.nanmin([theirs(pair, points, method) for method in METHODS])
        print(f"{points:4} ours {1e3 * own:6.3f}, fdasrsf's fastest {1e3 * peer:6.1f} {peer / own:7.0f}×")


def their_mean(segments: list[Floats], method: str) -> float:
    points = round(np.mean([len(segment) for segment in segments]))
    waves = np.column_stack([with_points(segment, points) for segment in segments])
    job = fdasrsf.fdawarp(waves, np.linspace(0, 1, points))
    try:
        return seconds(lambda: job.srsf_align(omethod=method, grid_dim=7, verbose=False), rounds=1)
    except ImportError:
        return np.nan


def time_means(sets: list[list[Floats]]) -> None:
    print("\nThe mean of 20 real Tpe segments, in ms")
    print(f"{'N':>4}", *(f"{name:>8}" for name in ("ours", *METHODS, "ratio")))
    for segments in sets:
        own = ours(partial(dsp.mean_wave, segments, 1000))
        peers = [their_mean(segments, method) for method in METHODS]
        print(
            f"{np.mean([len(segment) for segment in segments]):4.0f} {1e3 * own:8.3f}",
            *(f"{1e3 * peer:8.0f}" for peer in peers),
            f"{np.nanmin(peers) / own:7.0f}×",
        )


def time_window(sets: list[list[Floats]]) -> None:
    values = np.array([[with_points(segment, 33) for segment in segments[:18]] for segments in sets])
    durations_ms = np.array([len(segment) - 1.0 for segment in sets[0][:18]])

    def window() -> None:
        means, duration_ms, _ = mean_rows(values, durations_ms)
        compare_rows(values[:, 0], durations_ms[0], means, duration_ms)

    print(f"\nA window of {len(sets)} leads, 18 waves of 33 points each: {1e3 * ours(window):.2f} ms")


def count_steps(runs: int) -> int:
    """How often the inner loop's body runs for two waves of so many runs."""
    return sum(
        runs // 2 - size + i % 2
        for i in range(1, runs + 1)
        for span in range(1, i + 1, 2)
        for size in range((longest_span(span, runs) + 1) // 2)
    )


def time_inner_loop() -> None:
    """A step of the DP is a multiply-add and a maximum; a matrix product shows the core's peak rate."""
    rng = np.random.default_rng(0)
    matrix = rng.random((1000, 1000))
    peak = 1000**3 / seconds(lambda: matrix @ matrix, rounds=10)
    print(f"\nThe DP's inner loop; a matrix product does {peak / 1e9:.1f} multiply-adds a ns")
    for runs in (4, 20, 200, 600):
        roots = span_roots(rng.random(runs))
        gains = np.zeros((runs + 1, runs // 2 + 1))
        steps = count_steps(runs)
        took = seconds(partial(fill, roots, roots, gains), calls=max(10**7 // (steps + 10**4), 1), rounds=5)
        rate = steps / took
        print(f"{runs:4} runs: {1e6 * took:10.1f} µs, {rate / 1e9:5.2f} steps a ns, {rate / peak:4.0%}")


def main() -> None:
    sets = list(islice(tpe_segments(), 14))
    time_pairs()
    time_unfiltered()
    time_means(sets[:8:2])
    time_window(sets)
    time_inner_loop()


if __name__ == "__main__":
    main()
