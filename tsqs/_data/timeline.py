"""The time of every row of a series, and the labels of the rows to come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tsqs._data.labels import (
    Times,
    is_dated,
    is_default,
    read_times,
)
from tsqs._data.steps import (
    DAY,
    Cycle,
    Even,
    Step,
    concatenated,
    from_ticks,
    to_ticks,
)
from tsqs._numerics import Array

# No lag is longer, and no recursion remembers further.
LONGEST_GAP = 1001
# Gaps are spelt out whole while their rows number at most so many, and so many for each row given.
_FREE_ROWS, _GAP_ROWS_A_ROW = 10_000, 3


@dataclass
class Timeline:
    """The time of every row, gaps included, and the rule that continues them.

    Attributes
    ----------
    index
        Times where the labels can be read as such, else the labels; None for arrays.
    step
        None if nothing says what comes next.
    is_time
        Whether the labels are times, and not mere row numbers or names.
    own
        The user's labels, where results carry them and not `index`.
    layout, code
        As in `Times`.
    given, elapsed
        If gaps were opened: which rows the user gave, and the steps from the first row to each.
    closures
        How many closures were closed up.
    doubts
        What the user should know about how the dates were read.
    column
        If the dates were left in a column, the last of them, under its name.
    skipped
        How many earlier rows are no longer held.
    """

    index: pd.Index | None
    step: Step | None = None
    is_time: bool = False
    own: pd.Index | None = None
    layout: str = ""
    code: str = ""
    given: Array | None = None
    elapsed: Array | None = None
    closures: int = 0
    doubts: list[str] = field(default_factory=list)
    column: pd.Index | None = None
    skipped: int = 0

    @property
    def shown(self) -> pd.Index | None:
        """The labels that results carry."""
        return self.index if self.own is None else self.own

    @property
    def closes_up(self) -> bool:
        return self.step is not None and self.step.closes_up

    def written(self, times: pd.Index) -> pd.Index:
        """Times as codes such as 201912, if the user's were."""
        if not self.code or not is_dated(times):
            return times
        return pd.Index(times.strftime(self.code).astype(np.int64), name=times.name)

    def following(self, count: int) -> pd.Index | None:
        """The times of the next rows, if they can be known."""
        if self.index is None or self.step is None:
            return None
        return self.step.following(self.index, count)

    def labels(self, start: int, stop: int) -> pd.Index:
        """Labels of the rows from `start` up to `stop`, past the end if need be."""
        if self.index is not None and self.shown is not None:
            size = len(self.index)
            if stop <= size:
                return self.shown[start:stop]
            if (future := self.following(stop - size)) is not None:
                future = future[max(start - size, 0) :]
                return self.written(
                    future if start >= size else concatenated(self.index[start:], future)
                )
        return pd.RangeIndex(self.skipped + start, self.skipped + stop)

    def reaching(self, reach: int) -> Timeline:
        """The same timeline, in which each gap keeps all its rows or at least `reach` of them."""
        if self.index is None or self.given is None or self.elapsed is None or self.skipped:
            return self
        places, reach = np.flatnonzero(self.given), min(reach, LONGEST_GAP)
        distances = np.diff(self.elapsed[places])
        if (np.diff(places) >= np.minimum(distances, reach + 1)).all():
            return self
        return opened(self, self.index[places], distances, reach)

    def extended(self, times: pd.Index | None, count: int) -> Timeline:
        """With `count` more rows straight after the last, at these times or else by position."""
        if self.index is None:
            return self
        given, elapsed, size = self.given, self.elapsed, len(self.index)
        if given is not None and elapsed is not None:
            given = np.append(given, np.ones(count, bool))
            elapsed = np.append(elapsed, elapsed[-1] + 1 + np.arange(count))
        if times is None:
            positions = pd.RangeIndex(self.skipped, self.skipped + size + count)
            return Timeline(positions, Even(1), given=given, elapsed=elapsed, skipped=self.skipped)
        index = concatenated(self.index, times).rename(self.index.name)
        own = self.written(index) if self.code else None
        return replace(self, index=index, own=own, given=given, elapsed=elapsed)

    def part(self, rows: slice) -> Timeline:
        """A copy for a run of rows."""
        index, own = (
            None if x is None else x[rows].copy(deep=True) for x in (self.index, self.own)
        )
        given, elapsed = (None if x is None else x[rows].copy() for x in (self.given, self.elapsed))
        return replace(
            self,
            index=index,
            own=own,
            given=given,
            elapsed=elapsed,
            skipped=self.skipped + (rows.start or 0),
        )

    def times_of(self, labels: pd.Index | None) -> pd.Index | None:
        """Other rows' labels as times of this kind; None unless both are times."""
        if self.index is None or labels is None or not self.is_time or is_default(labels):
            return None
        ours, found = self.index, read_times(labels, Times(self.index, self.layout, self.code))
        if found is None:
            # Plain numbers continue a numbered time only if they reach it; else they count rows.
            are_numbers = {ours.dtype.kind, labels.dtype.kind} <= set("iuf")
            return labels if are_numbers and labels.max() >= ours[-1] else None
        theirs = found.index
        if not is_dated(ours) or not is_dated(theirs):
            is_alike = {ours.dtype.kind, theirs.dtype.kind} <= set(
                "iuf"
            ) or ours.dtype.kind == theirs.dtype.kind
            if not is_alike and labels.dtype.kind in "iu" and not found.code and found.repeats:
                # Row numbers, which only happen to look like years.
                return None
            if not is_alike:
                raise ValueError(
                    f"the new rows are labelled like {labels[0]}, but the series like {ours[-1]}"
                )
        elif isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.DatetimeIndex):
            return theirs.tz_localize(None).to_period(ours.freq)
        elif isinstance(ours, pd.PeriodIndex) and ours.freq != theirs.freq:
            raise ValueError(
                f"the new rows are periods of {theirs.freqstr}, but the series has {ours.freqstr}"
            )
        elif isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
            if (ours.tz is None) != (theirs.tz is None):
                raise ValueError(
                    f"the new rows have the time zone {theirs.tz}, but the series has {ours.tz}; "
                    "use tz_localize so that both have one, or neither"
                )
            return theirs if ours.tz is None else theirs.tz_convert(ours.tz)
        return theirs

    def warnings(self, lags: Sequence[int]) -> list[str]:
        """What a model with these lags should say about its dates."""
        found = list(self.doubts)
        if self.closures and isinstance(self.step, Cycle):
            week = len(self.step.phases)
            a_day = len({phase % DAY for phase in self.step.phases})
            season = a_day if a_day > 1 else week
            if seasonal := [lag for lag in lags if lag % season == 0 and lag - 1 not in lags]:
                found.append(
                    f"{self.closures} closures, such as holidays, are closed up, so the seasonal "
                    f"lag {seasonal[0]} falls on another weekday after each. To leave them as "
                    'gaps, give them rows of NaN, as asfreq("B") does.'
                )
        return found


def _kept_rows(absent: Array, reach: int) -> Array:
    """How many rows stand for each gap."""
    kept = np.where(absent > LONGEST_GAP, reach, absent)
    is_cheap = kept.sum() <= _FREE_ROWS + _GAP_ROWS_A_ROW * absent.size
    return kept if is_cheap else np.minimum(kept, reach)


def opened(timeline: Timeline, index: pd.Index, distances: Array, reach: int | None) -> Timeline:
    """The timeline of the rows `index`, with rows put in for the periods between them."""
    step = timeline.step
    assert step is not None
    sizes = np.append(distances if reach is None else _kept_rows(distances - 1, reach) + 1, 1)
    source = np.repeat(np.arange(len(index)), sizes)
    since = np.arange(source.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    given = since == 0
    absent = step.ahead(to_ticks(index, step.local)[source[~given]], since[~given])
    order = np.where(given, source, len(index) + np.cumsum(~given) - 1)
    whole = index.append(from_ticks(absent, index, step.local))[order]
    elapsed = np.append(0, np.cumsum(distances))[source] + since
    own = timeline.written(whole) if timeline.code else None
    return replace(timeline, index=whole, own=own, given=given, elapsed=elapsed)
