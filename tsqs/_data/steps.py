"""The rules by which one label follows another.

A rule works on ticks: microseconds for dates and durations, and whole numbers otherwise.
"""

from __future__ import annotations

import datetime
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from tsqs._numerics import Array

HOUR = 3600 * 10**6
DAY = 24 * HOUR
WEEK = 7 * DAY
# Ticks to one unit of a float index, such as a decimal year.
_FLOAT_TICKS = 10**6
_EVERY_DAY, WORKING_DAYS = "1111111", "1111100"
# What is remembered for other series: so many answers, each for at most so many dates.
SHARED_ANSWERS, _MOST_SHARED = 16, 10_000
# Python's dates end with the year 9999.
_LAST_TICK = np.datetime64("9999-12-30", "us").astype(np.int64)


def _ticks_a_unit(index: pd.Index) -> int:
    if isinstance(index, pd.PeriodIndex):
        return DAY if index.freqstr == "D" else 1
    return _FLOAT_TICKS if index.dtype.kind == "f" and np.abs(index).max() < 1e9 else 1


def to_ticks(index: pd.Index, local: bool = True) -> Array:
    """If `local`, dates are read off the wall clock, so that a day is always a day."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        is_aware = getattr(index, "tz", None) is not None
        return (index.tz_localize(None) if local and is_aware else index).as_unit("us").asi8
    numbers = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
    scaled = numbers * _ticks_a_unit(index)
    return (np.rint(scaled) if scaled.dtype.kind == "f" else scaled).astype(np.int64)


def from_ticks(ticks: Array, like: pd.Index, local: bool = True) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        ordinals = ticks // _ticks_a_unit(like)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=like.freq, name=like.name)
    if not isinstance(like, pd.DatetimeIndex | pd.TimedeltaIndex):
        is_float = like.dtype.kind == "f"
        return pd.Index(ticks / _ticks_a_unit(like) if is_float else ticks, name=like.name)
    index = pd.Index(ticks.astype(f"{like.dtype.kind}8[us]"), name=like.name)
    if (zone := getattr(like, "tz", None)) is not None and local:
        first_of_two = np.ones(len(index), bool)
        index = index.tz_localize(zone, ambiguous=first_of_two, nonexistent="shift_forward")
    elif zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    # Nanoseconds reach only to the year 2262.
    with suppress(ValueError):
        if (alike := index.as_unit(like.unit)).as_unit("us").equals(index):
            index = alike
    return index


def concatenated(first: pd.Index, second: pd.Index) -> pd.Index:
    try:
        return first.append(second)
    except pd.errors.OutOfBoundsDatetime:
        return first.as_unit("us").append(second.as_unit("us"))


def is_shareable(index: pd.Index, count: int) -> bool:
    """Whether to remember what is found of `count` of these dates, for other series on them."""
    return isinstance(index.dtype, np.dtype) and index.dtype.kind == "M" and count <= _MOST_SHARED


def with_frequency(dates: pd.Index, frequency: pd.offsets.BaseOffset | None) -> pd.Index:
    """The dates, stating that frequency if they follow it."""
    # Besides ValueError, each library of zones has its own error for an hour that clocks skip.
    with suppress(Exception):
        return pd.DatetimeIndex(dates, freq=frequency)
    return dates


@dataclass(frozen=True, kw_only=True)
class Step:
    """`is_exact` says that the labels themselves follow the rule, and not only their spacing.

    Under a rule that `closes_up`, a few absent rows are a closure and not a gap.
    """

    is_exact: bool = True
    closes_up: bool = False
    local: bool = True

    def distances(self, ticks: Array) -> Array:
        """How many steps lie between each row and the next."""
        raise NotImplementedError

    def ahead(self, ticks: Array, counts: Array) -> Array:
        """The ticks that lie `counts` steps after `ticks`."""
        raise NotImplementedError

    def vouches_for(self, last: Array, ticks: Array) -> bool:
        """Whether these are surely the next rows."""
        return self.is_exact

    def frequency(self, labels: pd.DatetimeIndex) -> pd.offsets.BaseOffset | None:
        """What pandas calls the rule."""
        return None

    def following(self, index: pd.Index, count: int) -> pd.Index | None:
        """The `count` labels after the last, or None if they cannot be known."""
        if not (is_shareable(index, count) and self._is_comparable()):
            return self._following(index, count)
        found = _shared_following(self, int(index.asi8[-1]), index.dtype, count)
        return None if found is None else found.copy(index.name, deep=True)

    def _is_comparable(self) -> bool:
        """Whether any rule that compares equal gives the same labels."""
        return True

    def _following(self, index: pd.Index, count: int) -> pd.Index | None:
        last = to_ticks(index[-1:], self.local)
        ticks = self.ahead(last, np.arange(1, count + 1))
        is_dates = isinstance(index, pd.DatetimeIndex)
        if not self.vouches_for(last, ticks) or (is_dates and ticks.max(initial=0) > _LAST_TICK):
            return None
        labels = from_ticks(ticks, index, self.local)
        if is_dates and count:
            labels = with_frequency(labels, self.frequency(labels))
        return labels if labels.is_unique else None


@lru_cache(SHARED_ANSWERS)
def _shared_following(step: Step, last: int, dtype: np.dtype, count: int) -> pd.Index | None:
    return step._following(pd.DatetimeIndex(np.array([last]).astype(dtype)), count)


@dataclass(frozen=True)
class Even(Step):
    """Rows `size` apart, each measured from the one before."""

    size: int

    def distances(self, ticks: Array) -> Array:
        return np.rint(np.diff(ticks) / self.size).astype(np.int64)

    def ahead(self, ticks: Array, counts: Array) -> Array:
        return ticks + counts * self.size


class Grid(Step):
    """A rule with numbered slots, of which each row takes the nearest."""

    def slots(self, ticks: Array) -> Array:
        raise NotImplementedError

    def at(self, slots: Array) -> Array:
        raise NotImplementedError

    def distances(self, ticks: Array) -> Array:
        return np.diff(self.slots(ticks))

    def ahead(self, ticks: Array, counts: Array) -> Array:
        slots = self.slots(ticks)
        if self.closes_up:
            # A session on a day of rest does not take the place of the next working day.
            slots = slots - (self.at(slots) - ticks >= DAY // 2)
        return self.at(slots + counts)


def split_ticks(ticks: Array, period: int) -> tuple[Array, Array]:
    """``np.divmod``, which is several times slower than one division."""
    turns = ticks // period
    return turns, ticks - turns * period


def _nearest(grid: Array, ticks: Array) -> Array:
    return np.searchsorted(grid[:-1] + np.diff(grid) // 2, ticks)


@dataclass(frozen=True)
class Cycle(Grid):
    """Rows at the same `phases` of each `period`, such as Mondays and Thursdays.

    If rows come only at some times of the week, `hours` holds those.
    """

    period: int
    phases: tuple[int, ...]
    hours: tuple[int, ...] = ()

    def slots(self, ticks: Array) -> Array:
        turns, within = split_ticks(ticks, self.period)
        around = [self.phases[-1] - self.period, *self.phases, self.phases[0] + self.period]
        return turns * len(self.phases) + _nearest(np.array(around), within) - 1

    def at(self, slots: Array) -> Array:
        turns, which = split_ticks(slots, len(self.phases))
        return turns * self.period + np.array(self.phases)[which]

    def vouches_for(self, last: Array, ticks: Array) -> bool:
        return self.is_exact and (not self.hours or bool(np.isin(ticks % WEEK, self.hours).all()))

    def frequency(self, labels: pd.DatetimeIndex) -> pd.offsets.BaseOffset | None:
        if len(self.phases) > 1:
            is_working_week = self.period == WEEK and len(self.phases) == 5
            return pd.offsets.BusinessDay() if is_working_week else None
        if self.period % WEEK == 0:
            return pd.offsets.Week(self.period // WEEK, weekday=labels[0].day_of_week)
        if self.period % DAY == 0:
            return pd.offsets.Day(self.period // DAY)
        return pd.tseries.frequencies.to_offset(pd.Timedelta(self.period, "us"))


def month_numbers(ticks: Array) -> Array:
    return ticks.astype("M8[us]").astype("M8[M]").astype(np.int64)


@dataclass(frozen=True)
class Monthly(Grid):
    """Rows in every so many months, counted from the month numbered `phase`.

    `days` count from 0 among the weekdays in `weekmask`, and -1 is the month's last.
    """

    every: int
    phase: int = 0
    days: tuple[int, ...] = (0,)
    weekmask: str = _EVERY_DAY
    time: int = 0

    def slots(self, ticks: Array) -> Array:
        turns = (month_numbers(ticks) - self.phase) // self.every
        if not self.is_exact:
            return turns
        near = np.arange((turns.min() - 1) * len(self.days), (turns.max() + 2) * len(self.days))
        return near[_nearest(self.at(near), ticks)]

    def at(self, slots: Array) -> Array:
        turns, which = split_ticks(slots, len(self.days))
        months, days = (turns * self.every + self.phase).astype("M8[M]"), np.array(self.days)[which]
        start, stop = months.astype("M8[D]"), (months + 1).astype("M8[D]")
        if self.weekmask == _EVERY_DAY:
            last, counted = stop - 1, start + days
        else:
            last = np.busday_offset(stop, -1, "forward", self.weekmask)
            counted = np.busday_offset(start, days, "forward", self.weekmask)
        return (
            np.where(days < 0, last, np.minimum(counted, last)).astype(np.int64) * DAY + self.time
        )

    def frequency(self, labels: pd.DatetimeIndex) -> pd.offsets.BaseOffset | None:
        if self.days not in ((0,), (-1,)) or self.weekmask not in (_EVERY_DAY, WORKING_DAYS):
            return None
        business, side = "B" * (self.weekmask == WORKING_DAYS), "E" if self.days[0] else "S"
        month = labels[0].month_name()[:3].upper()
        name = {3: f"{business}Q{side}-{month}", 12: f"{business}Y{side}-{month}"}
        return pd.tseries.frequencies.to_offset(
            name.get(self.every, f"{self.every}{business}M{side}")
        )


@dataclass(frozen=True)
class WeekCodes(Step):
    """Codes such as 201952. Calendars differ on which years have a week 53."""

    def distances(self, ticks: Array) -> Array:
        years, weeks = np.divmod(ticks, 100)
        return 52 * np.diff(years) + np.diff(weeks) + (weeks[:-1] == 53)

    def ahead(self, ticks: Array, counts: Array) -> Array:
        years, weeks = np.divmod(ticks, 100)
        more, week = np.divmod(np.minimum(weeks, 52) + counts - 1, 52)
        return 100 * (years + more) + week + 1

    def vouches_for(self, last: Array, ticks: Array) -> bool:
        return bool((ticks // 100 == last // 100 + (last % 100 == 53)).all())


@dataclass(frozen=True)
class Stated(Step):
    """The frequency that the index itself states."""

    offset: pd.offsets.BaseOffset

    def _is_comparable(self) -> bool:
        # pandas leaves calendars out when it compares offsets.
        return getattr(self.offset, "calendar", None) is None

    def _following(self, index: pd.Index, count: int) -> pd.Index | None:
        last, offset = index[-1], self.offset
        if isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day):
            return pd.date_range(last + offset, periods=count, freq=offset, name=index.name)
        if index.tz is None and offset.is_on_offset(last):
            with suppress(ValueError, OverflowError, NotImplementedError):
                dates = pd.date_range(
                    last, None, count + 1, offset, name=index.name, unit=index.unit
                )
                if len(dates) > count and dates[0] == last and dates[-1].year <= datetime.MAXYEAR:
                    return dates[1:]
        # On the wall clock, since an hour that the clocks skip must not stop the count.
        start = last.tz_localize(None).as_unit("us")
        try:
            dates = pd.date_range(start, periods=count + 1, freq=offset, unit="us")
        except (ValueError, OverflowError, NotImplementedError):
            return None
        ticks = to_ticks(dates[dates > start][:count])
        if ticks.size < count or ticks.max(initial=0) > _LAST_TICK:
            return None
        return with_frequency(from_ticks(ticks, index), offset)
