"""A user's frame: its empty last rows, and the dates that it keeps in a column."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import NAMES_PART, PANEL_ADVICE, check_order, is_dated, read_times
from tsqs._data.placing import place_rows
from tsqs._data.timeline import Timeline
from tsqs._data.values import as_frame, as_pandas, is_blank, row_name

# Only so named is a column of numbers taken for the time.
_NUMBERED_TIME = re.compile(r"year|date|time|period|year_?(month|week)|yyyy\w*", re.IGNORECASE)
# Enough of a column's dates to show their spacing when rows are appended.
_KEPT_DATES = 30


def read_frame(data: Any) -> tuple[pd.DataFrame, bool]:
    """The data as a frame without trailing empty rows, and whether it had any."""
    data = as_pandas(data)
    is_table = isinstance(data, pd.DataFrame | pd.Series | Mapping)
    if not is_table and not getattr(getattr(data, "dtype", None), "names", None):
        raise ValueError(f"a formula needs a DataFrame of its variables, not {type(data).__name__}")
    frame = as_frame(data, "the data")
    if not frame.size or not all(is_blank(column).all() for _, column in frame.iloc[-1:].items()):
        return frame, False
    empty = np.all([is_blank(column) for _, column in frame.items()], axis=0)
    if (times := read_times(frame.index, strict=False)) is not None and is_dated(times.index):
        empty = empty & times.index.isna()
    size = len(frame) - int(np.logical_and.accumulate(empty[::-1]).sum())
    return frame.iloc[:size], size < len(frame)


def time_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    """Columns of dates; failing those, of years or codes."""
    dates, numbers = {}, {}
    for name, column in frame.items():
        is_number = column.dtype.kind in "iufb"
        if is_number and not _NUMBERED_TIME.fullmatch(str(name)):
            continue
        # pandas has no index of half-precision numbers.
        column = column.astype(float) if column.dtype == np.float16 else column
        times = read_times(pd.Index(column).rename("date" if is_number else None), strict=False)
        if times is not None and is_dated(times.index):
            dates[name] = times.index
        elif times is not None and is_number:
            numbers[name] = times.index
    return dates or numbers


def _refuse_a_panel(frame: pd.DataFrame, times: pd.Index) -> None:
    """Each time comes once for each value of another column, which is no part of the time."""
    name, repeats = times.name, len(times) / times.nunique()
    parts = [key for key in frame.columns if key != name and NAMES_PART.search(str(key))]
    if repeats < 1.5 or parts:
        return
    for key, column in frame.items():
        if column.dtype.kind != "f" and 1 < column.nunique() <= 1.25 * repeats:
            if pd.MultiIndex.from_arrays([times, column]).is_unique:
                raise ValueError(
                    f"the data are a panel: each date in column {name!r} comes once for each "
                    f"{key!r}. Select one series; {PANEL_ADVICE}."
                )


def _time_column(frame: pd.DataFrame, skip: Any) -> pd.Index | None:
    """The column that holds the time, where the index does not."""
    if read_times(frame.index) is not None:
        return None
    found = [times.rename(name) for name, times in time_columns(frame).items() if name not in skip]
    varying = [times for times in found if times.nunique() > 1 or len(times) == 1]
    forwards = [times for times in varying if times.dropna().is_monotonic_increasing]
    if not varying:
        return None
    _refuse_a_panel(frame, (forwards or varying)[0])
    return (forwards or varying)[0]


def _doubts(times: pd.Index, marks_gaps: bool) -> list[str]:
    name = times.name
    check_order(times.dropna(), f"the dates in column {name!r}", repeats=True)
    with suppress(ValueError):
        timeline = place_rows(times)
        if timeline.given is not None and not timeline.doubts and not marks_gaps:
            where = row_name(timeline.shown, int(np.argmin(timeline.given)))
            return [
                f"The dates in column {name!r} skip periods, first {where.removeprefix('row ')}, "
                f"but the rows are taken as consecutive. To leave gaps use set_index({name!r})."
            ]
    return []


def check_time_column(frame: pd.DataFrame) -> list[str]:
    """Dates left in a column, as read_csv leaves them, must still run forwards.

    Returns a warning if they skip periods.
    """
    return with_time_column(Timeline(None), frame, ()).doubts


def with_time_column(
    timeline: Timeline, frame: pd.DataFrame, skip: Any, earlier: pd.Index | None = None
) -> Timeline:
    """After `check_time_column`, as the sequel of `earlier`. No column in `skip` is the time."""
    if (times := _time_column(frame, skip)) is None:
        return timeline
    if earlier is not None and earlier.name == times.name:
        joined = earlier.append(times)
        times = times if joined.dtype == object else joined
    # Rows dropped from a frame leave their numbers out, and those are gaps already.
    skips_numbers = frame.index.dtype.kind in "iu" and np.ptp(frame.index) >= len(frame)
    doubts = timeline.doubts + _doubts(times, skips_numbers or timeline.given is not None)
    return replace(timeline, doubts=doubts, column=times[-_KEPT_DATES:].copy(deep=True))
