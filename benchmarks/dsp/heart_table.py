"""The four markers as the heart model's repolarization changes: `python -m benchmarks.dsp.heart_table`."""

from collections.abc import Callable
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import dsp
from dsp.arrays import Floats
from simulators.anatomy import DEPTH
from simulators.heart import Heart, healthy_heart

STEPS = range(6)
EDGE = 0.3  # a T wave starts and ends where its slope has eased to this share of the steepest on that side


def later(heart: Heart, step: int) -> Floats:
    return heart.rho_ms + 25 * step


def dispersed(heart: Heart, step: int) -> Floats:
    return heart.rho_ms + 0.2 * step * (heart.rho_ms - heart.rho_ms.mean())


def both(heart: Heart, step: int) -> Floats:
    return dispersed(heart, step) + 25 * step


def levelled(heart: Heart, step: int) -> Floats:
    """The outer surface's potentials lengthen until, at the last step, they last as the inner ones do."""
    duration_ms = heart.rho_ms - heart.delta_ms
    gap_ms = duration_ms[DEPTH < 0.5].mean() - duration_ms[DEPTH > 0.5].mean()
    return heart.rho_ms + DEPTH * gap_ms * step / STEPS[-1]


CHANGES: dict[str, Callable[[Heart, int], Floats]] = {
    "Mean ρ + 25 ms a step": later,
    "Dispersion + 20 % a step": dispersed,
    "Both": both,
    "Outer durations toward inner": levelled,
}


def st_t(heart: Heart) -> tuple[Floats, Floats]:
    t_ms = np.arange(round(heart.delta_ms.max()) + 40, 750.0)
    return t_ms, heart.beat(t_ms)


def t_wave(lead_uv: Floats) -> dsp.Wave:
    """The T wave of a noise-free ST-T at 1 kHz, cut between samples."""
    slope = np.abs(np.gradient(lead_uv))
    peak, at = int(np.abs(lead_uv).argmax()), np.arange(len(lead_uv))

    def edge(side: Floats) -> float:
        last = np.flatnonzero(side >= EDGE * side.max())[-1]
        return last + (side[last] - EDGE * side.max()) / (side[last] - side[last + 1])

    on, end = peak - edge(slope[peak::-1]), peak + edge(slope[peak:])
    return dsp.Wave(np.interp(np.linspace(on, end, 200), at, lead_uv), end - on)


def main() -> None:
    heart = healthy_heart()
    leads = st_t(heart)[1]
    axis = np.linalg.eigh(leads.T @ leads)[1][:, -1]
    axis *= np.sign((leads @ axis).sum())
    reference = t_wave(leads @ axis)
    figure, panels = plt.subplots(1, 4, figsize=(12, 3), sharey=True, layout="constrained")
    for axes, (title, change) in zip(panels, CHANGES.items(), strict=True):
        print(f"\n{title}\nstep  peak, µV   d_w, ms  d_w^NL, ms    d_a, %  d_a^NL, %")
        for step in STEPS:
            t_ms, leads = st_t(replace(heart, rho_ms=change(heart, step)))
            wave = t_wave(leads @ axis)
            found = dsp.compare(reference, wave, 1000, align="correlation")
            print(
                f"{step:4}{wave.values[np.abs(wave.values).argmax()]:10.0f}{found.d_w_ms:10.2f}"
                f"{found.d_w_nl_ms:12.2f}{found.d_a_pct:10.1f}{found.d_a_nl_pct:11.1f}"
            )
            axes.plot(t_ms, leads @ axis, color=plt.cm.viridis(step / len(STEPS)), label=f"step {step}")
        axes.set(title=title, xlabel="ms from QRS onset")
    panels[0].set(ylabel="first principal component, µV")
    panels[-1].legend()
    figure.savefig("docs/img/warping-heart.png", dpi=80)


if __name__ == "__main__":
    main()
