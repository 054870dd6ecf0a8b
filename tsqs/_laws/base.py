"""A law states its transform, and gets the rest from it unless it has better."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.fourier import Fourier
from tsqs._distributions.lattice import Lattice
from tsqs._distributions.lattice_inversion import probabilities_and_scores
from tsqs._distributions.tilting import Inverted
from tsqs._laws import differences
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._numerics import Array, Part

Self = TypeVar("Self", bound="Law")
# Past exp(-3 Y), a kernel tells apart only the smallest counts.
_COUNT_REACH = 3.0


@dataclass
class PointLimits:
    """Where, and how many, points a sample can support."""

    # In the data's units.
    largest: float
    # In units of the spread.
    smallest: float = 0.02
    most: int = 48
    # How many frequencies a search compares, for the characteristic function.
    waves: int = 24
    # The most points in the first stage of a fit.
    first_stage: int = 8
    # The fewest observations that may be expected to carry the variance of a kernel.
    events: float = 10
    # Large points give many roots, as they do beside an atom.
    many_roots: bool = False


class Law(ABC):
    """``K(u) = log E[exp(u Y) | past]``, for a batch of rows once `at` has given it numbers.

    Arguments `u` have one row a point, and broadcast against the batch on their
    last axis. For vector observations their components come on a leading axis.
    """

    parameters: Sequence[Parameter]
    sums: Sequence[BoundedSum] = ()
    support = "real"
    # The kernels that exist, the default first.
    kernels: tuple[str, ...] = ("cf",)
    # The components of a vector observation, and how many of them vary freely.
    dimension = 0
    rank = 0
    # The step that the data were rounded to, and their rough size by component.
    resolution = 0.0
    size_of_data: Array = np.ones((1, 1))
    # Rounding error in `interaction`, beyond the last digit of its own value.
    noise = 0.0
    # How many paths a forecast simulates where it has no exact law.
    forecast_paths = 20_000
    # Finding a start costs more than a fit, so a refit of like data is given one.
    costly_start = False

    values: Values
    # The earlier values that the law reads itself: lags by (components by) rows.
    past: Array = np.zeros((0, 1))

    def at(self: Self, values: Values, past: Array | None = None) -> Self:
        """The law with these numbers, in place of any that it had."""
        bound = object.__new__(type(self))
        bound.__dict__ = self.__dict__.copy()
        bound.values = self.__dict__.get("values", {}) | values
        bound.past = self.past if past is None else past
        return bound

    def take(self: Self, rows: Part) -> Self:
        values = {name: v[..., rows] for name, v in self.values.items() if np.ndim(v)}
        return self.at(values, self.past[..., rows])

    @property
    def size(self) -> int:
        return self.past.shape[-1]

    @property
    def inputs(self) -> list[str]:
        """What `gradient` differentiates in."""
        return [parameter.name for parameter in self.parameters]

    @property
    def has_moments(self) -> bool:
        return "moments" in self.kernels

    @abstractmethod
    def log_transform(self, u: Array) -> Array:
        """``K(u)``, points by rows; not finite for real `u` outside its domain."""

    def gradient(self, u: Array) -> Sequence[Array]:
        """The derivative of ``K(u)`` in each of `inputs`."""
        return differences.gradient(
            lambda values: self.at(values).log_transform(u),
            self.parameters,
            self.values,
            float(self.size_of_data.min()),
        )

    def closed_interaction(self, u: Array, v: Array) -> Array | None:
        """`interaction` in a form that avoids the cancellation, if there is one."""
        return None

    def interaction(self, u: Array, v: Array) -> Array:
        """``K(u + v) - K(u) - K(v)``, from which the covariance of any kernel follows."""
        if (closed := self.closed_interaction(u, v)) is not None:
            return closed
        return self.log_transform(u + v) - self.log_transform(u) - self.log_transform(v)

    def interactions(self, nodes: Array, first: Array, second: Array) -> Array:
        """`interaction` for the given pairs of nodes."""
        u, v = nodes.take(first, -2), nodes.take(second, -2)
        if (closed := self.closed_interaction(u, v)) is not None:
            return closed
        single = self.log_transform(nodes)
        return self.log_transform(u + v) - single[first] - single[second]

    def marginal(self, component: Array | int) -> differences.Transform:
        """``K`` of one component, which may differ from row to row."""
        if not self.dimension:
            return self.log_transform
        chosen = np.arange(self.dimension)[:, None, None] == component
        return lambda u: self.log_transform(chosen * u)

    def _by_component(self, find: Callable[[differences.Transform, Array], Array]) -> Array:
        sizes = np.broadcast_to(self.size_of_data, (self.dimension or 1, self.size))
        with np.errstate(all="ignore"):
            found = np.array([find(self.marginal(i), size) for i, size in enumerate(sizes)])
        return found if self.dimension else found[0]

    def mean(self) -> Array:
        """The conditional mean; NaN where there is none."""
        return self._by_component(differences.mean if self.has_moments else differences.any_mean)

    def spread(self) -> Array:
        """The conditional standard deviation, or a scale where there is none."""
        return self._by_component(differences.deviation if self.has_moments else differences.scale)

    def domain(self) -> tuple[Array | float, Array | float]:
        """A real interval on which ``K`` is finite."""

        def end(sign: int) -> Array:
            return differences.first_failure(self.log_transform, self.spread(), sign) / 1.7

        return end(-1) if self.support == "real" else -np.inf, (
            end(1) if "mgf" in self.kernels else 0.0
        )

    def distribution(self) -> Distribution:
        """Densities, tails and quantiles; for vectors, each component's in turn."""
        return self._inverted()

    def _inverted(self) -> Lattice | Fourier:
        component, row = np.divmod(np.arange((self.dimension or 1) * self.size), self.size)
        mean, spread = self.mean().ravel(), self.spread().ravel()

        def transform(u: Array, index: Part) -> Array:
            return self.take(row[index]).marginal(component[index])(u)

        whole = self.take(row).marginal(component)
        middle = mean if self.has_moments else differences.slope(whole, 0.5 / spread)
        if self.support != "count":
            positive = self.support == "positive" and "laplace" in self.kernels
            return Fourier(transform, mean, middle, spread, positive, self.has_moments)
        limit = differences.first_failure(whole, spread, 1) / 1.3

        def within_domain(u: Array, index: Array) -> Array:
            values = transform(u, index)
            return values if np.iscomplexobj(u) else np.where(u < limit[index], values, np.nan)

        return Lattice(within_domain, middle, spread, monotone=False)

    def log_density(self, response: Array) -> Array:
        """Of each response; NaN where the law has no density or it is out of reach."""
        if self.dimension:
            return np.full(self.size, np.nan)
        return self.distribution().logpdf(response)

    def has_density(self) -> bool:
        """Whether `log_density` is known, as it is not beside a moving atom."""
        if self.support == "count" and not self.dimension:
            return True
        # Where there is no mean, any ordinary value will do.
        middle = self.spread() if np.isnan(mean := self.mean()).any() else mean
        middle = np.rint(middle) if self.support == "count" else middle
        return not np.isnan(self.log_density(middle)).all()

    def point_scale(self) -> Array:
        """The size of a step that matters to each row: its spread, or for counts at least one."""
        return np.maximum(self.spread(), self.support == "count")

    def surprise(self, response: Array) -> Array:
        """Minus the log of Chernoff's bound on the tail beyond each response, where that is far.

        It is zero elsewhere, and for a law whose tails are too heavy to have such a bound.
        """
        found = np.zeros(self.size)
        if self.dimension or not self.has_moments:
            return found
        if self.support == "positive":
            response = np.maximum(response, self.resolution / 2)
        gap, scale = response - self.mean(), self.point_scale()
        if (far := differences.may_be_far(self.log_transform, response, gap, scale)).size:
            law = self.take(far)
            found[far] = differences.chernoff(
                law.log_transform, response[far], gap[far], scale[far], law.domain()
            )
        return found

    def exact_scores(self, response: Array) -> Array:
        """The derivative of `log_density` in each of `inputs`, for responses far out."""
        if self.support == "count":
            return self.lattice_scores(self._inverted(), response)[1:]
        return np.array(
            differences.gradient(
                lambda values: self.at(values).log_density(response),
                self.parameters,
                self.values,
                float(self.size_of_data.min()),
            )
        )

    def lattice_scores(self, lattice: Inverted, y: Array, largest: Array | float = np.inf) -> Array:
        """The log probability and then `exact_scores`, by one inversion of this law's lattice."""
        return probabilities_and_scores(self.scored(lattice), y, largest)

    def scored(self, inverted: Inverted) -> Inverted:
        """This law's distribution, made to give scores along with its integrals."""
        return inverted.with_slopes(lambda u, index: self.take(index).gradient(u), len(self.inputs))

    def fisher_information(self, wanted: Array) -> Array | None:
        """Parameters by parameters by rows, or None where it is out of reach."""
        if self.support != "count" or self.dimension or not self.has_moments:
            return None
        lattice = self.distribution()
        assert isinstance(lattice, Lattice)
        return lattice.fisher_information(lambda u, index: self.take(index).gradient(u))

    def draw(self, rng: np.random.Generator) -> Array:
        """One draw for each row."""
        if self.dimension:
            raise NotImplementedError(
                "vector observations cannot be simulated from a transform alone, so simulate, "
                "bootstrap and forecasts past one step need a scalar series"
            )
        return self._inverted().draw(rng)

    def point_limits(self, nobs: int) -> PointLimits:
        if self.support == "count":
            return PointLimits(_COUNT_REACH)
        # A finer kernel would see the rounding.
        return PointLimits(0.5 / self.resolution if self.resolution else np.inf)

    def margin(self, nobs: int, mean_response: float) -> float:
        """How far short of a singular end of a parameter's domain the solver stops."""
        return 1e-9

    def void(self) -> list[str]:
        """Parameters that have no meaning at these values of the others."""
        return []

    def derived(self) -> dict[str, Array]:
        """Implied quantities."""
        return {}

    def refusal(self, kernel: str) -> str:
        """Why a kernel does not exist for this law."""
        if kernel == "pgf":
            return "a probability generating function needs counts"
        return "the conditional law has no moment generating function around zero"

    def correlated_scores(self) -> list[str]:
        """Parameters whose terms of the quasi-score the law knows to be autocorrelated."""
        return []

    def centred(self: Self) -> Self | None:
        """A fast path: the one law of which each row's is a shifted copy, if there is one."""
        return None

    def lag_grid(self, past: Array) -> Array | None:
        """A fast path: each row's place on an axis along which the law changes smoothly."""
        return None
