"""Laws on the counts that may have many modes."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.inversion.tilting import Transform
from tsqs._numerics import Array

# A probability this many factors of e below Chernoff's bound is lost in rounding.
_DEEPEST_VALLEY = 25.0


class Multimodal(Lattice):
    """Tilting cannot reach a deep valley between two modes, so the probability there is NaN."""

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        super().__init__(transform, mean, spread, monotone=False)

    def logpdf(self, y: Array) -> Array:
        found, tilt = super().logpdf(y), self.saddle(np.maximum(y, 0.3))[0]
        bound = self.transform(tilt[None])[0] - tilt * y
        return np.where((found > bound - _DEEPEST_VALLEY) | (y < 0), found, np.nan)
