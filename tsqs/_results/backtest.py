"""Forecasts from rolling origins, each from a fit to its own past alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.bounds import MAX_STEPS, position
from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._dynamics.garch import FIRST_VALUES
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.laws import Predictive
from tsqs._forecasting.prediction import predictive
from tsqs._numerics import Array
from tsqs._options import probability, whole_number
from tsqs._record import Record, fit_what_varies
from tsqs._results.pool import Pool, centres_and_limits, crps, log_scores, pit_limits
from tsqs._warnings import warn

_MEASURES = ("mean", "median", "lower", "upper", "pit", "log_score", "crps")

# From a number of first rows to fits of them alone, each on the setup of the whole series.
Refit = Callable[[int], Pool]


def first_rows(source: Source, count: int) -> Source:
    return replace(source, series=source.series.head(count), learnt=None)


def _refitted(record: Record, count: int) -> Record:
    """The whole series, with the estimate that this fit's choices give on its first rows."""
    whole = record.setup
    past = record.face.build(first_rows(whole.source, count), whole.options)[1]
    return fit_what_varies(record.face, past, **record.fit_arguments).carried_over(whole.source)


def _repeated(pool: Pool, count: int) -> Pool:
    return replace(pool, records=[_refitted(record, count) for record in pool.records])


def _first_row(setup: Setup, start: Any) -> int:
    size = len(setup.series)
    if isinstance(start, float | np.floating):
        first = int(probability(start, "start, as a share of the rows,") * size)
    else:
        first = position(setup.series.timeline, size, start, "start", None)
    if not 0 < first < size:
        raise ValueError(
            f"start ({start!r}) must leave some of the {size} rows to fit, and some to forecast"
        )
    return first


def _refuse_own_values(series: Series, steps: Any) -> None:
    """Regressors count as known ahead, which those made from the series are not."""
    formula = series.formula
    if formula is not None and whole_number(steps, "steps", 1) > 1:
        left = {formula.response} if formula.left is None else set(formula.left.training.columns)
        if used := sorted(map(str, left & set(formula.right.training.columns))):
            raise ValueError(
                f"the formula's regressors use {used}, so forecasts past one step would look "
                "ahead; put those lags in order= instead"
            )


def _measures(pool: Pool, laws: Predictive, observed: Array, alpha: float) -> Array:
    """Rows by components by `_MEASURES`."""
    columns = (
        *centres_and_limits(laws, alpha),
        np.mean(pit_limits(pool, laws, observed), axis=0),
        log_scores(laws, observed),
        crps(laws, observed),
    )
    return np.stack(columns, axis=-1)


def _laws(pool: Pool, first: int, last: int, hidden: bool, rng: Any) -> Predictive:
    def of_one(record: Record) -> Predictive:
        rows = replace(horizon(record.setup, first, last, dynamic=hidden), is_rolling=True)
        return predictive(record.setup, record.fit.params, rows, rng)

    return pool.predictive(of_one)


def _from_origin(pool: Pool, first: int, steps: int, rng: Any) -> Predictive | None:
    """The forecast of the rows from `first` on, as far as their regressors are known."""
    lacking = np.any([each.setup.history.lacks_regressors for each in pool.records], axis=0)
    count = int(np.logical_and.accumulate(~lacking[first : first + steps]).sum())
    if np.isnan(pool.setup.series.values[first : first + count]).all():
        return None
    try:
        return _laws(pool, first, first + count - 1, True, rng)
    except ValueError:
        # The forecast would have to cross an earlier gap whose regressors are missing too.
        if lacking[:first].any():
            return None
        raise


def _forecasts(
    pool: Pool, firsts: Array, steps: int, rng: Any
) -> Iterator[tuple[Array, Array, Predictive]]:
    """Predictive laws, after the first row unknown to each of their rows, and its step."""
    # One pass through the series serves many origins, but for those among the first values: a
    # moving scale starts from all of these, so the later ones have to be hidden.
    if steps == 1 and (together := firsts[firsts >= FIRST_VALUES]).size:
        laws = _laws(pool, int(together[0]), int(together[-1]), False, rng)
        yield together, np.zeros_like(together), laws
        firsts = np.setdiff1d(firsts, together[laws.has_law])
    for first in firsts.tolist():
        if (ahead := _from_origin(pool, first, steps, rng)) is not None:
            count = len(ahead.index)
            yield np.full(count, first), np.arange(count), ahead


