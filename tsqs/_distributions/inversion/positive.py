"""Continuous laws on the positive numbers, whose transform is singular only on the real axis."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import excess_on_side
from tsqs._distributions.inversion.base import Inverted, Transform, both_tails
from tsqs._distributions.inversion.contour import Hyperbola, integrate, log_and_ratios
from tsqs._distributions.inversion.saddle import DEPTH, LogIntegrand, Saddle
from tsqs._numerics import Array, chunks

# Quantiles ask for the distribution function often, so laws of one scale share a path. It leans
# so little that it serves all values from seven spreads below the mean to eight above.
_SHARED = Hyperbola(Saddle(np.array([-0.25]), np.array([0.125]), np.zeros(1)), 2e4, lean=0.2)
_OFFSETS, _SLOPES = _SHARED.nodes(np.arange(_SHARED.most[0]) + 0.5, np.zeros(1, int))
_NODES = _SHARED.saddle.tilt + _OFFSETS
_SPREADS_BELOW, _SPREADS_ABOVE = 7, 8
# That path is long enough for values down to this share of its scale.
_SMALLEST_SHARE = 0.01


def along_hyperbola(law: Inverted, integrand: LogIntegrand, saddle: Saddle) -> Array:
    """The log of the integral along a `Hyperbola`, and then any scores."""
    path = Hyperbola(saddle, saddle.width * np.exp(DEPTH / 2))
    return log_and_ratios(integrate(integrand, path, law.slopes)[0], saddle)


class Positive(Inverted):
    """Where values were rounded to a `resolution`, a zero stands for those under half of it."""

    def __init__(
        self, transform: Transform, mean: Array, spread: Array, resolution: float = 0.0
    ) -> None:
        super().__init__(transform, mean, spread)
        self._count, self._half = mean.size, resolution / 2
        # By octave of the scale: each law's transform on the path, and which are filled in.
        self._paths: dict[float, tuple[Array, Array]] = {}

    def _on_path(self, octave: float, index: Array) -> Array:
        if octave not in self._paths:
            blank = np.empty((self._count, _NODES.size), complex)
            self._paths[octave] = blank, np.zeros(self._count, bool)
        values, filled = self._paths[octave]
        wanted = self._index[index]
        if (new := np.unique(wanted[~filled[wanted]])).size:
            values[new], filled[new] = self._transform(_NODES[:, None] / 2**octave, new).T, True
        return values[wanted]

    def cdf(self, y: Array) -> Array:
        result, weights = np.zeros(self.size), -_SLOPES / _NODES / np.pi
        inside = np.flatnonzero(y > np.maximum(self.mean - _SPREADS_BELOW * self.spread, 0))
        scale = np.maximum(self.spread, (y - self.mean) / _SPREADS_ABOVE)[inside]
        octaves = np.rint(np.log2(np.minimum(scale, y[inside] / _SMALLEST_SHARE)))
        for octave in np.unique(octaves):
            group = inside[octaves == octave]
            for part in chunks(group.size, _NODES.size):
                index = group[part]
                exponent = self._on_path(octave, index) - np.outer(y[index] / 2**octave, _NODES)
                alive = (exponent.real > -DEPTH).any(axis=0)
                result[index] = (np.exp(exponent[:, alive]) @ weights[alive]).imag
        return np.clip(result, 0, 1)

    def integrated(self, y: Array, times: int) -> tuple[Array, Array]:
        """The density integrated from `y` outward, and whether that is upward."""
        inside = y > 0
        y = np.where(inside, y, self.mean)
        saddle, side = self.tail_saddle(y, times)
        found = along_hyperbola(self, self.integrand(y, side, times), saddle)[0]
        return np.where(inside, np.exp(found), 0), inside & (side > 0)

    def tails(self, y: Array) -> tuple[Array, Array]:
        return both_tails(*self.integrated(y, 1))

    def excess(self, y: Array, upper: bool) -> Array:
        return excess_on_side(*self.integrated(y, 2), self.mean - y, upper)

    def logpdf(self, y: Array) -> Array:
        """A rounded zero takes the mean density of the values that it stands for."""
        inside = np.where(y > 0, y, self.mean)
        found = along_hyperbola(self, self.integrand(inside), self.saddle(inside))[0]
        found = np.where(y > 0, found, -np.inf)
        if self._half and (zeros := np.flatnonzero(y == 0)).size:
            below = self.take(zeros).tails(np.full(zeros.size, self._half))[0]
            found[zeros] = np.log(below / self._half)
        return found

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y, np.where(y == 0, self._half, y)
