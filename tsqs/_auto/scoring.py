"""How an ensemble's one-step laws meet the sample, on the rows that all its members use."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from tsqs._distributions.base import probit
from tsqs._estimation.evaluation import log_densities
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._numerics import Array
from tsqs._results import plots
from tsqs._results.diagnostics import pit_histogram
from tsqs._results.pool import Pool, crps, log_scores, pit_limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _shared_rows(pool: Pool) -> Array:
    for record in pool.records:
        record.setup.require_data()
    rows = reduce(np.intersect1d, (record.setup.rows for record in pool.records))
    if not rows.size:
        raise ValueError("no row of the series is a transition of every member")
    return rows


def _one_step(pool: Pool) -> Predictive:
    return pool.laws(lambda record: horizon(record.setup))


def scores(pool: Pool, individual: bool) -> Labelled:
    rows, series = _shared_rows(pool), pool.setup.series
    # Each member's own density is that of the whole vector, where its laws are of components.
    densities = np.array(
        [
            log_densities(each.setup, each.fit.params)[np.searchsorted(each.setup.rows, rows)]
            for each in pool.records
        ]
    )
    laws, log_score = (
        _one_step(pool),
        -special.logsumexp(densities + np.log(pool.weights)[:, None], axis=0),
    )
    if any(map(pool.is_confined, pool.records)):
        log_score = log_scores(laws, series.values)[rows, 0]
    columns = {"log_score": log_score, "crps": crps(laws, series.values)[rows].sum(axis=1)}
    table = pd.DataFrame(columns, series.timeline.labels(0, len(series))[rows])
    return table if individual else table.mean(skipna=False)


def _brackets(pool: Pool) -> tuple[Array, Array, Array]:
    """The shared rows, and the distribution function just below each one's value and at it."""
    rows = _shared_rows(pool)
    low, high = pit_limits(_one_step(pool), pool.setup.series.values, pool.resolution)
    return rows, low[rows], high[rows]


def pit(pool: Pool, bins: Any) -> Labelled:
    (rows, low, high), setup = _brackets(pool), pool.setup
    if bins is None:
        middle = (low + high) / 2
        return replace(setup, rows=rows).by_row(middle if setup.law.dimension else middle[:, 0])
    return pit_histogram(setup, low, high, bins)


def plot_diagnostics(pool: Pool, lags: int, fig: Any, figsize: Any) -> Figure:
    rows, low, high = _brackets(pool)
    within = low + np.random.default_rng(0).random(low.shape) * (high - low)
    heights = pit_histogram(pool.setup, low, high, 10)
    residuals = probit(within, 1 - within)
    return plots.diagnostics(pool.setup.series, rows, residuals, heights, lags, fig, figsize)
