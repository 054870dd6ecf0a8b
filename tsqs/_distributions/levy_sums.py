"""Weighted sums of independent Levy variables: the laws of the rows ahead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import linalg, special

from tsqs._distributions.base import ORDINARY_TAIL
from tsqs._distributions.inversion.exponent import Exponent
from tsqs._distributions.inversion.newton import increasing_root
from tsqs._distributions.inversion.saddle import DEPTH, reach
from tsqs._distributions.levy import Levy
from tsqs._numerics import Array, chunks, quietly

# A longer sum is replaced by one of this many terms, with its first 33 cumulants.
_MOST_TERMS = 16
# A term with less than this share of the variance changes no digit.
_NEGLIGIBLE = 1e-16
# In reciprocal spreads: tilts for Chernoff's bound, and frequencies at which a series may end.
_TILTS = 2.0 ** np.arange(-6, 3.6, 0.5)
_FREQUENCIES = 2.0 ** np.arange(2, 10.1, 0.5)
# Inverting through the saddle point costs less than a longer series.
_MOST_WAVES = 4096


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
    """The log transform of ``weights @ z`` for independent ``z``, scaled to a variance of one."""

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


class Terms(Protocol):
    """The weights of the terms in each of a sequence of sums, as `Shocks` gives them."""

    def weights(self, step: int) -> Array: ...

    def transforms(self, each: Callable[[Array], Array], u: Array, count: int) -> Array: ...


@dataclass
class _Series:
    """A Fourier series of some sums' distribution functions, valid from `low` to `high`."""

    kinds: Array
    low: float
    high: float
    frequencies: Array
    waves: Array

    def at(self, kinds: Array, x: Array) -> Array:
        """Rows: the distribution function and the density."""
        rows, found = np.searchsorted(self.kinds, kinds), np.empty((2, x.size))
        x, t = np.clip(x, self.low, self.high), self.frequencies
        for part in chunks(x.size, t.size):
            terms = self.waves[rows[part]] * np.exp(-1j * np.outer(x[part], t))
            found[:, part] = -terms.imag @ (1 / t), terms.real.sum(axis=1)
        found *= 2 / (self.high - self.low)
        return np.array([np.clip(0.5 + found[0], 0, 1), found[1]])


@dataclass
class _Sums:
    """Sums whose standard deviations are `sizes`. Those of like size share their frequencies."""

    each: Exponent
    terms: Terms
    sizes: Array

    def _exponent(self, u: Array) -> Array:
        """``K(u)`` of one term; infinite past the ends of its real domain."""
        inside = (u.real * self.each.right < 1) & (-u.real * self.each.left < 1)
        return np.where(inside, self.each(u), np.inf)

    @quietly
    def transforms(self, u: Array, kinds: Array) -> Array:
        return self.terms.transforms(self._exponent, u, kinds.max() + 1)[kinds]

    def _reach(self, tilts: Array, kinds: Array) -> float:
        """How far these sums go on the side of the tilts, by Chernoff's bound."""
        return float(reach(self.transforms(tilts, kinds).T, tilts[:, None]).max())

    def _fastest(self, unit: float, kinds: Array) -> Array:
        """The frequency at which each sum's waves have died away; infinite if none is."""
        if self.each.diffusion:
            # Jumps can make the waves dip and recover, so only the normal part is trusted.
            return np.sqrt(2 * DEPTH) / (self.each.diffusion * self.sizes[kinds])
        t = _FREQUENCIES / unit
        return np.where(self.transforms(1j * t, kinds).real < -DEPTH, t, np.inf).min(axis=1)

    @cached_property
    @quietly
    def _series(self) -> list[_Series]:
        found, units = [], 2 ** np.floor(np.log2(self.sizes))
        for unit in np.unique(units[np.isfinite(units)]):
            kinds = np.flatnonzero(units == unit)
            low, high = (side * self._reach(side * _TILTS / unit, kinds) for side in (-1, 1))
            step = 2 * np.pi / (high - low)
            counts = 2 ** np.ceil(np.log2(self._fastest(unit, kinds) / step))
            for count in np.unique(counts[counts <= _MOST_WAVES]):
                alike, t = kinds[counts == count], step * (np.arange(count) + 0.5)
                found.append(_Series(alike, low, high, t, np.exp(self.transforms(1j * t, alike))))
        return found

    @cached_property
    def owners(self) -> Array:
        """The index of each sum's series; -1 if its cf decays too slowly or its tail is long."""
        owners = np.full(self.sizes.size, -1)
        for number, series in enumerate(self._series):
            owners[series.kinds] = number
        return owners

    def standard(self, kinds: Array, z: Array) -> Array:
        """Rows: the distribution function and the density in standard units; NaN with no series."""
        found, owners, sizes = np.full((2, z.size), np.nan), self.owners[kinds], self.sizes[kinds]
        for number in np.unique(owners[owners >= 0]):
            rows = owners == number
            found[:, rows] = self._series[number].at(kinds[rows], (z * sizes)[rows])
        found[1] *= sizes
        return found


class LevySums(Levy):
    """`mean` plus `scale` times the sum of each of `kinds`, which count up from zero."""

    def __init__(
        self, mean: Array, spread: Array, scale: float, each: Exponent, terms: Terms, kinds: Array
    ) -> None:
        super().__init__(mean, spread, lambda kind: WeightedSum(each, terms.weights(kind)), kinds)
        self._scale, self._sums = scale, _Sums(each, terms, spread[: kinds[-1] + 1] / scale)

    def standard(self, kinds: Array) -> Levy:
        return Levy(np.zeros(kinds.size), np.ones(kinds.size), self._standard, kinds)

    def cdf(self, y: Array) -> Array:
        found = self._sums.standard(self.kinds, (y - self.mean) / self.spread)[0]
        if (rest := np.flatnonzero(np.isnan(found))).size:
            found[rest] = self.take(rest).tails(y[rest])[0]
        return found

    def standard_quantiles(self, kinds: Array, levels: Array) -> Array:
        is_ordinary = (np.minimum(levels, 1 - levels) >= ORDINARY_TAIL).all()
        has_series = (self._sums.owners[kinds] >= 0) & is_ordinary
        found = np.empty((levels.size, kinds.size))
        if not has_series.all():
            found[:, ~has_series] = super().standard_quantiles(kinds[~has_series], levels)
        q, each = (np.ravel(a) for a in np.meshgrid(levels, kinds[has_series], indexing="ij"))

        def miss(z: Array, rows: Array) -> tuple[Array, Array]:
            lower, density = self._sums.standard(each[rows], z)
            return special.logit(lower) - special.logit(q[rows]), density / (lower * (1 - lower))

        # Cantelli's inequality gives the bracket.
        high = np.sqrt(q / (1 - q))
        roots = increasing_root(miss, special.ndtri(q), -1 / high, high)
        found[:, has_series] = roots.reshape(levels.size, -1)
        return found

    def log_exponential_moment(self, power: float) -> Array:
        tilt = np.array([power * self._scale])
        return power * self.mean + self._sums.transforms(tilt, self.kinds)[:, 0]
