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


def _factors(variance: float, size: int | tuple[int, int], rng: np.random.Generator) -> Array:
    """Gamma draws with a mean of one."""
    return rng.gamma(1 / variance, variance, size) if variance > 1e-24 else np.ones(size)


def _draws(values: Array, steps: int, rng: np.random.Generator) -> Array:
    """Steps by paths: negative binomial for counts, gamma for other amounts, or else normal.

    The mean is itself in doubt, so each path draws its own, and keeps it for every step.
    """
    mean, is_amount, size = values.mean(), (values >= 0).all(), (steps, _PATHS)
    is_count = is_amount and are_whole(values).all() and mean <= MAX_COUNT
    # One value says nothing of the spread, which is then taken to be as large as the value.
    variance = max(values.var(ddof=1) if values.size > 1 else mean**2, mean * is_count)
    doubt = variance / values.size
    if not (is_amount and mean**2):
        return rng.normal(rng.normal(mean, np.sqrt(doubt), _PATHS), np.sqrt(variance), size)
    means = mean * _factors(doubt / mean**2, _PATHS, rng)
    levels = means * _factors((variance - mean * is_count) / (mean**2 + doubt), size, rng)
    return 1.0 * rng.poisson(levels) if is_count else levels


def simple_forecast(values: Array, index: pd.Index, cumulative: bool) -> Predictive:
    """One law for every row of `index`. `values` are rows by components, with NaN in gaps."""
    recent, rng = values[np.isfinite(values).all(axis=1)][-RECENT:], np.random.default_rng(0)
    if not len(recent):
        raise ValueError("even a fallback needs one value")
    steps, width = len(index) if cumulative else 1, recent.shape[1]
    drawn = np.concatenate([_draws(column, steps, rng) for column in recent.T])
    law = Empirical(drawn.T, recent.mean(axis=0).repeat(steps))
    law = law.running_totals(width) if cumulative else law.take(np.arange(width).repeat(len(index)))
    components = [str(i) for i in range(width)] if width > 1 else None
    return Predictive([(np.arange(len(index)), law)], 0, index, True, components, law.discrete)
