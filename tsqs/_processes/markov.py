"""A Markov chain of many individuals, seen only through its totals by state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize

from tsqs._laws import multinomial
from tsqs._laws.lattice import LatticeLaw
from tsqs._numerics import Array, log1p
from tsqs._processes.base import Parameter, Path, Process, State


def _marginals(totals: Array, matrices: Array) -> LatticeLaw:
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
    return LatticeLaw(transform, expected.sum(axis=0), spread, (trials * (chances > 0)).sum(axis=0))


class MarkovProcess(Process):
    """In each row one allowed cell, the diagonal if possible, is one less the others."""

    support = "count"
    kernels = ("pgf", "laplace", "mgf", "cf", "moments")
    lags = (1,)
    own_start = True
    fixed_total = True

    def __init__(self, states: Sequence[str], allowed: Array) -> None:
        self.dimension, self.allowed = len(states), allowed
        # Means alone identify the matrix only weakly, so begin with room for variances too.
        self.first_stage = self.dimension * (self.dimension + 1) // 2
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
        rows = [np.flatnonzero(origins == i) for i in range(self.dimension)]
        self.simplices = [row for row in rows if row.size > 1]

    def matrix(self, theta: Sequence[Any]) -> Array:
        matrix = np.zeros((self.dimension, self.dimension))
        for (i, j, _), value in zip(self.cells, theta, strict=True):
            matrix[i, j] = value
        matrix[np.arange(self.dimension), self.remainders] = 1 - matrix.sum(axis=1)
        return matrix

    def log_transform(self, u: Array, state: State) -> Array:
        return log1p(self.matrix(state.theta) @ np.expm1(u[..., 0])).T @ state.lags[0]

    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        change = np.expm1(u[..., 0])
        rows = 1 + self.matrix(state.theta) @ change
        return [
            np.outer((change[j] - change[k]) / rows[i], state.lags[0, i]) for i, j, k in self.cells
        ]

    def interaction(self, u: Array, v: Array, state: State) -> Array:
        matrix = self.matrix(state.theta)
        a, b = np.expm1(u[..., 0]), np.expm1(v[..., 0])
        mean_a, mean_b = matrix @ a, matrix @ b
        # Centred first: a row that nearly always stays put has a tiny covariance.
        covariance = np.einsum("ij,ijk->ik", matrix, (a - mean_a[:, None]) * (b - mean_b[:, None]))
        return log1p(covariance / ((1 + mean_a) * (1 + mean_b))).T @ state.lags[0]

    def mean(self, state: State) -> Array:
        return self.matrix(state.theta).T @ state.lags[0]

    def spread(self, state: State) -> Array:
        matrix = self.matrix(state.theta)
        return np.sqrt(np.maximum(matrix * (1 - matrix), 0).T @ state.lags[0])

    def most_points(self, state: State) -> int:
        return self.first_stage + 16

    def start_from_data(self, response: Array, lags: Array, known: Array) -> Array:
        """Least squares on the simplex, moved a little inside it."""
        count, (origin, target) = self.dimension, np.nonzero(self.allowed)
        total = response[:, 0].sum()
        design = (lags[0, origin].T * (target == np.arange(count)[:, None, None])) / total
        # A heavy weight holds the row sums; a faint one prefers staying where data are silent.
        stay = target == np.array(self.remainders)[origin]
        system = [design.reshape(-1, origin.size), 1e3 * (origin == np.arange(count)[:, None])]
        system.append(1e-3 * np.eye(origin.size))
        wanted = np.concatenate([response.ravel() / total, np.full(count, 1e3), 1e-3 * stay])
        fitted = optimize.nnls(np.vstack(system), wanted, maxiter=100 * origin.size)[0]
        start = (0.98 * fitted + 0.02 / self.allowed.sum(axis=1)[origin])[~stay]
        for row in self.simplices:
            free = row[np.isnan(known[row])]
            start[free] *= min(1, 0.99 * (1 - np.nansum(known[row])) / max(start[free].sum(), 1e-9))
        return start

    def law(self, state: State) -> LatticeLaw:
        return _marginals(state.lags[0], self.matrix(state.theta))

    def log_density(self, state: State, response: Array) -> Array:
        matrix = self.matrix(state.theta)
        if not multinomial.within_reach(state.lags[0], matrix):
            return np.full(state.size, np.nan)
        pairs = zip(state.lags[0].T, response.T, strict=True)
        return np.array([multinomial.log_probability(now, then, matrix) for now, then in pairs])

    def fisher_information(self, state: State, wanted: Array) -> Array | None:
        matrix = self.matrix(state.theta)
        if not multinomial.within_reach(state.lags[0], matrix):
            return None
        each = [multinomial.fisher_information(n, matrix, self.cells) for n in state.lags[0].T]
        return np.stack(each, axis=-1)

    def ahead(self, path: Path, rows: Array) -> LatticeLaw:
        origin = path.last_known(rows)
        matrix = self.matrix([path.levels[0], *path.rest])
        powers = [np.linalg.matrix_power(matrix, steps) for steps in rows - origin]
        return _marginals(path.values[origin].T, np.array(powers))

    def draw(self, state: State, rng: np.random.Generator) -> Array:
        matrix = np.clip(self.matrix(state.theta), 0, 1)
        return rng.multinomial(state.lags[0].T.astype(np.int64), matrix).sum(axis=1).T.astype(float)
