"""Draws of the parameters, for forecasts that allow for their error.

A draw is ``estimate + root @ z``, for a standard normal ``z`` and a root of the covariance. That
law is poor in a short series, so each draw is corrected in three steps:

1. It is shifted for the two biases of a fit: spreads too small, and persistence too low.
2. It is reflected into the domain.
3. It is moved onto any curved ridge, where the rows' laws change as the normal law supposes.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, special, stats

from tsqs._estimation.evaluation import information_on
from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._forecasting.draw_domain import DrawDomain
from tsqs._numerics import Array, inverse, jacobian, quietly

# The draws' first three moments are exact, so few are needed.
_FEWEST_DRAWS = 32
# This many rows, spread over the sample, show how a draw moves the laws.
_MOST_ROWS = 2000
# In standard errors: the step of a derivative, and how close a draw comes to a ridge.
_STEP, _CLOSE = 1e-4, 0.05
# Of reflections, and of steps towards a ridge.
_MOST_REFLECTIONS, _MOST_STEPS = 200, 12
# A draw may move the rows' centres this many times as far as the normal law supposes.
_MOST_OVERSHOOT = 3.0
# The corrections for bias hold to first order, so they stop at these many standard errors, and
# the standard errors grow by at most this factor.
_MOST_PERSISTENCE, _MOST_SPREAD, _MOST_WIDENING = 0.5, 1.25, 1.2
# An error means nothing if one standard error changes the log of a row's spread by this much.
_UNBOUNDED = 7.0


def _balanced_normals(dimension: int) -> Array:
    """Evenly spread points, one a row, with exactly the mean and covariance of a normal law."""
    pairs = int(np.ceil(np.log2(max(_FEWEST_DRAWS / 2, 2 * dimension))))
    sobol = stats.qmc.Sobol(dimension, rng=np.random.default_rng(0))
    half = special.ndtri(sobol.random_base2(pairs).clip(1e-9))
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = np.sqrt(len(half)) * left @ right
    return np.vstack([half, -half])


class _Rows:
    """How some parameters change the one-step laws of the sample from those of the estimate."""

    def __init__(self, setup: Setup, estimate: Array) -> None:
        self._process, rows = setup.process, setup.rows[:: 1 + setup.rows.size // _MOST_ROWS]
        self._pasts = self._process.dynamics.pasts(setup.history, rows)
        fitted = self._centres_and_spreads(estimate)
        self._varies = fitted[1] > 0
        self._centre, self._spread = fitted[:, self._varies]

    def _centres_and_spreads(self, params: Array) -> Array:
        law = self._process.law_at(params, self._pasts)
        centre = law.mean() if law.has_moments else law.distribution().centre
        return np.array([centre.ravel(), law.spread().ravel()])

    def changes(self, params: Array) -> Array:
        """Each row's change of centre in spreads, and its change of log spread."""
        centre, spread = self._centres_and_spreads(params)[:, self._varies]
        return np.array([(centre - self._centre) / self._spread, np.log(spread / self._spread)])

    def averaged(self, changes: Array) -> Array:
        """A positive centre changes by a factor, so its average is taken in logs."""
        shift, widening = changes.mean(axis=1)
        if (law := self._process.law).support != "real" and law.has_moments:
            level = np.mean(self._centre / self._spread)
            shift = level * np.log1p(shift / level)
        return np.array([shift, widening])


def _without_unbounded(root: Array, estimate: Array, rows: _Rows, domain: DrawDomain) -> Array:
    """Hold each parameter whose error is too large for a normal law to mean anything.

    The coefficient of a category with nothing but zeros is one: it runs to minus infinity.
    """
    errors = np.linalg.norm(root, axis=1)
    for i in np.flatnonzero(errors):
        if (left := np.linalg.norm(root[i])) > _STEP * errors[i]:
            step = root @ root[i] / left
            trials = filter(domain.admits, (estimate + step, estimate - step))
            if not all((np.abs(rows.changes(each)[1]) < _UNBOUNDED).all() for each in trials):
                root = root @ linalg.null_space(root[i][None])
    return root


def _with_boundaries(root: Array, setup: Setup, fit: Fit) -> Array:
    """Give each parameter that is held on a boundary the error that its information implies.

    A prior keeps that within its range. At a singular end the information is infinite.
    """
    process, columns = setup.process, []
    for i in np.flatnonzero(fit.free & ~fit.estimated & ~process.unidentified(fit.params)):
        parameter = process.parameters[i]
        ends = np.array([parameter.low, parameter.high])
        if ((ends == fit.params[i]) & ~np.array(parameter.singular)).any():
            columns.append(min(np.ptp(ends) / 3, 1) * np.eye(fit.params.size)[i])
    if not columns:
        return root
    both, count = np.column_stack([root, *columns]), root.shape[1]
    information = (
        both.T
        @ np.nan_to_num(information_on(setup, fit.params, np.abs(both).sum(axis=1) > 0))
        @ both
    )
    free, held = information[:count], information[count:, count:]
    offsets = np.linalg.lstsq(free[:, :count], free[:, count:], rcond=None)[0]
    # Under a robust covariance, the information is scaled to match.
    scale = count / np.trace(free) if free.any() else 1.0
    precision = scale * (held - free[:, count:].T @ offsets) + np.eye(len(columns))
    added = (both[:, count:] - root @ offsets) @ np.linalg.cholesky(inverse(precision))
    return np.hstack([root, added])


