"""Continuous laws whose transform is singular only on the positive real axis."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import excess_on_side
from tsqs._distributions.inversion.tilting import Inverted, Transform, both_tails
from tsqs._numerics import Array, chunks

# A hyperbola for laws of unit scale. It leans so little, and its steps are so short, that one
# path serves all values from seven spreads below the mean to eight above.
_STEP = 0.05
_ALONG = (np.arange(240) + 0.5) * _STEP
_PATH = (1j * np.sinh(_ALONG) + 0.2 * (np.cosh(_ALONG) - 1) - 1) / 4
_WEIGHTS = -(1j * np.cosh(_ALONG) + 0.2 * np.sinh(_ALONG)) / 4 / _PATH * _STEP / np.pi
_SPREADS_BELOW, _SPREADS_ABOVE = 7, 8
# The path is long enough for values down to this share of its scale.
_SMALLEST_SHARE = 0.01
# The log of a term too small to count.
_NEGLIGIBLE = -30


class Contour(Inverted):
    """Inverted along a hyperbola: through the saddle point, or one that similar laws share."""

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        super().__init__(transform, mean, spread)
        self._count = mean.size
        # By octave of the scale: each law's transform on the path, and which are filled in.
        self._paths: dict[float, tuple[Array, Array]] = {}

    def _on_path(self, octave: float, index: Array) -> Array:
        if octave not in self._paths:
            blank = np.empty((self._count, _PATH.size), complex)
            self._paths[octave] = blank, np.zeros(self._count, bool)
        values, filled = self._paths[octave]
        wanted = self._index[index]
        if (new := np.unique(wanted[~filled[wanted]])).size:
            values[new], filled[new] = self._transform(_PATH[:, None] / 2**octave, new).T, True
        return values[wanted]

    def cdf(self, y: Array) -> Array:
        result = np.zeros(self.size)
        inside = np.flatnonzero(y > np.maximum(self.mean - _SPREADS_BELOW * self.spread, 0))
        scale = np.maximum(self.spread, (y - self.mean) / _SPREADS_ABOVE)[inside]
        octaves = np.rint(np.log2(np.minimum(scale, y[inside] / _SMALLEST_SHARE)))
        for octave in np.unique(octaves):
            group = inside[octaves == octave]
            for part in chunks(group.size, _PATH.size):
                index = group[part]
                exponent = self._on_path(octave, index) - np.outer(y[index] / 2**octave, _PATH)
                alive = (exponent.real > _NEGLIGIBLE).any(axis=0)
                result[index] = (np.exp(exponent[:, alive]) @ _WEIGHTS[alive]).imag
        return np.clip(result, 0, 1)

    def _integrated(self, y: Array, times: int) -> tuple[Array, Array]:
        """The density integrated from `y` outward, and whether that is upward."""
        inside = y > 0
        y = np.where(inside, y, self.mean)
        tilt, spread = self.tail_tilt(y)
        width = np.minimum(1 / spread, np.abs(tilt))
        # Where mass piles up at zero the saddle stays put, but the path must reach 1 / y.
        piled = (tilt < 0) & (tilt * y > -1)
        tilt, width = np.where(piled, -1 / y, tilt), np.where(piled, 1 / y, width)
        found = self.along_hyperbola(y, tilt, width, lambda u, tilt: (np.sign(tilt) / u) ** times)
        return np.where(inside, np.exp(found), 0), inside & (tilt > 0)

    def tails(self, y: Array) -> tuple[Array, Array]:
        return both_tails(*self._integrated(y, 1))

    def excess(self, y: Array, upper: bool) -> Array:
        return excess_on_side(*self._integrated(y, 2), self.mean - y, upper)

    def logpdf(self, y: Array) -> Array:
        inside = y > 0
        y = np.where(inside, y, self.mean)
        tilt, spread = self.saddle(y)
        piled = spread > y
        tilt, width = np.where(piled, np.minimum(tilt, -1 / y), tilt), 1 / np.minimum(spread, y)
        found = self.along_hyperbola(y, tilt, width, lambda u, tilt: 1.0)
        return np.where(inside, found, -np.inf)
