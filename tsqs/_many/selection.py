"""Choosing the order of a model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodResultsWrapper

from tsqs._estimation.setup import Setup
from tsqs._estimation.specification import added_parameter_statistic
from tsqs._many.request import ModelRequest
from tsqs._models.base import ModelAdapter, TransformModel, setup_of
from tsqs._numerics import Array
from tsqs._options import MAX_LAGS, one_of, probability, whole_number
from tsqs._record import Record
from tsqs._warnings import warn


def _next_lag_pvalue(smaller: Record, larger: Setup) -> float:
    """The quasi-score test of the larger model's extra lag, at the smaller fit."""
    extra = [name not in smaller.setup.names for name in larger.names]
    process = smaller.setup.process
    if sum(extra) != 1 or process.dynamics.roots(*process.split(smaller.fit.params)) is None:
        return np.nan
    index, own = extra.index(True), ~np.array(extra)
    params, free = np.zeros(own.size), np.zeros(own.size, bool)
    params[own], free[own] = smaller.fit.params, smaller.fit.estimated
    problem = larger.problem(free)
    z = added_parameter_statistic(problem.sample, problem.working(params), free, index)
    # A coefficient that cannot be negative is tested on one side. One that an
    # earlier zero has left without effect has nothing in its favour.
    one_sided = larger.process.parameters[index].low == 0
    return (
        1.0 if np.isnan(z) else float(stats.norm.sf(z) if one_sided else 2 * stats.norm.sf(abs(z)))
    )


def select_order(
    model: Any,
    endog: Any,
    max_order: int = 5,
    *,
    exog: Any = None,
    formula: str | None = None,
    ic: str = "bic",
    alpha: float = 0.05,
    fit_kwargs: dict[str, Any] | None = None,
    **model_kwargs: Any,
) -> pd.DataFrame:
    """Fit every order up to a maximum, on the transitions that all can use.

    Parameters
    ----------
    model : type
        A model class, such as ``tsqs.INAR``.
    endog : array_like
        The series; with `formula`, the DataFrame.
    max_order : int
        The largest order to try.
    exog : array_like, optional
        Regressors.
    formula : str, optional
        A formula, in place of `exog`.
    ic : {"bic", "aic", "hqic", "score"}
        What to choose by. "score" takes the highest order whose last lag the
        quasi-score test needs, and is used whenever there is no likelihood.
    alpha : float
        The level of those tests together, shared equally among them.
    fit_kwargs : dict, optional
        Options of `fit`.
    **model_kwargs
        Options of the model. For ``TransformAR``, `bounds` may be a function of the order.

    Returns
    -------
    DataFrame
        One row an order: ``nobs``, ``llf``, the criteria, ``score_pvalue`` for its
        last lag, ``converged``, any ``warning``, and which is ``selected``.
        ``attrs`` holds the chosen ``order`` and the ``criterion`` used.

    Examples
    --------
    >>> import tsqs
    >>> table = tsqs.select_order(tsqs.GammaAR, tsqs.datasets.load_wind()["wind"], 2)
    >>> list(table.index), int(table["selected"].sum())
    ([0, 1, 2], 1)
    """
    ic, alpha = one_of(ic, "ic", ("bic", "aic", "hqic", "score")), probability(alpha, "alpha")
    max_order = whole_number(max_order, "max_order", 1, MAX_LAGS)
    request = ModelRequest.checked(model, formula, model_kwargs, fit_kwargs)
    if "order" in model_kwargs or "order" not in request.option_names:
        raise ValueError("select_order sets the order itself, for a model that has one")
    bounds = model_kwargs.get("bounds")

    def build(order: int) -> TransformModel:
        own = {"order": order} | ({"bounds": bounds(order)} if callable(bounds) else {})
        return replace(request, options=request.options | own).build(endog, exog)

    largest, rows, previous = build(max_order), {}, None
    ModelAdapter(model).findings.check_length(setup_of(largest), largest.nparams)
    # A user's function with fixed bounds reads at least its first lag.
    for order in range(bounds is not None and not callable(bounds), max_order + 1):
        candidate = largest if order == max_order else build(order)
        record = request.fit_quietly(replace(setup_of(candidate), rows=setup_of(largest).rows))
        results = record.model_class.present(candidate, record)
        pvalue = np.nan
        if previous is not None:
            pvalue = _next_lag_pvalue(previous, record.setup)
            added = [name for name in candidate.exog_names if name not in previous.setup.names]
            if np.isnan(pvalue) and added:
                pvalue = _wald_pvalue(
                    results, record.setup.process.mask(added) & record.fit.estimated
                )
        rows[order] = {
            name: getattr(results, name) for name in ("nobs", "llf", "aic", "bic", "hqic")
        }
        rows[order] |= {
            "score_pvalue": pvalue,
            "converged": results.converged,
            "warning": record.fit.warning,
        }
        previous = record
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("order")
    if ic != "score" and table[ic].isna().any():
        ic = "score"
    if ic == "score":
        rejected = table.index[table["score_pvalue"] < alpha / (len(table) - 1 or 1)]
        chosen = max(rejected, default=table.index[0])
    else:
        chosen = table[ic].idxmin()
    if not table["converged"].all():
        orders = table.index[~table["converged"]].tolist()
        warn("convergence", f"Orders {orders} did not converge, so the choice is doubtful.")
    table["selected"] = table.index == chosen
    table.attrs = {"order": int(chosen), "criterion": ic}
    return table


def _wald_pvalue(results: LikelihoodResultsWrapper, tested: Array) -> float:
    """For a user's process, whose new parameters need not vanish inside its bounds."""
    return (
        float(results.wald_test(np.eye(results.params.size)[tested]).pvalue)
        if tested.any()
        else 1.0
    )
