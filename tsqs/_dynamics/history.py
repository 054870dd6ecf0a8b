"""A series as dynamics see it, and the pasts of some of its rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tsqs._laws.lagged import unknown_rows
from tsqs._numerics import ALL, Array, Part


@dataclass
class History:
    """A stretch of a series, NaN where unknown, with each row's regressors.

    `offset` is added to the log of each row's level. Where earlier rows have been
    removed, `state` is what `Dynamics.final_state` kept of them. No forecast extrapolates
    an exponential beyond its row's `reach`. `designs` has the regressors of each parameter
    that varies.

    In a panel `keys` has each row's series and place in time, which is -1 in the empty rows
    between two series. `neighbours` has the weighted sum of the series one step before.
    """

    values: Array
    regressors: Array | None = None
    offset: Array | None = None
    state: Array | None = None
    reach: Array | None = None
    designs: Mapping[str, Array] = field(default_factory=dict)
    keys: Array | None = None
    neighbours: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Part) -> History:
        tables = self.regressors, self.offset, self.reach, self.keys, self.neighbours
        regressors, offset, reach, keys, near = (None if t is None else t[rows] for t in tables)
        designs = {name: design[rows] for name, design in self.designs.items()}
        return History(
            self.values[rows], regressors, offset, self.state, reach, designs, keys, near
        )

    def spans(self) -> tuple[Array, Array]:
        """For each row of a panel: the first row of its series with a value, and the last."""
        assert self.keys is not None
        owners, known = self.keys[:, 0], np.flatnonzero(~self.unknown)
        firsts, lasts = np.full(owners.max() + 1, len(self)), np.full(owners.max() + 1, -1)
        firsts[owners[known[::-1]]], lasts[owners[known]] = known[::-1], known
        return firsts[owners], lasts[owners]

    @property
    def unknown(self) -> Array:
        return unknown_rows(self.values)

    @property
    def is_steady(self) -> bool:
        """Whether there are no regressors, offset or neighbours, so only the past matters."""
        return not self.designs and all(
            each is None for each in (self.regressors, self.offset, self.neighbours)
        )

    @property
    def lacks_regressors(self) -> Array:
        lacks = np.zeros(len(self), bool) if self.offset is None else np.isnan(self.offset)
        if self.keys is not None:
            lacks = lacks | (self.keys[:, 1] < 0)
        if self.neighbours is not None:
            lacks = lacks | np.isnan(self.neighbours)
        for design in self.designs.values():
            lacks = lacks | np.isnan(design.sum(axis=1))
        return lacks if self.regressors is None else lacks | np.isnan(self.regressors.sum(axis=1))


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
        return replace(self, rows=self.rows[index], lags=self.lags[..., index])

    def conditioning_values(self) -> Array | None:
        """The values that determine each row's law, rows last; None if a few do not suffice."""
        return self.lags if self.design is None and self.history.is_steady else None

    def subsample(self, spaced: Array, wanted: Array) -> tuple[Array, Pasts]:
        """The positions of a subsample, and their pasts.

        `spaced` positions are spread evenly. `wanted` ones have high leverage, highest first.
        """
        index = np.union1d(spaced, wanted)
        return index, self.take(index)

    @cached_property
    def _in_a_run(self) -> bool:
        return bool((np.diff(self.rows) == 1).all())

    def select(self, table: Array, part: Part = ALL, lag: int = 0) -> Array:
        """From a table for the whole history, some of these rows; a view where possible."""
        if self._in_a_run:
            return table[self.rows[0] - lag : self.rows[-1] + 1 - lag][part]
        return table[self.rows[part] - lag]

    def offset(self, part: Part = ALL, lag: int = 0) -> Array | float:
        return 0.0 if self.history.offset is None else self.select(self.history.offset, part, lag)

    def regressors(self, part: Part = ALL, lag: int = 0) -> Array:
        assert self.design is not None
        return self.select(self.design, part, lag)

    def designs(self, part: Part = ALL) -> dict[str, Array]:
        return {name: self.select(design, part) for name, design in self.history.designs.items()}

    def predictor_inputs(
        self, part: Part = ALL, lag: int = 0
    ) -> tuple[Array | None, Array | float]:
        return None if self.design is None else self.regressors(part, lag), self.offset(part, lag)


def forward_filled(table: Array, missing: Array) -> Array:
    """A copy in which each missing row repeats the last one present, or else the first."""
    if not missing.any():
        return np.array(table)
    present = np.where(missing, np.argmin(missing), np.arange(len(table)))
    return table[np.maximum.accumulate(present)]
