"""A series as dynamics see it, and the pasts of some of its rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tsqs._laws.lagged import unknown_rows
from tsqs._numerics import ALL, Array, Part


@dataclass
class History:
    """A stretch of a series, NaN where unknown, with each row's regressors."""

    values: Array
    regressors: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Part) -> History:
        regressors = None if self.regressors is None else self.regressors[rows]
        return replace(self, values=self.values[rows], regressors=regressors)

    @property
    def unknown(self) -> Array:
        return unknown_rows(self.values)

    @property
    def lacks_regressors(self) -> Array:
        if self.regressors is None:
            return np.zeros(len(self), bool)
        return np.isnan(self.regressors.sum(axis=1))


@dataclass
class Pasts:
    """What the laws of some `rows` of a history depend on.

    `lags` holds the values that the law reads itself, with the rows last. `design`
    is for the whole history; a fit changes its coordinates.
    """

    history: History
    rows: Array
    lags: Array
    design: Array | None

    def take(self, index: Part) -> Pasts:
        return Pasts(self.history, self.rows[index], self.lags[..., index], self.design)

    @cached_property
    def _in_a_run(self) -> bool:
        return bool((np.diff(self.rows) == 1).all())

    def select(self, table: Array, part: Part = ALL, lag: int = 0) -> Array:
        """From a table for the whole history, some of these rows; a view where possible."""
        if self._in_a_run:
            return table[self.rows[0] - lag : self.rows[-1] + 1 - lag][part]
        return table[self.rows[part] - lag]

    def regressors(self, part: Part = ALL, lag: int = 0) -> Array:
        assert self.design is not None
        return self.select(self.design, part, lag)
