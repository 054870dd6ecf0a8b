"""The driver of a fit: from a `Setup` to a `Fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._dynamics.predictor import vanishes
from tsqs._estimation.bridge import unbridged
from tsqs._estimation.covariance import allow_for_correlation, covariance_root
from tsqs._estimation.fitted import Fit
from tsqs._estimation.kernels import Basis
from tsqs._estimation.options import read_plan
from tsqs._estimation.plan import Plan
from tsqs._estimation.problem import Problem
from tsqs._estimation.roots import PILOT_SIZE, Estimate, UnidentifiedError, estimate
from tsqs._estimation.setup import Setup
from tsqs._numerics import Array, is_singular, unit_diagonal


def _starts(setup: Setup, problem: Problem, known: Array, free: Array) -> list[Array]:
    """One or more starting vectors, in the working parameters."""
    count, start = problem.sample.k_design, known.copy()
    if np.isnan(known[:count]).any():
        # Each working coefficient combines several of the model's, so a partial start is unusable.
        start[:count][free[:count]] = np.nan
    elif count:
        start[:count] = problem.working(np.nan_to_num(known))[:count]
    starts = problem.sample.subsample(PILOT_SIZE).starts(start)
    setup.examine(problem.transform @ starts[0])
    return starts


def level_vanishes(setup: Setup, params: Array) -> bool:
    levels = unbridged(setup.process).levels(params, setup.history)
    return levels is not None and vanishes(levels[setup.rows])


def _is_identified(problem: Problem, params: Array, basis: Basis, among: Array) -> bool:
    equations = problem.equations
    information = equations.information(params, equations.prepare(basis, params))
    return not is_singular(information[among][:, among])


def _unidentified_message(parameters: list[str], plan: Plan, error: UnidentifiedError) -> str:
    names = np.array(parameters)[error.among]
    if np.isfinite(error.information).all():
        weakest = np.abs(np.linalg.eigh(unit_diagonal(error.information)[0])[1][:, 0])
        names = names[weakest > 0.01 * weakest.max()]
    count = error.basis.count + len(error.basis.powers)
    unit = "moment" if plan.kernel.name == "moments" else "point"
    told = f"the parameters {', '.join(names)} are unidentified"
    if plan.rule == "given" or plan.n_points:
        return (
            f"{told} with {count} {unit}{'s' * (count != 1)}: their equations are linearly "
            f"dependent, so the information is singular. Use more {unit}s, or hold one with fixed=."
        )
    return (
        f"{told}: some change in them leaves the conditional transform the same for every "
        "past in the data, so the information is singular. Hold one with fixed=."
    )


def _solve(
    setup: Setup, problem: Problem, plan: Plan, starts: list[Array], free: Array
) -> Estimate:
    found = estimate(problem.sample, plan, starts, free)
    if (count := problem.sample.k_design) and level_vanishes(
        setup, problem.transform @ found.params
    ):
        # A level near zero sends coefficients to minus infinity. A small ridge gives those a huge
        # variance, and leaves the other variances unchanged.
        block = found.information[:count, :count]
        block += 1e-11 * block.diagonal().max() * np.eye(count)
    estimated = free & ~found.at_boundary & ~found.unidentified
    information = found.information[estimated][:, estimated]
    if not (found.converged and is_singular(information)):
        return found
    if not _is_identified(problem, starts[0], found.basis, estimated):
        raise UnidentifiedError(found.basis, estimated, information)
    # The start was identified, so the solver has drifted to where the information is singular.
    return replace(found, converged=False, distance=np.inf)


def fit(
    setup: Setup,
    known: Array,
    free: Array,
    cov_type: str,
    cov_kwds: dict[str, Any],
    disp: bool,
    options: dict[str, Any],
) -> tuple[Fit, Estimate]:
    """Solve ``G = 0`` for the `free` parameters. `known` holds the others, and any given starts.

    The covariance is ``I^-1`` (Merkouris, Section 2), or a sandwich.
    """
    problem = setup.problem(free)
    starts = _starts(setup, problem, known, free)
    plan = read_plan(setup.law, **options)
    plan.report = print if disp else None
    try:
        found = _solve(setup, problem, plan, starts, free)
    except UnidentifiedError as error:
        raise ValueError(_unidentified_message(setup.names, plan, error)) from None
    estimated = free & ~found.at_boundary & ~found.unidentified
    params = np.where(estimated, problem.transform @ found.params, found.params)
    params[~free] = known[~free]
    back = problem.inverse
    if not isinstance(options["points"], str):
        options = options | {"points": plan.kernel.points(plan.basis).tolist()}
    fitted = Fit(
        params=params,
        information=(back.T @ found.information @ back)[estimated][:, estimated],
        cov_root=problem.transform @ covariance_root(problem, found, estimated, cov_type, cov_kwds),
        kernel=plan.kernel.name,
        nodes=found.basis.nodes,
        powers=list(found.basis.powers),
        free=free,
        estimated=estimated,
        converged=found.converged,
        distance=found.distance,
        iterations=found.iterations,
        cov_type=cov_type,
        cov_kwds=cov_kwds,
        options=options,
        notes=[],
        unit=found.basis.unit,
        exact_rows=found.exact_rows,
        smoothed=found.basis.smoothed,
        radians=found.basis.radians,
    )
    if found.converged and cov_type == "nonrobust":
        allow_for_correlation(fitted, problem, found)
    return fitted, found
