"""Predictive laws of rows in and beyond the sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.values import row_name
from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History
from tsqs._fitting.setup import Setup
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.laws import Predictive
from tsqs._laws.base import Law
from tsqs._numerics import Array, quietly
from tsqs._options import read_rng
from tsqs._units import Units

# A simulation holds at most this many values, so a very long one has fewer paths.
_MOST_DRAWS = 10_000_000
# So few steps cost too little to ask whether their laws settle.
_FEW_STEPS = 60


def _until_settled(
    dynamics: Dynamics[Law],
    own: Array,
    law: Law,
    stretch: History,
    rows: Array,
    rng: np.random.Generator,
) -> Distribution:
    """A simulation stops where the past is forgotten, since all later rows have one law."""
    is_steady = stretch.regressors is None and stretch.offset is None
    # Real values are simulated only under a moving scale, which outlasts what the roots tell.
    if rows.size > _FEW_STEPS and is_steady and law.support != "real" and not law.dimension:
        last = dynamics.burn_in(own, law) if dynamics.roots(own, law) is not None else 0
        if 0 < last < rows.size - 1:
            early = dynamics.ahead(own, law, stretch[: rows[last] + 1], rows[: last + 1], rng)
            if isinstance(early, Empirical):
                return early.take(np.minimum(np.arange(rows.size), last))
    return dynamics.ahead(own, law, stretch, rows, rng)


def _ahead(
    setup: Setup,
    params: Array,
    horizon: Horizon,
    rows: Array,
    rng: Any,
    cumulative: bool,
    share: float,
) -> Distribution:
    dynamics, history = setup.process.dynamics, horizon.history
    begin = dynamics.recall(history, horizon.cut)
    stretch = history[begin:]
    stretch.values = stretch.values.copy()
    stretch.values[~dynamics.serves_as_past(stretch)] = np.nan
    if (lacking := dynamics.integrated_out(stretch) & stretch.lacks_regressors).any():
        labels = (horizon.timeline or setup.series.timeline).labels(begin, len(history))
        where = row_name(labels, int(np.argmax(lacking)))
        raise ValueError(
            f"the forecast needs the regressors at {where}, which are missing (NaN) in exog"
        )
    own, law = setup.process.split(params)
    law.forecast_paths = round(share * min(law.forecast_paths, _MOST_DRAWS / rows.size))
    arguments = own, law, stretch, rows - begin, read_rng(rng)
    units = setup.process.units
    if not cumulative:
        return units.distribution(_until_settled(dynamics, *arguments))
    if type(units) is Units:
        exact = dynamics.totals(*arguments)
        return exact or dynamics.paths(*arguments).running_totals(law.dimension or 1)
    # The total of a function of the values is not that function of their total. Draws cannot
    # tell whether it has moments, but the laws of the single rows can.
    each, modelled = units.distribution(dynamics.ahead(*arguments)), dynamics.paths(*arguments)
    paths = modelled.mapped(units.to_data, units.distribution, each.mean)
    paths.has_variance = each.has_variance
    return paths.running_totals()


@quietly
def predictive(
    setup: Setup,
    params: Array,
    horizon: Horizon,
    rng: Any = 0,
    cumulative: bool = False,
    share: float = 1.0,
) -> Predictive:
    """One-step laws while values are known, and composed or simulated ones after that.

    If `cumulative`, every row must be unknown, and the laws are those of the running totals.
    A simulation takes this `share` of the usual number of paths.
    """
    setup.examine(params)
    process, series, history, first = setup.process, setup.series, horizon.history, horizon.first
    rows = np.arange(max(first, process.dynamics.memory), len(history))
    one_step, hidden = process.dynamics.predictable(history)[rows], rows >= horizon.cut
    if cumulative:
        one_step[1:] = False
    pieces = []
    if (later := hidden & ~one_step).any():
        law = _ahead(setup, params, horizon, rows[hidden], rng, cumulative, share)
        if law.exact:
            # One batch costs less than two.
            later, one_step = hidden, one_step & ~hidden
        else:
            law = law.take(np.flatnonzero(np.tile(later[hidden], process.law.dimension or 1)))
        pieces.append((rows[later] - first, law))
    if one_step.any():
        laws = process.law_at(params, process.dynamics.pasts(history, rows[one_step]))
        pieces.append((rows[one_step] - first, process.units.distribution(laws.distribution())))
    return Predictive(
        pieces,
        first,
        (horizon.timeline or series.timeline).labels(first, len(history)),
        labelled=series.index is not None,
        components=series.names if process.law.dimension else None,
        discrete=process.law.support == "count",
    )
