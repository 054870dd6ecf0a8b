"""A whole fit: start, choose points in stages, solve, and settle the boundaries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsqs._estimation.equations import Equations
from tsqs._estimation.fast_paths import equations_for
from tsqs._estimation.kernels import Basis
from tsqs._estimation.region import Region
from tsqs._estimation.sample import Sample
from tsqs._estimation.solver import Solution
from tsqs._estimation.stages import STAGE_TOL, Plan, Stages
from tsqs._numerics import Array, is_singular, median

# Starts and the choice of points use about this many transitions.
PILOT_SIZE = 3000


@dataclass
class Estimate:
    """The outcome, in the sample's working parameters."""

    params: Array
    basis: Basis
    information: Array
    converged: bool
    distance: float
    iterations: int
    # Held at a boundary, or without meaning because another parameter is.
    at_boundary: Array
    void: Array
    # Normals of the faces that bind several parameters at once.
    ties: Array
    fell_back: bool = False
    # Outliers that no points could score well have moved the root by this many standard errors.
    outlier_shift: float = 0.0
    # The median absolute residual, in the law's standard deviations where it has them.
    typical_deviation: float = 0.0


class UnidentifiedError(ValueError):
    """The information `among` some parameters is singular with this basis."""

    def __init__(self, basis: Basis, among: Array, information: Array) -> None:
        super().__init__("the parameters are not identified")
        self.basis, self.among, self.information = basis, among, information


def _levels(sample: Sample) -> list[Equations]:
    """The equations on ever larger parts of the sample, ending with all of it."""
    whole = equations_for(sample)
    if whole.sample.size <= 2 * PILOT_SIZE:
        return [whole]
    sizes = [PILOT_SIZE] + [sample.size // 16] * (sample.size > 100 * PILOT_SIZE)
    return [*(equations_for(sample.thinned(size)) for size in sizes), whole]


def _resting_faces(region: Region, solution: Solution, free: Array) -> Array:
    """The faces of the domain on which a root is held."""
    slack = region.slack(solution.params)
    # Beside a singular end the equations are all rounding, and any root there is the end.
    beside = ~region.is_open & (slack < 3 * region.margins)
    if (touching := slack <= region.on_face).any():
        # Where a parameter's information vanishes, nothing pushes it against the face.
        beside |= touching & region.normals[:, solution.information.diagonal() == 0].any(axis=1)
    return (solution.faces | beside & region.normals[:, free].any(axis=1)) & solution.converged


def estimate(sample: Sample, plan: Plan, start: Array, free: Array) -> Estimate:
    """Solve the quasi-score equations for the `free` parameters."""
    with np.errstate(all="ignore"):
        return _estimate(sample, plan, start, free)


def _estimate(sample: Sample, plan: Plan, params: Array, free: Array) -> Estimate:
    process = sample.process
    # Parameters that the fixed ones leave without meaning are not solved for.
    if (is_void := process.void(np.where(free, np.nan, params)) & free).any():
        inner = _estimate(sample, plan, process.at_rest(params, is_void), free & ~is_void)
        inner.void |= is_void
        return inner
    region = Region(sample, params)
    params = region.pull_inside(params, free, depth=2)
    levels = _levels(sample)
    # On a very long series a point costs seconds, so it has to add twice as much.
    stages = Stages(levels[0], plan, free, region, thrift=2 if len(levels) > 2 else 1)
    basis, params = stages.choose(levels[-1], params)

    def finish(basis: Basis, params: Array) -> Solution:
        for stages.equations in levels[1:-1]:
            solution = stages.solve(basis, params, STAGE_TOL)
            params = solution.params if solution.converged else params
        stages.equations = levels[-1]
        return stages.solve(basis, params, plan.tol)

    if plan.rule in ("given", "powers") or plan.n_points:
        levels[0].check_domain(basis, params)
        information = levels[0].information(params, levels[0].prepare(basis, params))
        if is_singular(information[free][:, free]):
            raise UnidentifiedError(basis, free, information[free][:, free])
    solution, fell_back = finish(basis, params), False
    if not solution.converged and plan.maxiter >= 20:
        for safer, at in stages.fallbacks(basis, params):
            if (retry := finish(safer, at)).converged and stages.identifies(retry):
                basis, solution, fell_back = safer, retry, True
                break

    if solution.converged:
        solution = stages.best_root(basis, solution)

    faces = _resting_faces(region, solution, free)
    single = (region.normals != 0).sum(axis=1) == 1
    held = region.normals[faces & single].any(axis=0)
    params = region.land(solution.params, faces)
    void = process.void(params) & free
    params = process.at_rest(params, void)
    rest = free & ~held & ~void
    if np.abs(params - solution.params).max() > 1e-8 and rest.any():
        # Landing changed the law, so the other parameters need their own points and root.
        inner = _estimate(sample, plan, params, rest)
        inner.at_boundary |= held & ~void
        inner.void |= void
        inner.iterations += stages.iterations
        return inner
    has_variance = process.law.has_moments and not process.law.dimension
    return Estimate(
        params,
        levels[-1].prepare(basis, params),
        solution.information,
        solution.converged,
        solution.distance,
        stages.iterations,
        held & ~void,
        void,
        region.normals[faces & ~single],
        fell_back,
        0.0 if stages.expected is None else stages.moved(stages.expected, solution) ** 0.5,
        median(np.abs(levels[0].sample.deviations(params))) if has_variance else 0.0,
    )
