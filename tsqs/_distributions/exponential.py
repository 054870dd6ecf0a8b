"""The conditional law of EAR: a random carried value plus a mixture of exponentials."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array


class ShiftedExponential(Distribution):
    """One of `shifts`, with `weights`, plus `level` times an exponential.

    The exponential's mean is one of `means`, with `probabilities`. The first
    mean is zero, so the law has an atom at each shift.
    """

    positive = True

    def __init__(
        self, weights: Array, shifts: Array, probabilities: Array, means: Array, level: Array
    ) -> None:
        self.weights, self.shifts, self.means, self.level = weights, shifts, means, level
        self.probabilities = np.broadcast_to(
            probabilities.reshape(means.size, -1), (means.size, level.size)
        )
        carried, innovation = weights @ shifts, means @ self.probabilities
        self.mean = carried + level * innovation
        variance = level**2 * (2 * means**2 @ self.probabilities - innovation**2)
        self.spread = np.sqrt(variance + weights @ (shifts - carried) ** 2)

    def take(self, index: Array) -> ShiftedExponential:
        shifts, probabilities = self.shifts[:, index], self.probabilities[:, index]
        return ShiftedExponential(
            self.weights, shifts, probabilities, self.means, self.level[index]
        )

    def tails(self, y: Array) -> tuple[Array, Array]:
        excess = (y - self.shifts) / self.level
        exponent = -np.maximum(excess, 0) / self.means[1:, None, None]
        shares = self.probabilities[1:, None]
        lower = self.probabilities[0] * (excess >= 0) - np.sum(shares * np.expm1(exponent), axis=0)
        upper = np.where(excess >= 0, np.sum(shares * np.exp(exponent), axis=0), 1)
        return self.weights @ lower, self.weights @ upper

    def kinks(self) -> Array:
        return self.shifts

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        # An estimated coefficient never puts the atom exactly on the observation.
        near = (np.abs(y - self.shifts) <= tolerance) & (self.weights > 0)[:, None]
        atom = np.where(near, self.shifts, np.inf).min(axis=0)
        found = np.isfinite(atom)
        return np.where(found, atom - tolerance, y), np.where(found, atom + tolerance, y)

    def quantile(self, q: float) -> Array:
        if len(self.shifts) > 1:
            return super().quantile(q)
        beyond = np.maximum(np.log(self.probabilities[1]) - np.log1p(-q), 0)
        return self.shifts[0] + self.level * beyond
