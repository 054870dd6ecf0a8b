"""The iteration from a start to a root.

Points suit only the parameters at which they were chosen. So each stage chooses
them afresh and solves, until the estimate stays put. Small points have one root
and large ones may have many. So a stage that fails, even when wary of far
responses, narrows their range; and one that succeeds widens it again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsqs._estimation.constraints import Constraints
from tsqs._estimation.kernels import Basis
from tsqs._estimation.plan import Plan
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.exact_score import Tails, tails
from tsqs._estimation.solver import Solution, Solver
from tsqs._numerics import Array

# These bound the work of a iterate, apart from its last solve. Each count of iterations
# grows with the number of parameters.
_STAGES, _STAGE_ITERATIONS, _LONG_STAGES = 8, 25, 4
# In standard errors: how close a stage comes to its root; how far it may move with the
# points still good; and how far where the equations have many roots.
STAGE_TOL, _STAYED, _STRAYED = 0.5, 3.0, 5.0
# The range of points, in spreads, after a first failure; the factor by which it changes; and
# the range within which only the fewest points are left.
_NARROW, _WIDENING, _NARROWEST = 1.5, 4.0, 0.1
# In standard errors. A truncation_error this large has roots of its own.
_RIPPLE = 0.2
# A rival root must stand this much higher, so that rounding does not make the choice.
_HIGHER = 0.01
# Under misfit the standard errors can be far too small, so a rough root may yet rise this much.
_UNFINISHED = 3.0
# Short of misfit, a rival start is close to its own root. So from this far below it is not tried.
_HOPELESS = 4.0


@dataclass
class Root:
    """`moved` is its distance from the start, in the pilot's standard errors, if it was found."""

    basis: Basis
    solution: Solution
    moved: float = np.inf
    # Whether the basis has all the points that the search wanted.
    is_whole: bool = True

    @property
    def is_settled(self) -> bool:
        """Whether another stage would choose the same points, and stay here."""
        return self.is_whole and self.moved < _STAYED and self.solution.converged


def _better_start(equations: QuasiScore, start: Array, root: Root) -> Array:
    """An unwary stage's root, if it is well away from its start and explains the sample better."""
    params, wary = root.solution.params, equations.guarded(root.basis)
    is_better = (
        _STAYED < root.moved < np.inf and equations.log_likelihood_gain(start, params, wary) > 0
    )
    return params if is_better else start


