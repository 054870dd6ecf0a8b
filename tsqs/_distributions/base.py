"""The interface of a batch of distributions, and what follows from their tails."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from tsqs._numerics import Array, chunks, panel_rule


def probit(lower: Array, upper: Array) -> Array:
    """The normal quantile of a probability, from whichever tail is accurate."""
    smaller = np.maximum(np.minimum(lower, upper), 1e-300)
    return np.where(lower < upper, 1, -1) * special.ndtri(smaller)


class Distribution(ABC):
    """A batch of scalar distributions. Arguments hold one value for each."""

    mean: Array
    spread: Array
    positive = False
    # Whether `spread` is the standard deviation.
    has_variance = True

    @property
    def size(self) -> int:
        return self.mean.shape[-1]

    @property
    def centre(self) -> Array:
        """A point in the bulk, which exists even where the mean does not."""
        return self.mean

    @abstractmethod
    def take(self, index: Array) -> Distribution:
        """The laws at these positions."""

    @abstractmethod
    def tails(self, y: Array) -> tuple[Array, Array]:
        """``P(Y <= y)`` and ``P(Y > y)``."""

    def logpdf(self, y: Array) -> Array:
        """The log density or probability; NaN for a law that has neither."""
        return np.full(self.size, np.nan)

    def kinks(self) -> Array:
        """Where the distribution function jumps or bends sharply, one row each."""
        return np.zeros((int(self.positive), self.size))

    def jump(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        """Values on either side of the atom at `y`; `y` twice where there is none."""
        return y, y

    def mode(self) -> Array:
        """Of a distribution on the counts."""
        raise NotImplementedError

    def quantile(self, q: float) -> Array:
        def value(z: Array, index: Array) -> Array:
            if self.positive:
                return self.centre[index] * np.exp(np.clip(z, -220, 30))
            return self.centre[index] + self.spread[index] * np.sinh(z)

        def excess(z: Array, index: Array) -> Array:
            z, index = np.broadcast_arrays(z, index.astype(int))
            flat = index.ravel()
            found = probit(*self.take(flat).tails(value(z.ravel(), flat)))
            return found.reshape(z.shape) - special.ndtri(q)

        index = np.arange(self.size)
        width = np.minimum(self.spread / self.centre, 1) if self.positive else np.ones(self.size)
        with np.errstate(all="ignore"):
            bracket = elementwise.bracket_root(excess, -width, width, args=(index,), maxiter=60)
            root = elementwise.find_root(
                excess, bracket.bracket, args=(index,), tolerances={"xatol": 1e-12, "fatol": 1e-11}
            )
            # No crossing means that an atom, or a pile of mass, at zero holds the quantile.
            return np.where(bracket.success, value(root.x, index), 0 if self.positive else np.nan)

    def crps(self, y: Array, reach: float = 5.0) -> Array:
        """The integral of ``(F(x) - [y <= x])**2``, out to ``sinh(reach)`` spreads."""
        outer = np.arange(3.5, reach + 0.1, 1.5)
        grid = np.sinh(np.concatenate([-outer, np.arange(-2.5, 2.6, 0.5), outer]))[:, None]
        scores = np.empty(self.size)
        for part in chunks(self.size, 5 * grid.size):
            index = np.arange(self.size)[part]
            law = self.take(index)
            edges = np.vstack([law.centre + law.spread * grid, y[part], law.kinks()])
            edges = np.maximum(edges, 0) if self.positive else edges
            # Integrate in asinh of the distance, in which far panels are smooth.
            v, weights = panel_rule(np.sort(np.arcsinh((edges - law.centre) / law.spread), 0), 5)
            x = law.centre + law.spread * np.sinh(v)
            lower, upper = self.take(np.tile(index, len(x))).tails(x.ravel())
            missed = np.where((x < y[part]).ravel(), lower, upper).reshape(x.shape)
            scores[part] = law.spread * np.sum(weights * np.cosh(v) * missed**2, axis=0)
        return scores
