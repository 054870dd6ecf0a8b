"""Shifted and scaled Levy laws, and weighted sums of them."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cache

import numpy as np
from scipy import linalg, special

from tsqs._distributions.interpolation import interpolated
from tsqs._distributions.saddle import Exponent
from tsqs._distributions.scaled import Scaled
from tsqs._numerics import Array

# A longer sum is replaced by one of this many terms, with its first 33 cumulants.
_MOST_TERMS = 16
# A term with less than this share of the variance changes no digit.
_NEGLIGIBLE = 1e-16


def _gauss_rule(points: Array, masses: Array) -> tuple[Array, Array]:
    """Few points with the same first moments as many, by Lanczos's iteration."""
    vectors = [np.sqrt(masses)]
    while len(vectors) < _MOST_TERMS:
        basis, fresh = np.array(vectors), points * vectors[-1]
        for _ in range(2):
            fresh = fresh - (basis @ fresh) @ basis
        if (size := np.linalg.norm(fresh)) < 1e-12 * np.abs(points).max():
            break
        vectors.append(fresh / size)
    basis = np.array(vectors)
    nodes, modes = linalg.eigh((basis * points) @ basis.T)
    return nodes, modes[0] ** 2


class WeightedSum(Exponent):
    """Of ``weights @ z`` for independent ``z``, scaled to a variance of one."""

    def __init__(self, each: Exponent, weights: Array) -> None:
        weights = weights / np.linalg.norm(weights)
        weights = weights[weights**2 > _NEGLIGIBLE]
        shares = weights**2
        if weights.size > _MOST_TERMS:
            weights, shares = _gauss_rule(weights, shares)
        self._each, self._weights, self._counts = each, weights, shares / weights**2
        self.right = float(np.maximum(weights * each.right, -weights * each.left).max())
        self.left = float(np.maximum(weights * each.left, -weights * each.right).max())
        self.drift, self.diffusion = float(self._counts @ weights) * each.drift, each.diffusion

    def __call__(self, u: Array) -> Array:
        return self._each(np.multiply.outer(u, self._weights)) @ self._counts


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
