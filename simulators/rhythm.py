"""When a simulated patient breathes and beats, and how repolarization remembers the rate."""

import math

import numpy as np

from dsp.arrays import Floats
from simulators.scenario import Scenario

_FIRST_BEAT_S = 0.45
_AT_ONCE = 0.25  # the share of QT's and Tpe's adaptation that comes with the next beat


def breath(scenario: Scenario, t_s: Floats) -> Floats:
    """From −1 (breathed out) to 1, at 12 to 17 breaths a minute and never quite regular."""
    rng = np.random.default_rng([scenario.seed, 4])
    rate_hz, phases = rng.uniform(0.2, 0.28), rng.uniform(0, 2 * np.pi, 2)
    drift = 1.5 * np.sin(t_s / 7.3 + phases[0]) + 2.0 * np.sin(t_s / 19.1 + phases[1])
    return np.sin(2 * np.pi * rate_hz * t_s + drift)


def beat_times(scenario: Scenario) -> tuple[Floats, Floats]:
    """Each beat's QRS onset and the RR before it, in s. They run past the end, for the last P wave."""
    grid_s = np.arange(0, scenario.duration_s + 8, 0.25)
    knots_s, knots_bpm = np.array([(0, scenario.hr_bpm), *scenario.hr_course]).T
    mean_rr_s = 60 / np.interp(grid_s, knots_s, knots_bpm)
    swing = scenario.hrv_ms / 1e3 * np.minimum(mean_rr_s, 1) * _variability(scenario, grid_s)
    count = np.concatenate([[0], np.cumsum(0.25 / (mean_rr_s * np.exp(swing)))[:-1]])
    first = np.interp(_FIRST_BEAT_S, grid_s, count)
    times_s = np.interp(np.arange(first, count[-1]), count, grid_s)
    return times_s, np.diff(times_s, prepend=times_s[0] - mean_rr_s[0])


def remembered(rr_s: Floats, t90_s: float) -> Floats:
    """RR through a memory of unit sum, whose step response reaches 90 % after `t90_s`."""
    tau_s = t90_s / math.log((1 - _AT_ONCE) / 0.1)
    slow = np.empty_like(rr_s)
    state = float(rr_s[0])
    for beat, rr in enumerate(rr_s.tolist()):
        state = slow[beat] = rr + (state - rr) * math.exp(-rr / tau_s)
    return _AT_ONCE * rr_s + (1 - _AT_ONCE) * slow


def autonomic_tone(scenario: Scenario, t_s: Floats) -> Floats:
    """Unit variance, in swings that last from half a minute to five."""
    rng = np.random.default_rng([scenario.seed, 9])
    return _waves(rng, 1 / rng.uniform(30, 300, 8), t_s) * np.sqrt(2)


def _waves(rng: np.random.Generator, rates_hz: Floats, t_s: Floats) -> Floats:
    """Sines at random phases, with a variance of one half together."""
    return sum(np.sin(2 * np.pi * (rate * t_s + rng.random())) for rate in rates_hz) / np.sqrt(len(rates_hz))


def _variability(scenario: Scenario, t_s: Floats) -> Floats:
    """Unit variance: half from breathing, half from blood-pressure waves near 0.1 Hz and slow drifts."""
    rng = np.random.default_rng([scenario.seed, 5])
    rates_hz = np.concatenate([rng.uniform(0.07, 0.12, 6), rng.uniform(0.004, 0.04, 6)])
    return _waves(rng, rates_hz, t_s) - breath(scenario, t_s)
