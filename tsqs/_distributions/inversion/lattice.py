"""Laws on the counts: single values through the saddle point, and many from Fourier tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tsqs._distributions.base import Distribution, excess_on_side
from tsqs._distributions.inversion.base import Inverted, Transform, both_tails
from tsqs._distributions.inversion.contour import (
    Hyperbola,
    Line,
    Path,
    alias_free_period,
    integrate,
    log_and_ratios,
)
from tsqs._distributions.inversion.count_table import EVERY_COUNT, CountTable, CountTables
from tsqs._distributions.inversion.saddle import DEPTH, Saddle
from tsqs._distributions.whole_numbers import first_true
from tsqs._numerics import ALL, Array, Part, quietly

# The range of tilts. Below it ``exp(u) - 1`` has no digits left; its top reaches a mean of 1e-30.
_LEAST_TILT, _MOST_TILT = -40.0, 75.0
# An end of the support has no saddle point, so that of a value this far inside is used.
_INSIDE = 0.3
# A hyperbola stays well below pi, where the transform begins to repeat itself.
_HIGHEST = 2.0
# Up to _SHORT_PERIOD a line needs fewer nodes than a hyperbola. Up to _WHOLE_PERIOD, the sum for a
# multimodal law is never cut short.
_SHORT_PERIOD, _WHOLE_PERIOD = 150, 4000
# A steeper tilt may lose this many factors of e to rounding.
_STEEPER = 5.0
# A probability whose sum needs more nodes than this is out of reach.
_MOST_NODES = 2**22


class Lattice(Inverted):
    """Laws on the counts, inverted at a cost that does not grow with the size of the counts.

    `monotone` promises that the characteristic function keeps falling on ``(0, pi)``, so that a
    sum may stop where its terms have died away.
    """

    discrete = True

    def __init__(
        self,
        transform: Transform,
        mean: Array,
        spread: Array,
        largest: Array | None = None,
        monotone: bool = True,
    ) -> None:
        super().__init__(transform, mean, spread)
        self._largest = np.full(mean.size, np.inf) if largest is None else largest
        # Tilting cannot reach the valley between two modes.
        self.monotone = self.exact = monotone

    def take(self, index: Array) -> Lattice:
        taken = super().take(index)
        vars(taken).pop("_tables", None)
        return taken

    def transform(self, u: Array, index: Part = ALL) -> Array:
        found = super().transform(u, index)
        if np.iscomplexobj(u):
            return found
        return np.where((_LEAST_TILT < u) & (u < _MOST_TILT), found, np.inf)

    def _log_pole(self, u: Array) -> Array:
        """``log(2 sinh(u / 2))``, which replaces ``log(u)`` when tails are sums over counts."""
        return np.log(-np.expm1(-u)) + u / 2

    @quietly
    def _guess(self, y: Array) -> tuple[Array, Array]:
        """The saddle point and its width for a scaled Poisson count with the same two moments."""
        ratio, spread = y / self.mean, np.maximum(self.spread, np.sqrt(self.mean) / 10)
        width = np.minimum(1 / (spread * np.sqrt(ratio)), 1)
        return np.clip(
            np.log(ratio) * self.mean / spread**2, _LEAST_TILT / 2, _MOST_TILT / 2
        ), width

    def saddle(self, y: Array) -> Saddle:
        inside = np.clip(y, _INSIDE, self._largest[self._index] - _INSIDE)
        found = super().saddle(inside)
        found.height += found.tilt * (inside - y)
        return found

    @quietly
    def _invert(self, y: Array, saddle: Saddle, side: Array | None = None, times: int = 0) -> Array:
        """The log of `integrand`'s integral over one turn, and then any scores."""
        found = np.full((1 + self.slopes.count, self.size), np.nan)
        # A saddle point that has run to an end of the tilts shows a value outside the support.
        # At the upper end it may only show a tiny mean, so the bound must underflow too.
        is_above = (saddle.tilt > _MOST_TILT - 4) & (np.exp(saddle.height) == 0)
        is_outside = is_above | (saddle.tilt < _LEAST_TILT + 4)
        found[0, is_outside | np.isneginf(saddle.height)] = -np.inf

        def fill(rows: Array, path: Path, is_whole: Array | bool = False) -> None:
            law = self.take(rows)
            integrand = law.integrand(y[rows], None if side is None else side[rows], times)
            sums, has_died = integrate(integrand, path, law.slopes)
            found[:, rows] = np.where(
                has_died | is_whole, log_and_ratios(sums, path.saddle), np.nan
            )

        period = alias_free_period(self.integrand(y, side, times), saddle)
        # A long tail would be aliased onto a small count, unless a steeper tilt damps it.
        damped = np.where(side is None or side < 0, (DEPTH / _STEEPER + 2) * (y + 1), np.inf)
        is_long = (period * saddle.width > DEPTH) & (np.minimum(period, damped) > _SHORT_PERIOD)
        if (rows := np.flatnonzero(is_long & self.monotone & np.isnan(found[0]))).size:
            fill(rows, Hyperbola(saddle.take(rows), _HIGHEST))
        if (rows := np.flatnonzero(np.isnan(found[0]))).size:
            steeper = replace(saddle, tilt=saddle.tilt - (damped < period) * _STEEPER / (y + 1))
            half = np.ceil(np.minimum(period, damped)[rows] / 2)
            fewest = np.where(self.monotone | (2 * half > _WHOLE_PERIOD), 0, half)
            line = Line(steeper.take(rows), 2 * half, np.minimum(half, _MOST_NODES), fewest)
            fill(rows, line, is_whole=half <= _MOST_NODES)
        return found

    def logpdf_and_scores(self, y: Array) -> Array:
        """The log probability, then any scores from `with_slopes`, for `y` in the support."""
        return self._invert(y, self.saddle(y))

    def logpdf(self, y: Array) -> Array:
        result = np.where((self.spread == 0) & (y == self.mean), 0.0, -np.inf)
        index = np.flatnonzero((y >= 0) & (y <= self._largest[self._index]) & (self.spread > 0))
        if index.size:
            result[index] = self.take(index).logpdf_and_scores(y[index])[0]
        return result

    def integrated(self, y: Array, times: int) -> tuple[Array, Array]:
        """The probabilities summed from `y` outward, and whether that is upward."""
        saddle, side = self.tail_saddle(y, times)
        return np.exp(self._invert(y, saddle, side, times)[0]), side > 0

    def tails(self, y: Array) -> tuple[Array, Array]:
        y, largest = np.floor(y), self._largest[self._index]
        lower = np.where(self.spread == 0, y >= self.mean, y >= largest).astype(float)
        upper = 1 - lower
        index = np.flatnonzero((y >= 0) & (y < largest) & (self.spread > 0))
        if index.size:
            lower[index], upper[index] = both_tails(*self.take(index).integrated(y[index] + 0.5, 1))
        return lower, upper

    def excess(self, y: Array, upper: bool) -> Array:
        gap, largest = self.mean - y, self._largest[self._index]
        result = np.maximum(gap if upper else -gap, 0)
        index = np.flatnonzero((y > 0) & (y < largest) & (self.spread > 0))
        if index.size:
            found = self.take(index).integrated(y[index], 2)
            result[index] = excess_on_side(*found, gap[index], upper)
        return result

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y - 1, y

    @cached_property
    def _tables(self) -> CountTables:
        return CountTables(self.transform, self.mean, self.spread, self.monotone)

    def window(self) -> tuple[Array, Array]:
        """The first value, and the number of values, that hold all the probability."""
        return self._tables.window()

    def _look_up(
        self, read: Callable[[CountTable], Array], otherwise: Callable[[Array], Array]
    ) -> Array:
        """What the tables say, and `otherwise` at the positions that have none."""
        result = np.full(self.size, np.nan)
        for table in self._tables:
            result[table.positions] = read(table)
        if (rest := np.flatnonzero(np.isnan(result))).size:
            # Laws that overflow stay NaN.
            rest = rest[np.isfinite(self.spread[rest])]
            if rest.size and not self.monotone:
                raise ValueError(
                    f"a law with counts near {self.mean[rest].max():.3g} and several modes is "
                    "too wide to invert; model the series in larger units"
                )
            result[rest] = otherwise(rest) if rest.size else np.nan
        return result

    def cdf(self, y: Array) -> Array:
        return self._look_up(
            lambda table: table.cdf(y[table.positions]),
            lambda rest: self.take(rest).tails(y[rest])[0],
        )

    def quantile(self, q: float) -> Array:
        if min(q, 1 - q) < 1e-8:
            return super().quantile(q)
        return self._look_up(
            lambda table: table.quantile(q), lambda rest: Distribution.quantile(self.take(rest), q)
        )

    def mode(self) -> Array:
        return self._look_up(CountTable.mode, lambda rest: self.take(rest)._searched_mode())

    def _searched_mode(self) -> Array:
        """The mode of a law with no table, to a millionth of its spread."""
        step = np.ceil(1e-6 * self.spread)
        peak = first_true(
            lambda y: self.logpdf(y + step) <= self.logpdf(y),
            np.full(self.size, -1.0),
            np.ceil(self.mean + 2 * self.spread),
        )
        return np.where(self.logpdf(0 * peak) >= self.logpdf(peak), 0, peak)

    def draw(self, rng: np.random.Generator) -> Array:
        q, result = rng.random(self.size), np.empty(self.size)
        for table in self._tables.build(EVERY_COUNT):
            result[table.positions] = table.quantile(q[table.positions])
        return result

    def pmf_width(self) -> int:
        return int(np.add(*self.window()).max())

    def pmf(self, width: int) -> Array:
        whole = np.zeros((self.size, width))
        for table in self._tables.build(EVERY_COUNT):
            counts, kept = table.counts.astype(int), table.counts < width
            whole[np.broadcast_to(table.positions, kept.shape)[kept], counts[kept]] = table.pmf[
                kept
            ]
        # The plain inversion has an absolute error, so redo the small entries.
        law, value = np.nonzero((whole < 1e-6) & ((whole > 0) | (whole.size < 20_000)))
        whole[law, value] = np.exp(self.take(law).logpdf(value.astype(float)))
        return whole

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        scores = np.empty(self.size)
        for table in self._tables.build(EVERY_COUNT):
            counts, seen = table.counts, y[table.positions]
            outside = np.maximum(counts[0] - seen, 0) + np.maximum(seen - counts[-1] - 1, 0)
            inside = (table.cumulative - (seen <= counts)) ** 2
            scores[table.positions] = inside.sum(axis=0) + outside
        return scores

    @quietly
    def fisher_information(self, gradient: Callable[[Array, Array], Sequence[Array]]) -> Array:
        """``sum(dp dp' / p)``, parameters by parameters by rows; NaN for a law with no table."""
        count = len(gradient(np.zeros((1, 1), complex), np.zeros(1, int)))
        found = np.full((count, count, self.size), np.nan)
        # The summand is as smooth as the law, so two counts for each wave are enough.
        for table in self._tables.build(counts_per_wave=2):
            slopes = gradient(table.arguments, table.positions)
            changes = np.array([table.on_grid(np.nan_to_num(table.waves * s)) for s in slopes])
            is_seen = table.pmf > np.exp(-DEPTH) * table.pmf.max(axis=0)
            scores = np.where(is_seen, changes / np.sqrt(table.pmf / table.stride), 0)
            found[..., table.positions] = np.einsum("pns,qns->pqs", scores, scores)
        return found


