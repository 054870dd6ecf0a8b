"""The outer iteration, from a start to a root of the default points.

Points suit only the parameters at which they were chosen. So each stage chooses them by the
stepwise rule and solves, until the estimate stays put (Merkouris, Sections 3.2 and 4).

Small points have one root and large ones may have many. So a stage that fails is first guarded by
the exact score, and then limited to smaller points; one that succeeds lifts that limit again.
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

# The most stages; the most iterations in one, plus one for each parameter; and how many stages
# of that length may be spent before the last solve.
_STAGES, _STAGE_ITERATIONS, _LONG_STAGES = 8, 25, 4
# In standard errors: how close a stage comes to its root; how far the estimate may move with the
# points still good; and a move that suggests another root.
STAGE_TOL, _STAYED, _STRAYED = 0.5, 3.0, 5.0
# The largest point, in reciprocal spreads, after a first failure; the factor by which that limit
# changes; and the limit below which there are too few points to go on.
_NARROW, _WIDENING, _NARROWEST = 1.5, 4.0, 0.1
# In standard errors. A truncation error this large makes roots of its own.
_TRUNCATION = 0.2
# Differences in log-likelihood. Another root must be higher by the first, so that rounding does
# not make the choice. Under misfit a rough root may yet rise by the second. Without misfit a start
# is close to its own root, so one that is lower by the third is not tried.
_HIGHER, _UNFINISHED, _HOPELESS = 0.01, 3.0, 4.0


@dataclass
class Root:
    """Where a stage ended. `moved` is the distance from its start, in the pilot's standard errors.

    That is infinite if the stage found no root.
    """

    basis: Basis
    solution: Solution
    moved: float = np.inf
    # Whether the basis has all the points that the search wanted.
    is_whole: bool = True

    @property
    def is_settled(self) -> bool:
        """Whether another stage would choose the same points, and stay here."""
        return self.is_whole and self.moved < _STAYED and self.solution.converged


@dataclass
class Safeguards:
    """What the next stage does to stay near the right root."""

    use_exact_score: bool = False
    # The largest point, in reciprocal spreads.
    limit: float = np.inf

    def tighten(self, can_use_exact_score: bool, has_root: bool) -> bool:
        """After a failure; False if there is nothing left to try."""
        if can_use_exact_score:
            self.use_exact_score = True
        elif self.limit < (np.inf if has_root else _NARROWEST):
            return False
        else:
            self.limit = min(self.limit / _WIDENING, _NARROW)
        return True


def _is_better_start(equations: QuasiScore, start: Array, root: Root) -> bool:
    """Whether an unguarded root is well away from its start, and explains the sample better."""
    params, basis = root.solution.params, equations.guarded(root.basis)
    return _STAYED < root.moved < np.inf and equations.log_likelihood_gain(start, params, basis) > 0


def _met_other_roots(equations: QuasiScore, root: Root) -> bool:
    """New points that move the estimate far have met other roots, which a Gabor basis merges."""
    return root.moved > _STRAYED and equations.guarded(root.basis).smoothed


@dataclass
class OuterIteration:
    """Points are always chosen on the `pilot`, the equations on a subsample of a long series.

    A point must add `gain_factor` times the usual information.
    """

    pilot: QuasiScore
    plan: Plan
    free: Array
    constraints: Constraints
    gain_factor: float = 1.0
    iterations: int = 0

    def search(self, params: Array, precise: bool = False) -> PointSearch:
        return PointSearch(self.pilot, params, self.free, self.plan.kernel, precise)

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
            # A blocked stage has left the range of its points, so the next chooses new ones there.
            return Root(solver.basis, rough, _STAYED if rough.blocked else np.inf)
        is_final = root(rough).moved < _STAYED and tol < STAGE_TOL
        return root(self.solve(solver, rough.params, tol) if is_final else rough)

    def _finished(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        if root.solution.converged and root.solution.tol <= tol:
            return root
        solver = Solver(equations, root.basis, self.constraints, self.free)
        return replace(root, solution=self.solve(solver, root.solution.params, tol, last=True))

    def _misled(self, equations: QuasiScore, root: Root) -> bool:
        """Whether the quasi-score of far responses cannot be trusted at this root."""
        params = root.solution.params
        if root.basis.exact:
            return False
        if equations is self.pilot and equations.truncation_error(params, root.basis) > _TRUNCATION:
            return True
        if (worst := tails(equations.sample, params)) is Tails.INSIDE:
            return False
        exact = self.solver(equations, replace(root.basis, exact=True), params)
        return worst is Tails.IMPOSSIBLE or exact.solve(params, 0, 0).distance > STAGE_TOL

    def _next_stage(
        self,
        equations: QuasiScore,
        params: Array,
        tol: float,
        guards: Safeguards,
        last: Root | None,
        is_first: bool,
    ) -> Root:
        """Choose the points at these parameters, and solve from there."""
        search, basis = self.search(params), self.plan.basis
        # Only an impossible response can wreck a stage. Milder outliers are judged at its root.
        has_impossible = (last or search.has_outliers) and tails(
            equations.sample, params
        ) is Tails.IMPOSSIBLE
        if guards.use_exact_score or has_impossible:
            basis = equations.guarded(basis)
        elif last and not last.is_whole and guards.limit == np.inf:
            basis = last.basis
        basis, is_whole = search.default(basis, guards.limit, is_first, self.gain_factor)
        root = self._stage(equations, basis, params, tol if is_whole else STAGE_TOL, last)
        has_strayed = (
            is_first
            and guards.limit == np.inf
            and search.limits.many_roots
            and root.moved >= _STRAYED
        )
        return replace(root, is_whole=is_whole, moved=np.inf if has_strayed else root.moved)

    def iterate(self, equations: QuasiScore, params: Array, tol: float, guards: Safeguards) -> Root:
        """Run stages until one stays put, and solve that one to `tol`."""
        sample, found = equations.sample, None
        budget = self.iterations + _LONG_STAGES * (_STAGE_ITERATIONS + params.size)
        for stage in range(_STAGES):
            root = self._next_stage(equations, params, tol, guards, found, stage == 0)
            reached = root.solution.params
            if tails(sample, reached) is Tails.IMPOSSIBLE and not root.basis.exact:
                # The stage may have got there by ignoring those responses, so it is run again.
                guards.use_exact_score = True
                params = reached if _is_better_start(equations, params, root) else params
            elif root.moved < np.inf:
                found, params = root, reached
                if root.is_settled and not self._misled(equations, root):
                    break
                guards.use_exact_score |= root.is_settled or (
                    stage > 0 and _met_other_roots(equations, root)
                )
                guards.limit *= _WIDENING
            elif not guards.tighten(
                not root.basis.exact and sample.has_density(params), found is not None
            ):
                break
            if self.iterations > budget:
                break
        return self._finished(equations, found or root, tol)

    def carry(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        """From a root on part of a sample to that on more, with the same points if they serve."""
        start = root.solution.params
        use_exact_score = root.basis.exact or tails(equations.sample, start) is Tails.IMPOSSIBLE
        if use_exact_score == root.basis.exact:
            same = self._stage(equations, root.basis, start, tol)
            misled = self._misled(equations, same)
            if same.moved < _STAYED and not misled:
                return self._finished(equations, replace(same, is_whole=root.is_whole), tol)
            if same.moved == np.inf and not equations.sample.has_density(start):
                # A fresh iteration would begin with these points, and could only narrow them.
                return self.iterate(equations, start, tol, Safeguards(limit=_NARROW))
            use_exact_score |= misled
            start = same.solution.params if same.moved < np.inf else start
        return self.iterate(equations, start, tol, Safeguards(use_exact_score))

    def _higher(self, equations: QuasiScore, root: Root, candidate: Root, tol: float) -> Root:
        """A rough candidate is finished only if it may turn out higher."""
        best, least = root.solution.params, -_UNFINISHED if root.basis.exact else _HIGHER
        if (
            candidate.moved < np.inf
            and equations.log_likelihood_gain(best, candidate.solution.params, root.basis) > least
        ):
            candidate = self._finished(equations, candidate, tol)
            is_higher = (
                equations.log_likelihood_gain(best, candidate.solution.params, root.basis) > _HIGHER
            )
            return candidate if candidate.solution.converged and is_higher else root
        return root

    def _inside(self, start: Array, root: Root) -> Array:
        start = np.where(self.free, start, root.solution.params)
        return self.constraints.pull_inside(start, self.free, depth=2)

    def multistart(self, starts: list[Array], tol: float) -> Root:
        """The best of the pilot's roots that some starts lead to, each with points of its own."""
        pilot, root = self.pilot, self.iterate(self.pilot, starts[0], tol, Safeguards())
        for start in starts[1:]:
            start, basis = self._inside(start, root), root.basis
            if (
                basis.exact
                or pilot.log_likelihood_gain(root.solution.params, start, basis) > -_HOPELESS
            ):
                candidate = self.iterate(pilot, start, STAGE_TOL, Safeguards(basis.exact))
                root = self._higher(pilot, root, candidate, tol)
        return root

    def multistart_nearby(self, equations: QuasiScore, root: Root, tol: float) -> Root:
        """The best of a root and those that the same points have beside it."""
        for start in equations.candidate_starts(root.solution.params, root.basis, self.free):
            candidate = self._stage(equations, root.basis, self._inside(start, root), STAGE_TOL)
            root = self._higher(equations, root, replace(candidate, is_whole=root.is_whole), tol)
        return root
