"""Weighted mixtures of distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from tsqs._distributions.base import ORDINARY_TAIL, Distribution, probit
from tsqs._distributions.whole_numbers import TRIALS, first_true, highest
from tsqs._numerics import Array, bracketed_root

# The most probabilities that a search for the mode tabulates.
_LARGEST_TABLE = 200_000


class Mixture(Distribution):
    """Each of `parts`, batches of one size, with the probability in `weights`."""

    def __init__(self, parts: Sequence[Distribution], weights: Array) -> None:
        # A part of no weight must not pass on its lack of a mean or a density.
        self.parts = [part for part, weight in zip(parts, weights, strict=True) if weight > 0]
        self.weights = weights[weights > 0] / weights.sum()
        self.mean = self._average(lambda part: part.mean)
        self.has_variance = all(part.has_variance for part in self.parts)
        self.smallest_tail = max(part.smallest_tail for part in self.parts)

    def _average(self, find: Callable[[Distribution], Array | tuple[Array, Array]]) -> Array:
        return np.tensordot(self.weights, np.array([find(part) for part in self.parts]), 1)

    # These properties are computed on demand, since a part may have to be simulated first.

    @cached_property
    def positive(self) -> bool:  # type: ignore[override]
        return all(part.positive for part in self.parts)

    @cached_property
    def discrete(self) -> bool:  # type: ignore[override]
        return all(part.discrete for part in self.parts)

    @cached_property
    def centre(self) -> Array:
        return self._average(lambda part: part.centre)

    @cached_property
    def spread(self) -> Array:  # type: ignore[override]
        if self.has_variance:
            return np.sqrt(self.variance())
        return np.sqrt(self._average(lambda p: p.spread**2 + (p.centre - self.centre) ** 2))

    def variance(self) -> Array:
        within = self._average(lambda part: part.variance())
        between = self._average(lambda part: (part.mean - self.mean) ** 2)
        return np.where(np.isinf(within), np.inf, within + between)

    def take(self, index: Array) -> Mixture:
        return Mixture([part.take(index) for part in self.parts], self.weights)

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower, upper = np.minimum(self._average(lambda part: part.tails(y)), 1)
        return lower, upper

    def cdf(self, y: Array) -> Array:
        return np.minimum(self._average(lambda part: part.cdf(y)), 1)

    def logpdf(self, y: Array) -> Array:
        each = np.array([part.logpdf(y) for part in self.parts])
        return special.logsumexp(each + np.log(self.weights)[:, None], axis=0)

    def excess(self, y: Array, upper: bool) -> Array:
        return self._average(lambda part: part.excess(y, upper))

    def kinks(self) -> Array:
        return np.unique(np.vstack([part.kinks() for part in self.parts]), axis=0)

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        sides = np.array([part.around_atom(y, tolerance) for part in self.parts])
        return sides[:, 0].min(axis=0), sides[:, 1].max(axis=0)

    def landmarks(self, reach: float) -> Array:
        # The spread of the whole is no guide to the detail of a narrow part.
        narrowest = np.argmin([part.spread for part in self.parts], axis=0), np.arange(self.size)
        centre = np.array([part.centre for part in self.parts])[narrowest]
        spread = np.array([part.spread for part in self.parts])[narrowest]
        detail = np.sinh(np.arange(-3.5, 3.6))[:, None]
        return np.vstack([super().landmarks(reach), centre + spread * detail])

    def quantile(self, q: float) -> Array:
        return self.quantiles(np.array([q]))[0]

    def quantiles(self, levels: Array) -> Array:
        """All levels in one search, between the least and the greatest of the parts' own."""
        each = np.array([part.quantiles(levels).ravel() for part in self.parts])
        low, high, q = each.min(axis=0), each.max(axis=0), np.repeat(levels, self.size)
        copies, target = self.take(np.tile(np.arange(self.size), levels.size)), special.ndtri(q)
        is_far = np.minimum(levels, 1 - levels).min() < ORDINARY_TAIL

        def excess(y: Array) -> Array:
            if is_far:
                return probit(*copies.tails(y)) - target
            return special.ndtri(np.clip(copies.cdf(y), 1e-8, 1 - 1e-8)) - target

        if self.discrete:
            found = first_true(lambda y: excess(y) >= -1e-12, low - 1, high)
        else:
            found = bracketed_root(excess, low, high)
        return found.reshape(levels.size, -1)

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        if not self.discrete:
            return super().crps(y, 6.5 if self.has_variance else 17.0)
        x, weights = self._quadrature(np.vstack([self.landmarks(6.5), y]))
        used = weights.any(axis=1)
        lower = np.array([self.cdf(row) for row in x[used]])
        return np.sum(weights[used] * (lower - (y <= x[used])) ** 2, axis=0)

    def mode(self) -> Array:
        # The peak lies near the parts' own. Simulated parts are ragged, so a table is surest.
        modes = np.array([part.mode() for part in self.parts])
        width = np.max(2 * modes + 2)
        if width * self.size * len(self.parts) <= _LARGEST_TABLE:
            return self.pmf(int(width)).argmax(axis=1).astype(float)
        trials = np.quantile(modes, np.linspace(0, 1, TRIALS), axis=0, method="nearest")
        return highest(lambda y: self.cdf(y) - self.cdf(y - 1), trials)

    def pmf_width(self) -> int:
        return max(part.pmf_width() for part in self.parts)

    def pmf(self, width: int) -> Array:
        table = np.zeros((self.size, width))
        for part, weight in zip(self.parts, self.weights, strict=True):
            table += weight * part.pmf(width)
        return table
