"""A safeguarded root finder for the quasi-score.

Steps are Fisher scoring with a secant correction, which gives way to Newton's
method when the model fits badly. The quasi-score is close to a gradient, so a
step is kept if the quasi-score's integral along it is positive. That leads to
the root that a likelihood would rank highest nearby, without a likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from tsqs._estimation.constraints import Constraints, binding_faces, step_along
from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.exact_score import evaluate
from tsqs._numerics import Array, solve, unit_diagonal

# Distances from the root, in standard errors. Below the first, a step that gains nothing ends the
# search. A search that rounding stops below the second has converged. A tolerance above the third
# marks a rough solve, which only has to find the points for the next.
_SETTLED, _ROUNDING_FLOOR, _ROUGH = 1e-4, 1e-3, 0.01
# A step that multiplies the distance by this has left the range where the kernels mean anything.
# A rough solve gives up after a few such steps, unless the exact score already guards it.
_EXPLODED, _MOST_EXPLOSIONS = 100, 2
# After this many slow steps, the Jacobian is found by differences.
_NEWTON_AFTER = 8
_BACKTRACKS = 12
# So many trials at which the equations do not exist show that the root needs other points.
_MOST_UNDEFINED = 8
# The search gives up after this many iterations without halving the distance; or after this
# share of `maxiter`, if that is more.
_PATIENCE, _PATIENT_SHARE = 30, 0.2
# What the linear algebra raises when the information is degenerate.
_NO_STEP = (np.linalg.LinAlgError, RuntimeError, ValueError)


@dataclass
class Solution:
    """Where the solver stopped. `distance` is the scoring step left, in standard errors.

    It is `blocked` if it came closer, and then met parameters at which its points do not exist.
    `correction` is the solver's, for the next one to begin with.
    """

    params: Array
    score: Array
    information: Array
    distance: float
    faces: Array
    converged: bool
    iterations: int
    tol: float
    blocked: bool = False
    correction: Array | None = None


@dataclass
class _Point:
    """The equations at some parameters. `full` is ``G`` and ``I``, and the rest are the free ones'.

    `metric` is the information scaled to a unit diagonal by `scale`. `binding` is the active set
    of the next step, and `at_rest` says that the parameters already lie on all those faces.
    """

    params: Array
    full: tuple[Array, Array]
    score: Array
    information: Array
    metric: Array
    scale: Array
    binding: Array
    distance: float
    at_rest: bool


class _Stop(Enum):
    """Why a search ended: no step helps, the equations cease to exist, or any other reason."""

    STALLED, BLOCKED, OTHER = range(3)


@dataclass
class _Progress:
    """How a search has gone so far."""

    iterations: int = 0
    # Steps that did not cut the distance to a third, since the Jacobian was last found.
    slow: int = 0
    # The distance when it last halved, and the iterations since.
    best: float = np.inf
    futile: int = 0

    def record(self, before: float, after: float) -> None:
        self.slow += after > before / 3
        self.best, self.futile = (
            (after, 0) if after < self.best / 2 else (self.best, self.futile + 1)
        )


class Solver:
    """Solves for the `free` parameters, on the faces of the domain where it must."""

    def __init__(
        self, equations: QuasiScore, basis: Basis, constraints: Constraints, free: Array
    ) -> None:
        self.equations, self.basis, self.constraints = equations, basis, constraints
        self.free = np.flatnonzero(free)
        self.faces = np.flatnonzero(constraints.normals[:, free].any(axis=1))
        self.on_face = constraints.on_face[self.faces]
        self.last: _Point | None = None
        # The last Jacobian by differences, less the information. It comes from the data's misfit,
        # so the next solve can begin with it.
        self.correction: Array | None = None
        self.explosions, self.undefined, self.stride = 0, 0, 1.0
        unit = np.eye(self.free.size)
        self.damping = 1e-13 * unit
        self.normals = np.concatenate([constraints.normals[self.faces][:, free], unit, -unit])

    def _best_step(
        self, metric: Array, curvature: Array, score: Array, scale: Array, slack: Array
    ) -> tuple[Array, Array]:
        """A step that respects the first ``len(slack)`` constraints, and those it ends on."""
        normals, score = self.normals[: len(slack)], score / scale
        if not score.size:
            return score, np.zeros(len(slack), bool)
        step = solve(curvature, score) / scale
        if (normals @ step <= slack).all():
            return step, np.zeros(len(slack), bool)
        normals = normals / scale
        binding = binding_faces(metric, score, normals, slack)
        return step_along(curvature, score, normals[binding], slack[binding]) / scale, binding

    def _at(self, params: Array) -> _Point | None:
        full = evaluate(self.equations, params, self.basis)
        score, information = full[0][self.free], full[1][self.free[:, None], self.free]
        # With every kernel dropped the equations are zero, but that is no root.
        if not math.isfinite(score.sum() + information.sum()) or not full[1].any():
            return None
        metric, scale = unit_diagonal(information)
        metric += self.damping
        slack = self.constraints.slack(params)[self.faces]
        try:
            step, binding = self._best_step(metric, metric, score, scale, slack)
        except _NO_STEP:
            return None
        distance = math.sqrt(abs(step @ information @ step))
        at_rest = not (binding & (slack > self.on_face)).any()
        return _Point(params, full, score, information, metric, scale, binding, distance, at_rest)

    def _step(self, point: _Point, correction: Array) -> Array:
        """The next step; `correction` is what the Jacobian adds to the information."""
        slack, limits = self.constraints.step_limits(point.params, point.distance, self.stride)
        slack = np.concatenate([slack[self.faces], limits[self.free], limits[self.free]])
        metric, scale = point.metric, point.scale
        if correction.any():
            try:
                curvature = metric + correction / scale / scale[:, None]
                step, _ = self._best_step(metric, curvature, point.score, scale, slack)
                reach = self.normals @ step
                if (reach < slack).all() and step @ point.score > 0:
                    return step
                over = reach > np.maximum(slack, 0) + 1e-11 * (np.abs(self.normals) @ (1 / scale))
                shrink = np.min(slack[over] / reach[over], initial=1.0)
                if step @ point.score > 0 and shrink > 0.01:
                    return step * shrink
            except _NO_STEP:
                pass
            correction[:] = 0
        try:
            step = self._best_step(metric, metric, point.score, scale, slack)[0]
        except _NO_STEP:
            return 0 * scale
        # Beside an enormous score the limits are lost in rounding.
        return step / (np.abs(step) / limits[self.free] / 2).max(initial=1.0)

    def _moved(self, point: _Point, step: Array) -> _Point | None:
        params = point.params.copy()
        params[self.free] += step
        params[self.free] = self.constraints.clip(params)[self.free]
        return self._at(params)

    def _search(self, point: _Point, step: Array) -> _Point | None:
        """Shorten the step until the quasi-score's integral along it is positive.

        By the trapezoidal rule, that is when the slope at its end does not undo that at its start.
        """
        for _ in range(_BACKTRACKS if step.any() else 0):
            trial, slope = self._moved(point, step), step @ point.score
            exploded = trial is not None and trial.distance > _EXPLODED * max(point.distance, 1)
            self.explosions += exploded
            self.undefined += trial is None
            if trial is None or exploded:
                step = step / 4
                continue
            end_slope = step @ trial.score
            closer = point.distance < 3 and trial.distance < point.distance / 2
            if end_slope > -0.7 * slope or closer:
                return trial
            if point.distance < _SETTLED:
                break
            step = step * np.clip(slope / (slope - end_slope), 0.15, 0.7)
        return None

    def _newton_correction(self, point: _Point) -> Array:
        """Minus the observed Jacobian, less the information, by forward differences."""
        columns = []
        for i, scale in zip(self.free.tolist(), point.scale, strict=True):
            step = self.constraints.probe(point.params, i, 1e-3 / scale)
            moved = point.params.copy()
            moved[i] += step
            score = evaluate(self.equations, moved, self.basis)[0][self.free]
            columns.append((point.score - score) / step)
        return np.nan_to_num(np.array(columns).T - point.information, posinf=0, neginf=0)

    def _advance(self, point: _Point, correction: Array) -> _Point | None:
        """One step, which also updates the `correction` in place. None if no step helps."""
        trial = self._search(point, self._step(point, correction))
        if trial is None and correction.any():
            correction[:] = 0
            trial = self._search(point, self._step(point, correction))
        is_settled = point.distance < _SETTLED and point.at_rest
        if trial is None or (is_settled and trial.distance >= point.distance):
            return None
        step = (trial.params - point.params)[self.free]
        was_too_short = step @ trial.score > step @ point.score / 2
        self.stride = 2 * self.stride if was_too_short else max(self.stride / 2, 1)
        # Broyden's update: the Jacobian must explain the change in the score along the step.
        expected = (point.information + trial.information) @ step / 2
        unexplained = point.score - trial.score - expected - correction @ step
        correction += unexplained[:, None] * expected / (abs(step @ expected) + 1e-300)
        return trial

    def _iterate(self, point: _Point, tol: float, maxiter: int) -> tuple[_Point, int, _Stop]:
        correction = np.zeros_like(point.information)
        correction += 0 if self.correction is None else self.correction
        progress, first, self.undefined = _Progress(), point.distance, 0
        is_rough, patience = tol > _ROUGH, max(_PATIENCE, _PATIENT_SHARE * maxiter)
        while not (point.distance < tol and (point.at_rest or is_rough)):
            if progress.iterations >= maxiter:
                break
            progress.iterations += 1
            if progress.slow >= max(_NEWTON_AFTER, self.free.size):
                correction, progress.slow = self._newton_correction(point), _NEWTON_AFTER // 2
                self.correction = correction.copy() if self.basis.needs_many_points else None
            if (trial := self._advance(point, correction)) is None:
                return point, progress.iterations, _Stop.STALLED
            progress.record(point.distance, trial.distance)
            point = trial
            # So close to a root, only rounding can keep the distance from falling.
            if progress.futile > 12 + self.free.size and progress.best < _ROUGH and point.at_rest:
                return point, progress.iterations, _Stop.STALLED
            if self.undefined > _MOST_UNDEFINED and point.distance < first:
                return point, progress.iterations, _Stop.BLOCKED
            is_wild = is_rough and not self.basis.exact and self.explosions > _MOST_EXPLOSIONS
            if is_wild or progress.futile > patience:
                break
        return point, progress.iterations, _Stop.OTHER

    def solve(self, start: Array, tol: float, maxiter: int) -> Solution:
        """Until the scoring step ``I^-1 G`` is under `tol` standard errors."""
        point = self.last if self.last and self.last.params is start else self._at(start)
        faces = np.zeros(len(self.constraints.limits), bool)
        if point is None:
            unknown = np.full((start.size,) * 2, np.nan)
            return Solution(start, unknown[0], unknown, np.inf, faces, False, 0, tol)
        point, iterations, stop = self._iterate(point, tol, maxiter)
        self.last, faces[self.faces] = point, point.binding
        reachable = max(tol, _ROUNDING_FLOOR) if stop is _Stop.STALLED else tol
        return Solution(
            point.params,
            *point.full,
            point.distance,
            faces,
            point.distance < reachable,
            iterations,
            tol,
            stop is _Stop.BLOCKED,
            self.correction,
        )
