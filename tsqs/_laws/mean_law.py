"""Laws that a mean recursion drives through their first parameter."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tsqs._laws.base import Law, PointLimits
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array

# A draw for each value of `mu`, which may be one number.
Sampler = Callable[[Array], Array]
# In a start, a residual counts for at most this many variances, so that an outbreak cannot set it.
LARGEST_SQUARE = 16.0
# In reciprocal spreads, a point so near the origin that its kernel is the first moment. In an
# exponential family that is the exact score of the mean.
FIRST_MOMENT = 2e-5
# The point after it. Past the bulk, which ends at the next, a point is worth having only if
# it weighs at most this share of the values that the one before it does.
_FIRST_RUNG, _BULK, _FEWER = 0.2, 8.0, 0.6
# The last point is at most this many times that one.
_FURTHEST = 1e20
# Over the resolution: a point that all but tells a zero from the smallest value recorded.
_FINEST = 4.0


class MeanLaw(Law):
    """Its mean is `kept` times `mu`."""

    label: str
    mu = Parameter("mu", 0)
    # Whether ``K(u) = mu * expm1(u)``, which is linear in `mu` and so composes over steps.
    is_poisson = False

    # A default fit's points go on while they tell this share of the values apart from zero.
    least_share: float

    @property
    def kept(self) -> float:
        """The share of values that no extra zero replaces."""
        return 1.0

    @property
    def rung_ratio(self) -> float:
        """Each point of a default fit over the one before it."""
        return 4.0

    @abstractmethod
    def sampler(self, rng: np.random.Generator) -> Sampler:
        """Cheap enough to call for each row of a series."""

    @abstractmethod
    def moment_estimates(self, response: Array, mean: Array) -> Values:
        """Rough values of the parameters after `mu`, given each response's mean."""

    def sharper_estimates(self, response: Array) -> Values:
        """From those rough values, better ones where that costs less than it saves the fit."""
        return {}

    @abstractmethod
    def quasi_likelihood(self, response: Array) -> float:
        """The sum over the rows of an integral of the score in `mu`."""

    def working_residuals(self, response: Array) -> tuple[Array, Array]:
        """The root of each row's information in `mu`, and its score over that."""
        scales = 1 / self.spread()
        return scales, (response - self.mu) * scales

    @abstractmethod
    def quadrature(self) -> tuple[Array, Array]:
        """Responses by rows, and the weights that average a smooth function over them."""

    def draw(self, rng: np.random.Generator) -> Array:
        return self.sampler(rng)(self.mu + np.zeros(self.size))

    def ladder(self, largest: float = np.inf) -> tuple[float, ...]:
        """Points in reciprocal spreads, as far out as there are small values for them to weigh."""
        count, spreads = np.log(_FURTHEST) / np.log(self.rung_ratio), self.point_scale()
        rungs = _FIRST_RUNG * self.rung_ratio ** np.arange(count)
        u, at_zero = -rungs[:, None] / spreads, self.log_transform(np.full((1, 1), -1e200))
        above_zero = -np.expm1(at_zero - self.log_transform(u))
        shares = np.mean(np.exp(-self.interaction(u, u)) * above_zero, axis=1)
        within, ladder, last = largest * np.sqrt(np.mean(spreads**2)), [FIRST_MOMENT], 1.0
        for rung, share in zip(rungs.tolist(), shares.tolist(), strict=True):
            if len(ladder) > len(self.parameters) and not (
                share > self.least_share and rung < within
            ):
                break
            if rung < _BULK or share < _FEWER * last:
                ladder.append(rung)
                last = share
        return tuple(ladder)

    def point_limits(self, nobs: int) -> PointLimits:
        largest = _FINEST / self.resolution if self.resolution else np.inf
        return replace(super().point_limits(nobs), ladder=self.ladder(largest))

    def fisher_information(self, wanted: Array) -> Array:
        nodes, weights = self.quadrature()
        each = self.take(np.tile(np.arange(self.size), len(nodes)))
        scores = each.exact_scores(nodes.ravel()).reshape(-1, *nodes.shape)
        scores = np.where(weights > 0, scores, 0)
        return np.einsum("pns,qns->pqs", scores * weights, scores)
