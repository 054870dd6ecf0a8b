"""The parameter domain as linear constraints, and the best step inside it."""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize

from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, solve

# An open bound counts as reached within this share of the range, or of the start's distance to it.
_REACHED = 1e-7
# A step covers at most _PART_WAY of the distance to an open or singular bound, until the root is
# within _AT_THE_ROOT standard errors. Beyond _FAR_OFF, the same holds for every bound.
_PART_WAY, _AT_THE_ROOT, _FAR_OFF = 0.85, 0.01, 5.0


class Constraints:
    """``normals @ params <= limits - margins``. Each inequality is called a face.

    A step may land on a closed face. It only ever covers part of the way to an open face, or to a
    singular one, where the information is infinite. Their margins mark where they count as reached.
    """

    def __init__(self, sample: Sample, params: Array) -> None:
        process, unit = sample.process, np.eye(params.size)
        parameters = process.parameters
        short = process.law.traits.margin(sample.nobs, sample.mean_response)
        self._sample = sample
        self.low = np.array([parameter.low for parameter in parameters], dtype=float)
        self.high = np.array([parameter.high for parameter in parameters], dtype=float)
        faces = []
        for i, parameter in enumerate(parameters):
            span = parameter.high - parameter.low
            near = parameter.margin(sample.nobs) if parameter.margin else short
            cap = parameter.cap(sample.nobs)
            for side, (sign, end) in enumerate(((-1, parameter.low), (1, parameter.high))):
                if sign * end > cap:
                    faces.append((sign * unit[i], cap, 0.0, False))
                elif abs(end) < np.inf:
                    is_open = not parameter.closed[side]
                    reached = _REACHED * (span if span < np.inf else abs(params[i] - end))
                    margin = max(reached * is_open, near * parameter.singular[side])
                    faces.append((sign * unit[i], sign * end, margin, is_open))
        for total in process.constraints:
            normal = total.sign * total.coefficients(process.names)
            margin = total.margin(sample.nobs) if total.margin else short * total.singular
            faces.append((normal, total.sign * total.limit, margin, total.margin is not None))
        self.normals = np.array([face[0] for face in faces], float).reshape(-1, params.size)
        self.limits = np.array([face[1] for face in faces], dtype=float)
        self.margins = np.array([face[2] for face in faces], dtype=float)
        self.is_open = np.array([face[3] for face in faces], dtype=bool)
        self.on_face = np.where(self.margins > 0, self.margins / 100, 1e-14)
        self._inner = [self.low.copy(), self.high.copy()]
        for normal, _, margin, _ in faces[: len(faces) - len(process.constraints)]:
            self._inner[int(normal.sum() > 0)] -= normal * margin
        # A start may stay on a parameter's own margin, which is wide: the likelihood may have a
        # narrow ridge there.
        has_margin = np.array([parameter.margin is not None for parameter in parameters])
        alone = np.count_nonzero(self.normals, axis=1) == 1
        self._cushions = np.where(alone & (self.normals @ has_margin != 0), 0, self.margins)
        self._has_relative_step = np.array(
            [parameter.has_relative_step for parameter in parameters]
        )
        self._grows = np.array([p.high == np.inf > -p.low and not p.closed[0] for p in parameters])

    def step_limits(self, params: Array, distance: float, stride: float) -> tuple[Array, Array]:
        """How far one step may go towards each face, and along each axis.

        `distance` is the distance to the root, in standard errors. A coefficient may move the most
        extreme row's predictor by `stride` times the largest move that the process allows.
        """
        slack, sample = self.slack(params), self._sample
        if distance > _AT_THE_ROOT:
            part_way = np.minimum(slack, _PART_WAY * (slack + self.margins))
            slack = np.where((self.margins > 0) | (distance > _FAR_OFF), part_way, slack)
        limits = np.where(self._grows, 3 * (params - self.low), (self.high - self.low) / 4)
        limits = np.where(self._has_relative_step, 1 + np.abs(params), limits)
        if sample.k_design:
            move = sample.process.largest_move(params)
            limits[: sample.k_design] = stride * move / np.maximum(sample.extremes, 1e-300)
        return slack, np.minimum(limits, 1e100)

    def probe(self, params: Array, index: int, size: float) -> float:
        """A small signed step in one parameter that stays inside."""
        along, distance = self.normals[:, index], self.limits - self.normals @ params
        ahead, behind = (distance[along * sign > 0].min(initial=np.inf) for sign in (1, -1))
        size = min(size, max(ahead, behind) / 100)
        return size if ahead >= behind or ahead > 100 * size else -size

    def clip(self, params: Array) -> Array:
        """Undo the rounding that may carry a step past a face."""
        return np.minimum(np.maximum(params, self._inner[0]), self._inner[1])

    def slack(self, params: Array) -> Array:
        return self.limits - self.margins - self.normals @ params

    def contains(self, params: Array) -> bool:
        distance = self.limits - self.normals @ params
        return bool(np.where(self.is_open, distance > 0, distance >= 0).all())

    def pull_inside(self, params: Array, free: Array, depth: float = 1.0) -> Array:
        """Move free parameters off the faces, to `depth` margins inside."""
        params = params.copy()
        normals, cushions = self.normals * free, (depth - 1) * self._cushions
        movable = normals.any(axis=1)
        for _ in range(2 * len(normals)):
            excess = (cushions - self.slack(params)) * movable
            if not excess.max() > 0:
                break
            # A parameter's own ends come before the sums that it is in.
            face = (excess >= min(excess.max(), 1e-15)).argmax()
            # The terms of a sum shrink in proportion, so that no probability turns negative.
            normal, sized = normals[face], normals[face] * np.abs(params)
            shift = sized if np.count_nonzero(normal) > 1 and sized.any() else normal
            params -= shift * excess[face] / (normal @ shift)
        return params

    def snap_to_bounds(
        self, params: Array, faces: Array, free: Array
    ) -> tuple[Array, Array, Array]:
        """Where one of the active `faces` determines a parameter, put it exactly on that bound.

        Returns the parameters, a mask of those held, and the normals of the faces that tie several
        together. A parameter at an open bound is held where it is.
        """
        params, held, ties = params.copy(), np.zeros(params.size, bool), []
        # Faces of one parameter come first, so a sum may find all its terms but one held.
        for face in np.flatnonzero(faces):
            normal = self.normals[face]
            moving = (normal != 0) & free & ~held
            if moving.sum() > 1 or (self.margins[face] and np.count_nonzero(normal) > 1):
                ties.append(normal)
                continue
            held |= moving
            if not self.is_open[face]:
                rest = normal[~moving] @ params[~moving]
                params[moving] = (self.limits[face] - rest) / normal[moving] + 0.0
        return params, held, np.reshape(ties, (-1, params.size))


