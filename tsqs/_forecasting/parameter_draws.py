"""Parameter values that the data leave plausible, for forecasts that allow for their error.

They start as draws from the normal law of the estimate, and are then mended where that law
is poor in a short series: at the ends of the domain, and along curved ridges.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special, stats

from tsqs._numerics import Array, jacobian

# The draws' first three moments are exact, so few are needed.
_FEWEST_DRAWS = 32
# Derivatives are taken over this share of a standard error.
_STEP = 1e-4
# A draw is mended until it is this close to its aim, in standard errors.
_CLOSE = 0.05
_MOST_ROUNDS = 12
# A move across a face that is this share of the move along it is only rounding.
_TIED = 1e-9
_MOST_REFLECTIONS = 200
# A draw may move the rows' centres this many times as far as the normal law supposes.
_MOST_OVERSHOOT = 3.0
# The corrections for bias hold to first order, so they stop at these many standard errors.
_MOST_BIAS, _MOST_ALLOWANCE = 0.5, 1.25
# And the standard errors grow by at most this factor.
_MOST_WIDENING = 1.2
# An error means nothing if one standard error changes the log of a row's spread by this much.
_UNBOUNDED = 7.0


def balanced_normals(dimension: int, rng: np.random.Generator) -> Array:
    """Evenly spread points, one a row, with exactly the mean and covariance of a normal law."""
    pairs = int(np.ceil(np.log2(max(_FEWEST_DRAWS / 2, 2 * dimension))))
    half = special.ndtri(stats.qmc.Sobol(dimension, rng=rng).random_base2(pairs).clip(1e-9))
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = np.sqrt(len(half)) * left @ right
    return np.vstack([half, -half])


@dataclass
class Neighbourhood:
    """Around `params`, whose covariance is ``root @ root.T``.

    The domain is ``normals @ params <= limits``, where `admits` agrees. `describe` gives the
    centre and the spread of the one-step law of each row of the sample, and `persistence`
    the sum of the lag coefficients in the mean.
    """

    params: Array
    root: Array
    normals: Array
    limits: Array
    admits: Callable[[Array], bool]
    describe: Callable[[Array], Array]
    persistence: Callable[[Array], float]
    is_positive: bool

    @cached_property
    def _fitted(self) -> Array:
        return self.describe(self.params)

    def _moves(self, params: Array) -> Array:
        """Each row's change of centre in spreads, and its change of log spread."""
        (centre, spread), (old_centre, old_spread) = self.describe(params), self._fitted
        varies = old_spread > 0
        shift = (centre - old_centre)[varies] / old_spread[varies]
        return np.array([shift, np.log(spread[varies] / old_spread[varies])])

    def _slopes(self, steps: Array) -> Array:
        """Zero along a step so long that even a small part of it leaves the domain."""
        slopes = jacobian(self._moves, self.params, _STEP * steps, self.admits) / _STEP
        return np.where(np.isfinite(slopes), slopes, 0)

    def hold_unbounded(self) -> None:
        """Hold each parameter whose error is too large for a normal law to mean anything.

        The coefficient of a category with nothing but zeros is one: it runs to minus infinity.
        """
        errors = np.linalg.norm(self.root, axis=1)
        for i in np.flatnonzero(errors):
            if (left := np.linalg.norm(self.root[i])) < _STEP * errors[i]:
                continue
            step = self.root @ self.root[i] / left
            trials = filter(self.admits, (self.params + step, self.params - step))
            if not all((np.abs(self._moves(each)[1]) < _UNBOUNDED).all() for each in trials):
                self.root = self.root @ linalg.null_space(self.root[i][None])

    def release(self, inward: Array) -> None:
        """Give an error to parameters held on a boundary; `inward` has a column for each.

        It is what the rows' centres and spreads tell of them, and at most that column.
        """
        if not inward.size:
            return
        shares = np.ones(inward.shape[1])
        for i, column in enumerate(inward.T):
            # A column may be any number of standard errors long.
            while np.linalg.norm(self._moves(self.params + _STEP * shares[i] * column)) > _CLOSE:
                shares[i] /= 10
        slopes = self._slopes(np.hstack([self.root, inward * shares]))
        slopes = np.vstack([slopes[0], np.sqrt(2) * slopes[1]])
        free, held = np.split(slopes, [self.root.shape[1]], axis=1)
        held = held / shares
        offsets = np.linalg.lstsq(free, held, rcond=None)[0]
        residual = held - free @ offsets
        # The information along each column of the root is one, which sets the scale.
        weight = free.shape[1] / np.sum(free**2) if free.any() else 1.0
        information = weight * residual.T @ residual + np.eye(inward.shape[1])
        root = np.linalg.cholesky(np.linalg.inv(information))
        self.root = np.hstack([self.root, (inward - self.root @ offsets) @ root])

    @cached_property
    def _persistence_slope(self) -> Array:
        steps = _STEP * self.root
        return (
            jacobian(lambda params: np.array(self.persistence(params)), self.params, steps) / _STEP
        )

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        """Unit normals and distances, in standard errors. A unit root is one more face."""
        faces, room = self.normals @ self.root, self.limits - self.normals @ self.params
        # Parameters that are tied to a face move along it.
        loose = np.abs(faces).sum(axis=1) > _TIED * np.abs(self.normals) @ np.abs(self.root).sum(
            axis=1
        )
        faces, room = faces[loose], room[loose]
        if (spare := 1 - self.persistence(self.params)) > 0 and self._persistence_slope.any():
            faces, room = np.vstack([faces, self._persistence_slope]), np.append(room, spare)
        lengths = np.linalg.norm(faces, axis=1)
        return faces / lengths[:, None], room / lengths

    def _folded(self, z: Array) -> Array:
        """Mirror a point in each face that it lies beyond, which keeps it on any ridge."""
        faces, room = self._faces
        for _ in range(_MOST_REFLECTIONS):
            beyond = faces @ z - room
            if not (beyond > 0).any():
                break
            z = z - 2 * beyond.max() * faces[beyond.argmax()]
        return z

    def _averages(self, params: Array) -> Array:
        """The sample's average change of centre, in logs if it is positive, and of log spread."""
        shift, widening = self._moves(params).mean(axis=1)
        if self.is_positive:
            centre, spread = self._fitted[:, self._fitted[1] > 0]
            level = np.mean(centre / spread)
            shift = level * np.log1p(shift / level)
        return np.array([shift, widening])

    def _straightened(self, params: Array, which: int, slope: Array, aim: float) -> Array:
        """Move the least distance that brings one of `_averages` to its aim, by secants."""
        error = np.linalg.norm(slope)
        if not error > _STEP**2:
            return params
        direction, rate = self.root @ slope / error, error
        miss = self._averages(params)[which] - aim
        step = -miss / rate
        for _ in range(_MOST_ROUNDS):
            if not abs(miss) > _CLOSE * error:
                break
            trial = params + step * direction
            found = self._averages(trial)[which] - aim if self.admits(trial) else np.nan
            if abs(found) < abs(miss):
                params, miss, step = trial, found, step * found / (miss - found)
            else:
                step /= 2
        return params

    def _lost_persistence(self) -> Array:
        """Undo Kendall's bias of ``-(1 + 3 a) / n``, in proportion to the variance of ``a``."""
        a = self.persistence(self.params)
        shift = self._persistence_slope * ((1 + 3 * a) / (1 - a**2) if abs(a) < 1 else 0)
        return shift / max(float(np.linalg.norm(shift)) / _MOST_BIAS, 1)

    def _mended(self, z: Array, slopes: Array) -> Array:
        """The parameters for a point in standard errors, drawn in until they are plausible."""
        of_centre, of_spread = slopes.mean(axis=1)
        while _STEP < np.abs(z).max() < np.inf:
            if self.admits(params := self.params + self.root @ z):
                params = self._straightened(params, 1, of_spread, of_spread @ z)
                params = self._straightened(params, 0, of_centre, of_centre @ z)
                supposed = np.linalg.norm(slopes[0] @ z) + 1
                if np.linalg.norm(self._moves(params)[0]) < _MOST_OVERSHOOT * supposed:
                    return params
            z = 0.7 * z
        return self.params

    def draws(self, rng: np.random.Generator) -> Array:
        """Equally likely parameter values, one a row."""
        if not self.root.size:
            return self.params[None]
        slopes, count = self._slopes(self.root), self.root.shape[1]
        # Fitting leaves the spreads too small, and the standard errors with them. In a
        # regression, this allowance gives Student's law.
        of_centre, of_spread = slopes.mean(axis=1)
        # It leaves the level alone.
        if (size := of_centre @ of_centre) > _STEP**4:
            of_spread = of_spread - of_centre * (of_spread @ of_centre) / size
        allowance = count * of_spread / max(count * np.linalg.norm(of_spread) / _MOST_ALLOWANCE, 1)
        points = min(np.exp(of_spread @ allowance), _MOST_WIDENING) * balanced_normals(count, rng)
        points += allowance + self._lost_persistence()
        return np.array([self._mended(self._folded(z), slopes) for z in points])
