"""A law known by simulated draws."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array


class Empirical(Distribution):
    """One column of `draws` a law. `mean` replaces the sample mean where it is known."""

    def __init__(self, draws: Array, mean: Array | None = None) -> None:
        self.draws = draws
        self.mean = draws.mean(axis=0) if mean is None else mean
        self.spread = draws.std(axis=0)

    def take(self, index: Array) -> Empirical:
        return Empirical(self.draws[:, index], self.mean[index])

    def tails(self, y: Array) -> tuple[Array, Array]:
        return (self.draws <= y).mean(axis=0), (self.draws > y).mean(axis=0)

    def quantile(self, q: float) -> Array:
        return np.quantile(self.draws, q, axis=0, method="inverted_cdf")

    def mode(self) -> Array:
        return self.pmf(self.pmf_width()).argmax(axis=1)

    def pmf_width(self) -> int:
        return int(self.draws.max()) + 1

    def pmf(self, width: int) -> Array:
        counts = self.draws.astype(int).T
        return np.array([np.bincount(row, minlength=width) for row in counts]) / len(self.draws)
