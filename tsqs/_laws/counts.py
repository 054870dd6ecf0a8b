"""Laws on the counts, written in ``a = exp(u) - 1``."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.lattice import Lattice
from tsqs._laws.base import Law
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, log1p

# Below this dispersion the negative binomial is the Poisson law to every digit.
_NO_DISPERSION = 1e-200
# Below this, a series for the slope in the dispersion avoids its cancellation.
_SERIES_BELOW = 0.01
_SERIES = np.array([(k + 1) / (k + 2) for k in range(7, -1, -1)])
# Its exponential is still a float.
_LARGEST_EXPONENT = 700.0


class CountLaw(Law):
    """A subclass states ``K``, its gradient and its interaction as functions of `a`."""

    support = "count"
    kernels = ("pgf", "laplace", "mgf", "cf", "moments")

    @abstractmethod
    def log_pgf(self, a: Array) -> Array: ...

    @abstractmethod
    def pgf_gradient(self, a: Array) -> list[Array]: ...

    @abstractmethod
    def pgf_interaction(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance."""

    def log_transform(self, u: Array) -> Array:
        return self.log_pgf(np.expm1(u))

    def gradient(self, u: Array) -> Sequence[Array]:
        return self.pgf_gradient(np.expm1(u))

    def closed_interaction(self, u: Array, v: Array) -> Array:
        return self.pgf_interaction(np.expm1(u), np.expm1(v))

    def interactions(self, nodes: Array, first: Array, second: Array) -> Array:
        a = np.expm1(nodes)
        return self.pgf_interaction(a.take(first, -2), a.take(second, -2))

    def mean(self) -> Array:
        return self.moments()[0] + np.zeros(self.size)

    def spread(self) -> Array:
        return np.sqrt(self.moments()[1]) + np.zeros(self.size)

    def domain(self) -> tuple[float, Array | float]:
        return -np.inf, np.inf

    def lattice(self, largest: Array | None = None) -> Lattice:
        def transform(u: Array, index: Array) -> Array:
            return self.take(index).log_transform(u)

        return Lattice(transform, self.mean(), self.spread(), largest)

    def distribution(self) -> Distribution:
        return self.lattice()

    def exact_scores(self, response: Array) -> Array:
        return self.lattice_scores(self.lattice(), response)[1:]


class Poisson(CountLaw):
    """Poisson with mean ``mu``."""

    label = "Poisson"
    mu = Parameter("mu", 0)
    parameters: Sequence[Parameter] = (mu,)

    def log_pgf(self, a: Array) -> Array:
        return self.mu * a

    def pgf_gradient(self, a: Array) -> list[Array]:
        return [a]

    def pgf_interaction(self, a: Array, b: Array) -> Array:
        return self.mu * (a * b)

    def moments(self) -> tuple[Array, Array]:
        return self.mu, self.mu

    def zero_inflation(self) -> float:
        """The probability of an extra zero, in place of a Poisson count."""
        return 0.0

    def match(self, mean: Array, squares: Array) -> list[Array | float]:
        """The parameters that suit these means and noisy estimates of each variance."""
        return [mean]

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.poisson(self.mu, self.size)


def _overdispersion(mean: Array, squares: Array) -> float:
    """Kept clear of zero, where a start would be on the boundary."""
    return max(float(np.sum(squares - mean) / np.sum(mean**2)), 0.02 / max(mean.mean(), 1))


