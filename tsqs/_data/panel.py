"""Many series as one: their rows in turn, with empty rows between them that no lag crosses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import TREND, Series
from tsqs._data.timeline import Timeline
from tsqs._numerics import Array

# The most rows that a panel may hold, with one for each gap.
_MOST_ROWS = 50_000_000


@dataclass(frozen=True)
class Rows:
    """Some rows of a panel, in any order. Each has its series' number and its place in time."""

    owners: Array
    places: Array
    values: Array
    regressors: Array | None
    offset: Array | None

    def _each(self) -> list[Array | None]:
        return [self.owners, self.places, self.values, self.regressors, self.offset]

    def __getitem__(self, rows: Array) -> Rows:
        return Rows(*(None if each is None else each[rows] for each in self._each()))  # type: ignore[arg-type]

    def __add__(self, other: Rows) -> Rows:
        pairs = zip(self._each(), other._each(), strict=True)
        return Rows(*(None if a is None else np.concatenate([a, b]) for a, b in pairs))  # type: ignore[arg-type]


@dataclass
class Panel(Series):
    """`owners` numbers each row's series among `labels`, and `places` its time in `calendar`.

    Between two series stand `spacing` empty rows, whose place is -1. The names of `labels` and
    of the calendar's index are the user's `group` and `time`. `weights` is any sparse matrix of
    neighbours.
    """

    labels: pd.Index = field(kw_only=True)
    calendar: Timeline = field(kw_only=True)
    owners: Array = field(kw_only=True)
    places: Array = field(kw_only=True)
    spacing: int = field(default=1, kw_only=True)
    weights: Any = field(default=None, kw_only=True)

    @property
    def clock(self) -> Timeline:
        return self.calendar

    @property
    def keys(self) -> Array:
        return np.column_stack([self.owners, self.places])

    @property
    def key_names(self) -> list[Any]:
        """The user's `group` and `time`."""
        return [self.labels.name, self.calendar.labels(0, 0).name]

    @property
    def given(self) -> Array:
        return np.flatnonzero(self.places >= 0)

    @cached_property
    def lasts(self) -> Array:
        """Each series' last place; -1 if it has no row here."""
        lasts = np.full(len(self.labels), -1)
        np.maximum.at(lasts, self.owners, self.places)
        return lasts

    def unstacked(self) -> Rows:
        return Rows(self.owners[self.given], self.places[self.given], *self.rows(self.given))

    def _with_functions_of_time(self, regressors: Array, places: Array) -> Array:
        count = int(places.max()) + 1
        ahead = max(count - self.periods, 0)
        calendar = (
            self.calendar.extended(self.calendar.following(ahead), ahead)
            if ahead
            else self.calendar
        )
        size = self.periods + ahead
        if self.has_trend:
            steps = np.arange(size) if calendar.elapsed is None else calendar.elapsed
            regressors = np.insert(
                regressors, self.regressor_names.index(TREND), steps[places] + 1, 1
            )
        if self.terms.names:
            regressors = np.hstack([regressors, self.terms.table(calendar, size)[places]])
        return regressors

    @property
    def periods(self) -> int:
        assert self.calendar.index is not None
        return len(self.calendar.index)

    def stacked(self, rows: Rows) -> Panel:
        """A panel like this one of these rows, with a gap for each time that a series skips."""
        if not rows.owners.size:
            raise ValueError("the panel has no rows")
        firsts, lasts = np.full(len(self.labels), np.iinfo(int).max), np.full(len(self.labels), -1)
        np.minimum.at(firsts, rows.owners, rows.places)
        np.maximum.at(lasts, rows.owners, rows.places)
        sizes = np.where(lasts < 0, 0, lasts - firsts + 1 + self.spacing)
        if (size := int(sizes.sum()) - self.spacing) > _MOST_ROWS:
            raise ValueError(
                f"a row for every period of every series would make {size:,} rows, over the limit "
                f"of {_MOST_ROWS:,}; round the times to a coarser step, or number the visits"
            )
        starts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(sizes.size), sizes)[:size]
        places = np.arange(size) - starts[owners] + firsts[owners]
        places[places > lasts[owners]] = -1
        index = pd.MultiIndex(
            [self.labels, self.calendar.labels(0, int(lasts.max()) + 1)],
            [owners, places],
            names=self.key_names,
            verify_integrity=False,
        )
        targets = starts[rows.owners] + rows.places - firsts[rows.owners]
        if (counts := np.bincount(targets)).max() > 1:
            series, time = index[int(np.argmax(counts > 1))]
            raise ValueError(f"the series {series!r} has more than one row at {time}; keep one")

        def spread(table: Array) -> Array:
            whole = np.full((size, *table.shape[1:]), np.nan)
            whole[targets] = table
            return whole

        regressors = None
        if rows.regressors is not None:
            regressors = self._with_functions_of_time(spread(rows.regressors), places)
            # With nothing else to know, the regressors are known in the gaps too.
            regressors = (
                np.nan_to_num(regressors, nan=1.0) if self.has_only_a_constant else regressors
            )
        return replace(
            self,
            values=spread(rows.values),
            regressors=regressors,
            offset=None if rows.offset is None else spread(rows.offset),
            timeline=Timeline(index, doubts=self.calendar.doubts),
            owners=owners,
            places=places,
        )

    def filled(
        self, timeline: Timeline, values: Array, regressors: Array | None, offset: Array | None
    ) -> Panel:
        given = self.given
        return self.stacked(
            Rows(self.owners[given], self.places[given], values, regressors, offset)
        )

    def reaching(self, reach: int) -> Panel:
        """Every gap has its rows already, so only the spacing changes."""
        return (
            self
            if reach <= self.spacing
            else replace(self, spacing=reach).stacked(self.unstacked())
        )

    def with_every_gap(self) -> Panel:
        return self

    def window(self, start: int, stop: int) -> Panel:
        """The rows at these places in the calendar."""
        rows = self.unstacked()
        return self.stacked(rows[(start <= rows.places) & (rows.places < stop)])

    def grid(self, values: Array) -> Array:
        """One value for each row, as times by series."""
        given = self.given
        table = np.full((int(self.lasts.max()) + 1, len(self.labels)), np.nan)
        table[self.places[given], self.owners[given]] = values[given]
        return table

    def neighbour_sums(self, values: Array) -> Array:
        """For each row, the weighted sum one step before; NaN if that lacks any of its values."""
        before = np.vstack([np.full(len(self.labels), np.nan), self.grid(values)]).T
        sums = self.weights @ np.nan_to_num(before)
        sums[abs(self.weights) @ np.isnan(before) > 0] = np.nan
        return sums[self.owners, self.places]

    def one(self, number: int) -> Series:
        """One of the series, without regressors."""
        rows = np.flatnonzero((self.owners == number) & (self.places >= 0))
        timeline = self.calendar.part(slice(self.places[rows[0]], self.places[rows[-1]] + 1))
        return Series(self.values[rows], self.names, None, [], replace(timeline, skipped=0))
