"""Laws known by their transform, inverted through the saddle point.

Tilting a law so that its mean is the value asked about keeps the relative
error small however far out that value lies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array, chunks, quietly

# K(u) for the laws at some positions; not finite for real u outside its domain.
Transform = Callable[[Array, Array], Array]
# What multiplies the integrand at u, given the tilt that its path goes through.
Factor = Callable[[Array, Array], "Array | float"]
Slopes = Callable[[Array, Array], Sequence[Array]]
Self = TypeVar("Self", bound="Inverted")

# In tilted spreads: midpoints up the line through the saddle, with a period of 25.
_LINE = (np.arange(200)[:, None] + 0.5) / 4
_DIED_AWAY = 1e-8
_STEP = 0.11
_ALONG = (np.arange(100)[:, None] + 0.5) * _STEP
# A hyperbola that leans right, where exp(-u y) dies away.
_PATH = 1j * np.sinh(_ALONG) + 0.4 * (np.cosh(_ALONG) - 1)
_SLOPE = 1j * np.cosh(_ALONG) + 0.4 * np.sinh(_ALONG)


class Inverted(Distribution):
    """A batch of laws on the non-negative numbers, with their log transform."""

    positive = True
    largest_step = np.inf
    # For counts: the characteristic function keeps falling on (0, pi), so that a sum
    # may stop where its terms have died away.
    monotone = True

    # The derivatives of K in some parameters, if integrals are to give their scores too.
    slopes: Slopes | None = None
    _slope_count = 0

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        self._transform = transform
        self.mean, self.spread = mean, spread
        self._index = np.arange(mean.size)

    def take(self: Self, index: Array) -> Self:
        taken = copy(self)
        taken.mean, taken.spread = self.mean[index], self.spread[index]
        taken._index = self._index[index]
        return taken

    def with_slopes(self: Self, slopes: Slopes, count: int) -> Self:
        """The same laws, whose integrals give `count` scores too."""
        scored = copy(self)
        scored.slopes, scored._slope_count = slopes, count
        return scored

    def transform(self, u: Array, index: Array | slice = slice(None)) -> Array:
        with np.errstate(all="ignore"):
            return self._transform(u, self._index[index])

    def summed(self, terms: Array, u: Array, index: Array | slice = slice(None)) -> Array:
        """The sum of an integral's terms at nodes `u`; then the same with each of `slopes`."""
        slopes = () if self.slopes is None else self.slopes(u, self._index[index])
        return np.array([terms.sum(axis=0), *(_summed_product(terms, s) for s in slopes)])

    def no_sums(self) -> Array:
        """Zeros in the shape of `summed`."""
        return np.zeros((1 + self._slope_count, self.size))

    def saddle(self, y: Array) -> tuple[Array, Array]:
        """The tilt that moves each mean close to `y`, and the tilted spread."""
        tilt, spread = np.zeros(self.size), np.maximum(self.spread, 1e-300)
        gap = y - self.mean
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        active = np.flatnonzero(np.abs(gap) > 0.3 * spread)
        stencil = np.array([[-1.0], [0.0], [1.0]])
        for _ in range(300):
            if not active.size:
                break
            here, rising = tilt[active], gap[active] > 0
            low[active] = np.where(rising, here, low[active])
            high[active] = np.where(rising, high[active], here)
            with np.errstate(all="ignore"):
                step = gap[active] / spread[active] ** 2
                trial = here + np.clip(step, -self.largest_step, self.largest_step)
                inside = (trial > low[active]) & (trial < high[active])
                trial = np.where(inside, trial, (low[active] + high[active]) / 2)
                h = np.minimum(0.01 / spread[active], 0.01 * self.largest_step)
                h = np.minimum(h, (high - low)[active] / 20)
                behind, at, ahead = self.transform(trial + h * stencil, active)
                variance = (ahead - 2 * at + behind) / h**2
                # The saddle is the least of this height, which is zero without a tilt. Far past
                # it the spread can grow so fast that any gap would look small.
                is_far_past = (trial > 0) & (at - trial * y[active] > 1)
            valid = np.isfinite(variance) & ~is_far_past
            high[active[~valid]] = trial[~valid]
            moved = active[valid]
            tilt[moved] = trial[valid]
            spread[moved] = np.sqrt(np.maximum(variance, 1e-6 * spread[active] ** 2))[valid]
            gap[moved] = y[moved] - ((ahead - behind) / (2 * h))[valid]
            unsettled = np.abs(gap[active]) > 0.3 * spread[active]
            room = (high - low)[active] * spread[active] > 1e-3
            active = active[unsettled & room & (np.abs(tilt[active]) < 20 * self.largest_step)]
        return tilt, spread

    def tail_tilt(self, y: Array) -> tuple[Array, Array]:
        """A tilt clear of zero: positive for the upper tail, else negative."""
        tilt, spread = self.saddle(y)
        upper = (tilt > 0) & (self.transform(tilt[None])[0] - tilt * y < -3)
        # Far above the mean, a steeper tilt would drown the result in rounding.
        clear = -np.minimum(
            0.5 / np.maximum(self.spread, (y - self.mean) / 6), self.largest_step / 2
        )
        kept = upper | (tilt < clear)
        return np.where(kept, tilt, clear), np.where(kept, spread, self.spread)

    def scores(self, y: Array) -> Array:
        """Of a continuous law's log density, for each of `slopes`; NaN where out of reach."""
        tilt, spread = self.saddle(y)
        u, height = tilt + 1j * _LINE / spread, self.transform(tilt[None])[0]
        terms = np.exp(self.transform(u) - height - (u - tilt) * y)
        sums = self.summed(terms, u).real
        found = np.where(np.abs(terms[-1]) < _DIED_AWAY * sums[0], sums[1:] / sums[0], np.nan)
        if self.positive and (rest := np.flatnonzero(np.isnan(found[0]))).size:
            bent = self.take(rest).hyperbola_integrals(
                y[rest], tilt[rest], 1 / spread[rest], lambda *_: 1.0
            )
            found[:, rest] = bent[1:]
        return found

    def along_hyperbola(self, y: Array, tilt: Array, width: Array, factor: Factor) -> Array:
        return self.hyperbola_integrals(y, tilt, width, factor)[0]

    def hyperbola_integrals(self, y: Array, tilt: Array, width: Array, factor: Factor) -> Array:
        """The log of the inversion integral of ``M(u) exp(-u y) factor(u)``, then its scores.

        The transform must be singular only on the real axis, right of `tilt`. The
        result is NaN if the integrand has not died away within `largest_step`.
        """
        # Stay as far from the singularity as the path is wide.
        width, blocked = width.copy(), np.arange(self.size)
        for _ in range(12):
            if blocked.size:
                beyond = self.transform((tilt + 1.4 * width)[None, blocked], blocked)[0]
                blocked = blocked[~np.isfinite(beyond)]
                width[blocked] /= 2
        height, total = self.transform(tilt[None])[0] - tilt * y, self.no_sums()
        active = np.arange(self.size)
        for block in np.split(np.arange(_ALONG.size), [24, 28, 33, 40, 50, 64]):
            alive = np.zeros(active.size, bool)
            for part in chunks(active.size, 4 * block.size):
                index = active[part]
                u = tilt[index] + width[index] * _PATH[block]
                waves = np.exp(self.transform(u, index) - u * y[index] - height[index])
                terms = waves * _SLOPE[block] * factor(u, tilt[index])
                total[:, index] += self.summed(terms, u, index).imag
                total[0, index[u[-1].imag > self.largest_step]] = np.nan
                alive[part] = np.abs(terms[-1]) > 1e-10 * np.abs(total[0, index])
            active = active[alive]
        return log_and_scores(height, total * width * _STEP / np.pi)


def _summed_product(terms: Array, slope: Array) -> Array:
    """Down each column. A slope may overflow where its term has vanished, and adds nothing."""
    total = np.einsum("ms,ms->s", terms, slope)
    return total if np.isfinite(total).all() else np.nansum(terms * slope, axis=0)


@quietly
def log_and_scores(height: Array, sums: Array) -> Array:
    """From `summed`, in units of ``exp(height)``."""
    return np.vstack([height + np.log(np.maximum(sums[0], 0)), sums[1:] / sums[0]])


def both_tails(tail: Array, is_upper: Array) -> tuple[Array, Array]:
    tail = np.clip(tail, 0, 1)
    return np.where(is_upper, 1 - tail, tail), np.where(is_upper, tail, 1 - tail)
