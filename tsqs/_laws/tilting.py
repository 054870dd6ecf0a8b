"""Laws known by their transform, inverted through the saddle point.

Tilting a law so that its mean is the value asked about keeps the relative
error small however far out that value lies.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import TypeVar

import numpy as np

from tsqs._laws.base import Law
from tsqs._numerics import Array

# K(u) for the laws at some positions; not finite for real u outside its domain.
Transform = Callable[[Array, Array], Array]
Self = TypeVar("Self", bound="TransformLaw")


class TransformLaw(Law):
    """A batch of laws on the non-negative numbers, with their log transform."""

    positive = True
    largest_step = np.inf

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        self._transform = transform
        self.mean, self.spread = mean, spread
        self._index = np.arange(mean.size)

    def take(self: Self, index: Array) -> Self:
        taken = copy(self)
        taken.mean, taken.spread = self.mean[index], self.spread[index]
        taken._index = self._index[index]
        return taken

    def transform(self, u: Array, index: Array | slice = slice(None)) -> Array:
        with np.errstate(all="ignore"):
            return self._transform(u, self._index[index])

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
                behind, at, ahead = self.transform(trial + h * stencil, active)
                variance = (ahead - 2 * at + behind) / h**2
            valid = np.isfinite(variance)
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
        clear = -np.minimum(0.5 / self.spread, self.largest_step / 2)
        kept = upper | (tilt < clear)
        return np.where(kept, tilt, clear), np.where(kept, spread, self.spread)


def both_tails(tail: Array, is_upper: Array) -> tuple[Array, Array]:
    tail = np.clip(tail, 0, 1)
    return np.where(is_upper, 1 - tail, tail), np.where(is_upper, tail, 1 - tail)
