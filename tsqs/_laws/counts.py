"""Laws on the counts. Each serves as an innovation of INAR and as a family of INGARCH.

The first parameter is ``mu``. It is the mean, unless extra zeros lower that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsqs._distributions.negative_binomial import NegativeBinomialCounts, half_deviance
from tsqs._laws.base import COUNT_KERNELS, Law, PointLimits, Traits
from tsqs._laws.guess import LARGEST_SQUARE, Guess
from tsqs._laws.likelihood import ClosedLikelihood
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array, log1p

# In reciprocal spreads, a point so near the origin that its kernel is the first moment. In an
# exponential family that is the exact score of the mean.
FIRST_MOMENT = 2e-5
# The coefficients of a series for the slope in the dispersion, which avoids its cancellation.
_SERIES = np.array([(k + 1) / (k + 2) for k in range(7, -1, -1)])
# The shares of the overdispersion that a start may put down to extra zeros.
_ZERO_SHARES = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95])[:, None]


def prob_nonzero(law: Law) -> Array | float:
    """``1 - zero_prob``, which is the mean over ``mu``. It is not ``P(Y > 0)``."""
    return 1 - law.values.get("zero_prob", 0.0)


def _overdispersion(guess: Guess) -> float:
    """The ``d`` of a variance ``mean + d * mean**2``, kept clear of its boundary at zero."""
    mean, squares = guess.mean + 0 * guess.response, (guess.response - guess.mean) ** 2
    squared_mean, poisson = mean * mean, mean + guess.other_variance
    least = 0.02 * mean.size / max(mean.sum(), mean.size)
    found = max(np.sum(squares - guess.other_variance) / squared_mean.sum(), least)
    for _ in range(3):
        variance = poisson + found * squared_mean
        weights = squared_mean / variance**2
        excess = np.minimum(squares, (LARGEST_SQUARE + 4 * found) * (variance + 1)) - poisson
        found, before = max(weights @ excess / (weights @ squared_mean), least), found
        if abs(found - before) < found / 10:
            break
    return found


class CountLaw(Law):
    """The base of the Poisson and negative binomial laws, and of their zero-inflated forms."""

    support, kernels = "count", COUNT_KERNELS
    traits = Traits(is_unimodal=True)
    mu = Parameter("mu", 0)

    def mean(self) -> Array:
        return prob_nonzero(self) * self.mu + np.zeros(self.size)

    def spread(self) -> Array:
        excess = self.values.get("dispersion", 0.0) + self.values.get("zero_prob", 0.0)
        return np.sqrt(self.mean() * (1 + excess * self.mu))

    def domain(self) -> tuple[float, Array | float]:
        odds = self.values.get("dispersion", 0.0) * self.mu
        with np.errstate(divide="ignore"):
            return -np.inf, np.log1p(1 / odds) if np.any(odds) else np.inf

    def distribution(self) -> NegativeBinomialCounts:
        shape = (self.values.get(name, 0.0) for name in ("dispersion", "zero_prob"))
        return NegativeBinomialCounts(self.mu + np.zeros(self.size), *shape)

    def likelihood(self) -> CountLikelihood:
        return CountLikelihood(self)

    def point_limits(self, nobs: int) -> PointLimits:
        return replace(super().point_limits(nobs), smallest=FIRST_MOMENT)


class Poisson(CountLaw):
    """``K(u) = mu * (exp(u) - 1)``."""

    parameters = (CountLaw.mu,)

    def log_transform(self, u: Array) -> Array:
        return self.mu * np.expm1(u)

    def gradient(self, u: Array) -> list[Array]:
        return [np.expm1(u)]

    def interaction(self, u: Array, v: Array) -> Array:
        return self.mu * (np.expm1(u) * np.expm1(v))

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.poisson(self.mu, self.size)

    def start_params(self, guess: Guess) -> list[Values]:
        return [{}]


class NegativeBinomial(CountLaw):
    """``K(u) = -log(1 - dispersion * mu * (exp(u) - 1)) / dispersion``.

    The variance is ``mu + dispersion * mu**2``. A `stated` dispersion is no parameter.
    """

    dispersion = Parameter(
        "dispersion", 0, closed=(True, False), meanings=("the data show no overdispersion", "")
    )

    def __init__(self, stated: float | None = None) -> None:
        self.parameters = (CountLaw.mu, NegativeBinomial.dispersion)[: 1 + (stated is None)]
        self.values = {} if stated is None else {"dispersion": np.array(stated)}

    @property
    def _dispersion(self) -> Array:
        """Never quite zero, where the formulas are 0/0 but their limit is Poisson's."""
        return self.dispersion + 1e-100

    def log_transform(self, u: Array) -> Array:
        return log1p(-self._dispersion * self.mu * np.expm1(u)) * (-1 / self._dispersion)

    def gradient(self, u: Array) -> list[Array]:
        a = np.expm1(u)
        mean = self.mu * a
        x = self.dispersion * mean
        slope, small = 1 / (1 - x), np.abs(x) < 0.01
        if len(self.parameters) == 1:
            return [a * slope]
        curvature = (log1p(-x) + x * slope) / np.where(small, 1, x * x)
        if small.any():
            curvature[small] = np.polyval(_SERIES, x[small])
        return [a * slope, mean * mean * curvature]

    def interaction(self, u: Array, v: Array) -> Array:
        a, b, odds = np.expm1(u), np.expm1(v), self._dispersion * self.mu
        return log1p(odds * (1 + odds) * (a * b) / (1 - odds * (a + b + a * b))) / self._dispersion

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.poisson(rng.gamma(1 / self._dispersion, self._dispersion * self.mu, self.size))

    def start_params(self, guess: Guess) -> list[Values]:
        return [{"dispersion": np.array(_overdispersion(guess))} if self.parameters[1:] else {}]


