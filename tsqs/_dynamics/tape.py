"""A whole series as a recursion runs along it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._numerics import Array, Part

# By the name of a law's input, an array whose last axis runs over all rows.
Tracks = dict[str, Array]


@dataclass
class Tape:
    """`used` marks the transitions. The latest output of each recursion is kept."""

    history: History
    design: Array
    used: Array
    _latest: dict[str, tuple[bytes, Tracks]] = field(default_factory=dict)

    @cached_property
    def transitions(self) -> Part:
        """Their rows; a slice if no gap parts them."""
        rows = np.flatnonzero(self.used)
        return slice(rows[0], rows[-1] + 1) if rows.size and np.ptp(rows) < rows.size else rows

    @cached_property
    def _transitions_before(self) -> Array:
        return np.cumsum(self.used) - self.used

    def spread_out(self, values: Array) -> Array:
        """From a value for each transition and one more, to each row that of the next."""
        return values[..., :-1] if self.used.all() else values.take(self._transitions_before, -1)

    def output(self, recursion: Callable[[Array, Tape], Tracks], own: Array) -> Tracks:
        name, key = recursion.__qualname__, own.tobytes()
        if name not in self._latest or self._latest[name][0] != key:
            # On a long series, two outputs at once would double the memory.
            self._latest.pop(name, None)
            self._latest[name] = key, recursion(own, self)
        return self._latest[name][1]


@dataclass
class TapedPasts(Pasts):
    """Some rows, with the tape that every part of the sample shares."""

    tape: Tape

    def take(self, index: Part) -> TapedPasts:
        rows, lags = self.rows[index], self.lags[..., index]
        return TapedPasts(self.history, rows, lags, self.design, self.tape)
