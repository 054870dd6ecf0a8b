"""Fitting one model to many series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.formula import names_in, read_frame
from tsqs._data.timeline import as_dates
from tsqs._laws.counts import INNOVATIONS
from tsqs._many.request import ModelRequest
from tsqs._models.base import setup_of
from tsqs._options import one_of, probability, read_lags
from tsqs._parallel import run_all
from tsqs._warnings import warn

_COLUMNS = [
    *("series", "parameter", "estimate", "std_err", "pvalue", "lower", "upper"),
    *("nobs", "llf", "aic", "converged", "warning", "error"),
]


def _fit_one(
    request: ModelRequest, label: Any, data: Any, exog: Any, alpha: float
) -> list[dict[str, Any]]:
    try:
        model = request.build(data, exog)
        record = request.fit_quietly(setup_of(model))
        results = record.face.present(model, record)
        shared = {name: getattr(results, name) for name in ("nobs", "llf", "aic", "converged")}
        shared |= {"series": label, "warning": record.fit.warning, "error": ""}
        columns = (
            results.model.exog_names,
            results.params,
            results.bse,
            results.pvalues,
            *np.asarray(results.conf_int(alpha)).T,
        )
        return [
            shared | dict(zip(_COLUMNS[1:7], row, strict=True))
            for row in zip(*columns, strict=True)
        ]
    # Whatever one series or a user's function raises, the others must survive.
    except Exception as error:
        return [
            {
                "series": label,
                "nobs": 0,
                "converged": False,
                "warning": "",
                "error": f"{type(error).__name__}: {error}",
            }
        ]


def _require(frame: pd.DataFrame, names: Any, role: str) -> None:
    if lacking := [
        name
        for name in (names if isinstance(names, list) else [names])
        if name not in frame.columns and name not in frame.index.names
    ]:
        raise ValueError(f"{role} names {lacking}, but the columns are {list(frame.columns)}")


def _long_tasks(
    frame: pd.DataFrame, group: Any, value: Any, exog: Any, has_formula: bool, has_time: bool
) -> list[tuple[Any, Any, Any]]:
    _require(frame, group, "group")
    exog = [exog] if isinstance(exog, str) else exog
    if exog is not None and not isinstance(exog, list):
        raise ValueError("for a long frame, exog is a list of its column names")
    _require(frame, exog or [], "exog")
    if not has_formula:
        others = [name for name in frame.columns if name not in [*np.ravel(group), *(exog or [])]]
        if value is None and len(others) != 1:
            raise ValueError(f"say which of {others} holds the series, with value= or a formula")
        value = others[0] if value is None else value
        _require(frame, value, "value")
    tasks = []
    for label, rows in frame.groupby(group, sort=False, observed=True, dropna=False):
        if rows.index.nlevels > 1:
            rows = rows.droplevel([name for name in np.ravel(group) if name in rows.index.names])
        if not has_time and as_dates(rows.index) is None:
            # Row numbers of a long frame say nothing about time.
            rows = rows.reset_index(drop=True)
        tasks.append((label, rows if has_formula else rows[value], rows[exog] if exog else None))
    return tasks


def fit_many(
    model: Any,
    data: pd.DataFrame,
    *,
    group: Any = None,
    value: Any = None,
    time: Any = None,
    exog: Any = None,
    formula: str | None = None,
    alpha: float = 0.05,
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **model_kwargs: Any,
) -> pd.DataFrame:
    """Fit the same model to many series, on joblib.

    Parameters
    ----------
    model : type
        A model class, such as ``tsqs.INAR``.
    data : DataFrame
        Wide, with one column a series; or long, with a `group` column.
    group : str or list of str, optional
        The column of a long frame that names the series.
    value : str or list of str, optional
        The column of a long frame that holds the values; for vectors, the columns.
    time : str, optional
        The column that holds the dates, if they are not the index.
    exog : DataFrame or list of str, optional
        Regressors: shared by the series of a wide frame, or columns of a long one.
    formula : str, optional
        For a wide frame its variables come from `exog`, and its left-hand side
        stands for each series in turn.
    alpha : float
        One less the level of the intervals.
    fit_kwargs : dict, optional
        Options of `fit`.
    n_jobs : int, optional
        As in joblib, whose active backend is used.
    progress : bool
        Show a progress bar.
    **model_kwargs
        Options of the model, such as `order`.

    Returns
    -------
    DataFrame
        One row for each ``series`` and ``parameter``, with ``estimate``,
        ``std_err``, ``pvalue``, ``lower``, ``upper``, ``nobs``, ``llf``, ``aic``,
        ``converged``, ``warning`` and ``error``. A series that cannot be fitted
        has one row, with the reason under ``error``.

    Examples
    --------
    >>> import tsqs
    >>> wind = tsqs.datasets.load_wind()
    >>> table = tsqs.fit_many(
    ...     tsqs.GammaAR, wind.assign(year=wind.index.year), group="year", progress=False
    ... )
    >>> table.pivot(index="series", columns="parameter", values="estimate").shape
    (4, 3)
    """
    request = ModelRequest.checked(model, formula, model_kwargs, fit_kwargs)
    alpha = probability(alpha, "alpha")
    read_lags(model_kwargs.get("order", 1))
    one_of(model_kwargs.get("innovation", "poisson"), "innovation", INNOVATIONS)
    frame = read_frame(data)[0]
    if time is not None:
        _require(frame, time, "time")
        frame = frame.set_index(time, drop=time not in names_in(formula or ""))
    if group is not None:
        tasks = _long_tasks(frame, group, value, exog, formula is not None, time is not None)
    elif formula is None:
        tasks = [(name, column, exog) for name, column in frame.items()]
    else:
        shared = pd.DataFrame(index=frame.index) if exog is None else pd.DataFrame(exog)
        if not shared.index.equals(frame.index):
            raise ValueError("data and exog have different indexes; align them first")
        response = formula.partition("~")[0].strip()
        if not response.isidentifier():
            raise ValueError(
                "for a wide frame, the formula's left-hand side is one name, such as y"
            )
        tasks = [
            (name, shared.assign(**{response: column}), None) for name, column in frame.items()
        ]
    found = run_all(
        _fit_one, [(request, *task, alpha) for task in tasks], n_jobs, progress, "Series"
    )
    failed = [rows[0] for rows in found if not rows[0]["converged"]]
    if failed:
        first = failed[0]
        warn(
            "convergence",
            f"{len(failed)} of {len(found)} series failed or did not converge; see the error and "
            f"warning columns. The first is {first['series']!r}: "
            f"{first['error'] or first['warning']}",
        )
    return pd.DataFrame([row for rows in found for row in rows], columns=_COLUMNS)
