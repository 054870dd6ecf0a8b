"""The base class of laws, which derives from ``K(u)`` whatever a subclass does not state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._laws import from_transform
from tsqs._laws.batch import Batch
from tsqs._laws.guess import Guess, match_variance
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.parameters import BoundedSum, Values
from tsqs._numerics import Array

# The kernels that exist for a law of counts with a moment generating function.
COUNT_KERNELS = ("pgf", "laplace", "mgf", "cf", "moments")
# Past exp(-3 Y), a kernel tells apart only the smallest counts.
_LARGEST_COUNT_POINT = 3.0


@dataclass
class PointLimits:
    """Where, and how many, points a sample can support."""

    # The largest node, in the reciprocal of the data's units.
    largest: float
    # The smallest node, in reciprocal spreads.
    smallest: float = 0.02
    most: int = 48
    # How many frequencies a search compares, for the characteristic function.
    frequencies: int = 24
    # The most points in the first stage of a fit.
    first_stage: int = 8
    # A node is admissible only if this many observations are expected to share its variance.
    events: float = 10
    # Whether large points give the equations many roots, as they do for a law with an atom.
    many_roots: bool = False


def _rounding_margin(nobs: int, mean_response: float) -> float:
    return 1e-9


@dataclass(frozen=True)
class Traits:
    """What numerical methods need to know of a law. The defaults are safe for any."""

    # Rounding error in `interaction`, beyond the last digit of its own value.
    noise: float = 0.0
    # The rough size of the data, one row a component, which sets the steps of differences.
    size_of_data: Array = field(default_factory=lambda: np.ones((1, 1)))
    # The solver's margin at a singular bound, given the number of transitions and their mean.
    margin: Callable[[int, float], float] = _rounding_margin
    # A vector whose total is fixed has one redundant component.
    has_fixed_total: bool = False
    # A unimodal law's transform decays off the real axis, which makes inversion cheaper.
    is_unimodal: bool = False
    # Starts and draws are so slow that refits are given a start, and forecasts take fewer paths.
    is_costly: bool = False
    # The reason given to the user if the kernels that need real arguments do not exist.
    lacks_mgf: str = "the conditional law has no moment generating function around zero"


class Law(Batch, ABC):
    """A family of conditional laws, given by ``K(u) = log E[exp(u Y) | past]``.

    Every kernel of Merkouris's Section 2 has its mean, derivative and covariance from ``K``:
    the Laplace transform at ``u = -s``, the generating function at ``u = log t``, and the
    characteristic function at ``u = it``. So a subclass needs only `parameters`, `support`,
    `kernels` and `log_transform`. The other members are found numerically unless overridden.

    Arguments `u` have one row a point, and broadcast against the batch on their last axis.
    For vector observations their components come on a leading axis.
    """

    constraints: Sequence[BoundedSum] = ()
    support = "real"
    # The kernels that exist, the default first.
    kernels: tuple[str, ...] = ("cf",)
    # The components of a vector observation; zero for a scalar.
    dimension = 0
    # The step that the data were rounded to.
    resolution = 0.0
    traits = Traits()

    @property
    def has_moments(self) -> bool:
        return "moments" in self.kernels

    @abstractmethod
    def log_transform(self, u: Array) -> Array:
        """``K(u)``, points by rows; not finite for real `u` outside its domain."""

    def gradient(self, u: Array) -> Sequence[Array]:
        """The derivative of ``K(u)`` in each of `inputs`, which gives the paper's ``D``."""
        return from_transform.derivatives(self, lambda law: law.log_transform(u))

    def interaction(self, u: Array, v: Array) -> Array:
        """``K(u + v) - K(u) - K(v)``, which gives ``V``. A closed form avoids the cancellation."""
        return self.log_transform(u + v) - self.log_transform(u) - self.log_transform(v)

    def mean(self) -> Array:
        """The conditional mean; NaN where there is none."""
        return from_transform.mean(self)

    def spread(self) -> Array:
        """The conditional standard deviation, or a scale where there is none."""
        return from_transform.spread(self)

    def domain(self) -> tuple[Array | float, Array | float]:
        """A real interval on which ``K`` is finite."""
        return from_transform.domain(self)

    def distribution(self) -> Distribution:
        """Densities, tails and quantiles; for vectors, each component's in turn."""
        return from_transform.inverse(self)

    def likelihood(self) -> Likelihood[Any]:
        return Likelihood(self)

    def draw(self, rng: np.random.Generator) -> Array:
        """One draw for each row."""
        return from_transform.inverse(self).draw(rng)

    def start_params(self, guess: Guess) -> list[Values]:
        """Starting values of what the dynamics leave to the law, the best first.

        Further ones may lead to other roots. Known parameters need not be respected.
        """
        return [match_variance(self, guess)]

    def point_limits(self, nobs: int) -> PointLimits:
        if self.support == "count":
            return PointLimits(_LARGEST_COUNT_POINT)
        # A larger point would be sensitive to the rounding of the data.
        return PointLimits(0.5 / self.resolution if self.resolution else np.inf)

    def unidentified(self) -> list[str]:
        """The names of the parameters that do not affect the law at these values of the others."""
        return []

    def derived(self) -> dict[str, Array]:
        """Quantities that the parameters imply, such as the marginal mean, by name."""
        return {}


def rank(law: Law) -> int:
    """How many components of a vector observation vary freely."""
    return law.dimension - law.traits.has_fixed_total


@singledispatch
def pairwise_interactions(law: Law, points: Array, first: Array, second: Array) -> Array:
    """`Law.interaction` for some pairs of points. Work on a single point is done only once."""
    u, v = points.take(first, -2), points.take(second, -2)
    if type(law).interaction is not Law.interaction:
        return law.interaction(u, v)
    single = law.log_transform(points)
    return law.log_transform(u + v) - single[first] - single[second]
