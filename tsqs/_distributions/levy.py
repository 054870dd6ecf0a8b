"""Shifted and scaled Levy laws."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cache

import numpy as np
from scipy import special

from tsqs._distributions.interpolation import interpolated
from tsqs._distributions.inversion.exponent import Exponent
from tsqs._distributions.scaled import Scaled
from tsqs._numerics import Array


class Levy(Scaled):
    """``standard(kind)`` is the transform of the standard law of each of `kinds`."""

    def __init__(
        self, mean: Array, spread: Array, standard: Callable[[int], Exponent], kinds: Array
    ) -> None:
        self.mean, self.spread, self.kinds = mean, spread, kinds
        self._standard = cache(standard)

    def take(self, index: Array) -> Levy:
        taken = copy(self)
        taken.mean, taken.spread = self.mean[index], self.spread[index]
        taken.kinds = self.kinds[index]
        return taken

    def standard(self, kinds: Array) -> Levy:
        standard = copy(self)
        standard.mean, standard.spread = np.zeros(kinds.size), np.ones(kinds.size)
        standard.kinds = kinds
        return standard

    def _logs(self, y: Array, rows: slice) -> Array:
        def logs(kind: int, z: Array) -> Array:
            return interpolated(lambda x: self._standard(kind).log_probabilities(x)[rows], z)

        return self.by_kind(logs, (y - self.mean) / self.spread)

    def logpdf(self, y: Array) -> Array:
        return self._logs(y, slice(1))[0] - np.log(self.spread)

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower, upper = np.exp(np.minimum(self._logs(y, slice(1, 3)), 0))
        return lower, upper

    def kinks(self) -> Array:
        drifts = self.by_kind(lambda kind, z: z[None] + self._standard(kind).drift, 0 * self.spread)
        return self.mean + self.spread * np.clip(drifts, -10, 10)

    def standard_quantiles(self, kinds: Array, levels: Array) -> Array:
        deviates = special.ndtri(levels)
        return np.array([self._standard(kind).quantiles(deviates) for kind in kinds.tolist()]).T

    def log_exponential_moment(self, power: float) -> Array:
        def moment(kind: int, u: Array) -> Array:
            standard = self._standard(kind)
            with np.errstate(all="ignore"):
                return np.where(u * standard.right < 1, standard(u), np.inf)[None]

        return power * self.mean + self.by_kind(moment, power * self.spread)[0]
