"""From the rows of a backtest to the usual scores."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.values import as_pandas
from tsqs._warnings import warn

_NEEDED = ("observed", "mean", "median", "lower", "upper", "log_score", "crps", "scale")
_QUANTILE = re.compile(r"q(0\.\d+|\d(\.\d+)?e-\d+)")
_WHY_NOT = {
    "rmse": "some forecasts have no mean",
    "log_score": "some forecasts have no density, as simulated totals of amounts do not",
    "crps": "some forecasts have tails too heavy for it",
}


def _losses(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's term of each score."""
    observed, scale = table["observed"], table["scale"].where(table["scale"] > 0)
    error = (observed - table["median"]).abs()
    losses = {
        "mae": error,
        "rmse": (observed - table["mean"]) ** 2,
        "mase": error / scale,
        "crps": table["crps"],
        "log_score": table["log_score"],
        "coverage": 1.0 * observed.between(table["lower"], table["upper"]),
    }
    if names := [name for name in table.columns if _QUANTILE.fullmatch(str(name))]:
        pinball = sum(
            (observed - table[name]) * (float(name[1:]) - (observed < table[name]))
            for name in names
        ) / len(names)
        losses |= {"quantile_loss": pinball, "scaled_quantile_loss": pinball / scale}
    return pd.DataFrame(losses)


def _warn_of(losses: pd.DataFrame, unscored: int) -> None:
    doubts = [f"{unscored} row(s) have no forecast, and are left out."] * bool(unscored)
    if unscaled := losses["mase"].isna().sum():
        doubts.append(
            f"The scaled scores leave out {unscaled} row(s), whose series had not varied by "
            "their origin."
        )
    doubts += [
        f"{name} is NaN where {why}." for name, why in _WHY_NOT.items() if losses[name].hasnans
    ]
    if doubts:
        warn("support", " ".join(doubts))


def evaluate(table: Any, by: Any = None) -> pd.DataFrame:
    """Score a backtest. For all but the coverage, lower is better.

    Parameters
    ----------
    table : DataFrame
        From a ``backtest`` method or :func:`backtest_many`; or some of its rows.
    by : str or list of str, optional
        The columns that make the groups, such as "step" or "series". By default there is one.

    Returns
    -------
    DataFrame
        A row for each group, of means over its rows. ``mae`` is of the median and ``rmse`` of
        the mean. ``mase`` divides each absolute error by the row's ``scale``. Then come ``crps``,
        ``log_score``, and the intervals' ``coverage``. If the table has quantiles,
        ``quantile_loss`` is their mean pinball loss, and ``scaled_quantile_loss`` divides that
        by the ``scale``.

    Examples
    --------
    >>> import tsqs
    >>> fit = tsqs.INGARCH(tsqs.datasets.load_strikes()["strikes"]).fit()
    >>> list(tsqs.evaluate(fit.backtest(0.8, steps=2), by="step"))
    ['mae', 'rmse', 'mase', 'crps', 'log_score', 'coverage']
    """
    table = as_pandas(table)
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"evaluate takes the table of a backtest, not {type(table).__name__}")
    if lacking := [name for name in _NEEDED if name not in table.columns]:
        raise ValueError(f"evaluate takes the table of a backtest, but this one lacks {lacking}")
    keys = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if unknown := [key for key in keys if not np.isscalar(key) or key not in table.columns]:
        raise ValueError(f"by names {unknown}, but the columns are {list(table.columns)}")
    scored = table[table["median"].notna() & table["observed"].notna()].reset_index(drop=True)
    if scored.empty:
        raise ValueError("the table has no row with both a forecast and an observed value")
    losses = _losses(scored)
    _warn_of(losses, len(table) - len(scored))
    groups = [scored[key] for key in keys] or [np.full(len(scored), "all")]
    scores = losses.groupby(groups, observed=True, dropna=False).mean()
    # A mean over only the rows that have a score would flatter a model.
    lacks = losses[list(_WHY_NOT)].isna().groupby(groups, observed=True, dropna=False).any()
    scores[list(_WHY_NOT)] = scores[list(_WHY_NOT)].mask(lacks.to_numpy())
    return scores.assign(rmse=np.sqrt(scores["rmse"]))
