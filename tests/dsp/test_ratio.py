import numpy as np
import pytest

from dsp.quantile import quantile
from dsp.ratio import fitted_change, mean_and_sd

VALUES = np.random.default_rng(0).normal(size=(9, 2)) + np.arange(9)[:, None]


def test_the_fitted_change_is_polyfits_over_each_series_own_span():
    t, values = np.arange(9) * 5.0, VALUES.copy()
    values[[0, 4], 1] = np.nan
    known = np.isfinite(values[:, 1])
    expected = [np.polyfit(t, values[:, 0], 1)[0] * 40, np.polyfit(t[known], values[known, 1], 1)[0] * 35]
    assert fitted_change(t, values) == pytest.approx(expected)


def test_too_few_values_give_nan():
    assert np.isnan(fitted_change(np.arange(2.0), VALUES[:2])).all()
    assert np.isnan(mean_and_sd(VALUES, 10)).all()


def test_quantiles_are_numpys():
    values = np.append(VALUES.ravel(), np.nan)
    assert [quantile(values, share) for share in (0.0, 0.45, 1.0)] == pytest.approx(
        np.nanquantile(values, [0, 0.45, 1])
    )