class _Corrections:
    """From a standard normal point to parameters."""

    def __init__(self, estimate: Array, root: Array, rows: _Rows, domain: DrawDomain) -> None:
        self.estimate, self.root, self.rows, self.domain = estimate, root, rows, domain
        slopes = jacobian(rows.changes, estimate, _STEP * root, domain.admits) / _STEP
        # Along a column so long that even a small part of it leaves the domain, they are zero.
        self.slopes = np.where(np.isfinite(slopes), slopes, 0)
        self.mean_slopes = self.slopes.mean(axis=1)
        # Two averages that move almost as one count as one, or a small miss would need a long move.
        errors = np.linalg.norm(self.mean_slopes, axis=1) + _STEP**2
        self.to_point = np.linalg.pinv(self.mean_slopes / errors[:, None], 0.05) / errors
        self.persistence = domain.persistence(estimate)
        self.persistence_slope = (
            jacobian(lambda at: np.array(domain.persistence(at)), estimate, _STEP * root) / _STEP
        )
        self.faces, self.room = self._faces()

    def _faces(self) -> tuple[Array, Array]:
        """Unit normals and distances, in standard errors. A unit root is one more face."""
        normals = self.domain.normals
        faces, room = normals @ self.root, self.domain.limits - normals @ self.estimate
        # Parameters that are tied to a face move along it, but for rounding.
        is_loose = np.abs(faces).sum(axis=1) > 1e-9 * np.abs(normals) @ np.abs(self.root).sum(1)
        faces, room = faces[is_loose], room[is_loose]
        if self.persistence < 1 and self.persistence_slope.any():
            faces = np.vstack([faces, self.persistence_slope])
            room = np.append(room, 1 - self.persistence)
        lengths = np.linalg.norm(faces, axis=1)
        return faces / lengths[:, None], room / lengths

    def unbiased(self, points: Array) -> Array:
        """In a regression, the allowance for the spreads gives Student's law.

        Kendall's bias in the persistence ``a`` is ``-(1 + 3 a) / n``, and its variance is
        ``(1 - a**2) / n``.
        """
        (of_centre, of_spread), count, a = self.mean_slopes, points.shape[1], self.persistence
        if (size := of_centre @ of_centre) > _STEP**4:
            # The level has no bias.
            of_spread = of_spread - of_centre * (of_spread @ of_centre) / size
        spread = _at_most(count * of_spread, _MOST_SPREAD)
        kendall = self.persistence_slope * ((1 + 3 * a) / (1 - a**2) if abs(a) < 1 else 0)
        widening = min(np.exp(of_spread @ spread), _MOST_WIDENING)
        return widening * points + spread + _at_most(kendall, _MOST_PERSISTENCE)

    def reflected(self, z: Array) -> Array:
        """A mirror image in standard errors keeps a point on any straight ridge."""
        for _ in range(_MOST_REFLECTIONS):
            if not ((beyond := self.faces @ z - self.room) > 0).any():
                break
            z = z - 2 * beyond.max() * self.faces[beyond.argmax()]
        return z

    def _on_ridge(self, z: Array) -> Array | None:
        """The nearest parameters whose average changes are linear in `z`, by Broyden's method."""
        aim, supposed = self.mean_slopes @ z, np.linalg.norm(self.slopes[0] @ z) + 1
        point, inverse_slopes, before = z, np.eye(z.size), None
        for _ in range(_MOST_STEPS):
            if not self.domain.admits(params := self.estimate + self.root @ point):
                return None
            changes = self.rows.changes(params)
            miss = self.to_point @ (self.rows.averaged(changes) - aim)
            if np.linalg.norm(miss) < _CLOSE:
                is_near = np.linalg.norm(changes[0]) < _MOST_OVERSHOOT * supposed
                return params if is_near else None
            if before is not None:
                step, change = point - before[0], miss - before[1]
                inverse_slopes += np.outer(
                    step - inverse_slopes @ change, change / (change @ change)
                )
            point, before = self.reflected(point - inverse_slopes @ miss), (point, miss)
        return None

    def params(self, z: Array) -> Array:
        """A point that has no place on the ridge is drawn in towards the estimate."""
        while _STEP < np.abs(z).max() < np.inf:
            if (params := self._on_ridge(z)) is not None:
                return params
            z = 0.7 * z
        return self.estimate


def _at_most(shift: Array, length: float) -> Array:
    return shift / max(float(np.linalg.norm(shift)) / length, 1)


@quietly
def parameter_draws(setup: Setup, fit: Fit) -> Array:
    """Equally likely parameters, one a row, that are the same on every call."""
    setup.require_data()
    if not np.isfinite(fit.cov_root).all():
        raise ValueError("uncertainty=True needs standard errors, and this fit has none")
    if not setup.rows.size:
        raise ValueError("uncertainty=True needs a series with at least one complete transition")
    setup.examine(fit.params)
    rows, domain = _Rows(setup, fit.params), DrawDomain(setup, fit)
    root = _with_boundaries(_without_unbounded(fit.cov_root, fit.params, rows, domain), setup, fit)
    if not root.size:
        return fit.params[None]
    corrections = _Corrections(fit.params, root, rows, domain)
    points = corrections.unbiased(_balanced_normals(root.shape[1]))
    return np.array([corrections.params(corrections.reflected(z)) for z in points])
