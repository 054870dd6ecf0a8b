"""Placing rows in time: order, gaps, and the labels of future rows."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from tsqs._data.values import row_name
from tsqs._numerics import Array

_DAY = 86_400 * 10**6
_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
# Markets close for days. A longer hole in their data is a gap.
_LONGEST_HOLIDAY = 31
_YEAR_FIRST = re.compile(r"\s*\d{4}[-/]\d{1,2}([-/]\d{1,2}([ T].*)?)?\s*$")
_YEAR_LAST = re.compile(r"\s*(\d{1,2}[-/. ]+|[A-Za-z]{3,9}[-/. ]+){1,2}(\d{1,2}, *)?\d{4}( .*)?$")


def _readings(index: pd.Index) -> list[pd.DatetimeIndex]:
    """Text labels as dates, in each order of day and month; NaT where one is not a date."""
    if index.dtype.kind not in "OUM" or isinstance(index, pd.MultiIndex):
        return []
    present = index.dropna()
    first = str(present[0]) if len(present) else ""
    year_first = _YEAR_FIRST.match(first)
    if not (year_first or _YEAR_LAST.match(first)):
        return []
    with warnings.catch_warnings():
        # pandas warns when the labels contradict the order asked for, and follows the labels.
        warnings.simplefilter("ignore")
        try:
            found = [
                pd.to_datetime(index.astype(object), errors="coerce", dayfirst=day_first)
                for day_first in ([False] if year_first else [False, True])
            ]
        except (ValueError, TypeError):
            return []
    return [dates for dates in found if isinstance(dates, pd.DatetimeIndex)]


def as_dates(labels: Any) -> pd.Index | None:
    """Labels as dates if that is what they are: dates, periods, or text with one reading."""
    index = pd.Index(labels) if not isinstance(labels, pd.Index) else labels
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    whole = [dates for dates in _readings(index) if (dates.isna() == index.isna()).all()]
    if len(whole) > 1 and not whole[0].equals(whole[1]):
        # Both orders fit monthly dates, but only the right one keeps the day the same.
        whole = [dates for dates in whole if dates.dropna().day.nunique() == 1]
    return whole[0].rename(index.name) if whole else None


def _refuse_text_among_dates(index: pd.Index) -> None:
    failures = [dates.isna() & ~index.isna() for dates in _readings(index)]
    unread = min(failures, key=np.sum, default=np.zeros(0, bool))
    if 0 < unread.sum() < len(index) / 2:
        raise ValueError(
            f"the index holds dates, but also {index[np.argmax(unread)]!r}. Drop that row, "
            "or convert the index with pandas.to_datetime."
        )


def check_order(dates: pd.Index, what: str = "the dates", repeats: bool = False) -> None:
    if dates.hasnans:
        raise ValueError(f"{what} are missing at position {int(np.argmax(dates.isna()))}")
    if not repeats and not dates.is_unique:
        where = row_name(dates, int(np.argmax(dates.duplicated())))
        raise ValueError(
            f"{what} are repeated, first at {where}. Keep one row a date; for several "
            "series in one frame use tsqs.fit_many."
        )
    if dates.is_monotonic_increasing:
        return
    if dates.is_monotonic_decreasing:
        raise ValueError(f"{what} run newest first (descending). Sort the rows, oldest first.")
    where = row_name(dates, int(np.argmax(np.asarray(dates[1:] < dates[:-1]))) + 1)
    raise ValueError(f"{what} are out of order (shuffled), first at {where}. Sort the rows.")


@dataclass
class Timeline:
    """The label of every row, gaps included, and the rule that continues them.

    `kind` is "freq" (`step` a pandas offset), "months" (`step` months, on day
    `day`), "number" (`step` apart; periods too) or "position" (no rule).
    `skipped` counts earlier rows that are no longer held.
    """

    index: pd.Index | None
    kind: str = "position"
    step: Any = 1
    day: int = 1
    skipped: int = 0

    def after(self, label: Any, count: int) -> pd.Index:
        """The `count` labels that follow one."""
        assert self.index is not None
        name = self.index.name
        if isinstance(label, pd.Period) and self.kind == "freq":
            days = pd.date_range(label.to_timestamp() + self.step, periods=count, freq=self.step)
            return days.to_period(label.freq).rename(name)
        if self.kind == "freq":
            return pd.date_range(label + self.step, periods=count, freq=self.step, name=name)
        ahead = self.step * np.arange(1, count + 1)
        if self.kind == "months":
            dates = [label + pd.DateOffset(months=int(n), day=self.day) for n in ahead]
            return pd.DatetimeIndex(dates, name=name)
        if isinstance(label, pd.Period):
            return pd.PeriodIndex.from_ordinals(label.ordinal + ahead, freq=label.freq, name=name)
        return pd.Index(label + ahead, name=name)

    def labels(self, start: int, stop: int) -> pd.Index:
        """Labels of the rows from `start` up to `stop`, past the end if need be."""
        if self.index is None or (self.kind == "position" and stop > len(self.index)):
            return pd.RangeIndex(self.skipped + start, self.skipped + stop)
        size = len(self.index)
        if stop <= size:
            return self.index[start:stop]
        future = self.after(self.index[-1], stop - size)[max(start - size, 0) :]
        return future if start >= size else self.index[start:].append(future)

    def joined(self, later: pd.Index | None, count: int) -> pd.Index | None:
        """The labels with those of `count` later rows: their own if they continue these."""
        if self.index is None:
            return None
        last, dated = self.index[-1], as_dates(self.index) is not None
        dates = None if later is None else as_dates(later)
        if dated and dates is not None:
            if dates[0] <= last:
                raise ValueError(
                    f"the new rows start at {dates[0]}, which is not after the last date, {last}"
                )
            return self.index.append(dates)
        if later is not None and not dated:
            numbered = later.dtype.kind in "iu" and self.index.dtype.kind in "iu"
            if not numbered or later[0] > last:
                return self.index.append(later)
        return self.labels(0, len(self.index) + count)

    def locate(self, key: Any) -> int:
        """The position of an integer position or of a label, which may lie ahead."""
        if isinstance(key, int | np.integer):
            return int(key)
        if isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex):
            for ahead in (0, 100, 10_000)[: 1 if self.kind == "position" else 3]:
                labels = self.labels(0, len(self.index) + ahead)
                if key in labels:
                    return int(np.min(np.arange(len(labels))[labels.get_loc(key)]))
                wanted = pd.to_datetime(str(key)[:19], errors="coerce")
                if not wanted >= pd.Timestamp(str(labels[-1])[:19]):
                    break
        elif self.index is not None and key in self.index:
            return int(np.min(np.arange(len(self.index))[self.index.get_loc(key)]))
        raise ValueError(f"{key!r} is not a row of the series or of its continuation")


def _grid_steps(gaps: Array, slack: float = 0.0) -> tuple[int, Array] | None:
    """The usual gap and each gap in units of it; None if the spacing is irregular."""
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = int(sizes[np.argmax(counts)] if slack else sizes[0])
    steps = np.rint(gaps / usual).astype(int)
    regular = (np.abs(gaps / usual - steps) <= slack).all() and steps.min() >= 1
    return (usual, steps) if regular and np.mean(steps == 1) >= 0.4 else None


def _date_rule(dates: pd.DatetimeIndex) -> tuple[Timeline, Array | None]:
    inferred = dates.freq
    if inferred is None and len(dates) > 2:
        with warnings.catch_warnings():
            # pandas is changing the type of the answer, and either serves.
            warnings.filterwarnings("ignore", "A future version of pandas")
            inferred = pd.infer_freq(dates)
    if inferred:
        return Timeline(dates, "freq", to_offset(inferred)), None
    if len(dates) < 2:
        return Timeline(dates), None
    gaps = np.diff(dates.tz_localize(None).as_unit("us").asi8)
    months = np.diff(dates.year * 12 + dates.month)
    if gaps.min() >= 25 * _DAY and months.min() > 0 and (gaps % (28 * _DAY)).any():
        if grid := _grid_steps(months):
            day = 31 if dates.is_month_end.mean() > 0.5 else int(np.median(dates.day))
            return Timeline(dates, "months", grid[0], day), grid[1]
        return Timeline(dates), None
    days = np.diff(dates.tz_localize(None).normalize().as_unit("us").asi8) // _DAY
    if days.min() == 1:
        counts = np.bincount(dates.day_of_week, minlength=7)
        traded = counts > 0.1 * counts.max()
        if not traded.all() and (days.sum() >= 14 or not counts[5:].any()):
            mask = " ".join(_WEEKDAYS[traded]) if days.sum() >= 14 else "Mon Tue Wed Thu Fri"
            step = pd.offsets.CustomBusinessDay(weekmask=mask)
            lost = np.where(days > _LONGEST_HOLIDAY, days * traded.sum() // 7 - 2, 1)
            return Timeline(dates, "freq", step), lost
    whole_days = days.min() >= 1
    grid = _grid_steps(days if whole_days else np.diff(dates.as_unit("us").asi8), slack=0.45)
    if grid is None:
        return Timeline(dates), None
    step = pd.offsets.Day(grid[0]) if whole_days else to_offset(pd.Timedelta(grid[0], "us"))
    return Timeline(dates, "freq", step), grid[1]


def _rule(index: pd.Index) -> tuple[Timeline, Array | None]:
    """The timeline of an index, and how many steps lie between its rows if that varies."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return Timeline(index, "number", index.step), None
    dates = as_dates(index)
    if dates is not None:
        check_order(dates)
        if isinstance(dates, pd.DatetimeIndex):
            return _date_rule(dates)
        if dates.freqstr == "D":
            timeline, steps = _date_rule(dates.to_timestamp())
            timeline.index = dates
            return timeline, steps
        index, numbers = dates, dates.asi8
    elif index.dtype.kind in "iuf" and not index.hasnans and (index == np.floor(index)).all():
        numbers = index.to_numpy(dtype=np.int64)
        if re.search("year|date|time", str(index.name), re.IGNORECASE):
            check_order(index, f"the dates in the index {index.name!r}")
    else:
        _refuse_text_among_dates(index)
        return Timeline(index), None
    gaps = np.diff(numbers) if len(index) > 1 else np.ones(1, int)
    # Codes such as 202012, 202101 jump without anything missing.
    is_code = (
        dates is None
        and numbers.min(initial=0) >= 0
        and 100_000 < numbers[0] < 30_000_000
        and bool(index.name)
    )
    grid = _grid_steps(gaps) if gaps.min() > 0 and not is_code else None
    if grid is None:
        return Timeline(index), None
    return Timeline(index, "number", grid[0]), grid[1][: len(index) - 1]


def place_rows(index: pd.Index | None) -> tuple[Timeline, Array | None]:
    """The timeline, and each row's position in it if some rows are skipped."""
    if index is None:
        return Timeline(None), None
    timeline, steps = _rule(index)
    if steps is None or not (steps > 1).any():
        return timeline, None
    assert timeline.index is not None
    # No lag reaches further than this, so a longer gap need not be spelt out.
    steps = np.minimum(steps, 1002)
    pieces, start = [], 0
    for row in np.flatnonzero(steps > 1).tolist():
        pieces += [
            timeline.index[start : row + 1],
            timeline.after(timeline.index[row], steps[row] - 1),
        ]
        start = row + 1
    timeline.index = pieces[0].append([*pieces[1:], timeline.index[start:]])
    return timeline, np.concatenate([[0], np.cumsum(steps)])
