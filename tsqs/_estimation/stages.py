"""Choosing points in stages, with the estimate renewed between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tsqs._estimation.equations import Equations
from tsqs._estimation.kernels import KERNELS, Basis, Kernel
from tsqs._estimation.outliers import ACCEPTABLE, Faithfulness, SplicedEquations, outlying_rows
from tsqs._estimation.region import Region
from tsqs._estimation.search import Search
from tsqs._estimation.solver import Solution, Solver
from tsqs._numerics import Array, is_singular

# Between stages the estimate need only be this close, in standard errors.
STAGE_TOL = 0.5


@dataclass
class Plan:
    """What the user asked for. `basis` holds the powers, and the nodes if they are given."""

    kernel: Kernel
    basis: Basis
    rule: str = "greedy"
    n_points: int | None = None
    tol: float = 1e-6
    maxiter: int = 200
    report: Callable[[str], None] | None = None

    @property
    def is_default(self) -> bool:
        """Whether points are added greedily until the information stops growing."""
        return self.rule == "greedy" and self.n_points is None


@dataclass
class Stages:
    """The state of one fit as it moves through its stages."""

    equations: Equations
    plan: Plan
    free: Array
    region: Region
    thrift: float = 1.0
    iterations: int = 0
    solver: Solver | None = None
    # Where the root should be, if outliers were scored well.
    expected: Array | None = None
    solved: list[tuple[Basis, Array]] = field(default_factory=list)

    def solve(self, basis: Basis, params: Array, tol: float, maxiter: int = 40) -> Solution:
        maxiter = self.plan.maxiter if tol <= self.plan.tol else min(self.plan.maxiter, maxiter)
        # A later solve with the same points carries on where this one stopped.
        if not (
            self.solver
            and self.solver.equations is self.equations
            and self.solver.basis.nodes is basis.nodes
        ):
            self.solver = Solver(
                self.equations, self.equations.prepare(basis, params), self.region, self.free
            )
        solution = self.solver.solve(params, tol, maxiter)
        self.iterations += solution.iterations
        if self.plan.report:
            self.plan.report(
                f"{len(basis.powers) + basis.count:3d} points, {self.equations.sample.nobs} "
                f"transitions: {solution.iterations} iterations, "
                f"{solution.distance:.1e} standard errors from a root"
            )
        return solution

    def identifies(self, solution: Solution) -> bool:
        return not is_singular(solution.information[self.free][:, self.free])

    def search(self, params: Array, careful: bool = False) -> Search:
        return Search(self.equations, params, self.free, self.plan.kernel, careful)

    def until_saturated(self, params: Array) -> tuple[Basis, Array]:
        """Add points in batches, re-estimating between them, until the information levels off."""
        search, basis = self.search(params), self.plan.basis
        limit, within, restarts = max(search.limits.first_stage, 3), np.inf, 0
        for stage in range(10):
            grown, finished, narrowed = search.extend(basis, limit, within, thrift=self.thrift)
            if grown.count == basis.count and self.solved:
                break
            on_trial = not stage and search.limits.first_reach < np.inf
            solution = self.solve(grown, params, STAGE_TOL, 6 if on_trial else 40)
            moved = self.moved(params, solution)
            basis, usable = grown, solution.converged and self.identifies(solution)
            if on_trial and not (usable and moved < 25):
                # The start is not near a root, and large points have many.
                basis, within = self.plan.basis, search.limits.first_reach
                continue
            if usable:
                params = solution.params
                self.solved.append((basis, params))
            if finished and not narrowed and not (usable and moved > 9):
                break
            before, search = search, self.search(params)
            drift = np.abs(np.log((search.spread + 1e-300) / (before.spread + 1e-300))).max()
            if narrowed:
                # Small points have one root. From it, larger ones can find the right one.
                basis, within = self.plan.basis, np.inf if within > 4 else 4 * within
            elif restarts < 3 and drift > 0.25:
                # The points were chosen for another scale, so choose afresh.
                basis, restarts = self.plan.basis, restarts + 1
            else:
                limit *= 4
        return basis, params

    def repaired(self, whole: Equations, far: Array, params: Array) -> tuple[Basis, Array] | None:
        """Points that score the outlying responses well, and a start near their root."""
        pilot, basis = self.equations, self.plan.basis
        for _ in range(4):
            basis, before = self.search(params).extend(self.plan.basis, 8)[0], params
            self.equations = SplicedEquations(whole.sample, far, self.region)
            solution = self.solve(basis, params, 0.05)
            self.equations, params = pilot, solution.params
            if not self.identifies(solution):
                return None
            again = outlying_rows(whole.sample, params)
            if again is None:
                return None
            far = again
            if solution.converged and self.moved(before, solution) < 25:
                break
        else:
            return None
        rows = whole.sample.transitions(far)
        judge = Faithfulness(
            rows, self.search(params), basis, solution.information, self.free, self.region
        )
        if judge.error(basis.nodes) > ACCEPTABLE:
            basis = basis.with_nodes(judge.best_nodes())
        self.expected = params
        return basis, params

    def with_outliers(self, whole: Equations, params: Array) -> tuple[Basis, Array]:
        """`until_saturated`, unless responses far outside the law could lead it astray."""
        far = outlying_rows(whole.sample, params)
        if far is not None and (found := self.repaired(whole, far, params)):
            return found
        basis, solved = self.until_saturated(params)
        far = None if solved is params else outlying_rows(whole.sample, solved)
        return (far is not None and self.repaired(whole, far, solved)) or (basis, solved)

    def moved(self, before: Array, solution: Solution) -> float:
        """The squared distance to a solution, in its standard errors."""
        change = (solution.params - before)[self.free]
        return float(change @ solution.information[self.free][:, self.free] @ change)

    def best_root(self, basis: Basis, solution: Solution) -> Solution:
        """Among the roots that rows of high leverage create, the one of highest potential."""
        equations = self.equations
        for start in equations.rival_starts(solution.params, basis, self.free):
            rival = self.solve(basis, start, STAGE_TOL)
            if rival.converged and equations.rise(solution.params, rival.params, basis) > 0.01:
                rival = self.solve(basis, rival.params, self.plan.tol)
                solution = rival if rival.converged else solution
        return solution

    def fallbacks(self, basis: Basis, params: Array) -> list[tuple[Basis, Array]]:
        """Other points, and starts, for when the chosen ones give no root.

        First those of earlier stages. Then points nearer the origin, where
        residuals far wider than the law's cannot make a kernel explode.
        """
        if self.plan.rule == "powers":
            return [(basis.first(k), params) for k in range(len(basis.powers) - 1, 0, -1)]
        earlier = [stage for stage in reversed(self.solved) if stage[0] is not basis]
        if not self.plan.is_default or "moments" not in self.equations.law.kernels:
            return earlier
        counts = [basis.count] if basis.nodes.ndim > 1 else range(min(basis.count, 3), 0, -1)
        return earlier + [(basis.with_nodes(basis.nodes[..., :k] / 30), params) for k in counts]

    def exactly(self, count: int, params: Array) -> tuple[Basis, Array]:
        """Section 4's scheme: each point is chosen at the estimate from those before it."""
        basis = self.plan.basis
        for stage in range(count):
            before = basis
            for _ in range(12 if count == 1 else 1):
                previous, basis = basis, self.search(params, True).add_best(before, count)
                if previous.count > stage and np.allclose(basis.nodes, previous.nodes, 1e-4, 0):
                    break
                information = self.equations.information(params, basis)
                if is_singular(information[self.free][:, self.free]):
                    break
                if count == 1 or 2 * basis.count * basis.width > self.free.sum() + 4:
                    solution = self.solve(basis, params, 0.02 if count == 1 else STAGE_TOL)
                    params = solution.params if solution.converged else params
        return basis, params

    def enough_powers(self, params: Array) -> Basis:
        """The first of the plan's powers, as far as each adds 1% to the information."""
        search, best, worth = self.search(params), self.plan.basis, -1e9
        for count in range(1, len(self.plan.basis.powers) + 1):
            basis = self.plan.basis.first(count)
            before, worth = worth, search.worth(basis)
            if worth > before + 0.01:
                best = basis
        return best

    def choose(self, whole: Equations, params: Array) -> tuple[Basis, Array]:
        plan, law = self.plan, whole.law
        if plan.is_default:
            decaying = -1 in plan.kernel.sides and not plan.basis.powers and not law.dimension
            if decaying and law.has_moments:
                return self.with_outliers(whole, params)
            return self.until_saturated(params)
        # Few or given points can have several roots. A rich grid finds the right one.
        default = KERNELS[self.equations.law.kernels[0]]
        pilot = Plan(default, default.empty(self.equations.law), maxiter=plan.maxiter)
        if plan.rule in ("uniform", "joint") and plan.n_points is None:
            pilot = plan
        stages = Stages(self.equations, pilot, self.free, self.region)
        basis, params = stages.until_saturated(params)
        self.iterations += stages.iterations
        if plan.rule == "given":
            return plan.basis, params
        if plan.rule == "powers":
            return self.enough_powers(params), params
        count = plan.n_points or basis.count
        if plan.rule == "uniform":
            return self.search(params, True).uniform(plan.basis, count), params
        if plan.n_points:
            basis, params = self.exactly(count, params)
        return (self.search(params, True).joint(basis) if plan.rule == "joint" else basis), params
