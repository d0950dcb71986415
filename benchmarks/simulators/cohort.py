"""The simulated cohort and the demo beside STAFF III: python -m benchmarks.simulators.cohort [SIZE]"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import runs
from monitor.offline import analyze
from simulators.cohort import cohort
from simulators.heart import ARTERIES
from simulators.patient import simulate
from simulators.scenario import Scenario, demo_scenario
from sinks.events import Inflation

# Medians and quartiles. ST is from beat-by-beat measurements of STAFF III, the rest from Gómez et al. 2023.
REAL_ST_UV = {"LAD": "306 (227–469)", "LCX": "164 (87–217)", "RCA": "185 (87–289)"}
REAL = {"seconds to half": "48 (34–65)", "% gone after 60 s": "80", "σ, ms": "0.54", "R_d": "9.44"}


def _measured(scenario: Scenario) -> list[float]:
    """The largest ST change at the end, and then the figures of `REAL`."""
    (balloon,) = scenario.occlusions
    events = list(analyze(simulate(scenario)[0], runs.SETTINGS))
    last = [window for window in runs.windows(events) if window.t <= balloon.end_s][-1]
    (summary,) = [event for event in events if isinstance(event, Inflation)]
    t_s = np.arange(balloon.start_s, balloon.end_s + 61)
    level = balloon.level(t_s) / balloon.level(t_s).max()
    st_uv = max(abs(lead.st_change_uv or 0) for lead in last.leads.values())
    return [st_uv, (level > 0.5).argmax(), 100 * (1 - level[-1]), summary.sigma_ms, summary.r_d or np.nan]


def _spread(values: np.ndarray) -> str:
    return "{1:.3g} ({0:.3g}–{2:.3g})".format(*np.nanpercentile(values, [25, 50, 75]))


def main(size: int = 90) -> None:
    scenarios = [subject.occluded for subject in cohort(size, fs=250)]
    demo, *rows = runs.each(_measured, [replace(demo_scenario(), fs=250), *scenarios])
    table = np.array(rows)
    for index, artery in enumerate(ARTERIES):
        print(f"largest ST change, µV, {artery}: {_spread(table[index::3, 0])}; real {REAL_ST_UV[artery]}")
    for column, (name, real) in enumerate(REAL.items(), 1):
        print(f"{name}: {_spread(table[:, column])}; real {real}; demo {demo[column]:.3g}")
    print(f"The demo's largest ST change: {demo[0]:.0f} µV")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
