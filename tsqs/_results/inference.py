"""The likelihood, implied quantities, sandwiches and profile intervals of a fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsqs._data.bounds import MAX_STEPS
from tsqs._data.series import CONSTANTS
from tsqs._dynamics.history import History
from tsqs._estimation.constraints import Constraints
from tsqs._estimation.evaluation import log_likelihood
from tsqs._estimation.inference import ScoreProfile, observed_jacobian, sandwich
from tsqs._estimation.kernels import KERNELS
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.safeguards.exact_score import terms
from tsqs._numerics import Array, inverse, jacobian, quietly
from tsqs._options import whole_number
from tsqs._record import Record, remembered


@remembered
def llf(record: Record) -> float:
    return log_likelihood(record.setup, record.fit.params)


def delta_method(record: Record, function: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The values of a function of the parameters, and their standard errors."""
    values, steps = np.asarray(function(record.fit.params), dtype=float), record.fit.cov_root * 1e-4
    if not steps.size or not values.size or np.isnan(steps).any():
        return values, values * np.nan
    errors = np.linalg.norm(jacobian(function, record.fit.params, steps), axis=-1) / 1e-4
    return values, np.where(errors > 0, errors, np.nan)


def score_obsv(record: Record) -> Array:
    with np.errstate(all="ignore"):
        scores = terms(record.problem.unmerged, record.working, record.prepared(record.fit.basis))
    return scores @ record.problem.inverse


def hessv(record: Record) -> Array:
    problem, basis = record.problem, record.prepared(record.fit.basis)
    with np.errstate(all="ignore"):
        information = problem.equations.information(record.working, basis)
    slopes = observed_jacobian(
        problem.equations, record.working, basis, np.eye(record.fit.params.size), information
    )
    return problem.inverse.T @ slopes @ problem.inverse


def outer_product_covariance(record: Record, robust: bool) -> Array:
    block, scores = np.ix_(record.fit.estimated, record.fit.estimated), score_obsv(record)
    covariance, meat = np.full((scores.shape[1],) * 2, np.nan), (scores.T @ scores)[block]
    covariance[block] = sandwich(hessv(record)[block], meat) if robust else inverse(meat)
    return covariance


@remembered
def derived_params(record: Record) -> pd.DataFrame:
    setup, process = record.setup, record.setup.process
    setup.require_data()
    used = setup.history[setup.rows]
    means = None if used.regressors is None else used.regressors.mean(axis=0)[None]
    offset = None if used.offset is None else used.offset.mean(keepdims=True)
    designs = {name: design.mean(axis=0)[None] for name, design in used.designs.items()}
    typical = History(used.values.mean(axis=0)[None], means, offset, designs=designs)
    typical.neighbours = None if used.neighbours is None else used.neighbours.mean(keepdims=True)
    # A constant, a trend and a season do not stay changed.
    level = setup.level
    lasting = {level.regressor_names[i] for i in level.own_columns} - set(CONSTANTS)
    # With neighbours an effect also comes back from other series.
    lasting = lasting if used.neighbours is None else set()

    def derive(params: Array) -> dict[str, Array]:
        return process.dynamics.derived(*process.split(params), typical)

    names = [
        name
        for name in derive(record.fit.params)
        if not name.startswith("long_run.") or name.removeprefix("long_run.") in lasting
    ]
    values, errors = delta_method(
        record, lambda at: np.array([derive(at).get(name, np.nan) for name in names])
    )
    return pd.DataFrame({"estimate": values, "std_err": errors}, index=names)


def model_autocorrelations(record: Record, nlags: Any) -> Array:
    """A mean that is linear in the past gives those of an ARMA process, whatever the law."""
    from statsmodels.tsa.arima_process import arma_acf

    setup, named = record.setup, dict(zip(record.setup.names, record.fit.params, strict=True))
    dynamics, split = setup.process.dynamics, setup.process.split(record.fit.params)
    nlags, roots = whole_number(nlags, "nlags", 0, MAX_STEPS), dynamics.roots(*split)
    reasons = {
        "the mean is not one linear function of the lags": setup.law.dimension
        or "neighbours.L1" in named
        or dynamics.mean_coefficients(*split) is None
        or any(name.startswith("ar.") or name == "zero_prob" for name in dynamics.varied),
        "the law has no variance": not (setup.law.has_moments or named.get("alpha") == 2),
        "the fitted process is not stationary": roots is None or (np.abs(roots) <= 1).any(),
    }
    if reason := next((text for text, holds in reasons.items() if holds), None):
        raise ValueError(f"this fit has no autocorrelations, since {reason}; simulate it instead")
    ma = np.zeros(max(setup.options.get("ma") or [1]) + 1)
    ma[:2] = 1, -named.get("feedback", 0.0)
    for lag in setup.options.get("ma", []):
        ma[lag] = named[f"ma.L{lag}"]
    return arma_acf(np.atleast_1d(np.poly(1 / np.asarray(roots)).real), ma, nlags + 1)


@quietly
def profile_interval(record: Record, index: int, alpha: float) -> list[float]:
    fit = record.fit
    if index < record.problem.sample.k_design and fit.converged and fit.estimated[index]:
        line = record.problem.working(fit.cov_root @ fit.cov_root[index] / fit.errors[index])
        steps = record.problem.equations.conditional_interval(record.working, line, alpha)
        if steps is not None:
            return list(fit.params[index] + fit.errors[index] * steps)
    problem = record.setup.problem(fit.free & (np.arange(fit.free.size) != index))
    equations, params, basis = problem.equations, problem.working(fit.params), fit.basis
    constraints = Constraints(problem.sample, params)
    params = constraints.pull_inside(params, fit.free, depth=2)
    if (fit.free != fit.estimated).any() and fit.kernel != "moments":
        # Points chosen with a parameter held say little about that parameter.
        search = PointSearch(equations, params, fit.free, KERNELS[fit.kernel], precise=False)
        basis = search.extend(basis.first(len(basis.powers)))
    profile = ScoreProfile(
        equations, equations.prepare(basis, params), constraints, fit.free, index
    )
    return [profile.limit(params, sign, stats.norm.isf(alpha / 2)) for sign in (-1, 1)]
