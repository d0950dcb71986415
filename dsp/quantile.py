"""Quantiles of a handful of values, for which NumPy's own take many times longer than the work."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, kernel

_ONE = np.uint64(1)  # unsigned indices spare Numba's test for negative ones


@inner
def _quantile(values: Floats, share: float, ordered: Floats) -> float:
    n = 0
    for value in values:
        if value == value:
            i = np.uint64(n)
            while i > 0 and ordered[i - _ONE] > value:
                ordered[i] = ordered[i - _ONE]
                i -= _ONE
            ordered[i] = value
            n += 1
    if n == 0:
        return np.nan
    below = int(share * (n - 1))
    return ordered[below] + (share * (n - 1) - below) * (ordered[min(below + 1, n - 1)] - ordered[below])


@kernel
def quantile(values: Floats, share: float) -> float:
    """NaN is passed over, and is the answer if there is nothing else."""
    return _quantile(values, share, np.empty(values.size))


def middle(values: Floats) -> float:
    return quantile(values, 0.5)


@kernel
def column_quantiles(values: Floats, share: float) -> Floats:
    out, column, ordered = np.empty(values.shape[1]), np.empty(len(values)), np.empty(len(values))
    for k in range(out.size):
        for i in range(len(values)):
            column[i] = values[i, k]
        out[k] = _quantile(column, share, ordered)
    return out


@inner
def total(values: Floats) -> float:
    """In a kernel, NumPy's sum takes half a second more to compile."""
    result = 0.0
    for value in values:
        result += value
    return result
