"""The simulated patient beside a real one, what each artery does to it, and how fast it is made."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from benchmarks import records
from dsp.arrays import Floats
from dsp.leads import STANDARD, derivation
from simulators.anatomy import LEADS
from simulators.heart import ARTERIES, Heart, bed_of, healthy_heart, t_marks_ms
from simulators.patient import simulate
from simulators.scenario import Scenario, demo_scenario

IMAGES = Path("docs/img")
PATIENTS = range(1, 101)
TO_TWELVE = derivation(LEADS)[1]


def paper(axes: Axes, samples_uv: Floats, title: str) -> None:
    """Two seconds of each lead at 1 kHz, in the usual four columns, at the proportions of ECG paper."""
    for index, lead in enumerate(STANDARD):
        left_s, level_mv = 2.0 * (index // 3), -2.5 * (index % 3)
        trace_mv = (samples_uv[:1950, index] - np.median(samples_uv[:1950, index])) / 1e3
        axes.plot(left_s + np.arange(len(trace_mv)) / 1e3, trace_mv + level_mv, "k", lw=0.7)
        axes.text(left_s + 0.03, level_mv + 0.7, lead, fontsize=9)
    axes.set_xticks(np.arange(0, 8, 0.2), [])
    axes.set_yticks(np.arange(-7, 2, 0.5), [])
    axes.tick_params(length=0)
    axes.grid(color="#f3c6c6", lw=0.5)
    axes.set(xlim=(0, 8), ylim=(-7, 2), aspect=0.4, title=title)


def plot_beside_a_real_record() -> None:
    real = records.healthy()[0]
    recording, _ = simulate(demo_scenario())
    figure, axes = plt.subplots(3, figsize=(9, 12.6), layout="constrained")
    paper(axes[0], records.load(real, 12)[0][10_000:].astype(float), f"Real: PTB {real.name}")
    paper(axes[1], recording.array(60_000, 62_000).astype(float), "Simulated, at rest")
    paper(axes[2], recording.array(230_000, 232_000).astype(float), "Simulated, 110 s into an LAD occlusion")
    figure.savefig(IMAGES / "simulated-ecg.png", dpi=90)


def plot_arteries() -> None:
    rest, t_ms = healthy_heart(), np.arange(-30.0, 560.0)
    figure, axes = plt.subplots(3, 12, figsize=(14, 6), sharex=True, sharey=True, layout="constrained")
    for row, artery in zip(axes, ARTERIES, strict=True):
        for heart, colour in ((rest, "0.6"), (rest.ischemic(bed_of(artery)), "#b2182b")):
            for cell, lead, trace in zip(row, STANDARD, (heart.beat(t_ms) @ TO_TWELVE).T, strict=True):
                cell.plot(t_ms, trace / 1e3, colour, lw=1)
                cell.set(title=lead, xticks=[])
        row[0].set_ylabel(f"{artery}, mV")
    figure.savefig(IMAGES / "simulated-arteries.png", dpi=75)


def st_and_tpe(heart: Heart) -> Floats:
    peak_ms, end_ms = t_marks_ms(heart)
    return np.append(heart.beat(np.array([150.0])) @ TO_TWELVE, end_ms - peak_ms)


def print_arteries() -> None:
    print(f"Change at severity 1, median of {len(PATIENTS)} patients: ST in µV, Tpe in ms (5 to 95 %)")
    print("    " + "".join(f"{lead:>6}" for lead in STANDARD) + "   Tpe")
    hearts = {seed: healthy_heart(seed) for seed in PATIENTS}
    for artery in ARTERIES:
        changes = np.array(
            [st_and_tpe(h.ischemic(bed_of(artery, s))) - st_and_tpe(h) for s, h in hearts.items()]
        )
        low, median, high = np.percentile(changes[:, -1], [5, 50, 95])
        levels = "".join(f"{st:6.0f}" for st in np.median(changes[:, :-1], axis=0))
        print(f"{artery} {levels}   {median:+.0f} ({low:+.0f} to {high:+.0f})")
    print(f"Tpe at rest: {np.median([st_and_tpe(heart)[-1] for heart in hearts.values()]):.0f} ms")


def print_speed() -> None:
    started = time.process_time()
    recording, _ = simulate(Scenario(duration_s=600))
    seconds = sum(len(block) for block in recording.blocks()) / recording.fs
    print(f"12 leads at 1 kHz: {seconds / (time.process_time() - started):.0f} times real time, by CPU time")


if __name__ == "__main__":
    IMAGES.mkdir(parents=True, exist_ok=True)
    plot_beside_a_real_record()
    plot_arteries()
    print_arteries()
    print_speed()
