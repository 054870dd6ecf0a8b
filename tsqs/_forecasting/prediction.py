"""Predictive laws of rows in and beyond the sample."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tsqs._data.values import row_name
from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History
from tsqs._dynamics.lag_runs import MissingRegressorsError
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.laws import Predictive
from tsqs._laws.base import Law
from tsqs._numerics import Array, quietly
from tsqs._options import read_rng
from tsqs._process import Process
from tsqs._units import Units
from tsqs._warnings import warn

# The paths of a simulated forecast, and the most values that they may hold together.
_PATHS, _MOST_DRAWS = 20_000, 10_000_000
# So few steps cost too little to ask whether their laws settle.
_FEW_STEPS = 60
# A stationary model extrapolates no exponential beyond this multiple of the largest value so far.
_REACH = 2.0
# A forecast past this multiple of the largest value is called explosive.
_EXPLOSIVE = 10


def within_reach(setup: Setup, horizon: Horizon) -> History:
    history, known = horizon.history, min(horizon.cut, len(setup.series))
    if not setup.process.stationary:
        return history
    rows = np.arange(len(history))
    largest = setup.largest[np.minimum(rows, known) if horizon.is_rolling else 0 * rows + known]
    return replace(history, reach=np.where(largest > 0, _REACH * largest, np.inf))


def path_count(setup: Setup, steps: int, fits: int) -> float:
    """How many paths stand for a forecast's law, where so many `fits` share the memory."""
    return min(_PATHS / (10 if setup.law.traits.is_costly else 1), _MOST_DRAWS / fits / steps)


def _until_settled(
    dynamics: Dynamics[Law], params: Array, law: Law, history: History, rows: Array, draws: Draws
) -> Distribution:
    """A simulation stops where the past is forgotten, since all later rows have one law."""
    # Real values are simulated only under a moving scale, which outlasts what the roots tell.
    if rows.size > _FEW_STEPS and history.is_steady and law.support != "real" and not law.dimension:
        has_roots = dynamics.roots(params, law) is not None
        last = dynamics.warm_up(params, law, history[:1], history.values)[0] if has_roots else 0
        if 0 < last < rows.size - 1:
            early = dynamics.ahead(
                params, law, history[: rows[last] + 1], rows[: last + 1], draws, False
            )
            if isinstance(early, Empirical):
                return early.take(np.minimum(np.arange(rows.size), last))
    return dynamics.ahead(params, law, history, rows, draws, False)


def _ahead(
    process: Process, params: Array, history: History, rows: Array, draws: Draws, cumulative: bool
) -> Distribution:
    dynamics, units, arguments = (
        process.dynamics,
        process.units,
        (*process.split(params), history, rows, draws),
    )
    reach = np.inf if history.reach is None else float(history.reach[-1])
    in_units = partial(units.distribution, reach=reach)
    if not cumulative:
        return in_units(_until_settled(dynamics, *arguments))
    if type(units) is Units:
        return dynamics.ahead(*arguments, True)
    # The total of a function of the values is not that function of their total. Draws cannot
    # tell whether it has moments, but the laws of the single rows can.
    each, modelled = in_units(dynamics.ahead(*arguments, False)), dynamics.paths(*arguments)
    paths = modelled.mapped(partial(units.to_data, reach=reach), in_units, each.mean)
    paths.has_variance = each.has_variance
    return paths.running_totals()


@contextmanager
def naming_rows(setup: Setup, horizon: Horizon) -> Iterator[None]:
    """The dynamics know a row only by its number."""
    try:
        yield
    except MissingRegressorsError as error:
        labels = (horizon.timeline or setup.series.timeline).labels(0, len(horizon.history))
        raise ValueError(
            f"the forecast needs the regressors at {row_name(labels, error.row)}, which are "
            "missing (NaN) in exog"
        ) from None


@quietly
def warn_if_explosive(setup: Setup, horizon: Horizon, laws: Predictive, cumulative: bool) -> None:
    """For each unit of exposure, since a larger one rightly gives larger values."""
    offset, cut = horizon.history.offset, horizon.cut
    ceiling = np.full(len(horizon.history), _EXPLOSIVE * setup.largest[min(cut, len(setup.series))])
    if offset is not None:
        ceiling *= np.fmax(np.exp(offset - np.fmin.reduce(offset[:cut], initial=np.inf)), 1)
    ceiling = np.cumsum(ceiling[laws.first :]) if cumulative else ceiling[laws.first :]
    hidden = np.arange(laws.first, len(horizon.history)) >= cut
    if hidden.any() and ceiling.any():
        centres = laws.collect(lambda law: law.centre if np.isnan(law.mean).any() else law.mean)
        if not (np.abs(centres) <= ceiling[:, None])[hidden & laws.has_law].all():
            warn(
                "explosive",
                f"The forecast is explosive: it passes {_EXPLOSIVE} times the largest value seen. "
                "Check any future regressors and trend; otherwise use a shorter horizon"
                + ", or tsqs.auto, which does not explode" * (not setup.process.stationary)
                + ".",
            )


def predictive(setup: Setup, params: Array, horizon: Horizon, rng: Any = 0) -> Predictive:
    """`laws_at`, with a warning if they explode."""
    laws = laws_at(setup, params, horizon, rng)
    warn_if_explosive(setup, horizon, laws, cumulative=False)
    return laws


@quietly
def laws_at(
    setup: Setup,
    params: Array,
    horizon: Horizon,
    rng: Any = 0,
    cumulative: bool = False,
    share: float = 1.0,
    fits: int = 1,
) -> Predictive:
    """One-step laws while values are known, and composed or simulated ones after that.

    If `cumulative`, every row must be unknown, and the laws are those of the running totals.
    A simulation takes this `share` of the usual number of paths, and shares its memory with
    so many `fits` in all.
    """
    setup.examine(params)
    horizon = replace(horizon, history=within_reach(setup, horizon))
    process, series, history, first = setup.process, setup.series, horizon.history, horizon.first
    rows = np.arange(max(first, process.memory), len(history))
    one_step, hidden = process.dynamics.predictable(history)[rows], rows >= horizon.cut
    if cumulative:
        one_step[1:] = False
    pieces = []
    if (later := hidden & ~one_step).any():
        paths = path_count(setup, hidden.sum(), fits)
        draws = Draws(round(share * paths), int(read_rng(rng).integers(2**63)))
        with naming_rows(setup, horizon):
            law = _ahead(process, params, history, rows[hidden], draws, cumulative)
        if law.exact:
            # One batch costs less than two.
            later, one_step = hidden, one_step & ~hidden
        else:
            law = law.take(np.flatnonzero(np.tile(later[hidden], process.law.dimension or 1)))
        pieces.append((rows[later] - first, law))
    if one_step.any():
        laws = process.law_at(params, process.dynamics.pasts(history, rows[one_step]))
        reach = np.inf if history.reach is None else history.reach[rows[one_step]]
        law = process.units.distribution(laws.distribution(), reach)
        pieces.append((rows[one_step] - first, law))
    return Predictive(
        pieces,
        first,
        (horizon.timeline or series.timeline).labels(first, len(history)),
        labelled=series.index is not None,
        components=series.names if process.law.dimension else None,
        discrete=process.law.support == "count",
    )
