"""A law of real values, made one of amounts or of counts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array

# Under this spread, rounding moves the mean by over a hundredth of a count.
_NARROW = 3


class Censored(Distribution):
    """The law of ``max(Y, 0)``, rounded to the nearest count if `discrete`.

    The spread leaves out the rounding. So does the mean of a wide law, which it hardly moves.
    """

    positive = True

    def __init__(self, real: Distribution, discrete: bool) -> None:
        self.real, self.discrete, self.has_variance = real, discrete, real.has_variance

    @property
    def size(self) -> int:
        return self.real.size

    @cached_property
    def mean(self) -> Array:  # type: ignore[override]
        if self.real.positive:
            return self.real.mean
        found = np.array(self.real.excess(np.zeros(self.size), True))
        if self.discrete and (narrow := np.flatnonzero(self.real.spread < _NARROW)).size:
            # A count's mean is the sum of its upper tails, which are one up to the lowest here.
            lowest = np.maximum(np.floor(self.real.mean[narrow]) - 6 * _NARROW, 0)
            counts = lowest + np.arange(12 * _NARROW + 1)[:, None]
            tails = self.take(np.tile(narrow, len(counts))).tails(counts.ravel())[1]
            found[narrow] = lowest + tails.reshape(counts.shape).sum(axis=0)
        return found

    @cached_property
    def spread(self) -> Array:  # type: ignore[override]
        if self.real.positive:
            return self.real.spread
        # Exact for a normal law, whose second moment above zero follows from its first.
        above = self.real.tails(np.zeros(self.size))[1]
        variance = self.real.variance() * above + self.mean * (self.real.mean - self.mean)
        return np.sqrt(np.maximum(variance, 1e-12 * self.real.variance()))

    def take(self, index: Array) -> Censored:
        return Censored(self.real.take(index), self.discrete)

    def _top(self, y: Array) -> Array:
        """The largest real value that becomes `y` or less."""
        return np.floor(y) + 0.5 if self.discrete else y

    def cdf(self, y: Array) -> Array:
        return np.where(y < 0, 0, self.real.cdf(self._top(y)))

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower, upper = self.real.tails(self._top(y))
        return np.where(y < 0, 0, lower), np.where(y < 0, 1, upper)

    def logpdf(self, y: Array) -> Array:
        if not self.discrete:
            return np.where(y > 0, self.real.logpdf(y), np.log(self.cdf(y)))
        (lower, upper), (below, above) = self.tails(y), self.tails(y - 1)
        mass = np.where(lower < 0.5, lower - below, above - upper)
        # Where the tails underflow, the density at the count stands in.
        return np.where((mass > 0) | (y <= 0), np.log(mass), self.real.logpdf(y))

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return np.where(self.discrete | (y == 0), y - 1, y), y

    def quantiles(self, levels: Array) -> Array:
        found = self.real.quantiles(levels)
        return np.maximum(np.ceil(found - 0.5) if self.discrete else found, 0)

    def quantile(self, q: float) -> Array:
        return self.quantiles(np.array([q]))[0]

    def mode(self) -> Array:
        peak = super().mode()
        return np.where(self.logpdf(peak) > self.logpdf(0 * peak), peak, 0)
