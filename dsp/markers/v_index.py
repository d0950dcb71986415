"""The V-index: the spread of the ventricles' repolarization times, from how T waves vary between beats.

The cells' jitter, which the index rests on, changes a T wave by about 1 %. Breathing, QT's own variation and
noise each change it by more, so they are taken out first.
"""

from functools import cache

import numpy as np

from dsp.arrays import Floats
from dsp.filters import ORDER, T_LOW_PASS_HZ
from dsp.markers import NotMeasurable
from dsp.markers.loop import principal_axes

_QRS_MODES = 3  # the sampling phase, and two for breathing
_LEAST_QRS_MODE_UV = 0.5
_LEAST_SIGNAL_TO_NOISE = 0.5  # of a lead factor's variance
_LEAST_POINTS = 10


def v_index(t_waves_uv: Floats, step_ms: float, disturbances: Floats) -> float:
    """In ms, from T waves low-passed at 20 Hz: beats by independent leads by points `step_ms` apart.

    What is linear in the columns of `disturbances`, which has a row for each beat, is left out.
    """
    n, leads, points = t_waves_uv.shape
    if leads < 2:
        raise NotMeasurable("too few leads: it needs 2 independent ones, not 1")
    if points < _LEAST_POINTS:
        raise NotMeasurable("the T wave is too short")
    mean_uv = t_waves_uv.mean(axis=0)
    axes = principal_axes(mean_uv)[1]
    solver, noise_gains = _solver(axes[:, 0] @ mean_uv, step_ms)
    factors = (t_waves_uv.reshape(-1, points) @ solver.T).reshape(n, leads, -1).transpose(0, 2, 1)
    # A shift or a gain of the whole wave lies along the first axis, and says nothing of dispersion.
    across = (factors.reshape(-1, leads) @ (axes[:, 1:] @ axes[:, 1:].T)).reshape(n, -1)
    variance = _unexplained(across, disturbances).reshape(-1, leads)
    noise = np.outer(noise_gains[:2], variance[2:].sum(axis=0) / noise_gains[2:].sum())
    signal = variance[:2] - noise
    clear = (signal > _LEAST_SIGNAL_TO_NOISE * noise + 1e-12).all(axis=0)
    if not clear.any():
        raise NotMeasurable("the T waves vary no more than the noise")
    return float(np.average(np.sqrt(signal[1, clear] / signal[0, clear]), weights=signal[0, clear]))


def qrs_modes(qrs_uv: Floats) -> Floats:
    """The main ways in which QRS complexes (beats by leads by points) differ, a row for each beat.

    Breathing and the sampling phase change QRS and T alike; repolarization changes T alone.
    """
    # Second differences, since the high-pass spreads a trace of each T wave over its QRS complex.
    bends_uv = np.diff(qrs_uv, 2).reshape(len(qrs_uv), -1)
    bends_uv = bends_uv - bends_uv.mean(axis=0)
    energies, modes = np.linalg.eigh(bends_uv.T @ bends_uv)
    large = energies[-_QRS_MODES:] > _LEAST_QRS_MODE_UV**2 * bends_uv.size
    return bends_uv @ modes[:, -_QRS_MODES:][:, large]


def _solver(dominant_uv: Floats, step_ms: float) -> tuple[Floats, Floats]:
    """Rows that give w_1, w_2 and then parts of a wave that only noise reaches; and each one's noise gain."""
    wave = dominant_uv / np.abs(dominant_uv).max()
    slope = np.gradient(wave, step_ms)
    bend = np.gradient(slope)
    # Fitted with the series' next term, which counts at 30 ms, and with a line for the baseline.
    model = np.column_stack([wave, slope, bend, np.ones(len(wave)), np.arange(len(wave)), np.gradient(bend)])
    q, r = np.linalg.qr(model, mode="complete")
    if np.abs(r.diagonal()[:5]).min() < 1e-9:
        raise NotMeasurable("the T wave is flat")
    solver = np.vstack([np.linalg.solve(r[:5, :5], q[:, :5].T)[:2], q[:, model.shape[1] :].T])
    return solver, (solver @ _noise_correlation(len(wave), step_ms) * solver).sum(axis=1)


@cache
def _noise_correlation(points: int, step_ms: float) -> Floats:
    """Between the points of white noise that has been through the T wave's low-pass, both ways."""
    hz = np.arange(0.25, 2 * T_LOW_PASS_HZ, 0.5)
    power = (1 + (hz / T_LOW_PASS_HZ) ** (2 * ORDER)) ** -2
    by_lag = np.cos(2 * np.pi * np.outer(np.arange(points) * step_ms / 1000, hz)) @ power / power.sum()
    return by_lag[np.abs(np.subtract.outer(np.arange(points), np.arange(points)))]


def _unexplained(values: Floats, disturbances: Floats) -> Floats:
    """Each column's variance about its regression on the disturbances."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(values)), disturbances]))[0]
    return ((values - basis @ (basis.T @ values)) ** 2).sum(axis=0) / (len(values) - basis.shape[1])
