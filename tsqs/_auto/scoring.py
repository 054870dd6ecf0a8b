"""How an ensemble's one-step laws meet the sample, on the rows that all its members use."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tsqs._estimation.evaluation import log_densities
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._forecasting.prediction import predictive
from tsqs._numerics import Array
from tsqs._options import whole_number
from tsqs._results.pool import Pool, crps, log_scores, pit_limits


def _shared_rows(pool: Pool) -> Array:
    for record in pool.records:
        record.setup.require_data()
    rows = reduce(np.intersect1d, (record.setup.rows for record in pool.records))
    if not rows.size:
        raise ValueError("no row of the series is a transition of every member")
    return rows


def _one_step(pool: Pool) -> Predictive:
    return pool.predictive(
        lambda each: predictive(each.setup, each.fit.params, horizon(each.setup))
    )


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


def pit(pool: Pool, bins: Any) -> Labelled:
    rows, setup = _shared_rows(pool), pool.setup
    index, limits = setup.series.index, pit_limits(pool, _one_step(pool), setup.series.values)
    low, high = (limit[rows] for limit in limits)
    if bins is None:
        middle = (low + high) / 2
        return replace(setup, rows=rows).by_row(middle if setup.law.dimension else middle[:, 0])
    edges = np.linspace(0, 1, whole_number(bins, "bins", 1) + 1)
    shares = (edges[1:-1, None] - low.ravel()) / np.maximum(high - low, 1e-300).ravel()
    heights = np.diff(np.clip(shares, 0, 1).mean(axis=1), prepend=0, append=1) * bins
    if index is None:
        return heights
    return pd.Series(heights, pd.IntervalIndex.from_breaks(edges), name="pit")
