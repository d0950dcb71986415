"""R: how far a series has moved, in units of its spread at rest. Series are columns, with NaN for gaps."""

import numpy as np

from dsp.arrays import Floats

LEAST_FOR_FIT = 3


def mean_and_sd(values: Floats, least: int) -> tuple[Floats, Floats]:
    """NaN for a series with fewer than `least` values."""
    known = np.isfinite(values)
    n = known.sum(axis=0)
    n = np.where(n >= max(least, 2), n, np.nan)
    mean = np.where(known, values, 0).sum(axis=0) / n
    return mean, np.sqrt((np.where(known, values - mean, 0) ** 2).sum(axis=0) / (n - 1))


def fitted_change(t: Floats, values: Floats) -> Floats:
    """Δ: the rise of the least-squares line from a series' first value to its last."""
    if len(t) < LEAST_FOR_FIT:
        return np.full(values.shape[1], np.nan)
    known = np.isfinite(values)
    n = known.sum(axis=0)
    n = np.where(n >= LEAST_FOR_FIT, n, np.nan)
    centred = np.where(known, t[:, None] - t @ known / n, 0)
    slope = (centred * np.where(known, values, 0)).sum(axis=0) / ((centred**2).sum(axis=0) + 0 * n)
    return slope * (t[::-1][known[::-1].argmax(axis=0)] - t[known.argmax(axis=0)])
