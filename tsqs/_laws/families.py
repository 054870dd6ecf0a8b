"""The count laws of a mean recursion, with their closed-form distributions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._distributions.negative_binomial import NegativeBinomialCounts, half_deviance
from tsqs._laws.counts import NegativeBinomial, Poisson, ZeroInflatedPoisson
from tsqs._laws.mean_law import LARGEST_SQUARE, MeanLaw, Sampler
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array

# The shares of the overdispersion that a start may put down to extra zeros.
_ZERO_SHARES = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95])[:, None]
# A start's dispersion is reweighted until it changes by less than this share.
_SETTLED = 0.1
# One step changes a start's dispersion by at most this share, so that it stays above zero.
_LARGEST_CHANGE = 0.8


def _overdispersion(response: Array, mean: Array) -> Array:
    """The ``d`` of a variance ``mean + d * mean**2``, kept clear of its boundary at zero."""
    squares, least = (response - mean) ** 2, 0.02 * mean.size / max(mean.sum(), mean.size)
    squared_mean = mean * mean
    found = max(squares.sum() / squared_mean.sum(), least)
    for _ in range(3):
        variance = mean + found * squared_mean
        weights = squared_mean / variance**2
        excess = np.minimum(squares, (LARGEST_SQUARE + 4 * found) * (variance + 1)) - mean
        found, before = max(weights @ excess / (weights @ squared_mean), least), found
        if abs(found - before) < _SETTLED * found:
            break
    return np.asarray(found)


class PoissonFamily(MeanLaw, Poisson):
    is_poisson = True

    def distribution(self) -> NegativeBinomialCounts:
        shape = [float(self.values[parameter.name]) for parameter in self.parameters[1:]]
        return NegativeBinomialCounts(self.mu + np.zeros(self.size), *shape)

    def exact_scores(self, response: Array) -> Array:
        return np.array(self.distribution().scores(response)[: len(self.parameters)])

    def _half_deviance(self, response: Array) -> Array:
        return half_deviance(response, self.mu, float(self.values.get("dispersion", 0)))

    def surprise(self, response: Array) -> Array:
        if self.kept < 1:
            return super().surprise(response)
        return self._half_deviance(response)

    def quasi_likelihood(self, response: Array) -> float:
        return -float(self._half_deviance(response).sum())

    def quadrature(self) -> tuple[Array, Array]:
        return self.distribution().quadrature()

    def sampler(self, rng: np.random.Generator) -> Sampler:
        return rng.poisson

    def moment_estimates(self, response: Array, mean: Array) -> Values:
        return {}


class NegativeBinomialFamily(PoissonFamily, NegativeBinomial):
    is_poisson = False

    def sampler(self, rng: np.random.Generator) -> Sampler:
        if not (dispersion := float(self.dispersion)):
            return rng.poisson
        return lambda mu: rng.poisson(rng.gamma(1 / dispersion, dispersion * mu))

    def moment_estimates(self, response: Array, mean: Array) -> Values:
        return {"dispersion": _overdispersion(response, mean)}

    def sharper_estimates(self, response: Array) -> Values:
        """One step of scoring, with the sum of the squared scores for the information."""
        scores, most = self.exact_scores(response)[1], _LARGEST_CHANGE * self.dispersion
        step = np.clip(scores.sum() / (scores @ scores), -most, most)
        return {"dispersion": self.dispersion + step} if np.isfinite(step) else {}


class ZeroInflatedFamily(NegativeBinomialFamily, ZeroInflatedPoisson, NegativeBinomial):
    """Zero with probability ``zero_prob``, and otherwise negative binomial with mean ``mu``."""

    label = "zero-inflated negative binomial"
    parameters: Sequence[Parameter] = (*NegativeBinomial.parameters, ZeroInflatedPoisson.zero_prob)

    @property
    def kept(self) -> float:
        return 1 - float(self.zero_prob)

    def quasi_likelihood(self, response: Array) -> float:
        each = np.log(self.kept) - self._half_deviance(response)
        if self.zero_prob:
            each = np.where(response == 0, np.logaddexp(each, np.log(self.zero_prob)), each)
        return float(each.sum())

    def working_residuals(self, response: Array) -> tuple[Array, Array]:
        """A zero counts by its chance of not being an extra one."""
        damping = 1 + self.dispersion * self.mu
        plain_zero = self.kept * np.exp(-np.minimum(self._half_deviance(0 * response), 300))
        genuine = plain_zero / (self.zero_prob + plain_zero)
        scales = np.sqrt((self.kept / self.mu - self.zero_prob * genuine / damping) / damping)
        scores = np.where(response == 0, genuine, 1) * (response / self.mu - 1) / damping
        return scales, scores / scales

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