@dataclass
class OuterIteration:
    """Points are always chosen on the `pilot`. A point must add `gain_factor` times the usual."""

    pilot: QuasiScore
    plan: Plan
    free: Array
    constraints: Constraints
    gain_factor: float = 1.0
    iterations: int = 0

    def search(self, params: Array, careful: bool = False) -> PointSearch:
        return PointSearch(self.pilot, params, self.free, self.plan.kernel, careful)

    def solver(self, equations: QuasiScore, basis: Basis, params: Array) -> Solver:
        return Solver(equations, equations.prepare(basis, params), self.constraints, self.free)

    def solve(self, solver: Solver, params: Array, tol: float, last: bool = False) -> Solution:
        most = self.plan.maxiter if last else _STAGE_ITERATIONS + params.size
        solution = solver.solve(params, tol, min(most, self.plan.maxiter))
        self.iterations += solution.iterations
        if self.plan.report:
            self.plan.report(
                f"{len(solver.basis.powers) + solver.basis.count:3d} points, "
                f"{solver.equations.sample.nobs} transitions: {solution.iterations} iterations, "
                f"{solution.distance:.1e} standard errors from a root"
            )
        return solution

    def _stage(
        self,
        equations: QuasiScore,
        basis: Basis,
        start: Array,
        tol: float,
        before: Root | None = None,
    ) -> Root:
        """Solve roughly, and then to `tol` if the root is close by."""
        solver = self.solver(equations, basis, start)
        solver.correction = before.solution.correction if before else None
        share = self.pilot.sample.nobs / equations.sample.nobs

        def root(solution: Solution) -> Root:
            change = (solution.params - start)[self.free]
            squared = change @ solution.information[self.free][:, self.free] @ change
            return Root(solver.basis, solution, float(np.sqrt(abs(squared) * share)))

        rough = self.solve(solver, start, STAGE_TOL)
        if not rough.distance < STAGE_TOL:
            # A blocked stage has outgrown its points, and the next goes on from there.
            return Root(solver.basis, rough, _STAYED if rough.blocked else np.inf)
        is_final = root(rough).moved < _STAYED and tol < STAGE_TOL
        return root(self.solve(solver, rough.params, tol) if is_final else rough)

    def _finished(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        if root.solution.converged and root.solution.tol <= tol:
            return root
        solver = Solver(equations, root.basis, self.constraints, self.free)
        return replace(root, solution=self.solve(solver, root.solution.params, tol, last=True))

    def _misled(self, equations: QuasiScore, root: Root, worst: Tails) -> bool:
        """Whether the quasi-score of far responses cannot be trusted at this root."""
        params = root.solution.params
        if root.basis.exact:
            return False
        if equations is self.pilot and equations.truncation_error(params, root.basis) > _RIPPLE:
            return True
        if worst is Tails.INSIDE:
            return False
        exact = self.solver(equations, equations.guarded(root.basis), params)
        return worst is Tails.IMPOSSIBLE or exact.solve(params, 0, 0).distance > STAGE_TOL

    def iterate(
        self,
        equations: QuasiScore,
        params: Array,
        tol: float,
        wary: bool = False,
        reach: float = np.inf,
    ) -> Root:
        """To a root of default points, at first within `reach` spreads.

        A `wary` stage guards against far responses.
        """
        sample, search = equations.sample, self.search(params)
        # A milder response cannot wreck a stage, and is judged at its root.
        has_impossible = search.has_outliers and tails(sample, params) is Tails.IMPOSSIBLE
        kept, found = self.plan.basis, None
        most = self.iterations + _LONG_STAGES * (_STAGE_ITERATIONS + params.size)
        for stage in range(_STAGES):
            search = search if search.params is params else self.search(params)
            begun = equations.guarded(self.plan.basis) if wary or has_impossible else kept
            basis, is_whole = search.default(begun, reach, stage == 0, self.gain_factor)
            root = self._stage(equations, basis, params, tol if is_whole else STAGE_TOL, found)
            root.is_whole, kept = is_whole, self.plan.basis
            worst = tails(sample, root.solution.params)
            may_stray = stage == 0 and reach == np.inf and search.limits.many_roots
            furthest = _STRAYED if may_stray else np.inf

            if worst is Tails.IMPOSSIBLE and not basis.exact:
                # The stage may have got there by ignoring those responses, so it is run again.
                wary, params = True, _better_start(equations, params, root)
            elif root.moved < furthest:
                # Success: go on from this root, with more points, unless it is the last.
                found, params = root, root.solution.params
                has_impossible = worst is Tails.IMPOSSIBLE
                if root.is_settled and not (wary := self._misled(equations, root, worst)):
                    break
                # New points that move a root so far have met other roots, which smoothing merges.
                wary |= stage > 0 and root.moved > _STRAYED and equations.guarded(basis).smoothed
                kept = basis if not is_whole and reach == np.inf else kept
                reach *= _WIDENING
            # Failure: try again warily, and then with smaller points.
            elif not begun.exact and sample.has_density(params):
                wary = True
            elif reach < (np.inf if found else _NARROWEST):
                break
            else:
                reach = min(reach / _WIDENING, _NARROW)
            if self.iterations > most:
                break
        return self._finished(equations, found or root, tol)

    def carry(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        """From a root on part of a sample to that on more, with the same points if they serve."""
        start = root.solution.params
        wary = root.basis.exact or tails(equations.sample, start) is Tails.IMPOSSIBLE
        if wary == root.basis.exact:
            same = self._stage(equations, root.basis, start, tol)
            worst = tails(equations.sample, same.solution.params)
            misled = self._misled(equations, same, worst)
            if same.moved < _STAYED and not misled:
                return self._finished(equations, replace(same, is_whole=root.is_whole), tol)
            if same.moved == np.inf and not equations.sample.has_density(start):
                # A iterate would begin with these same points, and can only cure them by narrowing.
                return self.iterate(equations, start, tol, reach=_NARROW)
            wary |= misled
            start = same.solution.params if same.moved < np.inf else start
        return self.iterate(equations, start, tol, wary)

    def _higher(self, equations: QuasiScore, root: Root, rival: Root, tol: float) -> Root:
        """A rough rival is finished only if it may turn out higher."""
        best, least = root.solution.params, -_UNFINISHED if root.basis.exact else _HIGHER
        if (
            rival.moved < np.inf
            and equations.log_likelihood_gain(best, rival.solution.params, root.basis) > least
        ):
            rival = self._finished(equations, rival, tol)
            is_higher = (
                equations.log_likelihood_gain(best, rival.solution.params, root.basis) > _HIGHER
            )
            return rival if rival.solution.converged and is_higher else root
        return root

    def _inside(self, start: Array, root: Root) -> Array:
        start = np.where(self.free, start, root.solution.params)
        return self.constraints.pull_inside(start, self.free, depth=2)

    def highest(self, starts: list[Array], tol: float) -> Root:
        """The best of the pilot's roots that some starts lead to, each with points of its own."""
        pilot, root = self.pilot, self.iterate(self.pilot, starts[0], tol)
        for start in starts[1:]:
            start, basis = self._inside(start, root), root.basis
            if (
                basis.exact
                or pilot.log_likelihood_gain(root.solution.params, start, basis) > -_HOPELESS
            ):
                rival = self.iterate(pilot, start, STAGE_TOL, wary=basis.exact)
                root = self._higher(pilot, root, rival, tol)
        return root

    def highest_nearby(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        """The best of a root and those that the same points have beside it."""
        for start in equations.candidate_starts(root.solution.params, root.basis, self.free):
            rival = self._stage(equations, root.basis, self._inside(start, root), STAGE_TOL)
            root = self._higher(equations, root, replace(rival, is_whole=root.is_whole), tol)
        return root
