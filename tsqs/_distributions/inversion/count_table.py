"""Count distributions as Fourier series. A *wave* is one term: the cf at one frequency."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from tsqs._distributions.inversion.saddle import DEPTH, reach
from tsqs._distributions.whole_numbers import first_true
from tsqs._numerics import CHUNK, Array, Part, chunks

# A wave of this height moves no cumulative probability by more than rounding does.
_FAINT = 1e-13
# Up to this period, computing every wave costs less than finding which are needed.
_SHORT_PERIOD = 256
# A law seldom reaches past its mean by this many spreads, plus this many variances over the mean.
_USUAL_SPREADS, _USUAL_DECAYS = 8, 25
# With this many counts tabled for each wave, the table costs as much as searching between them.
_COUNTS_PER_WAVE, EVERY_COUNT = 16, np.inf
# Limits on memory: the waves of one table, and the cells of the tables that are kept.
_MOST_WAVES = 2**19
_MOST_KEPT = 10_000_000
# A cumulative probability this close below a level has reached it, but for rounding.
_ROUNDING = 1e-13
# Probabilities that agree this closely are tied, and the mode is the least of the counts.
_TIED = 1e-12


@dataclass
class CountTable:
    """Distributions on ``low + range(period)``, one a column.

    Row m of `waves` is the characteristic function of ``Y - low`` at
    ``2 pi m / period``; later rows would be nil. The table holds `length` evenly
    spaced counts, and the series gives those in between.
    """

    positions: Array
    low: Array
    period: float
    length: int
    waves: Array

    @property
    def stride(self) -> float:
        return self.period / self.length

    @property
    def counts(self) -> Array:
        return self.low + self.stride * np.arange(self.length)[:, None]

    @property
    def arguments(self) -> Array:
        """The arguments ``u`` of the transform, one for each row of `waves`."""
        return 2j * np.pi / self.period * np.arange(len(self.waves))[:, None]

    @cached_property
    def _angles(self) -> Array:
        return self.arguments[1:].imag

    def on_grid(self, waves: Array) -> Array:
        return fft.irfft(waves.conj(), self.length, axis=0) / self.stride

    def _series(self, waves: Array, offsets: Array) -> Array:
        """The sum over all waves but the constant one."""
        return 2 / self.period * np.sum((waves * np.exp(-1j * self._angles * offsets)).real, axis=0)

    @cached_property
    def pmf(self) -> Array:
        """The probability of each of `counts`."""
        return np.maximum(self.on_grid(self.waves), 0)

    @cached_property
    def _summed_waves(self) -> Array:
        return self.waves[1:] / -np.expm1(-1j * self._angles)

    @cached_property
    def _cdf_constant(self) -> Array:
        return 2 / self.period * self._summed_waves.real.sum(axis=0)

    @cached_property
    def cumulative(self) -> Array:
        """The probability of staying below the next of `counts`."""
        if self.stride == 1:
            return np.cumsum(self.pmf, axis=0)
        periodic = self.on_grid(np.vstack([0 * self.low, self._summed_waves]))
        ramp = np.arange(1, self.length + 1)[:, None] / self.length
        return ramp + periodic[0] - np.roll(periodic, -1, axis=0)

    def cdf(self, y: Array) -> Array:
        offsets = np.clip(np.floor(y) - self.low, -1, self.period - 1)
        if self.stride == 1:
            found = self.cumulative[offsets.astype(int), np.arange(y.size)]
        else:
            periodic = self._cdf_constant - self._series(self._summed_waves, offsets + 1)
            found = (offsets + 1) / self.period + periodic
        return np.where(offsets < 0, 0, np.clip(found, 0, 1))

    def probability(self, y: Array) -> Array:
        offsets = np.clip(y - self.low, 0, self.period - 1)
        if self.stride == 1:
            found = self.pmf[offsets.astype(int), np.arange(y.size)]
        else:
            found = 1 / self.period + self._series(self.waves[1:], offsets)
        return np.where(offsets == y - self.low, found, 0)

    def quantile(self, q: Array | float) -> Array:
        level = q - _ROUNDING
        first = self.low + self.stride * (self.cumulative < level).sum(axis=0)
        if self.stride == 1:
            return first
        return first_true(lambda y: self.cdf(y) >= level, first - 1, first - 1 + self.stride)

    def mode(self) -> Array:
        peak = self.stride * np.argmax(self.pmf > self.pmf.max(axis=0) * (1 - _TIED), axis=0)
        if self.stride == 1:
            return self.low + peak
        rises = self.waves[1:] * np.expm1(-1j * self._angles)
        below, above = np.maximum(peak - self.stride, -1), peak + self.stride
        return self.low + first_true(lambda x: self._series(rises, x) <= 0, below, above)


@dataclass
class CountTables:
    """The tables of a batch, from `transform` at arguments that its laws share.

    `monotone` promises that the characteristic functions keep falling on ``(0, pi)``.
    """

    transform: Callable[[Array, Part], Array]
    mean: Array
    spread: Array
    monotone: bool
    _kept: list[CountTable] | None = None

    def window(self) -> tuple[Array, Array]:
        """The first value, and the number of values, that hold all the probability."""
        # Chernoff's bound, at probes that the whole batch shares.
        spread = np.maximum(np.nan_to_num(self.spread, posinf=0), 1.5)
        steepest, gentlest = np.log([8 / spread.min(), 0.002 / spread.max()])
        probes = np.multiply.outer(np.exp(np.arange(steepest, gentlest, -0.4)), [[-1], [1]])
        extent = np.empty((2, self.mean.size))
        for part in chunks(self.mean.size, probes.size):
            rises = self.transform(probes.reshape(-1, 1), part).reshape(len(probes), 2, -1)
            extent[:, part] = reach(rises - probes * self.mean[part], probes)
        # With no moment generating function, settle for a very long period.
        below, above = np.where(
            np.isfinite(extent), np.maximum(extent, 1), 2000 * (self.spread + 1)
        )
        low = np.maximum(np.floor(self.mean - below), 0)
        return low, np.ceil(self.mean + above) - low + 1

    def _bandwidth(self, group: Array, period: float) -> int:
        """How many waves it takes for the characteristic functions to die away."""
        if period <= _SHORT_PERIOD or not (self.monotone or period > 4000):
            return int(period / 2)
        ladder = np.ceil(2 ** np.arange(4, np.log2(period) - 0.9, 0.5))
        u, alive = 2j * np.pi * ladder[:, None] / period, np.zeros(ladder.size, bool)
        for part in chunks(group.size, 4 * ladder.size):
            alive |= (self.transform(u, group[part]).real > np.log(_FAINT)).any(axis=1)
        return int(ladder[min(np.flatnonzero(alive).max(initial=-1) + 1, ladder.size - 1)])

    def build(self, counts_per_wave: float = _COUNTS_PER_WAVE) -> Iterator[CountTable]:
        """Tables for groups of similar width, leaving out laws too rough and wide for one."""
        low, width = self.window()
        periods, every_count = 2 ** np.ceil(np.log2(width)), counts_per_wave == EVERY_COUNT
        for period in np.unique(periods[np.isfinite(periods)]):
            group = np.flatnonzero(periods == period)
            count = self._bandwidth(group, period)
            if count > _MOST_WAVES and not every_count:
                continue
            length = int(min(period, 2 ** np.ceil(np.log2(counts_per_wave * (count + 1)))))
            u = 2j * np.pi * np.arange(count + 1)[:, None] / period
            for part in chunks(group.size, length if every_count else count):
                index = group[part]
                waves = np.exp(self.transform(u, index) - u * low[index])
                yield CountTable(index, low[index], period, length, waves)

    def _of_small_counts(self) -> list[CountTable] | None:
        """A fast path: one table from zero, on a period that is guessed and then checked."""
        mean, spread = self.mean, self.spread
        reach = mean + spread * (_USUAL_SPREADS + _USUAL_DECAYS * spread / np.maximum(mean, 1e-9))
        longest = reach.max(initial=2)
        if not (longest <= _SHORT_PERIOD and mean.size * _SHORT_PERIOD < CHUNK):
            return None
        period, index = 2 ** int(np.ceil(np.log2(longest))), np.arange(mean.size)
        u = 2j * np.pi / period * np.arange(period // 2 + 1)[:, None]
        waves = np.exp(self.transform(u, index))
        table = CountTable(index, np.zeros(mean.size), period, period, waves)
        # Probability that wraps round lowers the mean by at least a period times its mass.
        wrapped = np.abs(mean - np.arange(period) @ table.pmf) / period
        return [table] if (wrapped < np.exp(-DEPTH)).all() else None

    def __iter__(self) -> Iterator[CountTable]:
        """The tables, built once unless they are too large to keep."""
        self._kept = self._kept or self._of_small_counts()
        if self._kept is not None:
            yield from self._kept
            return
        kept: list[CountTable] = []
        cells = 0
        for table in self.build():
            cells += table.length * table.positions.size
            kept = [*kept, table] if cells <= _MOST_KEPT else []
            yield table
        self._kept = kept if cells <= _MOST_KEPT else None
