"""Totals by state, after each individual has moved on its own and new ones have arrived."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsqs._distributions.inversion.lattice import Lattice
from tsqs._numerics import Array, log1p

# Keeps the logarithm finite where a generating function has a zero on the unit circle.
_JUST_INSIDE = 1 - 1e-16


def _rows(values: Array, index: Array | slice) -> Array:
    return values if values.shape[-1] == 1 else values[..., index]


@dataclass(frozen=True)
class Population:
    """A batch of sums of independent multinomials, one for each state, and Poisson arrivals.

    `totals` and `arrivals` are states by rows. `matrix` is origins by destinations by rows;
    what an origin's row lacks of one is its chance to leave. A last axis of length one is
    shared by all rows. Points `u` are states by points by rows.
    """

    totals: Array
    matrix: Array
    arrivals: Array

    @property
    def size(self) -> int:
        return self.totals.shape[-1]

    def take(self, index: Array | slice) -> Population:
        return Population(
            self.totals[:, index], _rows(self.matrix, index), _rows(self.arrivals, index)
        )

    @property
    def exits(self) -> Array:
        return np.maximum(1 - self.matrix.sum(axis=1), 0)

    def expected(self, values: Array) -> Array:
        """``matrix @ values``: the mean over each origin's destinations, with zero for the exit."""
        if self.matrix.shape[-1] == 1:
            return np.tensordot(self.matrix[..., 0], values, 1)
        return np.einsum("ijr,jpr->ipr", self.matrix, values)

    def generating(self, change: Array) -> Array:
        """Each origin's generating function, at ``1 + change``."""
        return 1 + self.expected(change) * _JUST_INSIDE

    def _summed(self, counts: Array, each: Array) -> Array:
        if each.shape[-1] == 1:
            return each[..., 0].T @ counts
        return np.einsum("ir,ipr->pr", counts, each)

    def log_transform(self, u: Array) -> Array:
        change = np.expm1(u)
        moved = log1p(self.expected(change) * _JUST_INSIDE)
        return self._summed(self.totals, moved) + self._summed(self.arrivals, change)

    def interaction(self, u: Array, v: Array) -> Array:
        a, b = np.expm1(u), np.expm1(v)
        mean_a, mean_b = self.expected(a), self.expected(b)
        # Centred first: an individual that nearly always stays put has a tiny covariance.
        covariance = self.exits[:, None] * mean_a * mean_b
        for state in range(len(a)):
            chance = self.matrix[:, state, None]
            covariance = covariance + chance * (a[state] - mean_a) * (b[state] - mean_b)
        moved = log1p(covariance / ((1 + mean_a) * (1 + mean_b)))
        return self._summed(self.totals, moved) + self._summed(self.arrivals, a * b)

    @property
    def mean(self) -> Array:
        return np.einsum("ir,ijr->jr", self.totals, self.matrix) + self.arrivals

    @property
    def spread(self) -> Array:
        each = np.maximum(self.matrix * (1 - self.matrix), 0)
        return np.sqrt(np.einsum("ir,ijr->jr", self.totals, each) + self.arrivals)

    @property
    def covariance(self) -> Array:
        """Rows by states by states."""
        shared = np.einsum("ir,ijr,ikr->rjk", self.totals, self.matrix, self.matrix)
        return self.mean.T[:, None] * np.eye(len(self.totals)) - shared

    @property
    def largest(self) -> Array:
        """The most that each state can hold."""
        reachable = np.einsum("ir,ijr->jr", self.totals, (self.matrix > 0).astype(float))
        return np.where(self.arrivals > 0, np.inf, reachable)

    def tilted(self, tilt: Array) -> tuple[Population, Array]:
        """The law weighted by ``exp(tilt . Y)``, which is of the same kind, and ``K(tilt)``."""
        weighted = self.matrix * np.exp(tilt)
        norms = weighted.sum(axis=1) + self.exits
        height = (self.totals * np.log(norms) + self.arrivals * np.expm1(tilt)).sum(axis=0)
        return Population(
            self.totals, weighted / norms[:, None], self.arrivals * np.exp(tilt)
        ), height

    def marginals(self) -> Lattice:
        """Each state's own total; the laws run over rows within states."""
        states = len(self.totals)
        trials = np.tile(self.totals, states)
        chances = np.broadcast_to(self.matrix, (states, states, self.size)).reshape(states, -1)
        chances = np.clip(chances, 0, _JUST_INSIDE)
        arrivals = np.broadcast_to(self.arrivals, self.totals.shape).ravel()

        def transform(u: Array, index: Array) -> Array:
            change = np.expm1(u) * _JUST_INSIDE
            origins = zip(trials[:, index], chances[:, index], strict=True)
            return sum((n * log1p(p * change) for n, p in origins), arrivals[index] * change)

        return Lattice(transform, self.mean.ravel(), self.spread.ravel(), self.largest.ravel())

    def draw(self, rng: np.random.Generator) -> Array:
        chances = np.concatenate([np.clip(self.matrix, 0, 1), self.exits[:, None]], axis=1)
        moved = rng.multinomial(self.totals.T.astype(np.int64), np.moveaxis(chances, -1, 0))
        arrived = rng.poisson(self.arrivals, self.totals.shape)
        return (moved.sum(axis=1).T[:-1] + arrived).astype(float)
