"""How the shocks of a linear autoregression add up over the rows ahead."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from tsqs._numerics import Array

# The past is forgotten when all that it could add is this share of the smallest value.
_FORGOTTEN = 1e-15
# A smaller weight is negligible even when raised to the smallest stable alpha.
_NO_WEIGHT = 1e-140


def filled_by_means(path: Array, lags: Sequence[int], ar: Array, additions: Array) -> Array:
    """The path, with each NaN in turn set to its row's addition plus the sum over its lags."""
    filled, terms = path.tolist(), list(zip(lags, ar.tolist(), strict=True))
    rows = np.flatnonzero(np.isnan(path))
    for row, total in zip(rows.tolist(), additions[rows].tolist(), strict=True):
        for lag, coefficient in terms:
            total += coefficient * filled[row - lag]
        filled[row] = total
    return np.array(filled)


def after_last_known(path: Array) -> int:
    return int(np.flatnonzero(~np.isnan(path)).max(initial=-1)) + 1


class Shocks:
    """The weight of each unknown row's shock in the rows from `first`, or in their totals.

    `path` is NaN where unknown: in every row from `first`, and perhaps in some before.
    `ma` holds what a shock adds directly to each of the rows after its own.
    """

    def __init__(
        self,
        path: Array,
        first: int,
        lags: Sequence[int],
        ar: Array,
        cumulative: bool = False,
        ma: Sequence[float] | Array = (),
    ) -> None:
        self.path, self.first, self.lags, self.ar = path, first, lags, ar
        self.cumulative, self._direct = cumulative, np.concatenate([[1.0], ma])
        # From here on, a weight depends only on the distance between two rows.
        self._start = first if cumulative else after_last_known(path)

    def _response(self, blank: Array, row: int) -> Array:
        """What a unit shock adds to each row of a path of zeros; only NaN rows pass it on."""
        impulse = np.zeros(blank.size + self._direct.size)
        impulse[row : row + self._direct.size] = self._direct
        weights = filled_by_means(blank, self.lags, self.ar, impulse)
        return np.where(np.abs(weights) < _NO_WEIGHT, 0, weights)

    @cached_property
    def response(self) -> Array:
        """The impulse response: what a unit shock adds to its own row and each later one."""
        longest = max(self.lags, default=0)
        blank = np.full(longest + self.path.size, np.nan)
        blank[:longest] = 0
        return self._response(blank, longest)[longest:]

    def memory(self, largest_over_smallest: float) -> int:
        """After how many rows a shock is forgotten, given the range of the values."""
        left = np.cumsum(np.abs(self.response[::-1])) * largest_over_smallest
        return max(int(np.sum(~(left < _FORGOTTEN))), 1)

    def _totalled(self, weights: Array) -> Array:
        return np.cumsum(weights) if self.cumulative else weights

    def _earlier(self) -> Iterator[tuple[int, Array]]:
        """Each unknown row before `_start` that still matters, and its weights from `_start` on."""
        oldest = max(self._start - np.flatnonzero(self.response)[-1], 0)
        for row in (oldest + np.flatnonzero(np.isnan(self.path[oldest : self._start]))).tolist():
            yield row, self._totalled(self._response(0 * self.path, row)[self._start :])

    def summed(self, term: Callable[[Array], Array], sizes: Array | None = None) -> Array:
        """For each row from `first`, the sum over shocks of ``term(weight)``.

        `sizes`, one for each row of the path, multiply the terms of their shocks.
        """
        steps = self.path.size - self._start
        regular = term(self._totalled(self.response[:steps]))
        if sizes is None:
            total = np.cumsum(regular)
        else:
            length = np.flatnonzero(regular).max(initial=0) + 1
            total = np.convolve(regular[:length], sizes[self._start :])[:steps]
        for row, weights in self._earlier():
            total += term(weights) * (1 if sizes is None else sizes[row])
        return total[self.first - self._start :]

    def transforms(self, each: Callable[[Array], Array], u: Array, count: int) -> Array:
        """``sum(each(weight * u))`` over the shocks, for `count` rows from `first`: rows by `u`."""
        rows = slice(self.first - self._start, self.first - self._start + count)
        total = np.cumsum(each(np.outer(self._totalled(self.response[: rows.stop]), u)), axis=0)
        for _, weights in self._earlier():
            total += each(np.outer(weights[: rows.stop], u))
        return total[rows]

    def weights(self, step: int) -> Array:
        """The weight of each shock in one of the rows from `first`, counted from there."""
        count = self.first - self._start + step + 1
        earlier = [weights[count - 1] for _, weights in self._earlier()]
        return np.concatenate([self._totalled(self.response[:count]), earlier])
