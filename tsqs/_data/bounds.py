"""Which row a position, a label or a span of time stands for."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import FIRST_YEAR, LAST_YEAR, is_dated
from tsqs._data.timeline import Timeline

MAX_STEPS = 10_000
_QUARTER = re.compile(r"\d{4}-?Q[1-4]", re.IGNORECASE)
# No one means a position this far beyond the sample when it is also a year of the series.
_FAR_AHEAD = 1000
_LOOKUP_ERRORS = (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError)


def _held(index: pd.Index, key: Any) -> np.ndarray:
    """The rows that pandas finds under a key."""
    with suppress(*_LOOKUP_ERRORS):
        is_periods = isinstance(index, pd.PeriodIndex)
        if (
            isinstance(key, pd.Period)
            and is_dated(index)
            and not (is_periods and index.freq == key.freq)
        ):
            wall = index.to_timestamp() if is_periods else index.tz_localize(None)
            return np.flatnonzero((wall >= key.start_time) & (wall <= key.end_time))
        return np.atleast_1d(np.arange(len(index))[index.get_loc(key)])
    return np.zeros(0, int)


def _as_label(timeline: Timeline, key: Any) -> Any:
    """The key in the terms of the index. A date or a span of time stays what it is."""
    index = timeline.index
    assert index is not None
    if timeline.code and str(key).isdecimal() and len(str(key)) > 4:
        times = timeline.times_of(pd.Index([int(key)]))
        return key if times is None else times[0]
    if not is_dated(index):
        if isinstance(key, datetime.date | pd.Period) and timeline.is_time and not timeline.code:
            return key.year
        return (
            int(key)
            if isinstance(key, str) and key.isdecimal() and index.dtype.kind in "iuf"
            else key
        )
    if isinstance(key, str) and _QUARTER.fullmatch(key):
        is_quarterly = isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("Q")
        return pd.Period(key, index.freq if is_quarterly else "Q")
    return _instant(index, key) if isinstance(key, datetime.date | np.datetime64) else key


def _instant(index: pd.Index, key: Any) -> Any:
    """Where a key begins, comparable with the index."""
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Timedelta(key)
    if not is_dated(index):
        return key
    if isinstance(index, pd.PeriodIndex):
        return (
            key.asfreq(index.freq, "start")
            if isinstance(key, pd.Period)
            else pd.Period(key, index.freq)
        )
    stamp = key.start_time if isinstance(key, pd.Period) else pd.Timestamp(key)
    if stamp.tz is None and index.tz is not None:
        return stamp.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    return stamp


def _steps_to(timeline: Timeline, label: Any, upcoming: pd.Index | None) -> int | None:
    """How many rows lie between the last and the first at or after a label."""
    index = timeline.index
    assert index is not None
    wanted = _instant(index, label)
    if not wanted > index[-1]:
        return None
    if upcoming is not None and len(upcoming) and upcoming[-1] >= wanted:
        return int(np.argmax(upcoming >= wanted))
    for count in (4**power for power in range(8)):
        future = timeline.following(min(count, MAX_STEPS + 1))
        if future is None:
            return None
        if future[-1] >= wanted:
            return int(np.argmax(future >= wanted))
    return MAX_STEPS


def locate(timeline: Timeline, key: Any, is_end: bool, upcoming: pd.Index | None = None) -> int:
    """The row of a label, which may lie ahead. `upcoming` are later rows' times, if known.

    A span such as a year means its first row, or if `is_end` its last. Beyond the sample,
    as in AutoReg, a key means the first row at or after its beginning.
    """
    if timeline.index is not None and timeline.shown is not None:
        with suppress(*_LOOKUP_ERRORS):
            rows = _held(timeline.own, key) if timeline.own is not None else np.zeros(0, int)
            label = key if rows.size else _as_label(timeline, key)
            if (rows := rows if rows.size else _held(timeline.index, label)).size:
                return int(rows[-1 if is_end else 0])
            if (steps := _steps_to(timeline, label, upcoming)) is not None:
                return len(timeline.index) + steps
    raise ValueError(f"{key!r} is not a row of the series or of its continuation")


def begins_by(timeline: Timeline, key: Any) -> bool:
    """Whether a key is a date that begins no later than the first row."""
    if timeline.index is None or not is_dated(timeline.index) or isinstance(key, float):
        return False
    with suppress(*_LOOKUP_ERRORS):
        return bool(_instant(timeline.index, _as_label(timeline, key)) <= timeline.index[0])
    return False


def _is_yearly(timeline: Timeline) -> bool:
    future = timeline.following(2) if timeline.is_time else None
    if future is None or not is_dated(future):
        return (
            future is not None
            and future.dtype.kind in "iuf"
            and FIRST_YEAR <= future[0] <= LAST_YEAR
        )
    dates = future.to_timestamp() if isinstance(future, pd.PeriodIndex) else future
    return bool((dates[1] - dates[0]).days >= 364)


def refuse_year_as_number(timeline: Timeline, number: int, role: str) -> None:
    """A whole number counts rows, but no one means 2,023 rows of a series of years."""
    index = timeline.index
    if index is None or not timeline.is_time or not FIRST_YEAR <= number <= LAST_YEAR:
        return
    if number < timeline.skipped + len(index) + _FAR_AHEAD:
        return
    if _is_yearly(timeline) or (role == "start" and is_dated(index)):
        raise ValueError(
            f"{role}={number} counts rows, and would reach far beyond the series; for the year "
            f'write "{number}"'
        )


def position(timeline: Timeline, size: int, key: Any, role: str, upcoming: pd.Index | None) -> int:
    """The row, among the `size` held, of a position or a label."""
    if not isinstance(key, int | np.integer):
        return locate(timeline, key, role == "end", upcoming)
    index = timeline.shown
    if index is not None and timeline.is_time and index.dtype.kind in "iuf":
        # Years and codes are so far beyond any position that they can only be labels.
        if key >= max(timeline.skipped + size + _FAR_AHEAD, index[0] - timeline.skipped):
            return locate(timeline, str(key), role == "end", upcoming)
    refuse_year_as_number(timeline, int(key), role)
    return int(key) + size if key < 0 else int(key) - timeline.skipped
