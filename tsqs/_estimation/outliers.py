"""Choosing points when some responses lie far outside the fitted law.

The quasi-score is the best approximation to the score where the law has its
mass. Far outside it is an extrapolation, which information says nothing about
and which can be wrong by orders of magnitude. So the points are moved until the
terms of those few rows are close to their score as well.
"""

from __future__ import annotations

import numpy as np

from tsqs._estimation.equations import Equations
from tsqs._estimation.fast_paths import equations_for
from tsqs._estimation.kernels import Basis
from tsqs._estimation.region import Region
from tsqs._estimation.sample import Sample
from tsqs._estimation.search import Search
from tsqs._numerics import Array, unit_diagonal

_SPREADS_OUT = 5.0
_MOST_ROWS = 24
_GRID = 1 / 256
# In squared standard errors: about twice the log-likelihood that may be lost.
ACCEPTABLE = 0.4


def outlying_rows(sample: Sample, params: Array) -> Array | None:
    """The most extreme responses, if any is too improbable for a sample this size."""
    deviations = np.abs(sample.deviations(params))
    if not deviations.max() > _SPREADS_OUT:
        return None
    # When such rows are common, no choice of points makes the process fit.
    if np.count_nonzero(deviations > _SPREADS_OUT) > _MOST_ROWS:
        return None
    far = np.flatnonzero(deviations > 2.5)
    far = far[np.argsort(-deviations[far].astype(np.float32), kind="stable")[:_MOST_ROWS]]
    rows = sample.transitions(far)
    law = rows.law(params)
    height = law.log_density(rows.response) + np.log(law.spread())
    return far if np.isfinite(height).all() and height.min() < -np.log(sample.nobs) - 9 else None


def _exact_scores(rows: Sample, params: Array, information: Array, region: Region) -> Array:
    def log_density(at: Array) -> Array:
        return rows.law(at).log_density(rows.response)

    steps = [
        region.probe(params, i, 1e-3 / scale)
        for i, scale in enumerate(unit_diagonal(information)[1])
    ]
    centre = log_density(params)
    return np.transpose([log_density(moved) - centre for moved in params + np.diag(steps)]) / steps


class SplicedEquations(Equations):
    """The quasi-score of the bulk plus the score of the outlying rows. It gives only a start."""

    def __init__(self, whole: Sample, far: Array, region: Region) -> None:
        super().__init__(whole)
        self.bulk = equations_for(whole.without(far))
        self.rows = whole.transitions(far)
        self.region = region

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        score, information = self.bulk.evaluate(params, basis)
        exact = _exact_scores(self.rows, params, information, self.region)
        return score + self.rows.weights @ exact, information


class Faithfulness:
    """How far a quasi-score is from the score, in the bulk and at the outlying rows."""

    def __init__(
        self,
        rows: Sample,
        search: Search,
        basis: Basis,
        information: Array,
        free: Array,
        region: Region,
    ) -> None:
        self.rows, self.search, self.basis, self.free = Equations(rows), search, basis, free
        correlation, scale = unit_diagonal(information[free][:, free])
        self.whiten = np.linalg.inv(np.linalg.cholesky(correlation)).T / scale[:, None]
        self.worth, shift = search.worth(basis), np.zeros(free.size)
        # Errors that cancel at one value of the parameters need not at the next.
        shift[free] = self.whiten.sum(axis=1)
        around = [
            at for at in (search.params + shift, search.params - shift) if region.contains(at)
        ]
        self.scores = [
            (at, _exact_scores(rows, at, information, region)[:, free])
            for at in [search.params, *around[:1]]
        ]

    def misses(self, nodes: Array) -> Array:
        basis, weights = self.basis.with_nodes(nodes), self.rows.sample.weights[:, None]
        parts = [[10 * np.clip(self.worth - self.search.worth(basis, exact=False), 0, 50)]]
        for params, score in self.scores:
            errors = (self.rows.scores(params, basis)[:, self.free] - score) @ self.whiten * weights
            parts += [errors.sum(axis=0) * 0.6, errors.ravel() * 0.4]
        return np.nan_to_num(np.concatenate(parts), nan=1e9)

    def error(self, nodes: Array) -> float:
        return float(np.square(self.misses(nodes)).sum())

    def _refined(self, x: Array, low: float, high: float) -> Array:
        """Damped Gauss-Newton steps in the logs of the nodes, in spreads.

        Iterates stay on a grid, so that rounding errors cannot grow from step to
        step and make the fit depend on the data's units.
        """

        def on_grid(at: Array) -> Array:
            # Crowded nodes would extrapolate wildly, and with few correct digits.
            at, apart = np.sort(np.clip(at, low, high)), np.arange(at.size)
            at[1:] = np.maximum(at[1:], low + 2.5)
            return np.rint((np.maximum.accumulate(at - apart) + apart) / _GRID) * _GRID

        def misses(at: Array) -> Array:
            return np.arcsinh(self.misses(-np.exp(at) / self.search.spread))

        x = on_grid(x)
        here = misses(x)
        for _ in range(15):
            if here @ here < ACCEPTABLE / 5:
                break
            slopes = (
                np.array([misses(moved) - here for moved in x + _GRID * np.eye(x.size)]) / _GRID
            )
            gram, before = slopes @ slopes.T, here @ here
            for damping in np.array([1e-6, 1e-4, 1e-2, 0.1, 1]) * (gram.diagonal().max() + 1e-9):
                step = np.linalg.solve(gram + damping * np.eye(x.size), slopes @ here)
                trial = on_grid(x - step / max(np.abs(step).max(), 1))
                there = misses(trial)
                if there @ there < before:
                    x, here = trial, there
                    break
            if not here @ here < 0.97 * before:
                break
        return -np.exp(x) / self.search.spread

    def best_nodes(self) -> Array:
        """Refine the present points, and ladders of well separated ones."""
        spread, best = self.search.spread, self.basis.nodes
        sizes = np.abs(self.search.candidates(self.basis)) * spread
        present = np.log(np.abs(best) * spread)
        low, high = np.log(sizes.min() / 20), np.log(sizes.max())
        top = np.clip(present.max(), low + 4, high)
        ladders = [
            np.linspace(low + lift, top, count) for lift in (0.5, 2.5) for count in (3, 5, 7)
        ]
        for start in sorted([present, *ladders], key=lambda x: self.error(-np.exp(x) / spread))[:4]:
            best = min(best, self._refined(start, low, high), key=self.error)
            if self.error(best) < ACCEPTABLE / 5:
                break
        return best
