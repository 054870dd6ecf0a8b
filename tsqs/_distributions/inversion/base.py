"""A batch of laws, each known by its own transform."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.inversion.contour import NO_WEIGHTS, Weights
from tsqs._distributions.inversion.saddle import LogIntegrand, Saddle, find_saddle
from tsqs._numerics import ALL, Array, Part, quietly

# K(u) for the laws at some positions; not finite for real u outside its domain.
Transform = Callable[[Array, Array], Array]
Self = TypeVar("Self", bound="Inverted")

# An upper tail whose log is above this is found from the lower one, with no loss of digits.
_SMALL_TAIL = -3.0


class Inverted(Distribution):
    """Its density is the integral of ``exp(K(u) - u y) / (2 pi i)`` up the complex plane.

    A further factor ``1 / u`` gives the tail on the side of the path, and ``1 / u**2`` the
    expected excess.
    """

    positive = True
    # The derivatives of K in some parameters, if integrals are to give their scores too.
    _slopes = NO_WEIGHTS

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        self._transform = transform
        self.mean, self.spread = mean, spread
        self._index = np.arange(mean.size)

    def take(self: Self, index: Array) -> Self:
        taken = copy(self)
        taken.mean, taken.spread = self.mean[index], self.spread[index]
        taken._index = self._index[index]
        return taken

    def with_slopes(self: Self, slopes: Weights) -> Self:
        scored = copy(self)
        scored._slopes = slopes
        return scored

    @property
    def slopes(self) -> Weights:
        if not self._slopes.count:
            return NO_WEIGHTS
        return Weights(lambda u, rows: self._slopes.at(u, self._index[rows]), self._slopes.count)

    @quietly
    def transform(self, u: Array, index: Part = ALL) -> Array:
        return self._transform(u, self._index[index])

    def integrand(self, y: Array, side: Array | None = None, times: int = 0) -> LogIntegrand:
        """The log integrand of the density, or of its `times`-fold tail integral on `side`."""

        def log_integrand(u: Array, rows: Array) -> Array:
            found = self.transform(u, rows) - u * y[rows]
            return found if side is None else found - times * self._log_pole(side[rows] * u)

        return log_integrand

    def _log_pole(self, u: Array) -> Array:
        return np.log(u)

    def _guess(self, y: Array) -> tuple[Array, Array]:
        """The saddle point and its width for a gamma law with the same two moments."""
        if not self.positive:
            return (y - self.mean) / self.spread**2, 1 / self.spread
        ratio = self.mean / y
        return self.mean * (1 - ratio) / self.spread**2, ratio / np.minimum(self.spread, self.mean)

    def saddle(self, y: Array) -> Saddle:
        return find_saddle(self.integrand(y), *self._guess(y))

    @quietly
    def tail_saddle(self, y: Array, times: int) -> tuple[Saddle, Array]:
        """The saddle point of a tail integral, and its side: 1 for a small upper tail, else -1.

        A long upper tail leaves a path little room between the pole and the singularity.
        """
        tilt, width = self._guess(y)
        side, above = np.full(self.size, -1.0), np.flatnonzero(y > self.mean)
        if above.size:
            plain = self.take(above).saddle(y[above])
            tilt[above], width[above] = plain.tilt, plain.width
            side[above[(plain.tilt > 0) & (plain.height < _SMALL_TAIL)]] = 1
        tilt = side * np.maximum(side * tilt, width)
        found = find_saddle(self.integrand(y, side, times), tilt, width)
        # A tail too small for a float needs no integral.
        found.height[np.exp(found.height + np.log(100 * found.width)) == 0] = -np.inf
        return found, side


def both_tails(tail: Array, is_upper: Array) -> tuple[Array, Array]:
    tail = np.clip(tail, 0, 1)
    return np.where(is_upper, 1 - tail, tail), np.where(is_upper, tail, 1 - tail)
