"""Laws on the counts, by discrete Fourier inversion of their transform."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tsqs._distributions.base import Distribution, excess_on_side
from tsqs._distributions.inversion.count_table import CountTable, CountTables
from tsqs._distributions.inversion.lattice_inversion import invert, nearly_normal
from tsqs._distributions.inversion.tilting import Inverted, Transform, both_tails
from tsqs._distributions.whole_numbers import first_true
from tsqs._numerics import Array, chunks


class Lattice(Inverted):
    """The cost of a probability does not grow with the size of the counts."""

    discrete = True
    largest_step = 2.0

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

    def logpdf(self, y: Array) -> Array:
        largest = self._largest[self._index]
        result = np.where((self.spread == 0) & (y == self.mean), 0.0, -np.inf)
        index = np.flatnonzero((y >= 0) & (y <= largest) & (self.spread > 0))
        if index.size:
            law, y = self.take(index), y[index]
            tilt, spread = law.saddle(np.clip(y, 0.3, largest[index] - 0.3))
            found = nearly_normal(law, y, tilt, spread)
            if (rest := np.flatnonzero(np.isnan(found))).size:
                found[rest] = invert(law.take(rest), y[rest], tilt[rest], spread[rest], 0)
            result[index] = found
        return result

    def tails(self, y: Array) -> tuple[Array, Array]:
        y, largest = np.floor(y), self._largest[self._index]
        lower = np.where(self.spread == 0, y >= self.mean, y >= largest).astype(float)
        upper = 1 - lower
        index = np.flatnonzero((y >= 0) & (y < largest) & (self.spread > 0))
        if index.size:
            law, y = self.take(index), y[index]
            tilt, spread = law.tail_tilt(y + 0.5)
            tail = invert(law, y + (tilt > 0), tilt, spread, 1)
            lower[index], upper[index] = both_tails(np.exp(tail), tilt > 0)
        return lower, upper

    def excess(self, y: Array, upper: bool) -> Array:
        gap, largest = self.mean - y, self._largest[self._index]
        result = np.maximum(gap if upper else -gap, 0)
        index = np.flatnonzero((y > 0) & (y < largest) & (self.spread > 0))
        if index.size:
            law, y = self.take(index), y[index]
            tilt, spread = law.tail_tilt(y)
            found = np.exp(invert(law, y + np.sign(tilt), tilt, spread, 2))
            result[index] = excess_on_side(found, tilt > 0, gap[index], upper)
        return result

    def jump(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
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
        return self._look_up(CountTable.mode, lambda rest: self.take(rest)._climb())

    def _climb(self) -> Array:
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
        for table in self._tables.build(every_count=True):
            result[table.positions] = table.quantile(q[table.positions])
        return result

    def pmf_width(self) -> int:
        return int(np.add(*self.window()).max())

    def pmf(self, width: int) -> Array:
        whole = np.zeros((self.size, width))
        for table in self._tables.build(every_count=True):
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
        for table in self._tables.build(every_count=True):
            counts, seen = table.counts, y[table.positions]
            outside = np.maximum(counts[0] - seen, 0) + np.maximum(seen - counts[-1] - 1, 0)
            inside = (table.cumulative - (seen <= counts)) ** 2
            scores[table.positions] = inside.sum(axis=0) + outside
        return scores

    def fisher_information(self, gradient: Callable[[Array, Array], Sequence[Array]]) -> Array:
        """``sum(dp dp' / p)``, on a grid no finer than the law's bandwidth needs."""
        low, width = self.window()
        active, length = np.arange(self.size), 64
        found: dict[int, Array] = {}
        while active.size:
            period = np.maximum(width[active], length)
            top = np.abs(np.exp(self.transform(1j * np.pi * length / period[None], active)[0]))
            smooth = (top < 1e-12) & (self.monotone | (period > 4000))
            ready = smooth | (period == length) | (length >= 2**17)
            for part in chunks(ready.sum(), length):
                index = active[ready][part]
                u = 2j * np.pi * np.arange(length // 2 + 1)[:, None] / period[ready][part]
                waves = np.exp(self.transform(u, index) - u * low[index])
                with np.errstate(all="ignore"):
                    slopes = [np.nan_to_num(waves * row) for row in gradient(u, index)]
                pmf, *change = np.fft.irfft(np.conj([waves, *slopes]), length, axis=1)
                seen = pmf > 1e-13 * pmf.max(axis=0)
                scores = np.array(change) * seen / np.sqrt(np.where(seen, pmf, 1))
                found.update(zip(index, np.einsum("pns,qns->spq", scores, scores), strict=True))
            active, length = active[~ready], 2 * length
        return np.stack([found[i] for i in range(self.size)], axis=-1)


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
