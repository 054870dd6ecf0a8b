"""A known amount plus a positive one."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array

# This share of the spread above the floor stands for the floor itself, with any atom on it.
_JUST_ABOVE = 1e-14


class Shifted(Distribution):
    """`floor` plus `rest`, which is positive but for an atom at zero."""

    positive = True

    def __init__(self, floor: Array, rest: Distribution) -> None:
        self.floor, self.rest = floor, rest
        self.mean, self.spread = floor + rest.mean, rest.spread

    def take(self, index: Array) -> Shifted:
        return Shifted(self.floor[index], self.rest.take(index))

    def _above(self, y: Array) -> Array:
        return np.where(y == self.floor, _JUST_ABOVE * self.spread, y - self.floor)

    def tails(self, y: Array) -> tuple[Array, Array]:
        return self.rest.tails(self._above(y))

    def cdf(self, y: Array) -> Array:
        return self.rest.cdf(self._above(y))

    def kinks(self) -> Array:
        return self.floor[None]

    def quantile(self, q: float) -> Array:
        return self.floor + self.rest.quantile(q)

    def excess(self, y: Array, upper: bool) -> Array:
        return self.rest.excess(y - self.floor, upper)
