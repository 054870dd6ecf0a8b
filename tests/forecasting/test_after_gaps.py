"""A forecast needs no unbroken run of values before it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cases import fit_quietly, over


@over("stable lags", "gamma lags", "poisson lags", "ingarch log", "nig")
@pytest.mark.parametrize("removed", [False, True], ids=["with data", "data removed"])
def test_a_gap_in_every_third_row(case, removed):
    y = case.values.astype(float)
    y[1::3] = np.nan
    results = fit_quietly(case.build(y[:-1], order=[3, 6]))
    expected = results.forecast(8)
    if removed:
        results.remove_data()
    forecast = results.get_forecast(8)
    assert_allclose(forecast.predicted_mean, expected)
    assert np.isfinite(forecast.conf_int()).all()
    assert np.nanmin(y) < expected.min() and expected.max() < np.nanmax(y)
    if case.name != "ingarch log":
        # The first row to come has both of its lags, so no gap can matter to it.
        filled = results.apply(np.nan_to_num(y[:-1], nan=50))
        assert expected[0] == pytest.approx(filled.forecast(1)[0])


@over("gamma lags", "poisson lags")
def test_a_gap_among_the_last_lags_takes_its_expected_value(case):
    y = case.values.astype(float)
    level = case.results.apply(np.r_[y[:-4], 0, 0, 0, 0] + 1e-12).forecast(1)[0]
    first, fourth = case.results.params[["ar.L1", "ar.L4"]]
    gap = level + first * y[-5] + fourth * y[-8]
    y[-4] = np.nan
    found = case.results.apply(y).forecast(1)[0]
    assert found == pytest.approx(level + first * y[-1] + fourth * gap, rel=1e-6)
