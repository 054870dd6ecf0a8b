"""The transform of rows ahead, where each row's is linear in its lags.

With ``K(u) = innovation(u, level) + sum(carried(u)[l] * Y[j - l])``, integrating out the
latest row leaves a transform of the same form in the rows before. The argument that a row
then takes depends only on how far it lies before the row asked about, so one recursion
serves every horizon.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tsqs._numerics import CHUNK, Array, chunks

# The most numbers that the recursion holds at once.
_MOST_HELD = 16 * CHUNK


@dataclass
class Composition:
    """Call it for ``K(u)`` of the rows at some `steps` after `first`, or of their running totals.

    `values` is NaN where unknown, as is every row from `first`. `carried` gives one entry a
    lag, on a new leading axis. Rows more than `memory` back count for nothing. An argument
    with one column is shared by the steps, which is far cheaper than a column each.
    """

    innovation: Callable[[Array, Array], Array]
    carried: Callable[[Array], Array]
    lags: Sequence[int]
    levels: Array
    values: Array
    first: int
    memory: int
    cumulative: bool

    def __post_init__(self) -> None:
        self.has_one_level = bool((self.levels[self.first :] == self.levels[-1]).all())

    def __call__(self, u: Array, steps: Array) -> Array:
        total = np.empty((len(u), steps.size), u.dtype)
        held = min(self.memory, steps.max(initial=0) + 1) * (len(self.lags) + 2)
        width = max(_MOST_HELD // (held + max(self.lags, default=0)), 1)
        if u.shape[1] == 1:
            for start in range(0, len(u), width):
                total[start : start + width] = self._composed(u[start : start + width], steps)
        else:
            width = max(width // len(u), 1)
            for start in range(0, steps.size, width):
                part = slice(start, start + width)
                total[:, part] = self._composed(u[:, part], steps[part])
        return total

    def _composed(self, u: Array, steps: Array) -> Array:
        arguments, carried = self._backward(u, min(self.memory, steps.max() + 1))
        columns = np.arange(steps.size) % u.shape[1]
        innovations = self._innovations(arguments, steps, columns)
        return innovations + self._earlier_rows(carried, steps, columns)

    def _backward(self, u: Array, depth: int) -> tuple[Array, Array]:
        """The argument of each row's transform, and those passed to its lags, latest row first."""
        arguments = np.zeros((depth + max(self.lags, default=0), *u.shape), u.dtype)
        arguments[: depth if self.cumulative else 1] = u
        # The last entry stays zero, and serves every distance out of range.
        carried = np.zeros((depth + 1, len(self.lags), *u.shape), u.dtype)
        # Views in a list cost less to reach than the rows of an array.
        at, terms = list(arguments), list(enumerate(self.lags))
        for distance in range(depth):
            carried[distance] = handed = self.carried(at[distance])
            for position, lag in terms:
                at[distance + lag] += handed[position]
        return arguments[:depth], carried

    def _innovations(self, arguments: Array, steps: Array, columns: Array) -> Array:
        """The part that comes from the innovations of the rows from `first`."""
        depth = len(arguments)
        if self.has_one_level:
            running = np.cumsum(self.innovation(arguments, self.levels[-1]), axis=0)
            return running[np.minimum(steps, depth - 1), :, columns].T
        total = np.zeros((arguments.shape[1], steps.size), arguments.dtype)
        for part in chunks(depth, 4 * total.size):
            rows = steps - np.arange(depth)[part, None, None]
            terms = self.innovation(arguments[part], self.levels[self.first + np.maximum(rows, 0)])
            total += np.sum(terms, axis=0, where=rows >= 0)
        return total

    def _earlier_rows(self, carried: Array, steps: Array, columns: Array) -> Array:
        """The part that comes from the rows before `first`, unknown ones latest first."""
        depth, total = len(carried) - 1, np.zeros((carried.shape[2], steps.size), carried.dtype)
        pending: dict[int, Array] = {}

        def hand(row: int, argument: Array) -> None:
            if np.isnan(self.values[row]):
                pending[row] = pending.get(row, 0) + argument
            elif self.values[row]:
                total[...] += self.values[row] * argument

        for position, lag in enumerate(self.lags):
            for back in np.flatnonzero(self.values[self.first - lag : self.first][::-1]) + 1:
                distances = steps + back - lag
                distances = np.where((distances >= 0) & (distances < depth), distances, depth)
                hand(self.first - int(back), carried[distances, position, :, columns].T)
        while pending:
            row = max(pending)
            argument = pending.pop(row)
            total += self.innovation(argument, self.levels[row])
            for lag, handed in zip(self.lags, self.carried(argument), strict=True):
                hand(row - lag, handed)
        return total
