"""The negative binomial distribution, with or without extra zeros, in closed form."""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._distributions.base import Distribution
from tsqs._distributions.stirling import (
    gamma_tail,
    log_gap,
    log_poisson,
    stirling_error,
    stirling_error_slope,
)
from tsqs._numerics import Array, chunks

# A dispersion that no count can tell from zero, and whose inverse square is finite.
_POISSON = 1e-100
# The grid of log(frequency * spread) for the integral in `_plain_mean_difference`.
_LOG_STEP = 0.3
_LOG_FREQUENCIES = np.arange(-28, 48, _LOG_STEP)[:, None]
# `quadrature` blends a sum over small counts into an integral, at this count and over this width.
_HANDOVER, _HANDOVER_WIDTH = 24, 4.0
_INTEGRAL_NODES = 200


def half_deviance(y: Array, mu: Array, dispersion: Array | float) -> Array:
    """Half the deviance, without extra zeros. It is minus the log of Chernoff's bound at `y`."""
    d = np.maximum(dispersion, _POISSON)
    return y * np.log(np.maximum(y, 1) / mu) - (y + 1 / d) * np.log1p(d * (y - mu) / (1 + d * mu))


class NegativeBinomialCounts(Distribution):
    """Zero with probability `zero_prob`, and otherwise negative binomial with mean `mu`.

    That part has variance ``mu + dispersion * mu**2``, and at no dispersion is Poisson.
    """

    positive = discrete = True

    def __init__(
        self, mu: Array, dispersion: Array | float = 0.0, zero_prob: Array | float = 0.0
    ) -> None:
        self.mu, self.zero_prob = mu, np.asarray(zero_prob)
        self.dispersion = np.maximum(dispersion, _POISSON)
        self.mean = (1 - zero_prob) * mu
        self.spread = np.sqrt(self.mean * (1 + (dispersion + zero_prob) * mu))

    def take(self, index: Array) -> NegativeBinomialCounts:
        shape = (each[index] if each.ndim else each for each in (self.dispersion, self.zero_prob))
        return NegativeBinomialCounts(self.mu[index], *shape)

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y - 1, y

    def _damped(self, y: Array) -> tuple[Array, Array, Array]:
        """``r = (1 + d y) / (1 + d mu)``, ``e = (r - 1) / d`` and ``(d e - log r) / d**2``."""
        damping = 1 + self.dispersion * self.mu
        ratio, excess = (1 + self.dispersion * y) / damping, (y - self.mu) / damping
        return ratio, excess, excess**2 * log_gap(self.dispersion * excess, ratio)

    def _plain_logpdf(self, y: Array) -> Array:
        d, (ratio, _, square) = self.dispersion, self._damped(y)
        correction = stirling_error(1 / d + y) - stirling_error(1 / d) - np.log1p(d * y) / 2
        return log_poisson(y, self.mu * ratio) - d * square + correction

    def logpdf(self, y: Array) -> Array:
        result = self._plain_logpdf(np.maximum(y, 0)) + np.log1p(-self.zero_prob)
        if self.zero_prob.any():
            result = np.where(y == 0, np.logaddexp(np.log(self.zero_prob), result), result)
        return np.where(y < 0, -np.inf, result)

    def scores(self, y: Array) -> list[Array]:
        """The derivatives of `logpdf` in `mu`, `dispersion` and `zero_prob`."""
        d, prob_nonzero, (_, excess, square) = self.dispersion, 1 - self.zero_prob, self._damped(y)
        correction = (stirling_error_slope(1 / d + y) - stirling_error_slope(1 / d)) / d**2
        in_dispersion = square - y / (2 * (1 + d * y)) - correction
        # Kept above underflow, so that without extra zeros the share is still one.
        plain_zero = np.exp(-np.minimum(np.log1p(d * self.mu) / d, 300))
        zero = self.zero_prob + prob_nonzero * plain_zero
        share = np.where(y == 0, prob_nonzero * plain_zero / zero, 1)
        in_zero_prob = np.where(y == 0, (1 - plain_zero) / zero, -1 / prob_nonzero)
        return [share * excess / self.mu, share * in_dispersion, in_zero_prob]

    def _plain_tails(self, y: Array, extra_size: float = 0.0) -> tuple[Array, Array]:
        """`tails` without the extra zeros; `extra_size` is added to the inverse dispersion."""
        beyond, odds = np.maximum(np.floor(y), 0) + 1, self.dispersion * self.mu
        if np.all(self.dispersion == _POISSON):
            lower, upper = gamma_tail(beyond, self.mu, True), gamma_tail(beyond, self.mu, False)
        else:
            # Pass the smaller of p and 1 - p to the incomplete beta function, for accuracy.
            size, flip = 1 / self.dispersion + extra_size, odds > 1
            first, second = np.where(flip, size, beyond), np.where(flip, beyond, size)
            chance = np.minimum(odds, 1) / (1 + odds)
            tail = special.betainc(first, second, chance)
            other, far = 1 - tail, tail > 0.999
            other[far] = special.betaincc(first[far], second[far], chance[far])
            lower, upper = np.where(flip, tail, other), np.where(flip, other, tail)
        return np.where(y < 0, 0, lower), np.where(y < 0, 1, upper)

    def tails(self, y: Array) -> tuple[Array, Array]:
        (lower, upper), prob_nonzero = self._plain_tails(y), 1 - self.zero_prob
        return self.zero_prob * (y >= 0) + prob_nonzero * lower, self.zero_prob * (
            y < 0
        ) + prob_nonzero * upper

    def excess(self, y: Array, upper: bool) -> Array:
        sign, prob_nonzero = (1 if upper else -1), 1 - self.zero_prob
        # Weighting by the count raises the inverse dispersion by one.
        beyond = self.mu * self._plain_tails(y - 1, 1.0)[upper] - y * self._plain_tails(y)[upper]
        return prob_nonzero * np.maximum(sign * beyond, 0) + self.zero_prob * np.maximum(
            -sign * y, 0
        )

    def mode(self) -> Array:
        peak = np.maximum(np.ceil(self.mu * (1 - self.dispersion) - 1), 0)
        return np.where(self.logpdf(peak) > self.logpdf(0 * peak), peak, 0)

    def _plain_mean_difference(self) -> Array:
        """``E|Y - Y'|``, the integral of ``(1 - |cf(t)|**2) / (pi x**2)`` in ``x = tan(t/2)``."""
        result = np.empty(self.size)
        for part in chunks(self.size, _LOG_FREQUENCIES.size):
            d = np.broadcast_to(self.dispersion, self.size)[part]
            variance = self.mu[part] * (1 + d * self.mu[part])
            x = np.exp(_LOG_FREQUENCIES) / np.sqrt(1 + variance)
            lost = -np.expm1(-np.log1p(4 * d * variance / (1 + x**-2)) / d)
            result[part] = (lost / x).sum(axis=0) * _LOG_STEP / np.pi
        return result

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        """``E|Y - y| - E|Y - Y'| / 2``."""
        distance, prob_nonzero = 2 * self.excess(y, upper=False) + self.mean - y, 1 - self.zero_prob
        apart = 2 * self.zero_prob * self.mean + prob_nonzero**2 * self._plain_mean_difference()
        return np.maximum(distance - apart / 2, 0)

    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and weights for the mean of a smooth function, however large the counts."""
        mu, odds = self.mu, self.dispersion * self.mu
        spread = np.sqrt(mu * (1 + odds))
        low = np.log(np.maximum(mu - 9 * spread, 1))
        step = (np.log(mu + 9 * spread + 30 * odds + 2 * _HANDOVER) - low) / _INTEGRAL_NODES
        smooth = np.exp(low + step * np.arange(_INTEGRAL_NODES)[:, None])
        whole = np.arange(2.0 * _HANDOVER)[:, None] + 0 * mu
        nodes, widths = np.vstack([whole, smooth]), np.vstack([1 + 0 * whole, smooth * step])
        beyond = np.vstack([whole - _HANDOVER, _HANDOVER - smooth]) / _HANDOVER_WIDTH
        return nodes, widths * special.erfc(beyond) / 2 * np.exp(self.logpdf(nodes))