class ZeroInflated(CountLaw):
    """Zero with probability ``zero_prob``, and otherwise a draw from the `plain` law."""

    traits = Traits()
    zero_prob = Parameter(
        "zero_prob", 0, 1, (True, False), (True, False), ("the data show no excess of zeros", "")
    )

    def __init__(self, plain: CountLaw) -> None:
        self._plain, self.parameters = plain, (*plain.parameters, ZeroInflated.zero_prob)

    @property
    def plain(self) -> CountLaw:
        return self._plain.at({name: self.values[name] for name in self._plain.inputs}, self.past)

    def log_transform(self, u: Array) -> Array:
        x, zero_prob = self.plain.log_transform(u), self.zero_prob
        if not np.any(zero_prob):
            return x
        # Factor out the larger term, so that nothing overflows.
        rising = x.real > 0
        change = np.expm1(np.where(rising, -x, x))
        return np.where(rising, x, 0) + log1p(np.where(rising, zero_prob, 1 - zero_prob) * change)

    def _shares(self, u: Array) -> tuple[Array, Array]:
        """``M / W`` and ``(M - 1) / W``, where ``M`` is the mgf of `plain` and ``W`` this law's."""
        x = -self.plain.log_transform(u)
        change = np.expm1(x - np.maximum(x.real - 700, 0))
        plain = 1 / (1 + self.zero_prob * change)
        return plain, -change * plain

    def gradient(self, u: Array) -> list[Array]:
        plain, excess = self._shares(u)
        slopes = self.plain.gradient(u)
        return [*((1 - self.zero_prob) * plain * slope for slope in slopes), -excess]

    def interaction(self, u: Array, v: Array) -> Array:
        joint, zero_prob = self.plain.interaction(u, v), self.zero_prob
        if not np.any(zero_prob):
            return joint
        (pu, eu), (pv, ev) = self._shares(u), self._shares(v)
        near = log1p((1 - zero_prob) * (zero_prob * eu * ev + pu * pv * np.expm1(joint)))
        if np.isfinite(near).all():
            return near
        return np.where(np.isfinite(near), near, super().interaction(u, v))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.plain.draw(rng) * (rng.random(self.size) >= self.zero_prob)

    def start_params(self, guess: Guess) -> list[Values]:
        """The values that match the variance and best match the share of zeros."""
        total = min(_overdispersion(guess), 50)
        if "dispersion" not in self.inputs:
            return [{"zero_prob": np.array(min(total / (1 + total), 0.9))}]
        zero_prob = _ZERO_SHARES * total / (1 + total)
        dispersion = total * (1 - zero_prob) - zero_prob
        plain_zeros = np.exp(-np.log1p(dispersion * guess.mean / (1 - zero_prob)) / dispersion)
        zeros = np.mean(zero_prob + (1 - zero_prob) * plain_zeros, axis=1)
        best = np.argmin(np.abs(zeros - np.mean(guess.response <= 0)))
        return [{"dispersion": dispersion[best, 0], "zero_prob": zero_prob[best, 0]}]


class CountLikelihood(ClosedLikelihood[CountLaw]):
    def scores(self, response: Array) -> Array:
        each = zip(
            ("mu", "dispersion", "zero_prob"), self.law.distribution().scores(response), strict=True
        )
        return np.array([score for name, score in each if name in self.law.inputs])

    def _half_deviance(self, response: Array) -> Array:
        return half_deviance(response, self.law.mu, self.law.values.get("dispersion", 0.0))

    def rate_function(self, response: Array) -> Array:
        if np.any(prob_nonzero(self.law) < 1):
            return super().rate_function(response)
        return self._half_deviance(response)

    def in_mean(self, response: Array) -> float:
        each, share = -self._half_deviance(response), prob_nonzero(self.law)
        if share < 1:
            each += np.log(share)
            each = np.where(response == 0, np.logaddexp(each, np.log1p(-share)), each)
        return float(each.sum())

    def working_residuals(self, response: Array) -> tuple[Array, Array]:
        """As in the base class, for ``mu``. A zero is weighted by its chance of not being extra."""
        mu, share = self.law.mu, prob_nonzero(self.law)
        if share == 1:
            return super().working_residuals(response)
        damping = 1 + self.law.values.get("dispersion", 0.0) * mu
        plain_zero = share * np.exp(-np.minimum(self._half_deviance(0 * response), 300))
        genuine = plain_zero / (1 - share + plain_zero)
        scales = np.sqrt((share / mu - (1 - share) * genuine / damping) / damping)
        scores = np.where(response == 0, genuine, 1) * (response / mu - 1) / damping
        return scales, scores / scales


# By the name that `innovation=` and `family=` take.
COUNT_LAWS: dict[str, Law] = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "geometric": NegativeBinomial(stated=1.0),
    "zip": ZeroInflated(Poisson()),
    "zinb": ZeroInflated(NegativeBinomial()),
}
