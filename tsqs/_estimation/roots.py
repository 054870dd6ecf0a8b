"""A whole fit: find the best root, and settle the boundaries."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsqs._estimation.constraints import Constraints
from tsqs._estimation.fast.choice import equations_for
from tsqs._estimation.iteration import STAGE_TOL, OuterIteration, Root
from tsqs._estimation.kernels import KERNELS, Basis
from tsqs._estimation.plan import Plan
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.exact_score import exact_shares, outlying
from tsqs._estimation.sample import Sample
from tsqs._estimation.solver import Solution
from tsqs._estimation.stated_points import stated_points
from tsqs._numerics import Array, is_singular, quietly
from tsqs._process import Process

# Starts and the choice of points use about this many transitions.
PILOT_SIZE = 3000
# A start is reported if its log-likelihood beats the estimate's by this much. Its own root would be
# a little higher still.
_NOTABLE = 0.8


@dataclass
class Estimate:
    """The outcome, in the sample's working parameters."""

    sample: Sample
    params: Array
    basis: Basis
    information: Array
    converged: bool
    distance: float
    iterations: int
    # Masks of the parameters held at a bound, and of those that other values leave unidentified.
    at_boundary: Array
    unidentified: Array
    # Normals of the faces that bind several parameters at once.
    ties: Array
    # How many rows took the exact score, wholly or in part.
    exact_rows: int
    # The responses that the law would not produce.
    outliers: Array
    # Whether a default fit converged only with fewer points than its search wanted.
    narrowed: bool
    # A start that lost only through its penalty, and its lead in log-likelihood.
    passed_over: tuple[Array, float] | None = None


class UnidentifiedError(ValueError):
    """The information `among` some parameters is singular with this basis."""

    def __init__(self, basis: Basis, among: Array, information: Array) -> None:
        super().__init__("the parameters are not identified")
        self.basis, self.among, self.information = basis, among, information


