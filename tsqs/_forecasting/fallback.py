"""A simple forecast, for a series to which no model can be fitted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tsqs._data.values import are_whole
from tsqs._distributions.empirical import Empirical
from tsqs._forecasting.laws import Predictive
from tsqs._numerics import Array
from tsqs._options import MAX_COUNT

RECENT, _PATHS = 30, 2000
FALLBACK = f"The forecast is a fallback, from the mean and spread of the last {RECENT} values."


def _draws(values: Array, rng: np.random.Generator) -> Array:
    """Negative binomial for counts, gamma for other amounts, and otherwise normal."""
    mean, is_amount = values.mean(), (values >= 0).all()
    is_count = is_amount and are_whole(values).all() and mean <= MAX_COUNT
    # One value says nothing of the spread, which is then taken to be as large as the value.
    variance = values.var(ddof=1) if values.size > 1 else mean**2
    # The mean is itself in doubt.
    variance = max(variance, mean * is_count) * (1 + 1 / values.size) - mean * is_count
    if not is_amount:
        return rng.normal(mean, np.sqrt(variance), _PATHS)
    if variance <= (1e-12 * mean) ** 2:
        return np.full(_PATHS, mean)
    levels = rng.gamma(mean**2 / variance, variance / mean, _PATHS)
    return 1.0 * rng.poisson(levels) if is_count else levels


def simple_forecast(values: Array, index: pd.Index, cumulative: bool) -> Predictive:
    """One law for every row of `index`. `values` are rows by components, with NaN in gaps."""
    recent, rng = values[np.isfinite(values).all(axis=1)][-RECENT:], np.random.default_rng(0)
    if not len(recent):
        raise ValueError("even a fallback needs one value")
    drawn = np.repeat([_draws(column, rng) for column in recent.T], len(index), axis=0)
    law = Empirical(rng.permuted(drawn, axis=1).T, recent.mean(axis=0).repeat(len(index)))
    law = law.running_totals(recent.shape[1]) if cumulative else law
    components = [str(i) for i in range(recent.shape[1])] if recent.shape[1] > 1 else None
    return Predictive([(np.arange(len(index)), law)], 0, index, True, components, law.discrete)
