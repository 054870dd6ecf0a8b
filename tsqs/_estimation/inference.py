"""Sandwich covariances, and intervals for where Wald intervals fail."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from tsqs._estimation.constraints import Constraints
from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.exact_score import evaluate
from tsqs._estimation.solver import Solver
from tsqs._numerics import Array, inverse, jacobian

# A confidence limit this many times the estimate, or its standard error, counts as infinite. Past
# it the law no longer changes, and only rounding could make the test reject.
_ENDLESS = 1e4


def free_directions(estimated: Array, ties: Array) -> Array:
    """Columns that span the moves left open by fixed values and boundaries."""
    axes = np.eye(estimated.size)[:, estimated]
    return axes @ linalg.null_space(ties[:, estimated]) if len(ties) else axes


def observed_jacobian(
    equations: QuasiScore, params: Array, basis: Basis, directions: Array, information: Array
) -> Array:
    """The derivative of the quasi-score along each direction, one a column."""
    sizes = 0.01 / np.sqrt(np.einsum("ij,ik,kj->j", directions, information, directions))
    with np.errstate(all="ignore"):
        slopes = jacobian(
            lambda at: evaluate(equations, at, basis)[0],
            params,
            directions * sizes,
            Constraints(equations.sample, params).contains,
        )
    return slopes / sizes


def sandwich(slopes: Array, meat: Array) -> Array:
    """``J^-1 B J^-T``; the Jacobian of estimating equations need not be symmetric."""
    bread = inverse(slopes)
    return bread @ meat @ bread.T


class ScoreProfile:
    """The quasi-score test of one parameter, with the others re-estimated."""

    def __init__(
        self, equations: QuasiScore, basis: Basis, constraints: Constraints, free: Array, index: int
    ) -> None:
        self.sample, self.constraints, self.index = equations.sample, constraints, index
        self.others = free & (np.arange(free.size) != index)
        self.solver = Solver(equations, basis, constraints, self.others)

    def _test(self, params: Array) -> tuple[float, float, Array, Array]:
        """The z statistic, standard error, restricted estimate, and its slope in `index`."""
        params = self.constraints.pull_inside(params, self.others)
        solution = self.solver.solve(params, 0.7, 10)
        information, score, i = solution.information, solution.score, self.index
        if not np.isfinite(information).all():
            return np.inf, np.nan, params, 0 * params
        is_unidentified = self.sample.process.unidentified(
            self.constraints.snap_to_bounds(solution.params, solution.faces, self.others)[0]
        )[i]
        active = self.constraints.normals[solution.faces].any(axis=0)
        others = self.others & ~active
        trend = np.zeros(params.size)
        block = information[others][:, others]
        trend[others] = (
            -inverse(block + 1e-12 * np.diag(block.diagonal() + 1e-290)) @ information[others, i]
        )
        trend[i] = 1
        precision = np.sqrt(max(float(trend @ information @ trend), 1e-300))
        return (
            abs(trend @ score) / precision * (not is_unidentified),
            1 / precision,
            solution.params,
            trend,
        )

    def limit(self, params: Array, sign: int, critical: float) -> float:
        """The confidence limit on the side `sign`: where ``|z|`` first reaches `critical`."""
        i, constraints = self.index, self.constraints
        faces = constraints.normals[:, i] * sign > 0
        z, error, params, trend = self._test(params)
        longest, endless = np.inf, _ENDLESS * max(abs(params[i]), error, 1)
        for count in range(80):
            room = constraints.slack(params)[faces].min(initial=np.inf)
            if not room > constraints.on_face[faces].max(initial=0) or abs(params[i]) > endless:
                break
            wanted = np.clip(critical - z + 0.05, 0.2, 1) * error * 1.2 ** max(count - 12, 0)
            step = min(wanted, room, longest)
            trial = self._test(params + sign * step * trend)
            if trial[0] <= critical:
                z, error, params, trend = trial
            elif not trial[0] - z < 0.6 and step > 0.01 * min(error, room):
                # Too long a step to interpolate across.
                longest = step / 2
            else:
                return params[i] + sign * step * max(critical - z, 0) / max(trial[0] - z, 1e-9)
        return (constraints.high if sign > 0 else constraints.low)[i]
