"""The exact likelihood of a batch of laws.

The quasi-score equations do not need it. It gives `llf` and the efficiency, ranks roots,
and scores the responses that lie too far out for any transform point.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.inversion.base import Inverted
from tsqs._distributions.inversion.contour import Weights
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._laws import differences, from_transform
from tsqs._numerics import Array

if TYPE_CHECKING:
    from tsqs._laws.base import Law

L = TypeVar("L", bound="Law")
D = TypeVar("D", bound=Inverted)


def with_scores(law: Law, distribution: D) -> D:
    """A law's distribution, set up to compute its scores in the same inversion as its density."""
    slopes = Weights(lambda u, rows: law.take(rows).gradient(u), len(law.inputs))
    return distribution.with_slopes(slopes)


def lattice_scores(law: Law, lattice: Distribution, y: Array) -> Array:
    """The log probability and then its derivatives, by one inversion."""
    assert isinstance(lattice, Lattice)
    return with_scores(law, lattice).logpdf_and_scores(y)


class Likelihood(Generic[L]):
    """Densities and scores by inverting the transform. A law with closed forms has a subclass."""

    def __init__(self, law: L) -> None:
        self.law = law

    def log_density(self, response: Array) -> Array:
        """The log density of each response; NaN where there is none or it cannot be computed."""
        if self.law.dimension:
            return np.full(self.law.size, np.nan)
        return self.law.distribution().logpdf(response)

    def exists(self) -> bool:
        """Whether the law has a density. One with an atom that moves with the past has none."""
        law = self.law
        if law.support == "count" and not law.dimension:
            return True
        # Where there is no mean, any ordinary value will do.
        middle = law.spread() if np.isnan(mean := law.mean()).any() else mean
        middle = np.rint(middle) if law.support == "count" else middle
        return not np.isnan(self.log_density(middle)).all()

    def scores(self, response: Array) -> Array:
        """The derivative of `log_density` in each of the law's inputs."""
        law = self.law
        if law.support == "count":
            return lattice_scores(law, from_transform.inverse(law), response)[1:]
        each = from_transform.derivatives(law, lambda at: at.likelihood().log_density(response))
        return np.array(each)

    def rate_function(self, response: Array) -> Array:
        """``max(u y - K(u))``: minus the log of Chernoff's bound on the tail beyond each response.

        It is zero for a response in the bulk, and where the tails are too heavy for such a bound.
        """
        law, found = self.law, np.zeros(self.law.size)
        if law.dimension or not law.has_moments:
            return found
        if law.support == "positive":
            response = np.maximum(response, law.resolution / 2)
        gap, scale = response - law.mean(), from_transform.point_scale(law)
        if (far := differences.may_be_far(law.log_transform, response, gap, scale)).size:
            few = law.take(far)
            found[far] = differences.chernoff(
                few.log_transform, response[far], gap[far], scale[far], few.domain()
            )
        return found

    def fisher_information(self, wanted: Array) -> Array | None:
        """Parameters by parameters by rows, or None where it is out of reach."""
        law = self.law
        if law.support != "count" or law.dimension or not law.has_moments:
            return None
        lattice = law.distribution()
        assert isinstance(lattice, Lattice)
        return lattice.fisher_information(lambda u, rows: law.take(rows).gradient(u))

    def in_mean(self, response: Array) -> float:
        """The log-likelihood, or a cheaper function with the same slope in the mean."""
        return float(self.log_density(response).sum())

    def working_residuals(self, response: Array) -> tuple[Array, Array]:
        """The square root of each row's information on its mean, and the score divided by that."""
        scales = 1 / self.law.spread()
        return scales, (response - self.law.mean()) * scales


class ClosedLikelihood(Likelihood[L]):
    """For a law whose distribution has a quadrature rule, and whose `scores` are cheap."""

    def fisher_information(self, wanted: Array) -> Array:
        nodes, weights = self.law.distribution().quadrature()  # type: ignore[attr-defined]
        each = self.law.take(np.tile(np.arange(self.law.size), len(nodes)))
        scores = each.likelihood().scores(nodes.ravel()).reshape(-1, *nodes.shape)
        scores = np.where(weights > 0, scores, 0)
        return np.einsum("pns,qns->pqs", scores * weights, scores)
