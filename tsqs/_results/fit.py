"""The plain facts of a fit, from which everything in the results follows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.stats.sandwich_covariance import S_hac_simple

from tsqs._estimation.fitting import Estimate
from tsqs._estimation.inference import free_directions, observed_jacobian, sandwich
from tsqs._estimation.kernels import Basis
from tsqs._numerics import Array, eigh, is_singular, unit_diagonal

if TYPE_CHECKING:
    from tsqs._models.estimating import TransformModel
    from tsqs._models.problem import Problem

# A kind of warning, and its text.
Note = tuple[str, str]


@dataclass
class Fit:
    """`free` is not fixed; `estimated` is also neither on a boundary nor without meaning.

    The covariance is ``cov_root @ cov_root.T``, a form that keeps its digits
    when regressors are badly scaled.
    """

    params: Array
    information: Array
    cov_root: Array
    kernel: str
    nodes: Array
    powers: list[int]
    free: Array
    estimated: Array
    converged: bool
    distance: float
    iterations: int
    cov_type: str
    cov_kwds: dict[str, Any]
    options: dict[str, Any]
    notes: list[Note]
    # The estimate comes from other data than the model's.
    borrowed: bool = False
    # The model has corrected the inverse information.
    adjusted: bool = False

    @property
    def errors(self) -> Array:
        """The standard errors; zero for a parameter that is held."""
        return np.linalg.norm(self.cov_root, axis=1)

    @property
    def basis(self) -> Basis:
        return Basis(self.nodes, self.kernel == "cf", tuple(self.powers))


def long_run_variance(scores: Array, rows: Array, options: dict[str, Any]) -> Array:
    if options.get("maxlags") is None:
        options["maxlags"] = int(4 * (rows.size / 100) ** (2 / 9))
    # Terms keep their distance in time across a gap.
    in_time = np.zeros((rows[-1] - rows[0] + 1, scores.shape[1]))
    in_time[rows - rows[0]] = scores
    correction = rows.size / (rows.size - scores.shape[1]) if options.get("use_correction") else 1
    return S_hac_simple(in_time, nlags=min(options["maxlags"], len(in_time) - 1)) * correction


def covariance_root(
    model: TransformModel,
    problem: Problem,
    found: Estimate,
    estimated: Array,
    cov_type: str,
    options: dict[str, Any],
) -> Array:
    """A square root of the covariance of the working parameters."""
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
        scores = problem.unmerged.scores(found.params, found.basis)
        scores = scores[:, estimated] @ directions[estimated]
        is_hac = cov_type == "HAC"
        meat = long_run_variance(scores, model._rows, options) if is_hac else scores.T @ scores
        if not found.converged and is_singular(slopes.T @ meat @ slopes):
            return directions * np.nan
    return directions @ _power(sandwich(slopes, meat), 0.5)


def _power(matrix: Array, power: float) -> Array:
    """A root of a symmetric matrix (`power` 0.5) or of its inverse (-0.5), in any units."""
    correlation, scale = unit_diagonal(matrix)
    values, vectors = eigh(correlation)
    return scale[:, None] ** (2 * power) * vectors * np.maximum(values, 1e-300) ** power
