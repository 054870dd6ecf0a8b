"""Forecasting many series."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from tsqs._auto.automatic import auto, read_support
from tsqs._data.bounds import MAX_STEPS
from tsqs._many.outcome import (
    MEASURES,
    Automatic,
    Forecaster,
    OneModel,
    Outcome,
    Question,
    forecast_one,
)
from tsqs._many.panel import check_options
from tsqs._many.request import ModelRequest, scope_of
from tsqs._many.splitting import split_panel
from tsqs._options import probability, whole_number
from tsqs._parallel import run_each
from tsqs._warnings import warn


def _question(steps: Any, alpha: Any, cumulative: Any, uncertainty: Any, rng: Any) -> Question:
    if steps is None or isinstance(steps, int | float | np.number):
        steps = whole_number(steps, "steps", 1, MAX_STEPS)
    for name, flag in (("cumulative", cumulative), ("uncertainty", uncertainty)):
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {flag!r}")
    # One seed for all makes a series' forecast independent of its company, and of n_jobs.
    seed = rng if isinstance(rng, int) else np.random.default_rng(rng).integers(2**63)
    alpha, seed = probability(alpha, "alpha"), whole_number(seed, "rng", 0)
    return Question(steps, alpha, bool(cumulative), bool(uncertainty), seed)


def _mark_discontinued(outcomes: list[Outcome]) -> None:
    latest = max((each.end for each in outcomes), default=-np.inf)
    for each in outcomes:
        if each.deadline <= latest:
            note = f"The series looks discontinued: it is zero or absent after {each.active}."
            each.warning = f"{note} {each.warning}".strip()
            each.status = "discontinued" if each.status == "ok" else each.status


def _times(outcomes: list[Outcome], sizes: list[int]) -> pd.api.extensions.ExtensionArray:
    """Missing in the row of a series that has no forecast."""
    known = [
        each.times.repeat(size // len(each.times)) if each.components else each.times
        for each, size in zip(outcomes, sizes, strict=True)
        if each.times is not None
    ]
    joined = known[0].append(known[1:]) if known else pd.DatetimeIndex([])
    has_time = np.repeat([each.times is not None for each in outcomes], sizes).astype(bool)
    if has_time.all():
        return joined.array
    values = pd.array(joined.to_numpy()) if joined.dtype.kind in "iu" else joined.array
    return values.take(np.where(has_time, np.cumsum(has_time) - 1, -1), allow_fill=True)


def _long_frame(labels: pd.Index, outcomes: list[Outcome]) -> pd.DataFrame:
    blank = np.full((1, 1, len(MEASURES)), np.nan)
    tables = [blank if each.table is None else each.table for each in outcomes]
    sizes = [table.size // len(MEASURES) for table in tables]
    steps = [(np.arange(len(t)) + (t is not blank)).repeat(t.shape[1]) for t in tables]
    columns: dict[str, Any] = {
        "series": labels.to_flat_index().repeat(sizes).array,
        "step": np.concatenate([np.zeros(0, int), *steps]),
        "time": _times(outcomes, sizes),
    }
    if any(each.components for each in outcomes):
        names = (
            (each.components or [""]) * len(t) for each, t in zip(outcomes, tables, strict=True)
        )
        columns["component"] = [name for some in names for name in some]
    numbers = np.concatenate([blank[0, :0], *(t.reshape(-1, len(MEASURES)) for t in tables)])
    columns |= dict(zip(MEASURES, numbers.T, strict=True))
    for name in ("status", "warning", "error"):
        # As objects, the rows of a series share one copy of each text.
        texts = np.array([getattr(each, name) for each in outcomes], object)
        columns[name] = pd.Series(texts.repeat(sizes), dtype=object)
    return pd.DataFrame(columns, copy=False)


def _warn_of(labels: pd.Index, outcomes: list[Outcome]) -> None:
    doubtful = [number for number, each in enumerate(outcomes) if each.status != "ok"]
    if doubtful:
        counts = Counter(outcomes[number].status for number in doubtful)
        first = outcomes[doubtful[0]]
        warn(
            "convergence",
            f"{len(doubtful)} of {len(outcomes)} series have no forecast or a doubtful one "
            f"({', '.join(f'{count} {status}' for status, count in counts.items())}); see the "
            f"status column. The first is {labels[doubtful[0]]}: {first.error or first.warning}",
        )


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
    group, value, time, exog, formula
        As in :func:`fit_many`.
    future : DataFrame, optional
        The regressors, and any column of offsets, of the rows to forecast. With the `group`
        column each series takes its own rows; without, all share them.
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
        Options of the model, such as `order`; for ``tsqs.auto``, `support`.

    Returns
    -------
    DataFrame
        A row for each ``series`` and ``step``, with its ``time``, ``mean``, ``median``,
        ``lower``, ``upper``, ``status``, ``warning`` and ``error``. The status is "ok",
        "discontinued" or "not converged"; or "all zeros", "too short", "constant" or "failed",
        for a series that has one row, at step 0, with the reason under ``error``.

    Examples
    --------
    >>> import tsqs
    >>> wind = tsqs.datasets.load_wind()
    >>> sites = wind.assign(gusts=1.5 * wind["wind"])
    >>> table = tsqs.forecast_many(tsqs.GammaAR, sites, 7, progress=False)
    >>> table.pivot(index="time", columns="series", values="mean").shape
    (7, 2)
    """
    asked = _question(steps, alpha, cumulative, uncertainty, rng)
    if model is auto:
        if others := [*set(model_kwargs) - {"support"}, *["fit_kwargs"] * bool(fit_kwargs)]:
            raise ValueError(f"tsqs.auto takes no option but support, not {sorted(others)}")
        support = read_support(model_kwargs.get("support"))
        forecaster: Forecaster = Automatic(formula, scope_of(formula, 1), support)
    else:
        forecaster = OneModel(ModelRequest.checked(model, formula, model_kwargs, fit_kwargs))
        check_options(model, model_kwargs)
    panel = split_panel(
        data, group=group, value=value, time=time, exog=exog, formula=formula, options=model_kwargs
    )
    if future is None and exog is not None and formula is None:
        raise ValueError("the series have regressors, so future= must give them for the new rows")
    tasks = (
        (forecaster, asked, rows, regressors, later)
        for (_, rows, regressors), later in zip(panel, panel.futures(future), strict=True)
    )
    outcomes: list[Outcome] = []
    for outcome in run_each(forecast_one, tasks, len(panel), n_jobs, progress, "Series"):
        if outcomes and outcome.times is not None and outcome.times.equals(outcomes[-1].times):
            outcome.times = outcomes[-1].times
        outcomes.append(outcome)
    _mark_discontinued(outcomes)
    _warn_of(panel.labels, outcomes)
    return _long_frame(panel.labels, outcomes)
