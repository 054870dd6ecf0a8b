"""Tests between nested fits of one series."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from tsqs._data.series import CONSTANTS
from tsqs._dynamics.predictor import LOG
from tsqs._estimation.constraints import Constraints
from tsqs._estimation.kernels import KERNELS
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.safeguards.exact_score import evaluate
from tsqs._estimation.setup import Setup
from tsqs._laws.from_transform import point_scale
from tsqs._numerics import Array, inverse, jacobian, quietly
from tsqs._record import Record
from tsqs._results.inference import llf
from tsqs._warnings import warn

Test = tuple[float, float, int]
# Two fits have one law if, on so many rows, their transforms agree this closely.
_COMPARED_ROWS, _SAME_LAW = 2000, 1e-6
# Near the null, Wald's statistic and the quasi-score one agree well within this factor.
_FAR = 50


def _embedded(full: Setup, null: Setup, params: Array) -> Array:
    """The restricted model's parameters as the full model's. Those that it lacks are zero."""
    given: dict[str, Any] = {"alpha": 2.0} | getattr(null.law, "arrivals", null.law).values
    given |= dict(zip(null.names, params, strict=True))
    if (level := null.law.parameters[0].name) in given and level not in full.names:
        given["const"] = LOG(given[level])
    given |= dict.fromkeys(CONSTANTS, next((given[x] for x in CONSTANTS if x in given), 0.0))
    for name, each in full.process.dynamics.varied.items():
        if name in given:
            given |= zip((p.name for p in each.parameters), each.constant(given[name]), strict=True)
    return np.array([given.get(name, 0.0) for name in full.names], float)


def _have_one_law(full: Record, null: Record, params: Array) -> bool:
    rows = np.unique(np.linspace(0, full.setup.nobs - 1, _COMPARED_ROWS).astype(int))
    ours, theirs = (
        record.setup.plain_problem.sample.law(at, rows)
        for record, at in ((full, params), (null, null.fit.params))
    )
    u = 1j * np.array([[0.3], [1.0]]) / point_scale(theirs)
    if theirs.dimension:
        u = 1j * np.outer(np.linspace(0.5, 1, theirs.dimension), [0.3, 1])[..., None]
        u = u / theirs.spread().max()
    return bool(np.abs(ours.log_transform(u) - theirs.log_transform(u)).max() < _SAME_LAW)


def _check_rows(full: Record, null: Record) -> None:
    for record in (full, null):
        record.setup.require_data()
        record.setup.examine(record.fit.params)
        if record.fit.borrowed or not record.fit.converged:
            raise ValueError("both fits must have converged on this series, and not on another")
    ours, theirs = full.setup, null.setup
    if not np.array_equal(ours.observed[ours.rows], theirs.observed[theirs.rows]):
        raise ValueError(
            f"the fits use different rows ({ours.nobs} and {theirs.nobs} transitions), or "
            "different series. To test a lag, or a regressor with missing values, fit the full "
            "model again with its coefficient in fixed=."
        )


@quietly
def _nested(full: Record, restricted: Any) -> tuple[Record, Array, int]:
    """The restricted fit, its estimate in the full model, and the degrees of freedom."""
    if not isinstance(null := getattr(restricted, "_record", None), Record):
        raise ValueError(
            f"restricted must be the results of a fit, not {type(restricted).__name__}"
        )
    _check_rows(full, null)
    df = int(full.fit.free.sum() - null.fit.free.sum())
    if df <= 0:
        raise ValueError(
            "restricted must have fewer free parameters; call this on the fit of the larger model"
        )
    params, process = _embedded(full.setup, null.setup, null.fit.params), full.setup.process
    params = np.where(full.fit.free, params, full.fit.params)
    is_inside = all(p.admits(x) for p, x in zip(process.parameters, params, strict=True))
    same_units = type(process.units) is type(null.setup.process.units)
    if not (is_inside and same_units and _have_one_law(full, null, params)):
        raise ValueError(
            "the fits are not nested: no values of this model's parameters are known to give the "
            "restricted fit. Make that from this model with fixed=, or compare their aic."
        )
    # What the restriction itself leaves without meaning, wherever the other estimates lie.
    tested = _restricted(full, null)
    lost = process.unidentified(np.where(tested, params, full.fit.params))
    if (lost := lost & (tested | full.fit.estimated)).any():
        raise ValueError(
            f"under the null {np.array(process.names)[lost].tolist()} would have no meaning, so "
            "the statistic has no known law; hold that in both fits with fixed="
        )
    return null, params, df


def _in_null(full: Record, null: Record, among: Array) -> Array:
    return full.setup.process.mask(np.array(null.setup.names)[among].tolist())


def _restricted(full: Record, null: Record) -> Array:
    return full.fit.free & ~_in_null(full, null, null.fit.free)


def _tested(full: Record, null: Record, params: Array, statistic: float, df: int) -> Test:
    tested = _restricted(full, null)
    parameters = zip(full.setup.process.parameters, params, tested, strict=True)
    if ends := [
        p.name for p, value, is_tested in parameters if is_tested and value in (p.low, p.high)
    ]:
        warn(
            "boundary",
            f"The null lies on the boundary of the domain, in {', '.join(ends)}. The p-value is "
            "the usual chi-square one, which ignores that. For the likelihood ratio it is then too "
            "large: for one parameter, about double.",
        )
    statistic = max(float(statistic), 0.0)
    return statistic, float(stats.chi2.sf(statistic, df)), df


def likelihood_ratio_test(full: Record, restricted: Any) -> Test:
    null, params, df = _nested(full, restricted)
    if not np.isfinite(statistic := 2 * (llf(full) - llf(null))):
        raise ValueError("these fits have no finite likelihood; compare_lm_test needs none")
    return _tested(full, null, params, statistic, df)


@quietly
def _score_statistic(full: Record, null: Record, params: Array) -> float:
    """``G' I^-1 G`` at the restricted estimate, less the part along the restricted model.

    That part is small, and would be zero if both fits had the same points.
    """
    problem, fit = full.problem, full.fit
    free = fit.free & ~_in_null(full, null, null.fit.free & ~null.fit.estimated)
    working = problem.working(params)
    working = Constraints(problem.sample, working).pull_inside(working, fit.free, depth=2)
    equations, basis = problem.equations, fit.basis
    if (free & ~fit.estimated).any() and fit.kernel != "moments":
        # Points chosen with a parameter held say little about that parameter.
        search = PointSearch(equations, working, free, KERNELS[fit.kernel], precise=False)
        basis = search.extend(basis.first(len(basis.powers)))
    score, information = evaluate(equations, working, equations.prepare(basis, working))
    score, information = score[free], information[free][:, free]
    statistic = score @ inverse(information) @ score
    if null.fit.estimated.any():
        steps = 1e-3 * null.fit.cov_root
        moves = jacobian(lambda at: _embedded(full.setup, null.setup, at), null.fit.params, steps)
        along = (problem.inverse @ moves)[free]
        statistic -= score @ along @ inverse(along.T @ information @ along) @ along.T @ score
    if not np.isfinite(statistic):
        raise ValueError(
            "the equations are not finite at the restricted estimate, so there is no test"
        )
    return float(statistic)


def quasi_score_test(full: Record, restricted: Any) -> Test:
    null, params, df = _nested(full, restricted)
    test = _tested(full, null, params, _score_statistic(full, null, params), df)
    away = (params - full.fit.params)[full.fit.estimated]
    if (
        full.fit.estimated.sum() == full.fit.free.sum()
        and away @ full.fit.information @ away > _FAR * max(test[0], df + 10)
    ):
        warn(
            "support",
            "The two estimates are far more standard errors apart than this statistic says. A "
            "bounded kernel loses power far from the null; see wald_test.",
        )
    return test
