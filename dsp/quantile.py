"""Quantiles of a handful of values, for which NumPy's own take many times longer than the work."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel


@kernel
def quantile(values: Floats, share: float) -> float:
    """NaN is passed over, and is the answer if there is nothing else."""
    ordered, n = np.empty(values.size), 0
    for value in values:
        if value == value:
            i = n
            while i > 0 and ordered[i - 1] > value:
                ordered[i] = ordered[i - 1]
                i -= 1
            ordered[i] = value
            n += 1
    if n == 0:
        return np.nan
    below = int(share * (n - 1))
    return ordered[below] + (share * (n - 1) - below) * (ordered[min(below + 1, n - 1)] - ordered[below])


def middle(values: Floats) -> float:
    return quantile(values, 0.5)


@kernel
def column_quantiles(values: Floats, share: float) -> Floats:
    out = np.empty(values.shape[1])
    for column in range(out.size):
        out[column] = quantile(values[:, column].copy(), share)
    return out
