"""Which rows of a user's table belong to the rows after a series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import check_order, is_dated
from tsqs._data.series import Series
from tsqs._data.spacing import LONGEST_CLOSURE
from tsqs._data.steps import DAY, Cycle, Stated, to_ticks
from tsqs._data.timeline import Timeline
from tsqs._data.values import row_name
from tsqs._numerics import Array

# The unit that a row stands for, by the least days between rows.
_UNITS = ((360, "Y"), (88, "Q"), (29, "M"), (1, "D"))


def _periods(times: pd.Index, unit: Any) -> pd.Index:
    if isinstance(times, pd.PeriodIndex):
        return times.asfreq(unit)
    return times.tz_localize(None).to_period(unit)


def _look_up(timeline: Timeline, times: pd.Index, future: pd.Index) -> Array:
    """The rows of `times` that are those of `future`, or -1. A month's end matches its start."""
    assert timeline.index is not None
    if isinstance(times, pd.PeriodIndex) and isinstance(future, pd.DatetimeIndex):
        own = _periods(timeline.index[-1:].append(future), times.freq)
        return times.get_indexer(own[1:]) if own.is_unique else np.full(len(future), -1)
    found = times.get_indexer(future)
    if (found < 0).any() and isinstance(future, pd.DatetimeIndex):
        ahead = timeline.following(4)
        days = 0 if ahead is None else np.diff(to_ticks(ahead)).mean() / DAY
        unit = next((unit for least, unit in _UNITS if days >= least), None)
        if unit and (theirs := _periods(times, unit)).is_unique:
            return theirs.get_indexer(_periods(future, unit))
    return found


def later_rows(timeline: Timeline, times: pd.Index) -> Array:
    """The rows that come after the series, in order, without those on its days of rest."""
    assert timeline.index is not None
    last, step = timeline.index[-1:], timeline.step
    if isinstance(times, pd.PeriodIndex) and isinstance(last, pd.DatetimeIndex):
        last = _periods(last, times.freq)
    rows = np.flatnonzero(times > last[0])
    if timeline.closes_up and step is not None and isinstance(times, pd.DatetimeIndex):
        week = step.following(last, 7 * 24)
        if week is not None:
            rows = rows[np.isin(times[rows].day_of_week, week.day_of_week)]
    return rows[times[rows].argsort()]


def _by_time(
    timeline: Timeline, times: pd.Index, count: int, role: str
) -> tuple[Array, pd.Index | None]:
    assert timeline.index is not None
    check_order(times.sort_values(), f"the dates of {role}")
    future, step = timeline.following(count), timeline.step
    if future is not None and (found := _look_up(timeline, times, future)).min() >= 0:
        return found, future
    later = later_rows(timeline, times)[:count]
    own = times[later] if type(times) is type(timeline.index) or not is_dated(times) else None
    if later.size < count:
        raise ValueError(
            f"{role} has {later.size} rows after the series' last, "
            f"{row_name(timeline.shown, -1).removeprefix('row ')}, but {count} are needed. Its "
            "dates count; to take its first rows whatever they are, drop them with reset_index."
        )
    if step is None or (future is None and isinstance(step, Cycle) and step.hours):
        # With opening hours, only the table knows when the next rows are.
        return later, own
    if own is not None:
        ticks = to_ticks(timeline.index[-1:].append(own), step.local)
        if step.closes_up and np.diff(ticks).max() <= LONGEST_CLOSURE:
            return later, own
        if future is None and not isinstance(step, Stated) and (step.distances(ticks) == 1).all():
            return later, own
    lacking = "the next row" if future is None else row_name(future, int(np.argmin(found)))
    raise ValueError(f"{role} lacks {lacking} of the forecast; rows are matched by their dates")


def rows_after(
    series: Series, index: pd.Index, count: int, role: str
) -> tuple[Array, pd.Index | None]:
    """The rows of a table that are the `count` after the series, and their times.

    Times are matched. Other labels are not, and the first rows are taken.
    """
    timeline = series.timeline
    times = timeline.times_of(index)
    if times is not None and timeline.index is not None and timeline.index.is_unique:
        return _by_time(timeline, times, count, role)
    if len(index) < count:
        raise ValueError(f"{role} has {len(index)} rows, but {count} are needed")
    return np.arange(count), timeline.following(count)


def after_the_sample(series: Series, index: pd.Index, count: int) -> int | None:
    """Where the new rows would start in an undated table that also held the sample."""
    timeline = series.timeline
    if timeline.times_of(index) is not None or len(index) <= count:
        return None
    start = timeline.skipped + series.given.size
    if (
        timeline.index is not None
        and not timeline.is_time
        and index.nlevels == 1
        and index.is_unique
    ):
        start = int(index.get_indexer(timeline.index[-1:])[0]) + 1
    return start if 0 < start <= len(index) - count else None
