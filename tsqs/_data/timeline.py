"""Placing rows in time: order, gaps, and the labels of future rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tsqs._data.labels import (
    SWAP_ADVICE,
    WEEK_CODE,
    Times,
    check_order,
    is_dated,
    is_default,
    looks_swapped,
    read_times,
)
from tsqs._data.spacing import (
    LONGEST_CLOSURE,
    SPARSEST_DATES,
    SPARSEST_SPACING,
    Spacing,
    find_spacing,
    finest_spacing,
    stated_step,
)
from tsqs._data.steps import (
    DAY,
    Cycle,
    Even,
    Stated,
    Step,
    WeekCodes,
    from_ticks,
    to_ticks,
    with_frequency,
)
from tsqs._data.values import row_name
from tsqs._numerics import Array

# No lag is longer, and no recursion remembers further.
LONGEST_GAP = 1001
MAX_ROWS = 5_000_000
# Gaps are spelt out whole while their rows number at most so many, and so many for each row given.
_FREE_ROWS, _GAP_ROWS_A_ROW = 10_000, 3
# With fewer rows than this directly after another, the rows may be events and not periods.
_SPARSE = 0.2
_DROP_THE_INDEX = "If the rows are consecutive events, drop the index with reset_index(drop=True)."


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
                return self.written(future if start >= size else self.index[start:].append(future))
        return pd.RangeIndex(self.skipped + start, self.skipped + stop)

    def reaching(self, reach: int) -> Timeline:
        """The same timeline, in which each gap keeps all its rows or at least `reach` of them."""
        if self.index is None or self.given is None or self.elapsed is None or self.skipped:
            return self
        places, reach = np.flatnonzero(self.given), min(reach, LONGEST_GAP)
        distances = np.diff(self.elapsed[places])
        if (np.diff(places) >= np.minimum(distances, reach + 1)).all():
            return self
        return _opened(self, self.index[places], distances, reach)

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
        index = self.index.append(times).rename(self.index.name)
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
            return labels if ours.dtype.kind in "iuf" and labels.dtype.kind in "iuf" else None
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


def _are_counted(index: pd.Index) -> bool:
    is_whole = index.dtype.kind in "iuf" and not index.hasnans and (index % 1 == 0).all()
    return bool(is_whole and index.is_monotonic_increasing and index.is_unique)


def _spacing(times: Times | None, index: pd.Index) -> Spacing | None:
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return Even(index.step), np.ones(0, np.int64)
    if times is not None and times.code == WEEK_CODE:
        return WeekCodes(), WeekCodes().distances(to_ticks(index))
    if times is not None:
        return find_spacing(index, SPARSEST_DATES) if index.is_unique else None
    return find_spacing(index, SPARSEST_SPACING) if _are_counted(index) else None


def _doubts(index: pd.Index, spacing: Spacing | None) -> list[str]:
    if looks_swapped(index):
        return [f"The dates all fall on the first twelve days of one month. {SWAP_ADVICE}"]
    if spacing is None:
        irregular = (
            "The dates are irregular, so the rows are taken as consecutive and forecasts are "
            "labelled by position. Resample to a regular step, or drop the index with "
            "reset_index(drop=True) to confirm this."
        )
        return [irregular] if index.is_unique and len(index) > 2 else []
    step, distances = spacing
    if step.closes_up or not distances.size:
        return []
    if (extra := np.flatnonzero(distances < 1)).size:
        first, second = (row_name(index, row) for row in (extra[0], extra[0] + 1))
        return [
            f"In {extra.size} place(s) two rows fall in one period, first {first} and {second}. "
            "Each is taken as a period of its own; correct or drop the stray dates."
        ]
    if (share := np.mean(distances == 1)) < _SPARSE:
        return [
            f"Only {share:.0%} of the rows directly follow another; the rest follow gaps. "
            f"{_DROP_THE_INDEX}"
        ]
    return []


def _kept_rows(absent: Array, reach: int) -> Array:
    """How many rows stand for each gap."""
    kept = np.where(absent > LONGEST_GAP, reach, absent)
    is_cheap = kept.sum() <= _FREE_ROWS + _GAP_ROWS_A_ROW * absent.size
    return kept if is_cheap else np.minimum(kept, reach)


def _opened(timeline: Timeline, index: pd.Index, distances: Array, reach: int | None) -> Timeline:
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


def _placed(times: Times | None, labels: pd.Index) -> Timeline:
    index = labels if times is None else times.index
    timeline = Timeline(index)
    if times is not None:
        what = "the dates" if is_dated(index) else f"the dates in the index {index.name or ''}"
        check_order(index, what.strip(), times.repeats, labels)
        own = labels if times.code or not times.replaces else None
        timeline = Timeline(index, None, True, own, times.layout, times.code)
    spacing = _spacing(times, index)
    if times is not None:
        timeline.doubts = _doubts(index, spacing)
    if spacing is None:
        return timeline
    timeline.step, distances = spacing
    if timeline.closes_up and not isinstance(timeline.step, Stated):
        is_closure = np.diff(to_ticks(index)) <= LONGEST_CLOSURE
        timeline.closures = int(np.sum(is_closure & (distances > 1)))
        distances = np.where(is_closure, 1, distances)
    distances = np.maximum(distances, 1)
    return _opened(timeline, index, distances, 1) if (distances > 1).any() else timeline


def place_rows(labels: pd.Index | None) -> Timeline:
    """The timeline of an index. A long gap has one row, until `reaching` asks for more."""
    if labels is None:
        return Timeline(None)
    if (
        isinstance(labels, pd.DatetimeIndex)
        and len(labels) > 1
        and labels.freq
        and labels[0] < labels[1]
    ):
        return Timeline(labels, stated_step(labels.freq), is_time=True)
    return _placed(read_times(labels), labels)


def with_every_gap(timeline: Timeline) -> Timeline:
    """No gap is cut short and no closure is closed up. Irregular times get their finest step."""
    index, step = timeline.index, timeline.step
    if index is None or timeline.skipped or isinstance(index, pd.RangeIndex) or len(index) < 2:
        return timeline
    is_whole = timeline.elapsed is None or timeline.elapsed[-1] == len(index) - 1
    if step is not None and is_whole and not (timeline.closures or timeline.doubts):
        return timeline
    index = index if timeline.given is None else index[timeline.given]
    if not (index.is_unique and (timeline.is_time or _are_counted(index))):
        return timeline
    distances = (
        None
        if step is None
        else (_spacing(Times(index, code=timeline.code), index) or (0, None))[1]
    )
    if step is None or distances is None or distances.min() < 1:
        step, distances = finest_spacing(index)
    if distances.sum() > MAX_ROWS:
        raise ValueError(
            f"a row for every period would make {distances.sum():,} rows, over the limit of "
            f"{MAX_ROWS:,}; round the times to a coarser step, as resample does"
        )
    timeline = replace(timeline, step=replace(step, closes_up=False), closures=0, doubts=[])
    return _opened(timeline, index, distances, None) if distances.max() > 1 else timeline


def _as_dates_like(periods: pd.PeriodIndex, timeline: Timeline) -> pd.Index:
    """The dates that the series would give these periods."""
    for count in (len(periods), 2 * len(periods) + LONGEST_GAP):
        future = timeline.following(count)
        own = None if future is None else future.tz_localize(None).to_period(periods.freq)
        if future is not None and own is not None and own.is_unique and periods.isin(own).all():
            return future[own.get_indexer(periods)]
    raise ValueError(
        f"the new rows are periods from {periods[0]}, which do not continue the series' dates; "
        "convert them with to_timestamp"
    )


def place_after(timeline: Timeline, later: pd.Index | None, count: int) -> Timeline | None:
    """The timeline of the rows given so far and `count` later ones, as if given at once.

    Rows without times take the next ones. None if those cannot be known.
    """
    if timeline.index is None:
        return Timeline(None)
    given = slice(None) if timeline.given is None else timeline.given
    old, times = timeline.index[given], timeline.times_of(later)
    if not timeline.is_time:
        are_numbers = later is not None and {old.dtype.kind, later.dtype.kind} <= set("iu")
        if later is None or (are_numbers and later[0] <= old[-1]):
            later = timeline.following(count)
        return None if later is None else place_rows(old.append(later))
    has_labels = times is not None
    if isinstance(times, pd.PeriodIndex) and isinstance(old, pd.DatetimeIndex):
        times = _as_dates_like(times, timeline)
    if (times := timeline.following(count) if times is None else times) is None:
        return None
    check_order(times, "the new dates", repeats=True)
    if times[0] < old[-1] or (times[0] == old[-1] and old.is_unique):
        raise ValueError(
            f"the new rows start at {times[0]}, which is not after the last date, {old[-1]}"
        )
    joined = old.append(times).rename(old.name)
    if isinstance(timeline.step, Stated):
        joined = with_frequency(joined, timeline.step.offset)
    labels = timeline.written(joined)
    if timeline.own is not None and timeline.given is None and has_labels and later is not None:
        if later.nlevels == timeline.own.nlevels and later.dtype == timeline.own.dtype:
            labels = timeline.own.append(later)
    found = Times(joined, timeline.layout, timeline.code, labels is joined, not old.is_unique)
    return _placed(found, labels)
