"""Finding the rule that a series of times follows.

Each candidate is a grid drawn from the times themselves. Of those that nearly all rows
lie on, the one with the fewest empty slots wins. Failing that the spacing alone is used.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np
import pandas as pd

from tsqs._data.steps import (
    DAY,
    HOUR,
    SHARED_ANSWERS,
    WEEK,
    WORKING_DAYS,
    Cycle,
    Even,
    Grid,
    Monthly,
    Stated,
    Step,
    is_shareable,
    month_numbers,
    split_ticks,
    to_ticks,
)
from tsqs._numerics import Array, median

# The share of rows that may lie off a grid.
_STRAYS = 0.1
# A row this close to its slot, as a share of the step, is on it: loggers run a little late.
_JITTER = 0.02
# The share of rows that must directly follow another, for a grid of dates and for mere spacing.
SPARSEST_DATES, SPARSEST_SPACING = 0.05, 0.4
# How far a spacing may be from a whole number of steps.
_SLACK, _SLACK_OVER_A_MONTH = 0.45, 0.2
# Markets close for days, and on few of them. A longer hole in their data is a gap.
LONGEST_CLOSURE = 31 * DAY
_OPEN_SHARE = 0.75
# A weekday or an hour with under this share of the busiest one's rows is not in the pattern.
_RARE = 0.1
# A longer hole says nothing more against a grid.
_LONGEST_COUNTED = 10
_SHORTEST_MONTH = 25 * DAY
# Ticks count from a Thursday.
_WORKING_DAYS = (0, 1, 4, 5, 6)
_BUSINESS_HOUR_GAPS = (HOUR, 17 * HOUR, 65 * HOUR)

Spacing = tuple[Step, Array]


def _time_of_day(ticks: Array) -> Array:
    return split_ticks(ticks, DAY)[1]


def _mode(values: Array) -> int:
    if 2 * np.count_nonzero(values == values[0]) > values.size:
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def _common(values: Array, share: float = _RARE) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts > share * counts.max()]


def _usual_sizes(gaps: Array, sparsest: float) -> set[int]:
    """The commonest gap, and the smallest that is no accident."""
    sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
    enough = min(max(sparsest * gaps.size, 3), SPARSEST_SPACING * gaps.size)
    usual = sizes[counts >= enough]
    return {int(usual[0]), int(sizes[np.argmax(counts)])} if usual.size else set()


def _even_grids(ticks: Array, sparsest: float, local: bool = True) -> Iterator[Grid]:
    for size in sorted(_usual_sizes(np.diff(ticks), sparsest)):
        yield Cycle(size, (_mode(split_ticks(ticks, size)[1]),), local=local)


def _monthly_grids(ticks: Array) -> Iterator[Grid]:
    months, time = month_numbers(ticks), int(ticks[0] % DAY)
    days = ticks // DAY - months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    ends = np.where(month_numbers(ticks + DAY) > months, -1, days)
    weekday = _mode((ticks // DAY + 3) % 7)
    alone = "".join("01"[day == weekday] for day in range(7))
    for every in sorted(_usual_sizes(np.diff(np.unique(months)), SPARSEST_DATES)):
        grid = Monthly(every, _mode(months % every), time=time)
        for numbered in (ends, days):
            common = sorted(_common(numbered, 0.5).tolist(), key=lambda day: day % 32)
            if len(common) <= 3:
                yield replace(grid, days=tuple(common))
        for day in (0, -1):
            yield replace(grid, days=(day,), weekmask=WORKING_DAYS)
        for week in (_mode(days // 7), -1):
            yield replace(grid, days=(week,), weekmask=alone)


def _weekday_grids(ticks: Array) -> Iterator[Grid]:
    days = _common(ticks // DAY % 7)
    if ticks[-1] - ticks[0] < 2 * WEEK:
        # Too short to show any pattern but the working week.
        days = np.array(_WORKING_DAYS if np.isin(days, _WORKING_DAYS).all() else [])
    if 1 < days.size < 7:
        yield Cycle(WEEK, tuple((days * DAY + ticks[0] % DAY).tolist()))


def sessions(ticks: Array) -> Cycle:
    """The times of day at which rows come, on the weekdays on which they do."""
    days = _common(ticks // DAY % 7)
    if ticks[-1] - ticks[0] < 2 * WEEK:
        days = np.array(_WORKING_DAYS if np.isin(days, _WORKING_DAYS).all() else range(7))
    return Cycle(WEEK, tuple((days[:, None] * DAY + _common(ticks % DAY)).ravel().tolist()))


def _on_grid(grid: Grid, ticks: Array) -> Array:
    slots = grid.slots(ticks)
    at = grid.at(slots)
    if (is_on := at == ticks).all():
        return is_on
    # A date is on its day or not; only a time of day can be a little late.
    return np.abs(ticks - at) <= _JITTER * np.minimum(grid.at(slots + 1) - at, DAY)


def _best(candidates: Iterable[tuple[Grid, Array]], sparsest: float) -> tuple[Grid, Array] | None:
    best, least = None, np.inf
    for grid, ticks in candidates:
        strays, distances = int((~_on_grid(grid, ticks)).sum()), grid.distances(ticks)
        if strays > max(_STRAYS * ticks.size, ticks.size > 5) or np.mean(distances == 1) < sparsest:
            continue
        cost = np.clip(distances - 1, 0, _LONGEST_COUNTED).sum() + 2 * strays
        if cost < least:
            best, least = (grid, distances), cost
        if not least:
            break
    return best


def _by_spacing(ticks: Array, slack: float, local: bool = True) -> Spacing | None:
    gaps = np.diff(ticks)
    for size in (int(np.quantile(gaps, 0.5, method="lower")), _mode(gaps)):
        if size > 0:
            step = Even(size, is_exact=False, local=local)
            distances = step.distances(ticks)
            strays = np.sum((np.abs(gaps / size - distances) > slack) | (distances < 1))
            if strays <= _STRAYS / 2 * gaps.size and np.mean(distances == 1) >= SPARSEST_SPACING:
                return step, distances
    return None


def _by_calendar(ticks: Array) -> Spacing | None:
    """One row a month, quarter or year, on any day of it."""
    for every in (12, 6, 3, 2, 1):
        step = Monthly(every, is_exact=False)
        distances = step.distances(ticks)
        if distances.min() > 0 and np.mean(distances == 1) >= SPARSEST_SPACING:
            return step, distances
    return None


def _at_usual_time(ticks: Array) -> Array:
    """Each stamp moved to the usual time of its day. A change of clocks may cross midnight."""
    times = _time_of_day(ticks)
    time = _mode(times)
    if (times == time).all():
        return ticks
    nearest = (ticks - time + DAY // 2) // DAY * DAY + time
    return np.where(np.abs(ticks - nearest) <= HOUR, nearest, ticks // DAY * DAY + time)


def _keeps_to(grid: Grid, ticks: Array) -> bool:
    """Whether the stamps themselves, and the latest above all, are those of the grid."""
    on = _on_grid(grid, ticks)
    return bool((~on).sum() <= max(_STRAYS * on.size, 1) and on[-3:].mean() > 0.5)


def _daily_or_slower(clocks: dict[bool, Array]) -> Spacing | None:
    # Stamps made in UTC keep their time of day on that clock, and others on the wall's.
    times = {key: _time_of_day(stamps) for key, stamps in clocks.items()}
    local = max(times, key=lambda key: np.count_nonzero(times[key] == _mode(times[key])))
    stamps = clocks[local]
    ticks = _at_usual_time(stamps)
    usual = median(np.diff(ticks))
    monthly = _monthly_grids(ticks) if usual > WEEK else ()
    grids = chain(monthly, _even_grids(ticks, SPARSEST_DATES), _weekday_grids(ticks))
    found = _best(((replace(grid, local=local), ticks) for grid in grids), SPARSEST_DATES)
    if found is None and usual >= _SHORTEST_MONTH:
        return _by_calendar(clocks[True]) or _by_spacing(ticks, _SLACK_OVER_A_MONTH, local)
    if found is None:
        return _by_spacing(ticks, _SLACK, local)
    grid, distances = found
    is_weekdays = isinstance(grid, Cycle) and len(grid.phases) > 1 and DAY in np.diff(ticks)
    grid = replace(grid, closes_up=is_weekdays and bool(np.mean(distances <= 1) >= _OPEN_SHARE))
    if _keeps_to(grid, stamps) and grid.slots(stamps[-1:]) == grid.slots(ticks[-1:]):
        return grid, distances
    if isinstance(grid, Monthly):
        return Even(int(np.median(np.diff(ticks)[distances == 1])), is_exact=False), distances
    return replace(grid, is_exact=False), distances


def _within_days(clocks: dict[bool, Array]) -> Spacing | None:
    wall, elapsed = clocks[True], clocks[False]
    hours = sessions(wall)
    gaps = np.diff(wall)
    if np.isin(gaps, _BUSINESS_HOUR_GAPS).all() and gaps.min() < gaps.max():
        # pandas' business hours, whose nights are not gaps.
        found = _best([(replace(hours, closes_up=True), wall)], SPARSEST_SPACING)
        if found is not None:
            return found
    grids = [(grid, elapsed) for grid in _even_grids(elapsed, SPARSEST_DATES, local=False)]
    if (wall != elapsed).any():
        grids += [(grid, wall) for grid in _even_grids(wall, SPARSEST_DATES)]
    found = _best(grids, SPARSEST_DATES)
    repeats_daily = len(set(np.array(hours.phases) % DAY)) <= wall.size / 2
    if found is None:
        found = _best([(hours, wall)], SPARSEST_SPACING) if repeats_daily else None
        return found or _by_spacing(elapsed, _SLACK, local=False)
    grid, distances = found
    assert isinstance(grid, Cycle)
    if (
        repeats_daily
        and distances.max() > 1
        and len(hours.phases) * grid.period < _OPEN_SHARE * WEEK
    ):
        # Nights are gaps, and the next row is not one of theirs.
        open_at = np.unique((wall if grid.local else elapsed) % WEEK)
        grid = replace(grid, hours=tuple(open_at.tolist()))
    return replace(grid, is_exact=_keeps_to(grid, clocks[grid.local])), distances


def _unbroken(clocks: dict[bool, Array]) -> Cycle | None:
    """A fast path for stamps that are all the same time apart, on either clock."""
    gaps = np.diff(clocks[False])
    size = int(gaps[0])
    if not 0 < size < _SHORTEST_MONTH or (gaps != size).any():
        return None
    if size > DAY // 2 and np.ptp(clocks[True] - clocks[False]):
        return None
    local = size >= DAY
    return Cycle(size, (int(clocks[local][0] % size),), local=local)


def _unbroken_months(ticks: Array) -> Monthly | None:
    """A fast path for the first or the last day of every so many months."""
    if ticks[1] - ticks[0] < _SHORTEST_MONTH:
        return None
    first, second = month_numbers(ticks[:2]).tolist()
    every = max(second - first, 1)
    for day in (0, -1):
        grid = Monthly(every, first % every, (day,), time=int(ticks[0] % DAY))
        if (grid.at(first // every + np.arange(ticks.size)) == ticks).all():
            return grid
    return None


def stated_step(offset: pd.offsets.BaseOffset) -> Stated:
    is_working = isinstance(offset, pd.offsets.BusinessDay | pd.offsets.BusinessHour)
    return Stated(offset, closes_up=is_working and offset.n == 1)


def find_spacing(index: pd.Index, sparsest: float) -> Spacing | None:
    """The rule of increasing times, and the steps from each row to the next; None if irregular.

    At least the share `sparsest` of the rows must directly follow another.
    """
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None and index.freq.n > 0:
        return stated_step(index.freq), np.ones(len(index) - 1, np.int64)
    if is_shareable(index, len(index)):
        return _shared_spacing(index.asi8.tobytes(), index.dtype, sparsest)
    return _inferred_spacing(index, sparsest)


@lru_cache(SHARED_ANSWERS)
def _shared_spacing(stamps: bytes, dtype: np.dtype, sparsest: float) -> Spacing | None:
    found = _inferred_spacing(pd.DatetimeIndex(np.frombuffer(stamps, dtype)), sparsest)
    if found is not None:
        found[1].flags.writeable = False
    return found


def _inferred_spacing(index: pd.Index, sparsest: float) -> Spacing | None:
    ticks, unbroken = to_ticks(index), np.ones(len(index) - 1, np.int64)
    if len(index) < 2:
        if isinstance(index, pd.PeriodIndex):
            return Even(int(to_ticks(index + 1)[0] - ticks[0])), unbroken
        return (Even(1), unbroken) if index.dtype.kind in "iu" else None
    if isinstance(index, pd.DatetimeIndex) or (
        getattr(index, "freqstr", "") == "D" and index.dtype.kind == "O"
    ):
        clocks = {True: ticks, False: to_ticks(index, local=False)}
        if (even := _unbroken(clocks) or _unbroken_months(ticks)) is not None:
            return even, unbroken
        is_daily = np.mean(np.diff(_at_usual_time(ticks)) == 0) <= _STRAYS
        return _daily_or_slower(clocks) if is_daily else _within_days(clocks)
    if (np.diff(ticks) == 1).all():
        return Cycle(1, (0,)), unbroken
    for grid in sorted(_even_grids(ticks, sparsest), key=lambda grid: -grid.at(np.arange(2))[1]):
        on = grid.at(grid.slots(ticks)) == ticks
        distances = grid.distances(ticks)
        if (~on).sum() <= _STRAYS / 2 * on.size and np.mean(distances == 1) >= sparsest:
            return grid, distances
    is_measured = index.dtype.kind in "fm" and (index.dtype.kind == "m" or (index % 1 != 0).any())
    return _by_spacing(ticks, _SLACK) if is_measured else None


def finest_spacing(index: pd.Index) -> Spacing:
    """The longest step of which every gap is a multiple: in months or days if it can be."""
    ticks, local = to_ticks(index), True
    if isinstance(index, pd.DatetimeIndex):
        daily, months = _at_usual_time(ticks), month_numbers(ticks)
        if np.diff(daily).min() <= 0:
            ticks, local = to_ticks(index, local=False), False
        elif index.is_month_end.all() or index.day.nunique() == 1:
            every = int(np.gcd.reduce(np.diff(months)))
            day = -1 if index.is_month_end.all() else int(index.day[0]) - 1
            monthly = Monthly(every, int(months[0] % every), (day,), time=int(daily[0] % DAY))
            return monthly, monthly.distances(daily)
        else:
            size = int(np.gcd.reduce(np.diff(daily)))
            return Even(size, is_exact=bool((daily == ticks).all())), np.diff(daily) // size
    step = Even(max(int(np.gcd.reduce(np.diff(ticks))), 1), local=local)
    return step, np.maximum(step.distances(ticks), 1)
