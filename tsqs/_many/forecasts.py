"""Forecasting many series."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.bounds import MAX_STEPS
from tsqs._many.batches import batches, one_seed, warn_of, with_blanks, with_statuses
from tsqs._many.forecasters import forecaster_for
from tsqs._many.outcome import Outcome, Question, forecast_batch
from tsqs._many.splitting import split_catalogue
from tsqs._numerics import Array
from tsqs._options import probability, read_levels, true_or_false, whole_number
from tsqs._parallel import counted, run_each


def _mark_discontinued(outcomes: list[Outcome]) -> None:
    latest = max((each.end for each in outcomes), default=-np.inf)
    for each in outcomes:
        if each.deadline <= latest:
            note = f"The series looks discontinued: it is zero or absent after {each.active}."
            each.warning = f"{note} {each.warning}".strip()
            each.status = "discontinued" if each.status == "ok" else each.status


def _times(outcomes: list[Outcome], sizes: Array) -> pd.api.extensions.ExtensionArray:
    """Missing in the row of a series that has no forecast."""
    known = [
        each.times.repeat(len(each.components)) if each.components else each.times
        for each in outcomes
        if each.times is not None
    ]
    joined = known[0].append(known[1:]) if known else pd.DatetimeIndex([])
    return with_blanks(joined, np.repeat([each.times is not None for each in outcomes], sizes))


def _gathered(found: Iterator[Outcome], width: int) -> tuple[list[Outcome], Array]:
    """The outcomes without their tables, whose rows go straight into the output's memory."""
    outcomes: list[Outcome] = []
    numbers, times = array("d"), None
    for outcome in found:
        table = np.full(width, np.nan) if outcome.table is None else outcome.table
        numbers.frombytes(table.astype(float).tobytes())
        if outcome.times is not None:
            # Series that end together share one copy of their times.
            times = times if outcome.times.identical(times) else outcome.times
            outcome.times = times
        outcome.table = None
        outcomes.append(outcome)
    return outcomes, np.frombuffer(numbers).reshape(-1, width)


def _long_frame(
    labels: pd.Index, outcomes: list[Outcome], numbers: Array, asked: Question
) -> pd.DataFrame:
    steps = np.array([0 if each.times is None else len(each.times) for each in outcomes], int)
    widths = np.array([len(each.components or "y") for each in outcomes], int)
    sizes = np.maximum(steps * widths, 1)
    place = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    columns: dict[str, Any] = {
        "step": place // widths.repeat(sizes) + (steps > 0).repeat(sizes),
        "time": _times(outcomes, sizes),
    }
    del place
    if any(each.components for each in outcomes):
        columns["component"] = [
            name
            for each, count in zip(outcomes, steps.tolist(), strict=True)
            for name in (each.components or [""]) * max(count, 1)
        ]
    columns |= dict(zip(asked.measures, numbers.T, strict=True))
    if asked.fallback:
        columns["fallback"] = np.repeat([each.fallback for each in outcomes], sizes)
    return with_statuses(labels, outcomes, sizes, columns)


def forecast_many(
    model: Any,
    data: pd.DataFrame,
    steps: Any,
    *,
    group: Any = None,
    value: Any = None,
    time: Any = None,
    exog: Any = None,
    formula: str | None = None,
    future: Any = None,
    absent: str = "gap",
    fallback: bool = False,
    quantiles: Any = None,
    alpha: float = 0.05,
    cumulative: bool = False,
    uncertainty: bool = False,
    rng: Any = 0,
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **model_kwargs: Any,
) -> pd.DataFrame:
    """Fit a model to each of many series and forecast it, on joblib.

    Parameters
    ----------
    model : type or function
        A model class, such as ``tsqs.INGARCH``; or ``tsqs.auto``.
    data : DataFrame
        Wide, with one column a series; or long, with a `group` column.
    steps : int, str or date
        How many rows to forecast after each series' last, or the label to reach.
    group, value, time, exog, formula, absent
        As in :func:`fit_many`.
    future : DataFrame, optional
        The regressors, and any column of offsets, of the rows to forecast. With the `group`
        column each series takes its own rows; without, all share them.
    fallback : bool
        Give a series that cannot be fitted a simple forecast, from the mean and spread of its
        last values. It keeps its status, and is marked in the column ``fallback``.
    quantiles : list of float, optional
        Levels for further columns, such as ``q0.1``.
    alpha : float
        One less the level of the intervals.
    cumulative, uncertainty, rng
        As in :meth:`TransformResults.get_forecast`.
    fit_kwargs : dict, optional
        Options of `fit`.
    n_jobs : int, optional
        As in joblib, whose active backend is used.
    progress : bool
        Show a progress bar.
    **model_kwargs
        Options of the model, such as `order`; for ``tsqs.auto``, its own.

    Returns
    -------
    DataFrame
        A row for each ``series`` and ``step``, with its ``time``, ``mean``, ``median``,
        ``lower``, ``upper``, ``status``, ``warning`` and ``error``. The status is "ok",
        "discontinued", "not converged", "explosive" or "doubtful input"; or "all zeros", "too
        short", "constant" or "failed", for a series that cannot be fitted. That has the reason
        under ``error``, and without a fallback one row, at step 0.

    Examples
    --------
    >>> import tsqs
    >>> wind = tsqs.datasets.load_wind()
    >>> sites = wind.assign(gusts=1.5 * wind["wind"])
    >>> table = tsqs.forecast_many(tsqs.GammaAR, sites, 7, progress=False)
    >>> table.pivot(index="time", columns="series", values="mean").shape
    (7, 2)
    """
    if steps is None or isinstance(steps, int | float | np.number):
        steps = whole_number(steps, "steps", 1, MAX_STEPS)
    asked = Question(
        steps,
        probability(alpha, "alpha"),
        true_or_false(cumulative, "cumulative"),
        true_or_false(uncertainty, "uncertainty"),
        one_seed(rng),
        read_levels(quantiles),
        true_or_false(fallback, "fallback"),
    )
    forecaster = forecaster_for(model, formula, model_kwargs, fit_kwargs)
    catalogue = split_catalogue(
        data,
        group=group,
        value=value,
        time=time,
        exog=exog,
        formula=formula,
        options=model_kwargs,
        looks_back=forecaster.looks_back,
        absent=absent,
    )
    asked.calendar = catalogue.calendar if fallback else None
    if future is None and exog is not None and formula is None:
        raise ValueError("the series have regressors, so future= must give them for the new rows")
    tasks = ((forecaster, asked, batch) for batch in batches(catalogue, catalogue.futures(future)))
    found = chain.from_iterable(run_each(forecast_batch, tasks, n_jobs))
    outcomes, numbers = _gathered(
        counted(found, len(catalogue), progress, "Series"), len(asked.measures)
    )
    _mark_discontinued(outcomes)
    warn_of(catalogue.labels, outcomes)
    return _long_frame(catalogue.labels, outcomes, numbers, asked)
