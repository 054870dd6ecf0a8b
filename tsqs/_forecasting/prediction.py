"""Predictive laws of rows in and beyond the sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.values import row_name
from tsqs._distributions.base import Distribution
from tsqs._fitting.setup import Setup
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.laws import Predictive
from tsqs._numerics import Array, quietly


def _ahead(setup: Setup, params: Array, horizon: Horizon, rows: Array, rng: Any) -> Distribution:
    dynamics, history = setup.process.dynamics, horizon.history
    begin = dynamics.recall(history, horizon.cut)
    stretch = history[begin:]
    stretch.values = stretch.values.copy()
    stretch.values[~dynamics.serves_as_past(stretch)] = np.nan
    if (lacking := stretch.unknown & stretch.lacks_regressors).any():
        labels = setup.series.timeline.labels(begin, len(history))
        where = row_name(labels, int(np.argmax(lacking)))
        raise ValueError(
            f"the forecast needs the regressors at {where}, which are missing (NaN) in exog"
        )
    own, law = setup.process.split(params)
    return dynamics.ahead(own, law, stretch, rows - begin, np.random.default_rng(rng))


@quietly
def predictive(setup: Setup, params: Array, horizon: Horizon, rng: Any = 0) -> Predictive:
    """One-step laws while values are known, and composed or simulated ones after that."""
    setup.examine(params)
    process, series, history, first = setup.process, setup.series, horizon.history, horizon.first
    rows = np.arange(max(first, process.dynamics.memory), len(history))
    one_step, pieces = process.dynamics.predictable(history)[rows], []
    if one_step.any():
        law = process.law_at(params, process.dynamics.pasts(history, rows[one_step]))
        pieces.append((rows[one_step] - first, law.distribution()))
    if (later := rows[~one_step & (rows >= horizon.cut)]).size:
        pieces.append((later - first, _ahead(setup, params, horizon, later, rng)))
    return Predictive(
        [(places, process.units.distribution(modelled)) for places, modelled in pieces],
        first,
        series.timeline.labels(first, len(history)),
        labelled=series.index is not None,
        components=series.names if process.law.dimension else None,
        discrete=process.law.support == "count",
    )
