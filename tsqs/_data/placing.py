"""Placing rows in time: their order, their spacing, and the gaps between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tsqs._data.labels import (
    SWAP_ADVICE,
    WEEK_CODE,
    Times,
    check_order,
    is_dated,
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
    Even,
    Stated,
    WeekCodes,
    concatenated,
    to_ticks,
    with_frequency,
)
from tsqs._data.timeline import LONGEST_GAP, Timeline, opened
from tsqs._data.values import row_name

# With fewer rows than this directly after another, the rows may be events and not periods.
SPARSE = 0.2
_DROP_THE_INDEX = "If the rows are consecutive events, drop the index with reset_index(drop=True)."
MAX_ROWS = 5_000_000


def _are_counted(index: pd.Index) -> bool:
    kind = index.dtype.kind
    is_whole = kind in "iuf" and not index.hasnans and (kind != "f" or (index % 1 == 0).all())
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
    if (share := np.mean(distances == 1)) < SPARSE:
        return [
            f"Only {share:.0%} of the rows directly follow another; the rest follow gaps. "
            f"{_DROP_THE_INDEX}"
        ]
    return []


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
    return opened(timeline, index, distances, 1) if (distances > 1).any() else timeline


def place_rows(labels: pd.Index | None) -> Timeline:
    """The timeline of an index. A long gap has one row, until `reaching` asks for more."""
    if labels is None:
        return Timeline(None)
    is_stated = isinstance(labels, pd.DatetimeIndex) and labels.freq and len(labels) > 1
    if is_stated and labels.asi8[0] < labels.asi8[1]:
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
    spacing = None if step is None else _spacing(Times(index, code=timeline.code), index)
    step, distances = spacing if spacing and spacing[1].min() > 0 else finest_spacing(index)
    if (rows := distances.sum() + 1) > MAX_ROWS:
        raise ValueError(
            f"a row for every period would make {rows:,} rows, over the limit of "
            f"{MAX_ROWS:,}; round the times to a coarser step, as resample does"
        )
    timeline = replace(timeline, step=replace(step, closes_up=False), closures=0, doubts=[])
    return opened(timeline, index, distances, None) if distances.max() > 1 else timeline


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
    joined = concatenated(old, times).rename(old.name)
    if isinstance(timeline.step, Stated):
        joined = with_frequency(joined, timeline.step.offset)
    labels = timeline.written(joined)
    if timeline.own is not None and timeline.given is None and has_labels and later is not None:
        if later.nlevels == timeline.own.nlevels and later.dtype == timeline.own.dtype:
            labels = timeline.own.append(later)
    found = Times(joined, timeline.layout, timeline.code, labels is joined, not old.is_unique)
    return _placed(found, labels)
