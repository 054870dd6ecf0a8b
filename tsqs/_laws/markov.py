"""A Markov chain of many individuals, seen only through its totals by state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from tsqs._distributions import multinomial
from tsqs._distributions.lattice import Lattice
from tsqs._laws.base import PointLimits
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw, last_known, unknown_rows
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._numerics import Array, log1p


def _marginals(totals: Array, matrices: Array) -> Lattice:
    """Each state's total, a sum of binomials; laws run over periods within states."""
    count = len(totals)
    trials = np.tile(totals, count)
    chances = np.broadcast_to(matrices, (totals.shape[1], count, count))
    chances = np.clip(chances.transpose(1, 2, 0).reshape(count, -1), 0, 1)

    def transform(u: Array, index: Array) -> Array:
        change = np.expm1(u) * (1 - 1e-16)
        pairs = zip(trials[:, index], chances[:, index], strict=True)
        return np.sum([n * log1p(p * change) for n, p in pairs], axis=0)

    expected = trials * chances
    spread = np.sqrt((expected * (1 - chances)).sum(axis=0))
    return Lattice(transform, expected.sum(axis=0), spread, (trials * (chances > 0)).sum(axis=0))


class MarkovLaw(LagLaw):
    """In each row one allowed cell, the diagonal if possible, is one less the others."""

    support = "count"
    kernels = ("pgf", "laplace", "mgf", "cf", "moments")
    lags = (1,)

    def __init__(self, states: Sequence[str], allowed: Array) -> None:
        self.states, self.allowed = states, allowed
        self.dimension, self.rank = len(states), len(states) - 1
        self.remainders = [
            i if row[i] else int(np.flatnonzero(row)[-1]) for i, row in enumerate(allowed)
        ]
        self.cells = [
            (i, j, self.remainders[i])
            for i, j in np.argwhere(allowed).tolist()
            if j != self.remainders[i]
        ]
        self.parameters = [
            Parameter(f"p.{states[i]}.{states[j]}", 0, 1, (True, True), (True, True))
            for i, j, _ in self.cells
        ]
        origins = np.array([i for i, _, _ in self.cells])
        rows = [np.array(self.inputs)[origins == i].tolist() for i in range(self.dimension)]
        self.sums = [BoundedSum(tuple(row)) for row in rows if len(row) > 1]

    def matrix(self) -> Array:
        matrix = np.zeros((self.dimension, self.dimension))
        for (i, j, _), parameter in zip(self.cells, self.parameters, strict=True):
            matrix[i, j] = self.values[parameter.name]
        matrix[np.arange(self.dimension), self.remainders] = 1 - matrix.sum(axis=1)
        return matrix

    def log_transform(self, u: Array) -> Array:
        return log1p(self.matrix() @ np.expm1(u[..., 0])).T @ self.past[0]

    def gradient(self, u: Array) -> Sequence[Array]:
        change = np.expm1(u[..., 0])
        rows = 1 + self.matrix() @ change
        return [
            np.outer((change[j] - change[k]) / rows[i], self.past[0, i]) for i, j, k in self.cells
        ]

    def closed_interaction(self, u: Array, v: Array) -> Array:
        matrix = self.matrix()
        a, b = np.expm1(u[..., 0]), np.expm1(v[..., 0])
        mean_a, mean_b = matrix @ a, matrix @ b
        # Centred first: a row that nearly always stays put has a tiny covariance.
        covariance = np.einsum("ij,ijk->ik", matrix, (a - mean_a[:, None]) * (b - mean_b[:, None]))
        return log1p(covariance / ((1 + mean_a) * (1 + mean_b))).T @ self.past[0]

    def mean(self) -> Array:
        return self.matrix().T @ self.past[0]

    def spread(self) -> Array:
        matrix = self.matrix()
        return np.sqrt(np.maximum(matrix * (1 - matrix), 0).T @ self.past[0])

    def domain(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def point_limits(self, nobs: int) -> PointLimits:
        # Means alone identify the matrix only weakly, so begin with room for variances too.
        first = self.dimension * (self.dimension + 1) // 2
        return replace(super().point_limits(nobs), first_stage=first, most=first + 16)

    def mean_coefficients(self) -> None:
        return None

    def derived(self) -> dict[str, Array]:
        matrix, states = self.matrix(), self.states
        return {f"p.{states[i]}.{states[j]}": matrix[i, j] for i, j in enumerate(self.remainders)}

    def burn_in(self) -> int:
        return 0

    def typical_value(self, path: Array) -> Array:
        return path[~unknown_rows(path)][0]

    def start(self, guess: Guess) -> Values:
        """Least squares on the simplex, moved a little inside it."""
        count, (origin, target) = self.dimension, np.nonzero(self.allowed)
        response, total = guess.response, guess.response[:, 0].sum()
        design = (guess.past[0, origin].T * (target == np.arange(count)[:, None, None])) / total
        # A heavy weight holds the row sums; a faint one prefers staying where data are silent.
        stay = target == np.array(self.remainders)[origin]
        system = [design.reshape(-1, origin.size), 1e3 * (origin == np.arange(count)[:, None])]
        system.append(1e-3 * np.eye(origin.size))
        wanted = np.concatenate([response.ravel() / total, np.full(count, 1e3), 1e-3 * stay])
        fitted = optimize.nnls(np.vstack(system), wanted, maxiter=100 * origin.size)[0]
        inside = (0.98 * fitted + 0.02 / self.allowed.sum(axis=1)[origin])[~stay]
        start = dict(zip(self.inputs, inside, strict=True))
        for row in self.sums:
            free = [name for name in row.names if name not in guess.known]
            room = 0.99 * (1 - sum(guess.known.get(name, 0) for name in row.names))
            shrink = min(1, room / max(sum(start[name] for name in free), 1e-9))
            start |= {name: start[name] * shrink for name in free}
        return start

    def distribution(self) -> Lattice:
        return _marginals(self.past[0], self.matrix())

    def log_density(self, response: Array) -> Array:
        matrix = self.matrix()
        if not multinomial.within_reach(self.past[0], matrix):
            return np.full(self.size, np.nan)
        pairs = zip(self.past[0].T, response.T, strict=True)
        return np.array([multinomial.log_probability(now, then, matrix) for now, then in pairs])

    def fisher_information(self, wanted: Array) -> Array | None:
        matrix = self.matrix()
        if not multinomial.within_reach(self.past[0], matrix):
            return None
        each = [multinomial.fisher_information(n, matrix, self.cells) for n in self.past[0].T]
        return np.stack(each, axis=-1)

    def ahead(self, path: Array, rows: Array, rng: np.random.Generator) -> Lattice:
        origin, matrix = last_known(path, rows), self.matrix()
        powers = [np.linalg.matrix_power(matrix, steps) for steps in rows - origin]
        return _marginals(path[origin].T, np.array(powers))

    def draw(self, rng: np.random.Generator) -> Array:
        matrix = np.clip(self.matrix(), 0, 1)
        return rng.multinomial(self.past[0].T.astype(np.int64), matrix).sum(axis=1).T.astype(float)
