"""Fitting one model to many series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._laws.counts import COUNT_LAWS
from tsqs._many.request import ModelRequest
from tsqs._many.splitting import split_catalogue
from tsqs._models.base import setup_of
from tsqs._models.inar import INAR
from tsqs._options import one_of, probability, read_lags
from tsqs._parallel import counted, run_each
from tsqs._warnings import warn

_COLUMNS = [
    *("series", "parameter", "estimate", "std_err", "pvalue", "lower", "upper"),
    *("nobs", "llf", "aic", "converged", "warning", "error"),
]


def check_options(model: type, options: dict[str, Any]) -> None:
    """Refuse at once the commonest mistakes, which would fail every series."""
    read_lags(options.get("order", 1))
    if issubclass(model, INAR):
        one_of(options.get("innovation", "poisson"), "innovation", COUNT_LAWS)


def _fit_one(
    request: ModelRequest, label: Any, data: Any, exog: Any, alpha: float
) -> list[dict[str, Any]]:
    try:
        model = request.build_one_of_many(data, exog)
        record = request.fit_one_of_many(setup_of(model))
        results = record.model_class.present(model, record)
        shared = {name: getattr(results, name) for name in ("nobs", "llf", "aic", "converged")}
        shared |= {"series": label, "warning": record.fit.warning, "error": ""}
        shared["mistake"] = dict(record.fit.notes).get("input")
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


def fit_many(
    model: Any,
    data: pd.DataFrame,
    *,
    group: Any = None,
    value: Any = None,
    time: Any = None,
    exog: Any = None,
    formula: str | None = None,
    absent: str = "gap",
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
        The column that holds the dates, if they are not the index. Each series of
        a long frame is sorted by it.
    exog : DataFrame or list of str, optional
        Regressors: shared by the series of a wide frame, or columns of a long one.
    formula : str, optional
        For a wide frame its variables come from `exog`, and its left-hand side
        stands for each series in turn.
    absent : {"gap", "zero"}
        With "zero", a date that has no row, from a series' first up to the frame's last, is a
        zero. So is an empty cell of a wide frame after the series' first value.
    alpha : float
        One less the level of the intervals.
    fit_kwargs : dict, optional
        Options of `fit`.
    n_jobs : int, optional
        As in joblib, whose active backend is used.
    progress : bool
        Show a progress bar.
    **model_kwargs
        Options of the model, such as `order`. `offset` and `exposure` may name a
        column of a long frame, or of `exog`.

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
    check_options(model, model_kwargs)
    tasks = split_catalogue(
        data,
        group=group,
        value=value,
        time=time,
        exog=exog,
        formula=formula,
        options=model_kwargs,
        looks_back=request.looks_back,
        absent=absent,
    )
    calls = ((request, *task, alpha) for task in tasks)
    found = list(counted(run_each(_fit_one, calls, n_jobs), len(tasks), progress, "Series"))
    failed = [rows[0] for rows in found if not rows[0]["converged"]]
    if failed:
        first = failed[0]
        warn(
            "convergence",
            f"{len(failed)} of {len(found)} series failed or did not converge; see the error and "
            f"warning columns. The first is {first['series']!r}: "
            f"{first['error'] or first['warning']}",
        )
    if doubtful := [rows[0] for rows in found if rows[0].get("mistake")]:
        warn(
            "input",
            f"{len(doubtful)} of {len(found)} series may hold a mistake; see the warning column. "
            f"The first is {doubtful[0]['series']!r}: {doubtful[0]['mistake']}",
        )
    return pd.DataFrame([row for rows in found for row in rows], columns=_COLUMNS)
