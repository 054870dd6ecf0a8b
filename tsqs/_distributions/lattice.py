"""Laws on the counts, by discrete Fourier inversion of their transform."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tsqs._distributions.lattice_inversion import extent, invert, nearly_normal
from tsqs._distributions.tilting import Inverted, Transform, both_tails
from tsqs._numerics import Array, chunks


class Lattice(Inverted):
    """The cost of a probability does not grow with the size of the counts."""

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
        self.monotone = monotone

    def logpdf(self, y: Array) -> Array:
        largest = self._largest[self._index]
        result = np.where((self.spread == 0) & (y == self.mean), 0.0, -np.inf)
        index = np.flatnonzero((y >= 0) & (y <= largest) & (self.spread > 0))
        if index.size:
            law, y = self.take(index), y[index]
            tilt, spread = law.saddle(np.clip(y, 0.3, largest[index] - 0.3))
            found = nearly_normal(law, y, tilt, spread)
            if (rest := np.flatnonzero(np.isnan(found))).size:
                found[rest] = invert(law.take(rest), y[rest], tilt[rest], spread[rest], False)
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
            tail = invert(law, y + (tilt > 0), tilt, spread, is_tail=True)
            lower[index], upper[index] = both_tails(np.exp(tail), tilt > 0)
        return lower, upper

    def jump(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y - 1, y

    def window(self) -> tuple[Array, Array]:
        """The first value, and the number of values, that hold all the probability."""
        zero = np.zeros(self.size)
        below, above = (extent(self, zero, self.spread, self.mean, sign) for sign in (-1, 1))
        low = np.maximum(np.floor(self.mean - below), 0)
        return low, np.ceil(self.mean + above) - low + 1

    def tables(self) -> Iterator[tuple[Array, Array, Array]]:
        """Positions, values and their probabilities, for groups of similar width."""
        low, width = self.window()
        lengths = 2 ** np.ceil(np.log2(width)).astype(int)
        for length in np.unique(lengths):
            group = np.flatnonzero(lengths == length)
            u = 2j * np.pi * np.arange(length // 2 + 1)[:, None] / length
            for part in chunks(group.size, length):
                index = group[part]
                waves = np.exp(self.transform(u, index) - u * low[index])
                pmf = np.maximum(np.fft.irfft(waves.conj(), length, axis=0), 0)
                yield index, low[index] + np.arange(length)[:, None], pmf

    def quantile(self, q: float) -> Array:
        result = np.empty(self.size)
        low, width = self.window()
        if 1e-8 < q < 1 - 1e-8 and width.max() < 2**20:
            for index, values, pmf in self.tables():
                result[index] = values[0] + np.sum(np.cumsum(pmf, axis=0) < q - 1e-13, axis=0)
            return result
        below, above = np.full(self.size, -1.0), low + 2 * width
        while (above - below > 1).any():
            middle = np.ceil((below + above) / 2)
            lower, upper = self.tails(middle)
            reached = lower >= q if q < 0.5 else upper <= 1 - q
            below, above = np.where(reached, below, middle), np.where(reached, middle, above)
        return above

    def mode(self) -> Array:
        result = np.empty(self.size)
        for index, values, pmf in self.tables():
            result[index] = values[0] + np.argmax(pmf > pmf.max(axis=0) * (1 - 1e-12), axis=0)
        return result

    def draw(self, rng: np.random.Generator) -> Array:
        q, result = rng.random(self.size), np.empty(self.size)
        for index, values, pmf in self.tables():
            result[index] = values[0] + np.sum(np.cumsum(pmf, axis=0) < q[index], axis=0)
        return result

    def pmf_width(self) -> int:
        """How many of the values 0, 1, 2, ... it takes to hold every law."""
        return int(np.add(*self.window()).max())

    def pmf(self, width: int) -> Array:
        """Laws by the first `width` values."""
        table = np.zeros((self.size, width))
        for index, values, pmf in self.tables():
            kept = values < table.shape[1]
            table[np.broadcast_to(index, values.shape)[kept], values[kept].astype(int)] = pmf[kept]
        # The plain inversion has an absolute error, so redo the small entries.
        law, value = np.nonzero((table < 1e-6) & ((table > 0) | (table.size < 20_000)))
        table[law, value] = np.exp(self.take(law).logpdf(value.astype(float)))
        return table

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        scores = np.empty(self.size)
        for index, values, pmf in self.tables():
            outside = np.maximum(values[0] - y[index], 0) + np.maximum(y[index] - values[-1] - 1, 0)
            inside = (np.cumsum(pmf, axis=0) - (y[index] <= values)) ** 2
            scores[index] = inside.sum(axis=0) + outside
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

    def __init__(self, whole: Lattice, weight: float, parts: Sequence[Lattice]) -> None:
        super().__init__(whole._transform, whole.mean, whole.spread)
        self._weights, self._parts = np.array([weight, 1 - weight]), parts

    def logpdf(self, y: Array) -> Array:
        each = [part.take(self._index).logpdf(y) for part in self._parts]
        return np.logaddexp(*(np.log(self._weights)[:, None] + each))

    def tails(self, y: Array) -> tuple[Array, Array]:
        each = np.array([part.take(self._index).tails(y) for part in self._parts])
        lower, upper = np.tensordot(self._weights, each, 1)
        return lower, upper
