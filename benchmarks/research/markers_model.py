"""The V-index, t90 and Δα against what was set in the heart model, with its usual breathing and noise."""

from dataclasses import replace

import numpy as np

from monitor.research.markers.recording import results_of, survey_of
from simulators.patient import simulate
from simulators.scenario import Scenario

SEEDS = (11, 12, 13, 14)
STEPS_BPM = ((150, 60), (155, 90), (600, 90), (605, 60))


def markers_of(scenario: Scenario) -> dict[str, float | None]:
    recording = simulate(scenario)[0]
    return results_of(recording, survey_of(recording)).values


def show(name: str, truth: float, values: list[float | None]) -> None:
    measured = np.array([value for value in values if value is not None])
    errors = 100 * (measured / truth - 1) if len(measured) else np.array([np.nan])
    figures = " ".join("null" if value is None else f"{value:.3g}" for value in values)
    print(f"{name:<12}{truth:>7g}  {figures:<32}{errors.min():+5.0f} to {errors.max():+.0f} %", flush=True)


def main() -> None:
    print(f"{'marker':<12}{'set':>7}  {'measured, a patient each':<32}error")
    for sd_ms in (10, 20, 30):
        scenarios = [Scenario(seed=seed, duration_s=300, dispersion_ms=sd_ms) for seed in SEEDS]
        show("v_index_ms", sd_ms, [markers_of(scenario)["v_index_ms"] for scenario in scenarios])
    stepped = Scenario(duration_s=1050, fs=250, hr_bpm=60, hr_course=STEPS_BPM)
    for truth in (
        {"qt_t90_s": 100, "tpe_t90_s": 30, "delta_alpha": 0.02},
        {"qt_t90_s": 150, "tpe_t90_s": 60, "delta_alpha": 0.035},
        {"qt_t90_s": 220, "tpe_t90_s": 90, "delta_alpha": 0.07},
    ):
        found = [markers_of(replace(stepped, seed=seed, **truth)) for seed in SEEDS]
        for name, value in truth.items():
            show(name, value, [each[name] for each in found])


if __name__ == "__main__":
    main()
