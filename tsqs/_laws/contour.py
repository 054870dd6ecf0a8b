"""Continuous laws whose transform is singular only on the positive real axis."""

from __future__ import annotations

import numpy as np

from tsqs._laws.tilting import TransformLaw, both_tails
from tsqs._numerics import Array

_STEP = 0.08
_ALONG = (np.arange(130)[:, None] + 0.5) * _STEP
# A hyperbola that leans right, where exp(-u y) dies away.
_PATH = 1j * np.sinh(_ALONG) + 0.4 * (np.cosh(_ALONG) - 1)
_SLOPE = 1j * np.cosh(_ALONG) + 0.4 * np.sinh(_ALONG)


class ContourLaw(TransformLaw):
    """Inverted along a hyperbola through the saddle point."""

    def tails(self, y: Array) -> tuple[Array, Array]:
        inside = y > 0
        y = np.where(inside, y, self.mean)
        tilt, spread = self.tail_tilt(y)
        # Stay as far from the pole at zero and from the cut as the path is wide.
        widths = np.minimum(1 / spread, np.abs(tilt)) * 0.5 ** np.arange(12)[:, None]
        clear = np.isfinite(self.transform(tilt + 1.5 * widths))
        width = np.where(clear, widths, widths[-1]).max(axis=0)
        u = tilt + width * _PATH
        terms = np.exp(self.transform(u) - u * y) * _SLOPE / u
        tail = np.sign(tilt) * terms.imag.sum(axis=0) * width * _STEP / np.pi
        return both_tails(np.where(inside, tail, 0), inside & (tilt > 0))
