"""A positive law whose values were rounded, so that a zero may be seen."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.inversion.contour import Contour
from tsqs._distributions.inversion.tilting import Transform
from tsqs._numerics import Array


class RoundedContour(Contour):
    """A zero stands for a value under half the resolution, and takes the mean density there."""

    def __init__(self, transform: Transform, mean: Array, spread: Array, resolution: float) -> None:
        super().__init__(transform, mean, spread)
        self._half = resolution / 2

    def logpdf(self, y: Array) -> Array:
        result, zeros = super().logpdf(y), np.flatnonzero(y == 0)
        if zeros.size and self._half:
            below = self.take(zeros).tails(np.full(zeros.size, self._half))[0]
            result[zeros] = np.log(below / self._half)
        return result

    def jump(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y, np.where(y == 0, self._half, y)
