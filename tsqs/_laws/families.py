"""The count laws of a mean recursion, with their closed-form distributions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._distributions.negative_binomial import NegativeBinomialCounts
from tsqs._laws.counts import NegativeBinomial, Poisson, ZeroInflatedPoisson
from tsqs._laws.mean_law import FIRST_MOMENT, LARGEST_SQUARE, MeanLaw, Sampler
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array

# The shares of the overdispersion that a start may put down to extra zeros.
_ZERO_SHARES = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95])[:, None]


def _overdispersion(response: Array, mean: Array) -> Array:
    """The ``d`` of a variance ``mean + d * mean**2``, kept clear of its boundary at zero."""
    squares, least = (response - mean) ** 2, 0.02 * mean.size / max(mean.sum(), mean.size)
    found = max(squares.sum() / (mean @ mean), least)
    for _ in range(3):
        variance = mean + found * mean**2
        weights = (mean / variance) ** 2
        excess = np.minimum(squares, (LARGEST_SQUARE + 4 * found) * (variance + 1)) - mean
        found = max(weights @ excess / (weights @ mean**2), least)
    return np.asarray(found)


class PoissonFamily(MeanLaw, Poisson):
    is_poisson = True

    def distribution(self) -> NegativeBinomialCounts:
        shape = [float(self.values[parameter.name]) for parameter in self.parameters[1:]]
        return NegativeBinomialCounts(self.mu + np.zeros(self.size), *shape)

    def ladder(self, largest: float = np.inf) -> tuple[float, ...]:
        return (FIRST_MOMENT,) if self.is_poisson else super().ladder(largest)

    def exact_scores(self, response: Array) -> Array:
        return np.array(self.distribution().scores(response)[: len(self.parameters)])

    def surprise(self, response: Array) -> Array:
        if self.kept < 1:
            return super().surprise(response)
        return self.distribution().half_deviance(response)

    def quadrature(self) -> tuple[Array, Array]:
        return self.distribution().quadrature()

    def sampler(self, rng: np.random.Generator) -> Sampler:
        return rng.poisson

    def moment_estimates(self, response: Array, mean: Array) -> Values:
        return {}


class NegativeBinomialFamily(PoissonFamily, NegativeBinomial):
    is_poisson = False
    least_share = 3e-2

    def sampler(self, rng: np.random.Generator) -> Sampler:
        if not (dispersion := float(self.dispersion)):
            return rng.poisson
        return lambda mu: rng.poisson(rng.gamma(1 / dispersion, dispersion * mu))

    def moment_estimates(self, response: Array, mean: Array) -> Values:
        return {"dispersion": _overdispersion(response, mean)}


class ZeroInflatedFamily(NegativeBinomialFamily, ZeroInflatedPoisson, NegativeBinomial):
    """Zero with probability ``zero_prob``, and otherwise negative binomial with mean ``mu``."""

    label = "zero-inflated negative binomial"
    parameters: Sequence[Parameter] = (*NegativeBinomial.parameters, ZeroInflatedPoisson.zero_prob)
    least_share = 2e-4

    @property
    def rung_ratio(self) -> float:
        return 2.5

    @property
    def kept(self) -> float:
        return 1 - float(self.zero_prob)

    def sampler(self, rng: np.random.Generator) -> Sampler:
        plain, kept = super().sampler(rng), self.kept
        return lambda mu: plain(mu) * rng.binomial(1, kept, np.shape(mu) or None)

    def moment_estimates(self, response: Array, mean: Array) -> Values:
        """Of the pairs that give the right variance, the one nearest the right share of zeros."""
        total = _overdispersion(response, mean)
        zero_prob = _ZERO_SHARES * total / (1 + total)
        dispersion = total * (1 - zero_prob) - zero_prob
        plain_zeros = np.exp(-np.log1p(dispersion * mean / (1 - zero_prob)) / dispersion)
        zeros = np.mean(zero_prob + (1 - zero_prob) * plain_zeros, axis=1)
        best = np.argmin(np.abs(zeros - np.mean(response == 0)))
        return {"dispersion": dispersion[best, 0], "zero_prob": zero_prob[best, 0]}


FAMILIES = {
    "negbin": NegativeBinomialFamily(),
    "poisson": PoissonFamily(),
    "zinb": ZeroInflatedFamily(),
}
