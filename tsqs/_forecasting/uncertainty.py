"""Forecasts past the sample, which may allow for the error in the parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.mixture import Mixture
from tsqs._dynamics.ingarch import MeanRecursion
from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.laws import Predictive, mixed
from tsqs._forecasting.parameter_draws import Neighbourhood
from tsqs._forecasting.prediction import laws_at, warn_if_explosive
from tsqs._laws.ear import EARLaw
from tsqs._numerics import Array, quietly
from tsqs._options import read_rng, true_or_false
from tsqs._process import Process
from tsqs._record import Record
from tsqs._units import Units

# This many rows, spread over the sample, show how a draw moves the laws.
_MOST_ROWS = 2000
# Rounding may carry tied parameters this far past the end of their sum.
_ROUNDING = 1e-13
# As a tail index nears one, the mean runs off from the bulk. A draw may take it this many
# spreads further than the estimate does.
_MOST_DRIFT = 2.0
# A floor this many standard errors under the estimate shows that the data do not obey it.
_FLOOR_ERRORS = 5.0


def _faces(process: Process, params: Array) -> tuple[Array, Array]:
    """The domain, as ``normals @ params <= limits``.

    Where the mean is not linear its roots do not tell whether it explodes. A draw then goes no
    further past any constraint of stationarity than the estimate `params` does.
    """
    units, parameters, sums = (
        np.eye(len(process.names)),
        process.parameters,
        list(process.constraints),
    )
    if isinstance(process.core, MeanRecursion):
        if not (process.stationary or process.core.link.is_linear):
            for total in process.dynamics.constraints(stationary=True):
                reached = float(total.coefficients(process.names) @ params)
                sums.append(replace(total, limit=max(total.limit, reached)))
    normals = [*-units, *units, *(total.sign * total.coefficients(process.names) for total in sums)]
    limits = np.array(
        [-parameter.low for parameter in parameters]
        + [parameter.high for parameter in parameters]
        + [total.sign * total.limit for total in sums]
    )
    return np.array(normals)[np.isfinite(limits)], limits[np.isfinite(limits)]


def _ruled_out(setup: Setup, fit: Fit) -> tuple[Array, Array]:
    """A face that the data set: EAR(1) never falls below its coefficient times the lag.

    Its atom lies on that floor, so an interval that starts just above it misses half the time.
    """
    process, none = setup.process, (np.zeros((0, fit.params.size)), np.zeros(0))
    if not isinstance(process.law, EARLaw) or setup.lags != (1,) or process.k_dynamics:
        return none
    law = process.law_at(fit.params, process.dynamics.pasts(setup.history, setup.rows))
    ceiling, ar = process.law.ceilings(setup.response, law.past).min(), process.mask(["ar.L1"])
    is_broken = fit.params[ar] - ceiling > _FLOOR_ERRORS * fit.errors[ar]
    return none if is_broken.all() or not 0 < ceiling < 1 else (1.0 * ar[None], np.array([ceiling]))


def _inward(process: Process, fit: Fit) -> Array:
    """For each parameter held on a boundary, a column: the largest error that it could have.

    At a singular end the information is infinite, so there is none.
    """
    columns = []
    for i in np.flatnonzero(fit.free & ~fit.estimated & ~process.unidentified(fit.params)):
        parameter, value = process.parameters[i], fit.params[i]
        for side, (end, sign) in enumerate([(parameter.low, 1), (parameter.high, -1)]):
            if value == end and not parameter.singular[side]:
                size = min((parameter.high - parameter.low) / 3, 1)
                columns.append(sign * size * (np.arange(fit.params.size) == i))
    return np.reshape(columns, (-1, fit.params.size)).T


def _is_stationary(process: Process, params: Array) -> bool:
    of_dynamics, law = process.split(params)
    coefficients = process.dynamics.mean_coefficients(of_dynamics, law)
    if coefficients is None or np.abs(coefficients).sum() < 1:
        return True
    if coefficients.sum() >= 1:
        return False
    roots = process.dynamics.roots(of_dynamics, law)
    return roots is None or bool((np.abs(roots) > 1).all())


@quietly
def parameter_draws(setup: Setup, fit: Fit) -> Array:
    """Equally likely parameters, one a row, that are the same on every call.

    They lie in the domain, and keep stationarity and a mean if the estimate has them.
    """
    setup.require_data()
    if not np.isfinite(fit.cov_root).all():
        raise ValueError("uncertainty=True needs standard errors, and this fit has none")
    if not setup.rows.size:
        raise ValueError("uncertainty=True needs a series with at least one complete transition")
    setup.examine(fit.params)
    process, (normals, limits) = setup.process, _faces(setup.process, fit.params)
    pasts = process.dynamics.pasts(setup.history, setup.rows[:: 1 + setup.rows.size // _MOST_ROWS])

    def describe(params: Array) -> Array:
        law = process.law_at(params, pasts)
        centre = law.mean() if law.has_moments else law.distribution().centre
        return np.array([centre.ravel(), law.spread().ravel()])

    def drift(params: Array) -> float:
        if process.law.has_moments and (type(process.units) is Units or process.stationary):
            return 0.0
        law = process.units.distribution(process.law_at(params, pasts, slice(1)).distribution())
        return float(np.max(np.abs(law.mean - law.centre) / law.spread))

    was_stationary, most_drift = (
        _is_stationary(process, fit.params),
        drift(fit.params) + _MOST_DRIFT,
    )

    def admits(params: Array) -> bool:
        return (
            all(each.admits(value) for each, value in zip(process.parameters, params, strict=True))
            and bool((normals @ params <= limits + _ROUNDING).all())
            and (not was_stationary or _is_stationary(process, params))
            and (np.isnan(most_drift) or drift(params) <= most_drift)
        )

    def persistence(params: Array) -> float:
        coefficients = process.dynamics.mean_coefficients(*process.split(params))
        return 0.0 if coefficients is None else float(coefficients.sum())

    is_positive = process.law.support != "real" and process.law.has_moments
    normal, ceiling = _ruled_out(setup, fit)
    faces = np.vstack([normals, normal]), np.append(limits, ceiling)
    around = Neighbourhood(
        fit.params, fit.cov_root, *faces, admits, describe, persistence, is_positive
    )
    around.hold_unbounded()
    around.release(_inward(process, fit))
    return around.draws(np.random.default_rng(0))


def _pooled(parts: list[Distribution], weights: Array) -> Distribution:
    """An equal mixture. Simulated paths are simply put together."""
    simulated = [part for part in parts if isinstance(part, Empirical)]
    if len(simulated) < len(parts):
        return Mixture(parts, weights)
    mean = np.mean([part.mean for part in parts], axis=0)
    pool = Empirical(lambda: np.vstack([part.draws for part in simulated]), mean)
    pool.has_variance = all(part.has_variance for part in parts)
    return pool


def estimate_or_draws(record: Record, uncertainty: Any) -> Array:
    """The estimate alone, or equally likely draws around it; one a row."""
    if not true_or_false(uncertainty, "uncertainty"):
        return record.fit.params[None]
    return parameter_draws(record.past or record.setup, record.fit)


def forecast_laws(
    record: Record,
    horizon: Horizon,
    cumulative: Any = False,
    uncertainty: Any = False,
    rng: Any = 0,
    fits: int = 1,
) -> Predictive:
    """With the options of `get_forecast`, as one of some `fits`."""
    cumulative = true_or_false(cumulative, "cumulative")
    setup, draws = record.setup, estimate_or_draws(record, uncertainty)
    if uncertainty:
        seeds = read_rng(rng).integers(2**63, size=len(draws))
        members = [
            laws_at(setup, params, horizon, seed, cumulative, 1 / len(draws), fits)
            for params, seed in zip(draws, seeds, strict=True)
        ]
        laws = mixed(members, np.ones(len(draws)), _pooled)
    else:
        laws = laws_at(setup, draws[0], horizon, rng, cumulative, fits=fits)
    warn_if_explosive(setup, horizon, laws, cumulative)
    return laws