class NegativeBinomial(Poisson):
    """Mean ``mu`` and variance ``mu + dispersion * mu**2``."""

    label = "negative binomial"
    dispersion = Parameter(
        "dispersion", 0, closed=(True, False), meanings=("the data show no overdispersion", "")
    )
    parameters: Sequence[Parameter] = (Poisson.mu, dispersion)

    def log_pgf(self, a: Array) -> Array:
        if self.dispersion <= _NO_DISPERSION:
            return self.mu * a
        return log1p(-self.dispersion * self.mu * a) * (-1 / self.dispersion)

    def pgf_gradient(self, a: Array) -> list[Array]:
        mean = self.mu * a
        x = self.dispersion * mean
        slope, small = 1 / (1 - x), np.abs(x) < _SERIES_BELOW
        curvature = (log1p(-x) + x * slope) / np.where(small, 1, x * x)
        if small.any():
            curvature[small] = np.polyval(_SERIES, x[small])
        return [a * slope, mean * mean * curvature]

    def pgf_interaction(self, a: Array, b: Array) -> Array:
        dispersion, odds = self.dispersion, self.dispersion * self.mu
        joint = self.mu * (1 + odds) * (a * b) / (1 - odds * (a + b + a * b))
        return log1p(dispersion * joint) / dispersion if dispersion > _NO_DISPERSION else joint

    def moments(self) -> tuple[Array, Array]:
        return self.mu, self.mu + self.dispersion * self.mu**2

    def domain(self) -> tuple[float, Array | float]:
        return -np.inf, np.log1p(1 / (self.dispersion * self.mu)) if self.dispersion else np.inf

    def match(self, mean: Array, squares: Array) -> list[Array | float]:
        return [mean, min(_overdispersion(mean, squares), 20)]

    def draw(self, rng: np.random.Generator) -> Array:
        if not self.dispersion:
            return super().draw(rng)
        return rng.poisson(rng.gamma(1 / self.dispersion, self.dispersion * self.mu, self.size))


class Geometric(NegativeBinomial):
    """The negative binomial with dispersion one."""

    label = "geometric"
    parameters = (Poisson.mu,)

    def __init__(self) -> None:
        self.values = {"dispersion": np.array(1.0)}

    def pgf_gradient(self, a: Array) -> list[Array]:
        return [a / (1 - self.mu * a)]

    def match(self, mean: Array, squares: Array) -> list[Array | float]:
        return [mean]


class ZeroInflatedPoisson(Poisson):
    """Zero with probability ``zero_prob``, and otherwise Poisson with mean ``mu``."""

    label = "zero-inflated Poisson"
    zero_prob = Parameter(
        "zero_prob", 0, 1, (True, False), (True, False), ("the data show no excess of zeros", "")
    )
    parameters: Sequence[Parameter] = (Poisson.mu, zero_prob)

    def log_pgf(self, a: Array) -> Array:
        x, zero_prob = super().log_pgf(a), self.zero_prob
        if zero_prob == 0:
            return x
        # Factor out the larger term, so that nothing overflows.
        rising = x.real > 0
        change = np.expm1(np.where(rising, -x, x))
        return np.where(rising, x, 0) + log1p(np.where(rising, zero_prob, 1 - zero_prob) * change)

    def _shares(self, a: Array) -> tuple[Array, Array]:
        """The transform without extra zeros, and that less one, each over the whole."""
        x = -super().log_pgf(a)
        change = np.expm1(x - np.maximum(x.real - _LARGEST_EXPONENT, 0))
        poisson = 1 / (1 + self.zero_prob * change)
        return poisson, -change * poisson

    def pgf_gradient(self, a: Array) -> list[Array]:
        poisson, excess = self._shares(a)
        slopes = super().pgf_gradient(a)
        return [*((1 - self.zero_prob) * poisson * slope for slope in slopes), -excess]

    def pgf_interaction(self, a: Array, b: Array) -> Array:
        joint, zero_prob = super().pgf_interaction(a, b), self.zero_prob
        if zero_prob == 0:
            return joint
        (pa, ea), (pb, eb) = self._shares(a), self._shares(b)
        near = log1p((1 - zero_prob) * (zero_prob * ea * eb + pa * pb * np.expm1(joint)))
        if np.isfinite(near).all():
            return near
        far = self.log_pgf(a + b + a * b) - self.log_pgf(a) - self.log_pgf(b)
        return np.where(np.isfinite(near), near, far)

    def moments(self) -> tuple[Array, Array]:
        (mean, variance), kept = super().moments(), 1 - self.zero_prob
        return kept * mean, kept * (variance + self.zero_prob * mean**2)

    def zero_inflation(self) -> float:
        return float(self.zero_prob)

    def match(self, mean: Array, squares: Array) -> list[Array | float]:
        # Extra zeros cannot explain an outbreak, so it must not set their share.
        squares = np.minimum(squares, 2 * abs(np.quantile(squares, 0.99, method="lower")))
        odds = min(_overdispersion(mean, squares), 9)
        return [(1 + odds) * mean, odds / (1 + odds)]

    def draw(self, rng: np.random.Generator) -> Array:
        return super().draw(rng) * (rng.random(self.size) >= self.zero_prob)


INNOVATIONS = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "geometric": Geometric(),
    "zip": ZeroInflatedPoisson(),
}
