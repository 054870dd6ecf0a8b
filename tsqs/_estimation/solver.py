"""A safeguarded root finder for the quasi-score.

Steps are Fisher scoring with a secant correction, which gives way to Newton's
method when the model fits badly. The quasi-score is close to a gradient, so a
step is kept if the quasi-score's integral along it is positive. That leads to
the root that a likelihood would rank highest nearby, without a likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tsqs._estimation.constraints import Constraints, binding_faces, step_along
from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.exact_score import evaluate
from tsqs._numerics import Array, solve, unit_diagonal

# In standard errors. Below the first, a step that gains nothing ends the search. Where
# rounding in the weights stops progress below the second, the equations hold as well as
# they can be computed.
_SETTLED = 1e-4
_ROUNDING_FLOOR = 1e-3
# A step that multiplies the distance by this has left the range where the kernels mean anything.
_EXPLODED = 100
# A rough solve is one above this tolerance. It gives up after this many such steps, unless
# far responses are scored exactly, since that is then the cure.
_ROUGH, _MOST_EXPLOSIONS = 0.01, 2
_NEWTON_AFTER = 8
_BACKTRACKS = 12
# So many trials where the equations do not exist show that the root lies past there.
_MOST_UNDEFINED = 8
# Iterations without halving the distance, after which there is no hope; or this share of
# `maxiter`, if that is more.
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
    """The equations at one value. `metric` is the free information, scaled by `scale`."""

    params: Array
    full: tuple[Array, Array]
    score: Array
    information: Array
    metric: Array
    scale: Array
    binding: Array
    distance: float
    at_rest: bool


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
        # What exact scores last added to the Jacobian. Misfit is a fact of the data, so it lasts.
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
        # With every kernel muted the equations are zero, but that is no root.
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
        slack, limits = self.constraints.room(point.params, point.distance, self.stride)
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

    def solve(self, start: Array, tol: float, maxiter: int) -> Solution:
        point = self.last if self.last and self.last.params is start else self._at(start)
        faces = np.zeros(len(self.constraints.limits), bool)
        if point is None:
            unknown = np.full((start.size,) * 2, np.nan)
            return Solution(start, unknown[0], unknown, np.inf, faces, False, 0, tol)
        correction = np.zeros_like(point.information)
        if self.correction is not None:
            correction += self.correction
        first, blocked, self.undefined = point.distance, False, 0
        iterations, slow, futile, best, stalled = 0, 0, 0, np.inf, False
        while iterations < maxiter and not (
            point.distance < tol and (point.at_rest or tol > _ROUGH)
        ):
            iterations += 1
            if slow >= max(_NEWTON_AFTER, self.free.size):
                correction, slow = self._newton_correction(point), _NEWTON_AFTER // 2
                self.correction = correction.copy() if self.basis.is_rich else None
            trial = self._search(point, self._step(point, correction))
            if trial is None and correction.any():
                correction[:] = 0
                trial = self._search(point, self._step(point, correction))
            settled = point.distance < _SETTLED and point.at_rest
            if trial is None or (settled and trial.distance >= point.distance):
                stalled = True
                break
            step = (trial.params - point.params)[self.free]
            is_uphill = step @ trial.score > step @ point.score / 2
            self.stride = 2 * self.stride if is_uphill else max(self.stride / 2, 1)
            expected = (point.information + trial.information) @ step / 2
            residual = point.score - trial.score - expected - correction @ step
            correction += residual[:, None] * expected / (abs(step @ expected) + 1e-300)
            slow += trial.distance > point.distance / 3
            point = trial
            # Close to a root and getting no closer: rounding has the last word.
            best, futile = (point.distance, 0) if point.distance < best / 2 else (best, futile + 1)
            if futile > 12 + self.free.size and best < 0.01 and point.at_rest:
                stalled = True
                break
            is_wild = tol > _ROUGH and not self.basis.exact and self.explosions > _MOST_EXPLOSIONS
            blocked = self.undefined > _MOST_UNDEFINED and point.distance < first
            if is_wild or blocked or futile > max(_PATIENCE, _PATIENT_SHARE * maxiter):
                break
        self.last = point
        faces[self.faces] = point.binding
        solved = point.distance < tol or (stalled and point.distance < _ROUNDING_FLOOR)
        return Solution(
            point.params,
            *point.full,
            point.distance,
            faces,
            solved,
            iterations,
            tol,
            blocked,
            self.correction,
        )
