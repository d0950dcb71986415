"""The four markers in noise: `python -m benchmarks.dsp.noise_study [--repeats N]`."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import dsp
from benchmarks.dsp.noise_study_beats import (
    BEATS,
    PUBLISHED_PCT,
    SNRS_DB,
    cut,
    errors_pct,
    real_beats,
    run_of,
    show_errors,
)
from dsp.arrays import Floats

MARKERS = ("d_w", "d_w^NL", "d_a", "d_a^NL")
# The published displacement of time can be read in two directions, and the error of d_w^NL depends on which.
RUNS = {
    f"{size} variation, {reading}": (stretch, reading)
    for reading in ("moved", "read")
    for size, stretch in (("Large", 0.3), ("Small", 0.1))
}


def altered(t_wave: Floats, stretch: float, reading: str) -> list[Floats]:
    """The published run: amplitude and time, each changed linearly and not, from one extreme to the other.

    The wave's points are `moved` by the displacement, or the wave is `read` at the displaced times.
    """
    span = len(t_wave) - 1
    at = np.arange(span + 1)
    waves = []
    for i, ramp in enumerate(np.linspace(-1, 1, BEATS)):
        u = np.sin(np.pi * (BEATS / 2 + i) / BEATS)
        shaped = (t_wave + 150 * u * np.sin(2 * np.pi * at / (4 * span))) * (1 + 0.15 * u)
        new_span = round(span * (1 + stretch * ramp))
        alpha, new_at = new_span / span, np.arange(new_span + 1)
        if reading == "moved":
            times = alpha * at + 15 * ramp / alpha * np.sin(2 * np.pi * at / span)
            waves.append(np.interp(new_at, np.maximum.accumulate(times), shaped))
        else:
            times = new_at / alpha + 15 * ramp / alpha * np.sin(2 * np.pi * new_at / new_span)
            waves.append(np.interp(times, at, shaped))
    return waves


def against_mean(waves: list[Floats]) -> Floats:
    mean = dsp.mean_wave(waves, 1000)
    results = [dsp.compare(mean, wave, 1000) for wave in waves]
    return np.array([(r.d_w_ms, r.d_w_nl_ms, r.d_a_pct, r.d_a_nl_pct) for r in results])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    repeats = parser.parse_args().repeats
    beats = real_beats()
    figure, panels = plt.subplots(2, 2, figsize=(9, 6), sharey=True, layout="constrained")
    for axes, (title, change) in zip(panels.flat, RUNS.items(), strict=True):
        run = run_of(beats[0], altered(beats[0].t_wave, *change))
        errors = np.array([errors_pct(*run, against_mean, snr_db, repeats) for snr_db in SNRS_DB])
        show_errors(axes, f"{title} ({beats[0].name})", MARKERS, errors)
        print("RMS without noise:", np.sqrt(np.mean(against_mean(cut(*run)) ** 2, axis=0)).round(1))
        axes.plot(20, PUBLISHED_PCT, "kv", label="published bound")
    panels[0, 0].legend(loc="lower left", ncols=2, fontsize="small")
    figure.savefig("docs/img/warping-noise.png", dpi=80)

    for title, change in RUNS.items():
        print(f"\n{title}, every record at 20 dB: error in % of {', '.join(MARKERS)}")
        table = []
        for beat in beats:
            run = run_of(beat, altered(beat.t_wave, *change))
            table.append(errors_pct(*run, against_mean, 20, max(repeats // 10, 1)).mean(axis=0))
            print(f"{beat.name:10}{np.ptp(beat.t_wave):5.0f} µV", *(f"{error:6.1f}" for error in table[-1]))
        print(f"{'median':18}", *(f"{error:6.1f}" for error in np.median(table, axis=0)))
        print(f"{'records under 20 %':18}", *(f"{n:6}" for n in np.less(table, PUBLISHED_PCT).sum(axis=0)))


if __name__ == "__main__":
    main()
