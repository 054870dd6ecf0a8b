"""A law known by simulated draws."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array

# An average of one-step densities is far smoother than a count of draws, so it needs fewer paths.
_DENSITY_PATHS = 2000


@dataclass(frozen=True)
class Draws:
    """How many paths to simulate, and from what seed. The same paths can be drawn again."""

    count: int
    seed: int

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def for_density(self) -> Draws:
        return Draws(min(self.count, _DENSITY_PATHS), self.seed)


class Empirical(Distribution):
    """One column of `draws` a law, and one row a whole path.

    `mean` replaces the sample mean where it is known; `draws` may then be a function, which
    is called only if more is wanted. ``given(column)`` is that column's one-step law on each
    of some paths, whose average is the density.
    """

    def __init__(
        self,
        draws: Array | Callable[[], Array],
        mean: Array | None = None,
        given: Callable[[int], Distribution] | None = None,
    ) -> None:
        self._draws = paths = cache(draws) if callable(draws) else lambda: draws
        self._sorted = cache(lambda: np.sort(paths().T, axis=1))
        self._spreads = cache(lambda: np.array([column.std() for column in paths().T]))
        self._are_counts = cache(lambda: all((c == np.abs(np.rint(c))).all() for c in paths().T))
        self.mean = paths().mean(axis=0) if mean is None else mean
        self._given, self._columns = given, np.arange(self.mean.size)

    @property
    def draws(self) -> Array:
        return self._draws()[:, self._columns]

    @property
    def spread(self) -> Array:  # type: ignore[override]
        return self._spreads()[self._columns]

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self._are_counts()

    @cached_property
    def positive(self) -> bool:  # type: ignore[override]
        return bool((self._sorted()[:, 0] >= 0).all())

    @property
    def centre(self) -> Array:
        return self.mean if self.has_variance else self.quantile(0.5)

    def take(self, index: Array) -> Empirical:
        taken = copy(self)
        taken.mean, taken._columns = self.mean[index], self._columns[index]
        return taken

    def mapped(
        self,
        function: Callable[[Array], Array],
        distribution: Callable[[Distribution], Distribution],
        mean: Array | None = None,
    ) -> Empirical:
        """The law of `function` of the draws. `distribution` maps a one-step law likewise."""
        given, columns = self._given, self._columns
        found = Empirical(
            lambda: function(self.draws),
            mean,
            None if given is None else lambda i: distribution(given(columns[i])),
        )
        found.has_variance = bool(np.isfinite(found.mean).all())
        return found

    def running_totals(self, components: int = 1) -> Empirical:
        """The law of the cumulative sums along each path, separately for each component."""

        def summed(table: Array) -> Array:
            return table.reshape(*table.shape[:-1], components, -1).cumsum(-1).reshape(table.shape)

        totals = Empirical(lambda: summed(self.draws), summed(self.mean))
        totals.has_variance = self.has_variance
        return totals

    def _each(self, find: Callable[[Array, Array], Array], y: Array) -> Array:
        """A function of a column's sorted draws and the values that belong to that column."""
        result, order = np.empty(self.size), np.argsort(self._columns)
        columns, starts = np.unique(self._columns[order], return_index=True)
        for column, same in zip(columns, np.split(order, starts[1:]), strict=True):
            result[same] = find(self._sorted()[column], y[same])
        return result

    def tails(self, y: Array) -> tuple[Array, Array]:
        draws = self._sorted()
        count, below = draws.shape[1], np.zeros(self.size, int)
        # A binary search in every column at once.
        for step in 2 ** np.arange(count.bit_length())[::-1]:
            trial = np.minimum(below + step, count)
            below = np.where(draws[self._columns, trial - 1] <= y, trial, below)
        return below / count, (count - below) / count

    def logpdf(self, y: Array) -> Array:
        if self._given is None:
            if not self.discrete:
                return super().logpdf(y)
            # A count that no path reached has half a path's share.
            shares = self.tails(y)[0] - self.tails(y - 1)[0]
            return np.log(np.maximum(shares, 0.5 / self._sorted().shape[1]))
        result = np.empty(self.size)
        for position, column in enumerate(self._columns.tolist()):
            laws = self._given(column)
            each = laws.logpdf(np.full(laws.size, y[position]))
            # A density too small to compute is NaN, and adds nothing.
            known = each[~np.isnan(each)]
            result[position] = (
                special.logsumexp(known) - np.log(each.size) if known.size else np.nan
            )
        return result

    def quantile(self, q: float) -> Array:
        count = self._sorted().shape[1]
        return self._sorted()[self._columns, max(int(np.ceil(q * count - 1e-9)) - 1, 0)]

    def excess(self, y: Array, upper: bool) -> Array:
        sign = 1 if upper else -1
        found = self._each(lambda draws, y: np.maximum(sign * (draws - y[:, None]), 0).mean(1), y)
        # Draws have a mean even where their law has none.
        return np.where(np.isnan(self.mean) & (upper or not self.positive), np.inf, found)

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        def score(draws: Array, y: Array) -> Array:
            levels = (np.arange(draws.size) + 0.5) / draws.size
            return 2 * np.mean(((y[:, None] < draws) - levels) * (draws - y[:, None]), axis=1)

        return self._each(score, y)

    def mode(self) -> Array:
        columns, group = np.unique(self._columns, return_inverse=True)
        tallies = (np.unique(self._sorted()[i], return_counts=True) for i in columns)
        return np.array([values[counts.argmax()] for values, counts in tallies])[group]

    def pmf_width(self) -> int:
        return int(self._sorted()[self._columns, -1].max()) + 1

    def pmf(self, width: int) -> Array:
        counts = np.minimum(self.draws, width).astype(int).T
        tallies = [np.bincount(row, minlength=width)[:width] for row in counts]
        return np.array(tallies) / counts.shape[1]
