"""The equations and the likelihood at any parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._estimation.inference import observed_jacobian
from tsqs._estimation.kernels import MAX_MOMENTS, Basis, Kernel, choose_kernel
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.setup import Setup
from tsqs._numerics import Array, quietly
from tsqs._options import whole_number


def _best_basis(setup: Setup, params: Array, among: Array, kernel: Kernel, moments: int) -> Basis:
    search = PointSearch(setup.plain_problem.equations, params, among, kernel, precise=False)
    return search.extend(kernel.empty(setup.law, moments))


def _basis(setup: Setup, params: Array, points: Any, kernel: str | None, moments: int) -> Basis:
    """The basis of the given points or, if there are none, of the best points at `params`."""
    moments, law = whole_number(moments, "moments", 0, MAX_MOMENTS), setup.law
    chosen, equations = choose_kernel(law, kernel, moments), setup.plain_problem.equations
    if points is None and chosen.name != "moments":
        basis = _best_basis(setup, params, np.ones(params.size, bool), chosen, moments)
    else:
        basis = chosen.basis([1, 2] if points is None else points, law, moments)
    equations.check_domain(basis, params)
    return equations.prepare(basis, params)


@quietly
def information_on(setup: Setup, params: Array, among: Array) -> Array:
    """``I``, at points chosen for these parameters. A fit's points ignore those that it holds."""
    equations = setup.plain_problem.equations
    basis = _best_basis(setup, params, among, choose_kernel(setup.law, None, 0), 0)
    return equations.information(params, equations.prepare(basis, params))


@quietly
def score_and_information(
    setup: Setup, params: Any, points: Any, kernel: str | None, moments: int
) -> tuple[Array, Array]:
    params = setup.whole_params(params)
    basis = _basis(setup, params, points, kernel, moments)
    score, information = setup.plain_problem.equations.evaluate(params, basis)
    if not np.isfinite(score).all() or not np.isfinite(information).all():
        raise ValueError("the transform is not finite at these points and parameters")
    return score, information


@quietly
def score_terms(setup: Setup, params: Any, points: Any, kernel: str | None) -> Array:
    params = setup.whole_params(params)
    return setup.plain_problem.unmerged.scores(params, _basis(setup, params, points, kernel, 0))


@quietly
def score_jacobian(setup: Setup, params: Any, points: Any, kernel: str | None) -> Array:
    params, equations = setup.whole_params(params), setup.plain_problem.equations
    basis = _basis(setup, params, points, kernel, 0)
    information = equations.information(params, basis)
    return observed_jacobian(equations, params, basis, np.eye(params.size), information)


@quietly
def log_densities(setup: Setup, params: Any) -> Array:
    sample = setup.plain_problem.sample
    modelled = sample.law(setup.whole_params(params)).likelihood().log_density(sample.response)
    return modelled + setup.process.units.log_slope(sample.response)


@quietly
def log_likelihood(setup: Setup, params: Any) -> float:
    sample = setup.plain_problem.equations.sample
    in_units = np.sum(setup.process.units.log_slope(setup.response))
    return sample.log_likelihood(setup.whole_params(params)) + float(in_units)
