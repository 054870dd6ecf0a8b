"""The joint law of a population's totals, by Fourier inversion in several dimensions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from tsqs._distributions.population import Population
from tsqs._numerics import CHUNK, Array

# Past this many waves, summed over the rows, the law is out of reach.
_MOST_WAVES = 8_000_000
# Waves below exp(-_DEPTH) are left out.
_DEPTH = 20.0
# A period is so many spreads, plus so many counts for the skew of small totals. One probability
# needs only its aliases to be far off; a whole table must hold both tails.
_PERIOD_FOR_A_POINT = (7.0, 9.0)
_PERIOD_FOR_A_TABLE = (13.0, 14.0)
# A tilt is good enough when it brings each mean this near to the count observed.
_NEAR = 0.3
_MOST_TILTS = 60
# Rounding error in a sum of waves is about this share of the largest probability.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Grid:
    """For each axis and row: the period, and how many waves of it have not died away."""

    periods: Array
    counts: Array

    @classmethod
    def of(cls, population: Population, axes: int, period: tuple[float, float]) -> _Grid:
        spreads, units = period
        periods = np.minimum(spreads * population.spread + units, population.largest + 1)[:axes]
        periods = 2 * np.ceil((periods - 1) / 2) + 1
        # With w the variance of one total given the others, |wave| <= exp(-w (1 - cos t)).
        covariance = population.covariance[:, :axes, :axes]
        ridge = 1e-9 * (1 + np.trace(covariance, axis1=1, axis2=2))[:, None, None] * np.eye(axes)
        precision = np.linalg.inv(covariance + ridge).diagonal(axis1=1, axis2=2).T
        band = np.arccos(np.maximum(1 - _DEPTH * precision, -1)) / np.pi
        return cls(periods, np.minimum(periods, 2 * np.ceil(band * periods / 2) + 1))

    @property
    def within_reach(self) -> bool:
        return bool(self.counts.prod(axis=0).sum() <= _MOST_WAVES)

    def batches(self, states: int) -> Iterator[tuple[Array, Array]]:
        """Rows that share a shape of grid, and their points ``i t``: states by grid by rows."""
        shapes, shape_of = np.unique(self.counts.astype(int), axis=1, return_inverse=True)
        for number, shape in enumerate(shapes.T):
            rows = np.flatnonzero(shape_of.ravel() == number)
            turns = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij")
            for index in np.array_split(
                rows, min(-(-rows.size * shape.prod() // CHUNK), rows.size)
            ):
                u = np.zeros((states, *shape, index.size), complex)
                for axis, turn in enumerate(turns):
                    u[axis] = 2j * np.pi * turn[..., None] / self.periods[axis, index]
                yield index, u


def _saddle(population: Population, totals: Array) -> tuple[Array, Array]:
    """The tilt that moves the mean to `totals`, by Newton's method; and the rows that have one."""
    tilt, active = np.zeros(totals.shape), np.arange(population.size)
    for _ in range(_MOST_TILTS):
        tilted = population.take(active).tilted(tilt[:, active])[0]
        gap = totals[:, active] - tilted.mean
        far = (np.abs(gap) > _NEAR).any(axis=0)
        active = active[far]
        if not active.size:
            break
        # The ridge serves a fixed total, and a count on the edge of what is possible.
        curvature = tilted.covariance[far] + 0.01 * np.eye(len(totals))
        step = np.linalg.solve(curvature, gap.T[far, :, None])[..., 0].T
        tilt[:, active] += step / np.maximum(np.abs(step).max(axis=0) / 1.5, 1)
    return tilt, ~np.isin(np.arange(population.size), active)


def log_probability(population: Population, axes: int, totals: Array) -> Array:
    """The log probability of each row's `totals`, of which `axes` vary; NaN if too costly."""
    tilt, possible = _saddle(population, totals)
    tilted, height = population.tilted(tilt)
    grid = _Grid.of(tilted, axes, _PERIOD_FOR_A_POINT)
    if not grid.within_reach:
        return np.full(population.size, np.nan)
    typical = np.empty(population.size)
    for index, u in grid.batches(len(totals)):
        # Half the waves are conjugates of the others, and the middle one is 1.
        u = u.reshape(len(u), -1, index.size)
        u = u[:, : u.shape[1] // 2]
        exponent = tilted.take(index).log_transform(u) - (u * totals[:, None, index]).sum(axis=0)
        typical[index] = 1 + 2 * np.exp(exponent).real.sum(axis=0)
    typical /= grid.periods.prod(axis=0)
    with np.errstate(divide="ignore"):
        return (
            np.log(np.where(possible, np.maximum(typical, 0), 0)) + height - (tilt * totals).sum(0)
        )


def fisher_information(
    population: Population, axes: int, gradient: Callable[[Array, Array], Sequence[Array]]
) -> Array | None:
    """``sum(dp dp' / p)`` for each row, given the gradient of ``K`` at points and rows."""
    grid = _Grid.of(population, axes, _PERIOD_FOR_A_TABLE)
    if not grid.within_reach:
        return None
    found, order = [], []
    for index, points in grid.batches(len(population.totals)):
        u = points.reshape(len(points), -1, index.size)
        waves = np.exp(population.take(index).log_transform(u))

        def table(values: Array, shape: tuple[int, ...] = points.shape[1:]) -> Array:
            ordered = fft.ifftshift(values.reshape(shape), range(axes))
            return fft.fftn(ordered, axes=range(axes)).real.reshape(values.shape)

        pmf = table(waves)
        seen = pmf > _ROUNDING * pmf.max(axis=0)
        weights = seen / np.sqrt(np.where(seen, pmf, 1) * len(pmf))
        scores = np.array([table(waves * slope) * weights for slope in gradient(u, index)])
        found.append(np.einsum("pnr,qnr->pqr", scores, scores))
        order.append(index)
    return np.concatenate(found, axis=-1)[..., np.argsort(np.concatenate(order))]
