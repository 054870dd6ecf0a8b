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
_FIRST_MOMENT = 2e-5


class MeanLaw(Law):
    """Its mean is `kept` times `mu`."""

    label: str
    mu = Parameter("mu", 0)
    # Whether ``K(u) = mu * expm1(u)``, which is linear in `mu` and so composes over steps.
    is_poisson = False

    @property
    def kept(self) -> float:
        """The share of values that no extra zero replaces."""
        return 1.0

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

    def point_limits(self, nobs: int) -> PointLimits:
        return replace(super().point_limits(nobs), smallest=_FIRST_MOMENT)

    def fisher_information(self, wanted: Array) -> Array:
        nodes, weights = self.quadrature()
        each = self.take(np.tile(np.arange(self.size), len(nodes)))
        scores = each.exact_scores(nodes.ravel()).reshape(-1, *nodes.shape)
        scores = np.where(weights > 0, scores, 0)
        return np.einsum("pns,qns->pqs", scores * weights, scores)
