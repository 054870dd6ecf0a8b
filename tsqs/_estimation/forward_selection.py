"""What each candidate point would add to the information, by rank-one updates."""

from __future__ import annotations

import numpy as np

from tsqs._numerics import Array

# The share of a candidate's variance below which its residual variance is lost to rounding.
RIDGE = 1e-9


class ForwardSelection:
    """Greedy selection, with each candidate kept orthogonal to the functions already taken.

    `covariance` and `derivative` are ``V`` and ``D`` for the functions already in the basis, then
    `width` functions for each of `total` candidates. The last axis runs over pasts, and ``D`` is
    already multiplied by the square roots of their weights.
    """

    def __init__(self, covariance: Array, derivative: Array, width: int, total: int) -> None:
        covariance = np.broadcast_to(covariance, (*covariance.shape[:2], derivative.shape[-1]))
        self.covariance, self.width, self.total = covariance, width, total
        self.offset = len(covariance) - width * total
        self.variance = covariance.diagonal().T.copy()
        self.floor = self.variance * RIDGE / 2
        alone = (derivative**2 / self.variance[:, None]).sum(axis=2).max(axis=0)
        self.derivative = derivative / np.sqrt(np.where(alone > 0, alone, 1))[:, None]
        # A small ridge lets the determinant rank points while the information is still singular.
        self.information = 1e-9 * np.eye(alone.size)
        self.factors, self.swept = np.empty(covariance.shape), 0
        if width == 2:
            self.cross = np.einsum("iis->is", covariance[self.offset :: 2, self.offset + 1 :: 2])
        for i in range(self.offset):
            self._sweep(i)

    def _sweep(self, i: int) -> None:
        """Take function `i` into the basis, by one step of Cholesky's factorisation."""
        column = self.covariance[i]
        if self.swept:
            earlier = self.factors[: self.swept]
            column = column - np.einsum("kfs,ks->fs", earlier, earlier[:, i])
        scale = 1 / np.sqrt(np.maximum(column[i], self.floor[i]))
        self.factors[self.swept] = column = column * scale
        own = self.derivative[i] * scale
        self.information += own @ own.T
        self.derivative -= column[:, None] * own
        self.variance = np.maximum(self.variance - column * column, self.floor)
        if self.width == 2:
            self.cross = self.cross - column[self.offset :: 2] * column[self.offset + 1 :: 2]
        self.swept += 1

    def _log_determinants(self) -> Array:
        """``log det(I)`` with each candidate added in turn."""
        first = slice(self.offset, None, self.width)
        added = self.derivative[first] / np.sqrt(self.variance[first, None])
        if self.width == 2:
            second, slope = slice(self.offset + 1, None, 2), self.cross / self.variance[first]
            left = np.maximum(self.variance[second] - slope * self.cross, self.floor[second])
            rest = self.derivative[second] - slope[:, None] * self.derivative[first]
            added = np.concatenate([added, rest / np.sqrt(left[:, None])], axis=2)
        return np.linalg.slogdet(self.information + added @ added.swapaxes(1, 2))[1]

    def best(self, count: int, enough: float, tie: float) -> tuple[list[int], bool]:
        """Up to `count` candidates, best first, and whether no other would add `enough`."""
        chosen: list[int] = []
        present = np.linalg.slogdet(self.information)[1] if self.swept else -np.inf
        while len(chosen) < min(count, self.total):
            gains = self._log_determinants()
            gains[chosen] = -np.inf
            best = int((gains >= np.fmax.reduce(gains) - tie).argmax())
            if gains[best] - present < enough:
                return chosen, True
            chosen.append(best)
            present = gains[best]
            for i in range(self.width):
                self._sweep(self.offset + self.width * best + i)
        return chosen, len(chosen) == self.total
