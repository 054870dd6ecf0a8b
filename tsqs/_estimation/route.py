"""The route from a start to a root.

Points suit only the parameters at which they were chosen. So each stage chooses
them afresh and solves, until the estimate stays put. Small points have one root
and large ones may have many, so a stage that fails narrows their range, and one
that succeeds widens it again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsqs._estimation.equations import Equations
from tsqs._estimation.exact import Tails, tails
from tsqs._estimation.kernels import Basis
from tsqs._estimation.plan import Plan
from tsqs._estimation.region import Region
from tsqs._estimation.search import Search
from tsqs._estimation.solver import Solution, Solver
from tsqs._numerics import Array

# These two bound the work of a fit, apart from its last solve.
_STAGES, _STAGE_ITERATIONS = 8, 25
# In standard errors: how close a stage comes to its root; how far it may move with the
# points still good; and how far where the equations have many roots.
STAGE_TOL, _STAYED, _STRAYED = 0.5, 3.0, 5.0
# The range of points, in spreads, after a first failure; and the factor by which it changes.
_NARROW, _WIDENING = 1.5, 4.0
# A rival root must stand this much higher, so that rounding does not make the choice.
_HIGHER = 0.01


@dataclass
class Root:
    basis: Basis
    solution: Solution


@dataclass
class Route:
    """Points are always chosen on the `pilot`. A point must add `thrift` times the usual."""

    pilot: Equations
    plan: Plan
    free: Array
    region: Region
    thrift: float = 1.0
    iterations: int = 0

    def search(self, params: Array, careful: bool = False) -> Search:
        return Search(self.pilot, params, self.free, self.plan.kernel, careful)

    def solver(self, equations: Equations, basis: Basis, params: Array) -> Solver:
        return Solver(equations, equations.prepare(basis, params), self.region, self.free)

    def solve(self, solver: Solver, params: Array, tol: float, last: bool = False) -> Solution:
        most = (
            self.plan.maxiter if last else min(self.plan.maxiter, _STAGE_ITERATIONS + params.size)
        )
        solution = solver.solve(params, tol, most)
        self.iterations += solution.iterations
        if self.plan.report:
            self.plan.report(
                f"{len(solver.basis.powers) + solver.basis.count:3d} points, "
                f"{solver.equations.sample.nobs} transitions: {solution.iterations} iterations, "
                f"{solution.distance:.1e} standard errors from a root"
            )
        return solution

    def _moved(self, before: Array, solution: Solution, equations: Equations) -> float:
        """The distance to a solution, in the pilot's standard errors."""
        change, share = solution.params - before, self.pilot.sample.nobs / equations.sample.nobs
        block = solution.information[self.free][:, self.free]
        return float(np.sqrt(abs(change[self.free] @ block @ change[self.free]) * share))

    def _misled(self, equations: Equations, root: Root) -> bool:
        """Whether the quasi-score of far responses cannot be trusted at this root."""
        params = root.solution.params
        if root.basis.exact or (worst := tails(equations.sample, params)) is Tails.INSIDE:
            return False
        exact = self.solver(equations, replace(root.basis, exact=True), params)
        return worst is Tails.IMPOSSIBLE or exact.solve(params, 0, 0).distance > STAGE_TOL

    def _stage(
        self, equations: Equations, basis: Basis, params: Array, tol: float
    ) -> tuple[Root, float]:
        """A root, to `tol` only if it is close by; and how far it is, or infinity if there is none."""
        solver = self.solver(equations, basis, params)
        solution = self.solve(solver, params, STAGE_TOL)
        if (
            tol < STAGE_TOL
            and solution.converged
            and self._moved(params, solution, equations) < _STAYED
        ):
            solution = self.solve(solver, solution.params, tol)
        is_near = solution.distance < STAGE_TOL
        return Root(basis, solution), self._moved(
            params, solution, equations
        ) if is_near else np.inf

    def climb(
        self, equations: Equations, params: Array, tol: float, basis: Basis | None = None
    ) -> Root:
        """To a root of default points. The first stage may be given its `basis`."""
        sample, held, reach, found, is_whole = equations.sample, self.plan.basis, np.inf, None, True
        is_first, exact = basis is None, tails(sample, params) is Tails.IMPOSSIBLE
        has_failed = False
        for _ in range(_STAGES):
            farthest = np.inf
            if basis is None or exact > basis.exact:
                search = self.search(params)
                farthest = _STRAYED if is_first and search.limits.many_roots else np.inf
                held = (
                    held
                    if held.count or held.exact == exact
                    else replace(self.plan.basis, exact=exact)
                )
                basis, is_whole = search.default(held, reach, is_first, self.thrift)
            stage, moved = self._stage(equations, basis, params, tol if is_whole else STAGE_TOL)
            held, basis, is_first = self.plan.basis, None, False
            if not moved < farthest:
                if not exact and sample.law(params, slice(1)).has_density():
                    exact = has_failed = True
                elif found and reach < np.inf:
                    break
                else:
                    reach = min(reach / _WIDENING, _NARROW)
                continue
            found, params = stage, stage.solution.params
            if is_whole and moved < _STAYED:
                if not (exact := self._misled(equations, found)):
                    break
                continue
            worst = tails(sample, params)
            exact = worst is Tails.IMPOSSIBLE or (exact and worst is Tails.FAR) or has_failed
            held = stage.basis if not (is_whole or exact) and reach == np.inf else held
            reach *= _WIDENING
        last = found or stage
        if last.solution.converged and last.solution.tol <= tol:
            return last
        solver = self.solver(equations, last.basis, last.solution.params)
        return Root(last.basis, self.solve(solver, last.solution.params, tol, last=True))

    def highest(self, equations: Equations, root: Root, starts: list[Array], tol: float) -> Root:
        """The best of a root and those that other starts lead to, with the same points."""
        for start in starts:
            start = self.region.pull_inside(
                np.where(self.free, start, root.solution.params), self.free, 2
            )
            solver = self.solver(equations, root.basis, start)
            rival = self.solve(solver, start, STAGE_TOL)
            if (
                rival.converged
                and equations.rise(root.solution.params, rival.params, root.basis) > _HIGHER
            ):
                rival = self.solve(solver, rival.params, tol, last=True)
                root = Root(root.basis, rival) if rival.converged else root
        return root