def binding_faces(information: Array, score: Array, normals: Array, slack: Array) -> Array:
    """The active set: the constraints that bind at the quadratic model's best feasible step.

    This is Lawson and Hanson's reduction of a least distance problem.
    """
    root = linalg.cholesky(information, lower=True, check_finite=False)
    solved = linalg.solve_triangular(
        root, np.column_stack([score, normals.T]), lower=True, check_finite=False
    )
    lengths = np.linalg.norm(solved[:, 1:], axis=0)
    directions = solved[:, 1:] / lengths
    excess = solved[:, 0] @ directions - slack / lengths
    if excess.max() <= 0:
        return np.zeros(len(normals), bool)
    system = np.vstack([-directions, np.maximum(excess / excess.max(), -1e8)])
    target = np.eye(len(system))[-1]
    return optimize.nnls(system, target, maxiter=100 * len(normals))[0] > 0


def step_along(curvature: Array, score: Array, normals: Array, slack: Array) -> Array:
    """The Newton step that ends on all the given faces."""
    if not len(normals):
        return solve(curvature, score)
    lengths = np.linalg.norm(normals, axis=1)
    normals, count = normals / lengths[:, None], score.size
    system = np.zeros((count + len(normals),) * 2)
    system[:count, :count], system[:count, count:] = curvature, normals.T
    system[count:, :count] = normals
    # Faces that meet in a corner can be linearly dependent.
    system[count:, count:] = -1e-15 * np.eye(len(normals))
    return solve(system, np.concatenate([score, slack / lengths]))[:count]
