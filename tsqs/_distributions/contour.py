"""Continuous laws whose transform is singular only on the positive real axis."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.tilting import Inverted, both_tails
from tsqs._numerics import Array


class Contour(Inverted):
    """Inverted along a hyperbola through the saddle point."""

    def tails(self, y: Array) -> tuple[Array, Array]:
        inside = y > 0
        y = np.where(inside, y, self.mean)
        tilt, spread = self.tail_tilt(y)
        width = np.minimum(1 / spread, np.abs(tilt))
        # Where mass piles up at zero the saddle stays put, but the path must reach 1 / y.
        piled = (tilt < 0) & (tilt * y > -1)
        tilt, width = np.where(piled, -1 / y, tilt), np.where(piled, 1 / y, width)
        tail = np.exp(self.along_hyperbola(y, tilt, width, lambda u, tilt: np.sign(tilt) / u))
        return both_tails(np.where(inside, tail, 0), inside & (tilt > 0))
