"""The normal distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._distributions.scaled import Scaled
from tsqs._numerics import Array


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


class Normal(Scaled):
    def __init__(self, mean: Array, spread: Array) -> None:
        self.mean, self.spread, self.kinds = mean, spread, np.zeros(mean.size, int)

    def take(self, index: Array) -> Normal:
        return Normal(self.mean[index], self.spread[index])

    def standard(self, kinds: Array) -> Normal:
        return Normal(np.zeros(kinds.size), np.ones(kinds.size))

    def standard_quantiles(self, kinds: Array, levels: Array) -> Array:
        return special.ndtri(levels)[:, None]

    def log_exponential_moment(self, power: float) -> Array:
        return power * self.mean + (power * self.spread) ** 2 / 2

    def cdf(self, y: Array) -> Array:
        return special.ndtr((y - self.mean) / self.spread)

    def tails(self, y: Array) -> tuple[Array, Array]:
        return self.cdf(y), special.ndtr((self.mean - y) / self.spread)

    def logpdf(self, y: Array) -> Array:
        return -(((y - self.mean) / self.spread) ** 2) / 2 - np.log(
            self.spread * np.sqrt(2 * np.pi)
        )

    def excess(self, y: Array, upper: bool) -> Array:
        z = (y - self.mean) / self.spread * (-1 if upper else 1)
        return self.spread * np.maximum(z * special.ndtr(z) + _density(z), 0)

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        return self.excess(y, True) + self.excess(y, False) - self.spread / np.sqrt(np.pi)