def _frame(setup: Setup, first: int, found: Array) -> pd.DataFrame:
    """From origins by steps by components by measures. Rows with no value are left out."""
    series = setup.series
    origin, step, component = np.indices(found.shape[:-1]).reshape(3, -1)
    target = first + origin + step
    kept = target < len(series)
    kept[kept] = ~np.isnan(series.values[target[kept], component[kept]])
    if (elapsed := series.timeline.elapsed) is not None:
        # Beyond a gap that is held shortened, a row is further ahead than its step says.
        kept[kept] = (elapsed[target[kept]] - elapsed[first + origin[kept] - 1]) == step[kept] + 1
    origin, step, component, target = (each[kept] for each in (origin, step, component, target))
    labels = series.timeline.labels(0, len(series)).to_flat_index()
    columns = {"origin": labels[first + origin - 1], "step": step + 1, "time": labels[target]}
    if setup.law.dimension:
        columns["component"] = np.array(series.names)[component]
    columns["observed"] = series.values[target, component]
    return pd.DataFrame(
        columns | dict(zip(_MEASURES, found[origin, step, component].T, strict=True))
    )


def _warn_of_holes(table: pd.DataFrame) -> None:
    if (lacking := table["median"].isna()).any():
        where = table["time"][lacking].iloc[0]
        warn(
            "support",
            f"{lacking.sum()} row(s) have no forecast, the first at {where}: regressors are "
            "missing at or before them, or the fit is explosive.",
        )
    if (~np.isfinite(table["mean"]) & ~lacking).any():
        warn("support", "Some predictive laws have no finite mean; use the column of medians.")


def backtest(
    whole: Pool,
    start: Any,
    steps: Any,
    refit_every: Any,
    alpha: Any,
    rng: Any,
    refit: Refit | None = None,
) -> pd.DataFrame:
    """Take the arguments of the results' `backtest`. By default each fit is simply repeated."""
    for record in whole.records:
        record.setup.require_data()
        _refuse_own_values(record.setup.series, steps)
    setup, refit = whole.setup, refit or partial(_repeated, whole)
    series, alpha = setup.series, probability(alpha, "alpha")
    first, size = _first_row(setup, start), len(series)
    steps = min(whole_number(steps, "steps", 1, MAX_STEPS), size - first)
    stride = size if refit_every is None else whole_number(refit_every, "refit_every", 1)
    found = np.full((size - first, steps, len(series.names), len(_MEASURES)), np.nan)
    unsolved, left_out, rng = [], [], np.random.default_rng(rng)
    for stop in range(first, size, stride):
        where = row_name(series.index, stop)
        try:
            pool = refit(stop)
        except ValueError as error:
            raise ValueError(f"the rows before {where} cannot be fitted: {error}") from error
        if not all(record.fit.converged for record in pool.records):
            unsolved.append(where)
        if text := dict(pool.records[0].fit.notes).get("regressors"):
            left_out.append(f"the first on the rows before {where}. {text}")
        firsts = np.arange(stop, min(stop + stride, size))
        for unknown, step, laws in _forecasts(pool, firsts, steps, rng):
            observed = series.values[unknown + step]
            found[unknown - first, step] = _measures(pool, laws, observed, alpha)
    if unsolved:
        warn(
            "convergence",
            f"{len(unsolved)} fit(s) did not converge, the first on the rows before {unsolved[0]}.",
        )
    if left_out:
        warn("regressors", f"{len(left_out)} fit(s) lack a regressor, {left_out[0]}")
    table = _frame(setup, first, found)
    _warn_of_holes(table)
    table.attrs = {"alpha": alpha}
    return table
