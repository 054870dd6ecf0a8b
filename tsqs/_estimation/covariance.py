"""The covariance of an estimate, as a square root in the working parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.stats.sandwich_covariance import S_crosssection, S_hac_simple

from tsqs._dynamics.history import Pasts
from tsqs._estimation.fitted import Fit
from tsqs._estimation.inference import free_directions, observed_jacobian, sandwich
from tsqs._estimation.problem import Problem
from tsqs._estimation.roots import PILOT_SIZE, Estimate
from tsqs._estimation.safeguards.exact_score import terms
from tsqs._laws.bridged import BridgedLaw
from tsqs._laws.ear import EARLaw
from tsqs._numerics import Array, eigh, is_singular, unit_diagonal

# Rounding of the data correlates terms of G that are at most this many rows apart.
_CORRELATED_LAGS = 5


def long_run_variance(scores: Array, rows: Array, options: dict[str, Any]) -> Array:
    """Newey and West's (HAC) variance of the sum of `scores`. Sets a default ``maxlags``."""
    if options.get("maxlags") is None:
        options["maxlags"] = int(4 * (rows.size / 100) ** (2 / 9))
    # Missing rows count as zeros, so that lags are measured in time and not in rows used.
    in_time = np.zeros((rows[-1] - rows[0] + 1, scores.shape[1]))
    in_time[rows - rows[0]] = scores
    correction = rows.size / (rows.size - scores.shape[1]) if options.get("use_correction") else 1
    return S_hac_simple(in_time, nlags=min(options["maxlags"], len(in_time) - 1)) * correction


def _variance_of_sum(scores: Array, pasts: Pasts, cov_type: str, options: dict[str, Any]) -> Array:
    if cov_type == "HAC":
        return long_run_variance(scores, pasts.rows, options)
    if cov_type != "cluster" or pasts.history.keys is None:
        return scores.T @ scores
    keys = pasts.history.keys[pasts.rows, int(options["groups"] == "time")]
    clusters, cluster_of = np.unique(keys, return_inverse=True)
    if clusters.size < 2:
        raise ValueError(f"clustering by {options['groups']} needs more than one cluster")
    correction = clusters.size / (clusters.size - 1) if options.get("use_correction", True) else 1
    return S_crosssection(scores, cluster_of) * correction


def covariance_root(
    problem: Problem,
    found: Estimate,
    estimated: Array,
    cov_type: str,
    options: dict[str, Any],
) -> Array:
    """A matrix ``R`` with ``R R' = I^-1``, or the sandwich, over the directions left free."""
    directions = free_directions(estimated, found.ties)
    information = (
        directions.T @ np.where(estimated & estimated[:, None], found.information, 0) @ directions
    )
    if not directions.size or (not found.converged and is_singular(information)):
        return directions * np.nan
    if cov_type == "nonrobust":
        return directions @ _power(information, -0.5)
    slopes = observed_jacobian(
        problem.equations, found.params, found.basis, directions, found.information
    )
    slopes = directions[estimated].T @ slopes[estimated]
    with np.errstate(all="ignore"):
        scores = terms(problem.unmerged, found.params, found.basis)
        scores = scores[:, estimated] @ directions[estimated]
        meat = _variance_of_sum(scores, problem.sample.pasts, cov_type, options)
        if not found.converged and is_singular(slopes.T @ meat @ slopes):
            return directions * np.nan
    return directions @ _power(sandwich(slopes, meat), 0.5)


def _power(matrix: Array, power: float) -> Array:
    """A root of a symmetric matrix (`power` 0.5) or of its inverse (-0.5), in any units."""
    correlation, scale = unit_diagonal(matrix)
    values, vectors = eigh(correlation)
    return scale[:, None] ** (2 * power) * vectors * np.maximum(values, 1e-300) ** power


def allow_for_correlation(fit: Fit, problem: Problem, found: Estimate) -> None:
    """Rescale `fit.cov_root` where rounded EAR data make the terms of ``G`` autocorrelated."""
    sample = problem.sample
    law = sample.law(found.params, slice(PILOT_SIZE)) if sample.process.law.resolution else None
    law = law.terms if isinstance(law, BridgedLaw) else law
    if not (isinstance(law, EARLaw) and (names := law.correlated_scores())):
        return
    with np.errstate(all="ignore"):
        scores = problem.equations.scores(found.params, found.basis)
    root, rows = problem.inverse @ fit.cov_root, sample.process.mask(names) & fit.estimated
    influence = scores @ root @ root[rows].T
    long_run = long_run_variance(influence, sample.pasts.rows, {"maxlags": _CORRELATED_LAGS})
    fit.cov_root[rows] *= np.sqrt(long_run.diagonal() / (influence**2).sum(axis=0))[:, None]
    fit.adjusted = True
