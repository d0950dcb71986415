"""How QT and Tpe follow the heart rate: interval = g(h ∗ RR), h the memory and g the steady curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import nnls

from dsp.arrays import Bools, Floats
from dsp.markers import NotMeasurable

QT_MEMORY_S, TPE_MEMORY_S = 500, 150

_LEAST_S = 240
_LEAST_RANGE_S = 0.04  # of the remembered RR, from its 5th to its 95th percentile
_LEAST_EXPLAINED = 0.5
_SETTLING_S = 30
_DECAYS = 12

# Each curve is a + b·RR^p, or a + b·ln RR for p = 0.
_POWERS = {"linear": 1.0, "square root": 0.5, "cube root": 1 / 3, "logarithmic": 0.0, "hyperbolic": -1.0}


@dataclass(frozen=True, eq=False)
class Memory:
    """A fit. The last three arrays have a value for each second that was fitted."""

    h: Floats  # a tap a second, of unit sum
    curve: str
    slope: float  # of g at the mean remembered RR, in ms/ms
    rr_s: Floats  # remembered: h ∗ RR
    interval_ms: Floats
    fitted_ms: Floats

    @property
    def t90_s(self) -> float:
        """When the response to a step of RR reaches 90 %."""
        return float(np.interp(0.9, np.cumsum(self.h), np.arange(len(self.h))))


def fit_memory(t_s: Floats, rr_s: Floats, interval_ms: Floats, memory_s: int) -> Memory:
    """From a value for each beat, NaN where there is none; `rr_s` is the interval before the beat."""
    each_rr_s, each_ms, known = _each_second(t_s, rr_s, interval_ms)
    decays = _decays(memory_s)
    # Before the record, the rate is taken to have been that of its start.
    past_s = np.concatenate([np.full(memory_s - 1, each_rr_s[:_SETTLING_S].mean()), each_rr_s])
    lagged_s = np.column_stack([np.convolve(past_s, decay, "valid")[known] for decay in decays])
    _need_range(uniform_filter1d(each_rr_s, _SETTLING_S)[known])
    fits = [fit for curve in _POWERS for fit in _fits(lagged_s, each_ms[known], decays, curve)]
    best = min(fits, key=lambda fit: np.var(fit.interval_ms - fit.fitted_ms), default=None)
    # Judged on 10 s means, since the marks' jitter says nothing against the fit.
    if not best or _slow_variance(best.interval_ms - best.fitted_ms) > (
        1 - _LEAST_EXPLAINED
    ) * _slow_variance(best.interval_ms):
        raise NotMeasurable(f"the heart rate explains under {_LEAST_EXPLAINED:.0%} of the interval's changes")
    _need_range(best.rr_s)
    return best


def steady_slope(rr_s: tuple[float, float], tpe_ms: tuple[float, float]) -> float:
    """Δα between two steady rates."""
    _need_range(np.repeat(rr_s, 20))
    return (tpe_ms[1] - tpe_ms[0]) / (1000 * (rr_s[1] - rr_s[0]))


def _each_second(t_s: Floats, rr_s: Floats, interval_ms: Floats) -> tuple[Floats, Floats, Bools]:
    """Both series at 1 Hz, and the seconds that rest on beats and not on interpolation."""
    timed, marked = np.isfinite(rr_s), np.isfinite(rr_s + interval_ms)
    too_short = NotMeasurable(f"it needs {_LEAST_S // 60} minutes of marked, normal beats")
    if not marked.any():
        raise too_short
    off_ms = np.abs(interval_ms[marked] - median_filter(interval_ms[marked], 15, mode="mirror"))
    marked[marked] = off_ms <= 7 * np.median(off_ms) + 4
    grid_s, beats_s = np.arange(t_s[timed][0], t_s[timed][-1]), t_s[marked]
    known = beats_s.searchsorted(grid_s + 1.5) > beats_s.searchsorted(grid_s - 1.5)
    known &= beats_s.searchsorted(grid_s - _SETTLING_S) > beats_s.searchsorted(grid_s - 2 * _SETTLING_S)
    if known.sum() < _LEAST_S - _SETTLING_S - 10:
        raise too_short
    return np.interp(grid_s, t_s[timed], rr_s[timed]), np.interp(grid_s, beats_s, interval_ms[marked]), known


def _decays(memory_s: int) -> Floats:
    """h mixes these, with no negative weight: free taps would fit noise, and t90 lies in their tail."""
    decays = np.exp(-np.arange(memory_s) / np.geomspace(0.2, memory_s / 2, _DECAYS)[:, None])
    return decays / decays.sum(axis=1, keepdims=True)


def _fits(lagged_s: Floats, interval_ms: Floats, decays: Floats, curve: str) -> list[Memory]:
    """The best rising and falling fit with one curve, by Gauss–Newton."""
    shape, slope = _curve(_POWERS[curve])
    fits = []
    for sign in (1, -1):
        rr_s = lagged_s.mean(axis=1)
        for _ in range(3):
            columns = shape(rr_s)[:, None] + slope(rr_s)[:, None] * (lagged_s - rr_s[:, None])
            weights = _non_negative_fit(sign * columns, interval_ms)
            if not weights.any():
                break
            rr_s = lagged_s @ weights / weights.sum()
        else:
            gain = sign * weights.sum()
            fitted_ms = interval_ms.mean() + gain * (shape(rr_s) - shape(rr_s).mean())
            at_mean = float(gain * slope(rr_s.mean(keepdims=True))[0] / 1000)
            fits.append(
                Memory(weights @ decays / weights.sum(), curve, at_mean, rr_s, interval_ms, fitted_ms)
            )
    return fits


def _curve(power: float) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    return (lambda rr: rr**power / power if power else np.log(rr)), lambda rr: rr ** (power - 1)


def _non_negative_fit(columns: Floats, values: Floats) -> Floats:
    """With a free constant. The normal equations keep a day's rows out of the solver."""
    columns = columns - columns.mean(axis=0)
    gram = columns.T @ columns
    root = np.linalg.cholesky(gram + 1e-10 * gram.trace() * np.eye(len(gram)))
    return nnls(root.T, np.linalg.solve(root, columns.T @ (values - values.mean())), maxiter=1000)[0]


def _slow_variance(values: Floats) -> float:
    return float(uniform_filter1d(values, 10).var())


def _need_range(rr_s: Floats) -> None:
    low_s, high_s = np.percentile(rr_s, [5, 95])
    if high_s - low_s < _LEAST_RANGE_S:
        raise NotMeasurable(
            f"too little RR range: {1000 * (high_s - low_s):.0f} ms, and it needs {1000 * _LEAST_RANGE_S:.0f}"
        )