def _nested_samples(sample: Sample) -> list[QuasiScore]:
    """The equations on ever larger parts of the sample, ending with all of it."""
    whole = equations_for(sample)
    if whole.sample.size <= 2 * PILOT_SIZE:
        return [whole]
    sizes = [PILOT_SIZE] + [sample.size // 16] * (sample.size > 100 * PILOT_SIZE)
    return [*(equations_for(sample.subsample(size)) for size in sizes), whole]


def _active_faces(constraints: Constraints, solution: Solution, free: Array) -> Array:
    """The faces of the domain on which a root is held."""
    slack = constraints.slack(solution.params)
    # Near a singular bound rounding dominates the equations, so a root there is on the bound.
    beside = ~constraints.is_open & (slack < 3 * constraints.margins)
    if (touching := slack <= constraints.on_face).any():
        # A parameter with no information has no score to hold it on its bound, so hold it here.
        beside |= touching & constraints.normals[:, solution.information.diagonal() == 0].any(
            axis=1
        )
    return (solution.faces | beside & constraints.normals[:, free].any(axis=1)) & solution.converged


def _causes(process: Process, params: Array, held: Array) -> Array:
    """A mask of the `held` parameters whose values leave other parameters unidentified."""
    unidentified, each_unknown = (
        process.unidentified(params),
        np.where(np.eye(params.size), np.nan, params),
    )
    return held & np.array(
        [(process.unidentified(values) != unidentified).any() for values in each_unknown]
    )


def _default_root(
    iteration: OuterIteration, levels: list[QuasiScore], starts: list[Array], tol: float
) -> Root:
    """The best root on the pilot subsample, refined on each larger sample in `levels`."""
    whole = levels[-1]
    root = iteration.multistart(starts, tol if iteration.pilot is whole else STAGE_TOL)
    for level in levels[1:]:
        root = iteration.carry(level, root, tol if level is whole else STAGE_TOL)
    return root


def _stated_root(iteration: OuterIteration, levels: list[QuasiScore], starts: list[Array]) -> Root:
    """The root for points, a rule or a number of points that the user chose.

    Such equations can have several roots, so a rough fit with the default points gives the start.
    """
    pilot, law, free = levels[0], levels[0].law, iteration.free
    kernel = KERNELS[law.kernels[0]]
    guide = replace(iteration, plan=Plan(kernel, kernel.empty(law), maxiter=iteration.plan.maxiter))
    near = _default_root(guide, levels[:1], starts, STAGE_TOL).solution
    iteration.iterations = guide.iterations
    basis, params = stated_points(iteration, near.params if near.converged else starts[0])
    if iteration.plan.rule in ("given", "powers") or iteration.plan.n_points:
        pilot.check_domain(basis, params)
        information = pilot.information(params, pilot.prepare(basis, params))[free][:, free]
        if is_singular(information):
            raise UnidentifiedError(basis, free, information)
    solver = iteration.solver(levels[-1], basis, params)
    return Root(basis, iteration.solve(solver, params, iteration.plan.tol, last=True))


def _passed_over(sample: Sample, params: Array, starts: list[Array]) -> tuple[Array, float] | None:
    penalised = [start for start in starts if sample.penalty(start)] if len(starts) > 1 else []
    if not penalised:
        return None
    best, height = max(
        ((at, sample.log_likelihood(at)) for at in penalised), key=lambda each: each[1]
    )
    lead = height - sample.log_likelihood(params)
    return (best, lead) if lead > _NOTABLE else None


@quietly
def estimate(sample: Sample, plan: Plan, starts: list[Array], free: Array) -> Estimate:
    """Solve the quasi-score equations for the `free` parameters."""
    found = _solved(sample, plan, starts, free)
    if plan.is_default:
        found.passed_over = _passed_over(sample, found.params, starts)
    return found


def _solved(sample: Sample, plan: Plan, starts: list[Array], free: Array) -> Estimate:
    params = starts[0]
    process = sample.process
    # Parameters that the fixed values leave unidentified are not solved for.
    if (is_unidentified := process.unidentified(np.where(free, np.nan, params)) & free).any():
        inner = _solved(
            sample,
            plan,
            [process.with_defaults(start, is_unidentified) for start in starts],
            free & ~is_unidentified,
        )
        inner.unidentified |= is_unidentified
        return inner
    constraints = Constraints(sample, params)
    starts, levels = (
        [constraints.pull_inside(params, free, depth=2), *starts[1:]],
        _nested_samples(sample),
    )
    # On a very long series a point costs seconds, so it has to add twice as much.
    iteration = OuterIteration(
        levels[0], plan, free, constraints, gain_factor=2 if len(levels) > 2 else 1
    )
    if plan.is_default:
        root = _default_root(iteration, levels, starts, plan.tol)
    else:
        root = _stated_root(iteration, levels, starts)
    if root.solution.converged:
        root = iteration.multistart_nearby(levels[-1], root, plan.tol)
    basis, solution = root.basis, root.solution

    params, held, ties = constraints.snap_to_bounds(
        solution.params, _active_faces(constraints, solution, free), free
    )
    unidentified = process.unidentified(params) & free
    params = process.with_defaults(params, unidentified)
    if np.abs(params - solution.params).max() > 1e-8 and (free & ~held & ~unidentified).any():
        # Moving onto the bounds changed the law, so choose the points and solve again for the rest.
        again = [params]
        if unidentified.any():
            # A parameter now unidentified may have pushed others to their bounds. So free those
            # again, and add fresh starts.
            held = _causes(process, params, held)
            known = np.where(free & ~held & ~unidentified, np.nan, params)
            pilot = sample.subsample(PILOT_SIZE)
            # The defaults may leave the present values far from any root, so the best goes first.
            again = sorted([params, *pilot.starts(known)], key=pilot.log_likelihood, reverse=True)
        inner = _solved(sample, plan, again, free & ~held & ~unidentified)
        inner.at_boundary |= held & ~unidentified
        inner.unidentified |= unidentified
        inner.iterations += iteration.iterations
        return inner
    # Look in the merged sample first, which is quicker and usually has no outliers.
    has_outliers = solution.converged and outlying(levels[-1].sample, params).size
    return Estimate(
        sample,
        params,
        levels[-1].prepare(basis, params),
        solution.information,
        solution.converged,
        solution.distance,
        iteration.iterations,
        held & ~unidentified,
        unidentified,
        ties,
        int(np.count_nonzero(exact_shares(sample, params))) if basis.exact else 0,
        outlying(sample, params) if has_outliers else np.zeros(0, int),
        not root.is_whole,
    )
