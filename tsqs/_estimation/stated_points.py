"""The paper's rules for a stated number or kind of points, all shared by every row."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.iteration import STAGE_TOL, OuterIteration
from tsqs._estimation.kernels import Basis
from tsqs._numerics import Array, is_singular

# A single point and its estimate are updated in turn up to this many times, to this tolerance.
_RENEWALS, _LONE_TOL = 12, 0.02
# A power must add this much to the log determinant of the information.
_POWER_GAIN = 0.01


def _stepwise(iteration: OuterIteration, count: int, params: Array) -> tuple[Basis, Array]:
    """Section 4's scheme: each point is chosen at the estimate from those before it."""
    basis, free = iteration.plan.basis, iteration.free
    for stage in range(count):
        before = basis
        for _ in range(_RENEWALS if count == 1 else 1):
            previous, basis = basis, iteration.search(params, True).add_best(before, count)
            if previous.count > stage and np.allclose(basis.nodes, previous.nodes, 1e-4, 0):
                break
            if is_singular(iteration.pilot.information(params, basis)[free][:, free]):
                break
            if count == 1 or 2 * basis.count * basis.width > free.sum() + 4:
                solver = iteration.solver(iteration.pilot, basis, params)
                solution = iteration.solve(solver, params, _LONE_TOL if count == 1 else STAGE_TOL)
                params = solution.params if solution.converged else params
    return basis, params


def _enough_powers(iteration: OuterIteration, params: Array) -> Basis:
    search, best, gain = iteration.search(params), iteration.plan.basis, -1e9
    for count in range(1, len(iteration.plan.basis.powers) + 1):
        basis = iteration.plan.basis.first(count)
        before, gain = gain, search.log_determinant(basis)
        if gain > before + _POWER_GAIN:
            best = basis
    return best


def stated_points(iteration: OuterIteration, params: Array) -> tuple[Basis, Array]:
    """The basis that the plan asks for, and a start. `params` must be near the right root."""
    plan = iteration.plan
    if plan.rule == "given":
        return plan.basis, params
    if plan.rule == "powers":
        return _enough_powers(iteration, params), params
    if plan.n_points and plan.rule != "uniform":
        basis, params = _stepwise(iteration, plan.n_points, params)
    else:
        basis = iteration.search(params).extend(plan.basis)
    if plan.rule == "uniform":
        return iteration.search(params, True).uniform(
            plan.basis, plan.n_points or basis.count
        ), params
    return (iteration.search(params, True).joint(basis) if plan.rule == "joint" else basis), params