class Multimodal(Lattice):
    """Tilting cannot reach a deep valley between two modes, so the probability there is NaN."""

    def __init__(self, transform: Transform, mean: Array, spread: Array) -> None:
        super().__init__(transform, mean, spread, monotone=False)

    def logpdf(self, y: Array) -> Array:
        found, bound = super().logpdf(y), self.saddle(np.maximum(y, 0)).height
        # So far below Chernoff's bound, a probability has few digits left.
        return np.where((found >= bound - DEPTH + 3) | (y < 0), found, np.nan)


class LatticeMixture(Lattice):
    """Two lattice laws, the first with probability `weight`.

    Tilting cannot reach the valley between two modes, so each is inverted alone.
    """

    def __init__(self, whole: Lattice, weight: Array | float, parts: Sequence[Lattice]) -> None:
        super().__init__(whole._transform, whole.mean, whole.spread)
        self._weight, self._parts = weight + np.zeros(whole.size), parts

    @property
    def _weights(self) -> Array:
        weight = self._weight[self._index]
        return np.array([weight, 1 - weight])

    def logpdf(self, y: Array) -> Array:
        each = [part.take(self._index).logpdf(y) for part in self._parts]
        return np.logaddexp(*(np.log(self._weights) + each))

    def tails(self, y: Array) -> tuple[Array, Array]:
        each = np.array([part.take(self._index).tails(y) for part in self._parts])
        lower, upper = (self._weights[:, None] * each).sum(axis=0)
        return lower, upper

    def excess(self, y: Array, upper: bool) -> Array:
        each = [part.take(self._index).excess(y, upper) for part in self._parts]
        return (self._weights * each).sum(axis=0)
