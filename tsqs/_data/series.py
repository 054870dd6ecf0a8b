"""A series and its regressors, clean and with every row in its place in time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tsqs._data.formula import Formula
from tsqs._data.placing import with_every_gap
from tsqs._data.terms import Term, Terms
from tsqs._data.timeline import Timeline
from tsqs._data.values import refuse_first
from tsqs._numerics import Array

TREND = "trend"
CONSTANTS = ("const", "Intercept")


@dataclass
class Series:
    """`values` and `regressors` are rows by columns, with NaN in the gaps.

    `offset` is a known term in the log of each row's level. `offset_columns` has a key for
    each of "offset" and "exposure" that it holds, with the name of its column if it has one.
    If `has_trend`, the regressor named `TREND` counts the steps from 1. The last regressors
    are those of `terms`.
    """

    values: Array
    names: list[str]
    regressors: Array | None
    regressor_names: list[str]
    timeline: Timeline
    offset: Array | None = None
    offset_columns: dict[str, str | None] = field(default_factory=dict)
    has_trend: bool = False
    formula: Formula | None = None
    terms: Terms = field(default_factory=Terms)

    @property
    def index(self) -> pd.Index | None:
        return self.timeline.shown

    @property
    def clock(self) -> Timeline:
        """The times that a trend and seasons count."""
        return self.timeline

    @property
    def has_only_a_constant(self) -> bool:
        """Among the regressors that the user gives."""
        return all(self.regressor_names[i] in CONSTANTS for i in self.own_columns)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def given(self) -> Array:
        """The rows that the user gave, and that were not put in for a gap."""
        given = self.timeline.given
        return np.arange(len(self)) if given is None else np.flatnonzero(given)

    @property
    def own_columns(self) -> list[int]:
        """The regressors that the user gives: all but the trend and the `terms`."""
        names = self.regressor_names[: len(self.regressor_names) - len(self.terms.names)]
        return [i for i, name in enumerate(names) if not (self.has_trend and name == TREND)]

    def refuse(self, bad: Array, rule: str, advice: str = "") -> None:
        refuse_first(bad, self.values, self.names, self.index, rule, advice)

    def _tables(self) -> list[tuple[Array, list[str]]]:
        tables = [(self.values, self.names)]
        if self.regressors is not None:
            tables.append((self.regressors, self.regressor_names))
        if self.offset is not None:
            tables.append((self.offset[:, None], [" and ".join(self.offset_columns)]))
        return tables

    def refuse_missing(self, rows: Array | None = None) -> None:
        """In any row, or in those marked."""
        rule, advice = "may not be missing", '. Use missing="drop" to leave a gap there.'
        for table, names in self._tables():
            bad = np.isnan(table) if rows is None else np.isnan(table) & rows[:, None]
            refuse_first(bad, table, names, self.index, rule, advice)

    def filled(
        self, timeline: Timeline, values: Array, regressors: Array | None, offset: Array | None
    ) -> Series:
        """A series like this one, of the rows given in `timeline`. `regressors` are the user's."""

        def opened(table: Array) -> Array:
            if timeline.given is None:
                return table
            whole = np.full((timeline.given.size, *table.shape[1:]), np.nan)
            whole[timeline.given] = table
            return whole

        values, regressors = opened(values), None if regressors is None else opened(regressors)
        if self.has_trend and regressors is not None:
            steps = np.arange(len(values)) if timeline.elapsed is None else timeline.elapsed
            regressors = np.insert(regressors, self.regressor_names.index(TREND), steps + 1, axis=1)
        if self.terms.names and regressors is not None:
            regressors = np.hstack([regressors, self.terms.table(timeline, len(values))])
        if regressors is not None and self.has_only_a_constant:
            # With nothing else to know, the regressors are known in the gaps too.
            regressors = np.nan_to_num(regressors, nan=1.0)
        offset = None if offset is None else opened(offset)
        series = replace(
            self, values=values, regressors=regressors, timeline=timeline, offset=offset
        )
        for table, names in series._tables():
            refuse_first(np.isinf(table), table, names, series.index, "must be finite")
        return series

    def rows(self, rows: Array) -> tuple[Array, Array | None, Array | None]:
        """Copies of the values, the user's regressors, and the offset."""
        regressors = None if self.regressors is None else self.regressors[rows][:, self.own_columns]
        return self.values[rows], regressors, None if self.offset is None else self.offset[rows]

    def with_terms(self, terms: tuple[Term, ...]) -> Series:
        """The same series with these functions of time, in place of any that it had."""
        if not (terms or self.terms.terms):
            return self
        (values, regressors, offset), constant = (
            self.rows(self.given),
            CONSTANTS[self.formula is not None],
        )
        names = self.regressor_names[: len(self.regressor_names) - len(self.terms.names)]
        if regressors is None:
            regressors, names = np.ones((len(values), 1)), [constant]
        added = Terms.starting(terms, self.clock, any(name in CONSTANTS for name in names))
        if names + list(added.names) == [constant]:
            regressors, names = None, names * (self.formula is not None)
        series = replace(self, regressor_names=[*names, *added.names], terms=added)
        return series.filled(self.timeline, values, regressors, offset)

    def reaching(self, reach: int) -> Series:
        """The same series, in which each gap keeps all its rows or at least `reach` of them."""
        timeline = self.timeline.reaching(reach)
        return self if timeline is self.timeline else self.filled(timeline, *self.rows(self.given))

    def with_every_gap(self) -> Series:
        """The same series with a row for every period, however irregular its dates."""
        timeline = with_every_gap(self.timeline)
        return self if timeline is self.timeline else self.filled(timeline, *self.rows(self.given))

    def window(self, start: int, stop: int) -> Series:
        """Some rows to be fitted, as if there were no others. It has no formula for new rows."""
        regressors, offset = (
            None if table is None else table[:stop] for table in (self.regressors, self.offset)
        )
        series = replace(
            self,
            values=self.values[:stop],
            regressors=regressors,
            offset=offset,
            timeline=self.timeline.part(slice(stop)),
            formula=None,
        )
        if not start:
            return series
        series = series.tail(start)
        elapsed = series.timeline.elapsed
        elapsed = None if elapsed is None else elapsed - elapsed[0]
        return replace(series, timeline=replace(series.timeline, skipped=0, elapsed=elapsed))

    def tail(self, start: int) -> Series:
        """A copy of the rows from `start` on, and nothing of the others."""
        regressors, offset = (
            None if table is None else table[start:].copy()
            for table in (self.regressors, self.offset)
        )
        return replace(
            self,
            values=self.values[start:].copy(),
            regressors=regressors,
            offset=offset,
            timeline=replace(self.timeline.part(slice(start, None)), column=None),
            formula=self.formula and self.formula.without_data(),
        )
