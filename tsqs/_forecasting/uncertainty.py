"""Forecasts past the sample, which may allow for the error in the parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.mixture import Mixture
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.laws import Predictive, mixed
from tsqs._forecasting.parameter_draws import parameter_draws
from tsqs._forecasting.prediction import laws_at, warn_if_explosive
from tsqs._numerics import Array
from tsqs._options import read_rng, true_or_false
from tsqs._record import Record


def _pooled(parts: list[Distribution], weights: Array) -> Distribution:
    """An equal mixture. Simulated paths are simply put together."""
    simulated = [part for part in parts if isinstance(part, Empirical)]
    if len(simulated) < len(parts):
        return Mixture(parts, weights)
    mean = np.mean([part.mean for part in parts], axis=0)
    pool = Empirical(lambda: np.vstack([part.draws for part in simulated]), mean)
    pool.has_variance = all(part.has_variance for part in parts)
    return pool


def estimate_or_draws(record: Record, uncertainty: Any) -> Array:
    """The estimate alone, or equally likely draws around it; one a row."""
    if not true_or_false(uncertainty, "uncertainty"):
        return record.fit.params[None]
    return parameter_draws(record.past or record.setup, record.fit)


def forecast_laws(
    record: Record,
    horizon: Horizon,
    cumulative: Any = False,
    uncertainty: Any = False,
    rng: Any = 0,
    fits: int = 1,
) -> Predictive:
    """With the options of `get_forecast`, as one of some `fits`."""
    cumulative = true_or_false(cumulative, "cumulative")
    setup, draws = record.setup, estimate_or_draws(record, uncertainty)
    if uncertainty:
        seeds = read_rng(rng).integers(2**63, size=len(draws))
        members = [
            laws_at(setup, params, horizon, seed, cumulative, 1 / len(draws), fits)
            for params, seed in zip(draws, seeds, strict=True)
        ]
        laws = mixed(members, np.ones(len(draws)), _pooled)
    else:
        laws = laws_at(setup, draws[0], horizon, rng, cumulative, fits=fits)
    warn_if_explosive(setup, horizon, laws, cumulative)
    return laws
