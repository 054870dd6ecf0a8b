"""Rows without values: those to forecast, and those to simulate."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design_spec import ROW
from tsqs._data.labels import is_default
from tsqs._data.matching import after_the_sample, later_rows, rows_after
from tsqs._data.offsets import NO_OFFSETS, Offsets, given_offsets, log_offset
from tsqs._data.regressors import design_of, exog_table, needs_exog, offsets_of
from tsqs._data.series import TREND, Series
from tsqs._data.timeline import Timeline
from tsqs._data.values import read_table, refuse_first
from tsqs._numerics import Array
from tsqs._warnings import warn

# So many of the sample's last rows show whether a table repeats it.
_COMPARED_ROWS = 30


def _agree(found: Array | None, held: Array | None) -> bool:
    if found is None or held is None:
        return True
    known = ~np.isnan(held)
    return bool(np.allclose(found[known], held[known], 1e-9, 1e-12))


def _repeats(series: Series, table: pd.DataFrame, rows: Array, kind: str) -> bool:
    """Whether a table of regressors, or of one kind of offset, is that of these rows."""
    _, regressors, offset = series.rows(rows)
    with suppress(ValueError):
        if kind != "exog":
            found = log_offset({kind: table.to_numpy()}, None, None, len(table))
            return len(series.offset_columns) > 1 or _agree(found, offset)
        right = series.formula and series.formula.right
        if right and right.has_data and right.seen is not None and right.dependence() != ROW:
            seen = right.seen.reindex(np.searchsorted(series.given, rows)).reset_index(drop=True)
            return bool(((right.read(table) == seen) | seen.isna()).all(axis=None))
        index = series.timeline.index
        timeline = Timeline(None if index is None else index[rows])
        named = {k: v for k, v in series.offset_columns.items() if v in table.columns}
        if named and named == series.offset_columns:
            if not _agree(log_offset(named, table, None, len(table)), offset):
                return False
        return _agree(design_of(series, table, timeline, 0, len(table))[0], regressors)
    return False


def next_rows(
    series: Series, table: pd.DataFrame, count: int, kind: str
) -> tuple[pd.DataFrame, pd.Index | None]:
    """The rows of a table that follow the series, and their times."""
    if start := after_the_sample(series, table.index, count):
        size = min(start, series.given.size, _COMPARED_ROWS)
        overlap = table.iloc[start - size : start]
        if not is_default(table.index) or _repeats(series, overlap, series.given[-size:], kind):
            table = table.iloc[start:]
        elif len(table) == start + count:
            warn(
                "dates",
                f"{kind} is as long as the sample and the forecast together, but does not repeat "
                f"the sample, so its first rows are taken. Give only the {count} new rows.",
            )
    rows, times = rows_after(series, table.index, count, kind)
    return table.iloc[rows], times


def _offset_table(kind: str, value: Any) -> pd.DataFrame | None:
    """Values for several rows as a frame; None for a number or a column's name."""
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return None
    table, _, index = read_table(value, kind)
    return pd.DataFrame(table, index)


def upcoming_times(series: Series, exog: Any, offsets: Offsets = NO_OFFSETS) -> pd.Index | None:
    """The times of later rows according to the user's tables, where those know best."""
    timeline = series.timeline
    if timeline.closes_up or (timeline.is_time and timeline.following(1) is None):
        tables = [_offset_table(*each) for each in given_offsets(offsets).items()]
        for table in (exog_table(series, exog, None), *tables):
            if table is not None and (times := timeline.times_of(table.index)) is not None:
                return times[later_rows(timeline, times)]
    return None


def extended(series: Series, count: int, exog: Any, offsets: Offsets = NO_OFFSETS) -> Series:
    """The series with `count` more rows, whose values are unknown."""
    table, found = exog_table(series, exog, count), offsets_of(series, offsets)
    if table is not None and series.formula is not None:
        for side in series.formula.right_sides:
            table = side.with_levels_seen(table)
    own = series.timeline.following(count)
    stated = []
    is_used = needs_exog(series) or any(isinstance(value, str) for value in found.values())
    if table is not None and (is_used or upcoming_times(series, exog) is not None):
        table, times = next_rows(series, table, count, "exog")
        stated.append(times)
    for kind, value in found.items():
        if (values := _offset_table(kind, value)) is not None:
            values, times = next_rows(series, values, count, kind)
            found[kind] = values.to_numpy()
            stated.append(times)
    other = [times for times in stated if times is not None and not times.equals(own)]
    if any(not times.equals(other[0]) for times in other):
        raise ValueError("exog, offset and exposure have different indexes; align them first")
    timeline = series.timeline.extended(other[0] if other else own, count)
    design = design_of(series, table, timeline, series.given.size, count)[0]
    labels = timeline.labels(len(series), len(series) + count)
    table = None if table is None or not is_used else table.set_axis(labels)
    offset, regressors = log_offset(found, table, labels, count), None
    if design is not None and series.regressors is not None:
        if series.has_trend:
            column = series.regressor_names.index(TREND)
            steps = series.regressors[-1, column] + 1 + np.arange(count)
            design = np.insert(design, column, steps, axis=1)
        if series.terms.names:
            design = np.hstack([design, series.terms.table(timeline, len(series) + count)[-count:]])
        refuse_first(np.isinf(design), design, series.regressor_names, labels, "must be finite")
        regressors = np.vstack([series.regressors, design])
    values = np.vstack([series.values, np.full((count, len(series.names)), np.nan)])
    offset = None if offset is None or series.offset is None else np.append(series.offset, offset)
    return replace(series, values=values, regressors=regressors, offset=offset, timeline=timeline)


def check_in_sample(series: Series, first: int, last: int, exog: Any, offsets: Offsets) -> None:
    """A prediction in the sample uses the sample's regressors, so any given must be those."""
    offsets_of(series, {**dict.fromkeys(series.offset_columns, 1), **given_offsets(offsets)})
    tables = {kind: _offset_table(kind, value) for kind, value in given_offsets(offsets).items()}
    if exog is not None:
        tables["exog"] = exog_table(series, exog, None)
    given, index = series.given, series.timeline.index
    for kind, table in tables.items():
        if table is None and kind == "exog":
            continue
        if table is None:
            table = pd.DataFrame(np.full(given.size, offsets[kind]))
        times = series.timeline.times_of(table.index)
        if times is not None and index is not None and index.is_unique:
            places = index.get_indexer(times)
        elif len(table) >= given.size:
            places = np.append(given, np.full(len(table) - given.size, -1))
        else:
            places = given[(given >= first) & (given <= last)]
        inside = np.isin(places, given)
        is_matched = len(places) == len(table) and inside.any()
        if not (is_matched and _repeats(series, table[inside], places[inside], kind)):
            raise ValueError(
                f"{kind} is not that of the sample, which these rows are predicted from. To "
                f"forecast give an end beyond the sample; for other regressors use apply."
            )


def check_overlap(series: Series, first: int, exog: Any) -> None:
    """Dated `exog` for a forecast may hold rows of the sample; those predicted must be its own."""
    table, index = exog_table(series, exog, None), series.timeline.index
    times = None if table is None else series.timeline.times_of(table.index)
    if table is not None and times is not None and index is not None:
        if (inside := times.isin(index[series.given[series.given >= first]])).any():
            check_in_sample(series, first, len(series), table[inside], NO_OFFSETS)


def to_simulate(series: Series, size: int, exog: Any, offsets: Offsets = NO_OFFSETS) -> Series:
    """`size` rows with no values and no past. Regressors not given are the series' own."""
    table, has_own = (
        exog_table(series, exog, size),
        len(series) >= size and not series.timeline.skipped,
    )
    if table is not None and needs_exog(series) and len(table) < size:
        raise ValueError(f"exog has {len(table)} rows, but {size} are needed")
    table = None if table is None else table.iloc[:size]
    own = series.rows(np.arange(min(size, len(series))))
    if table is None and has_own:
        design = own[1]
    else:
        timeline = Timeline(None if table is None else table.index)
        design = design_of(series, table, timeline, 0, size)[0]
    in_table = table is not None and any(name in table for name in series.offset_columns.values())
    if has_own and not given_offsets(offsets) and not in_table:
        offset = own[2]
    else:
        found = offsets_of(series, offsets)
        tables = {kind: _offset_table(kind, value) for kind, value in found.items()}
        found |= {kind: one.to_numpy()[:size] for kind, one in tables.items() if one is not None}
        offset = log_offset(found, table, None, size)
    # Terms that follow the calendar take the dates of the series, and those that continue it.
    dated = (
        series.timeline.labels(0, size) if series.terms.names and series.timeline.is_time else None
    )
    series = replace(series, terms=replace(series.terms, origin=0))
    return series.filled(
        Timeline(dated), np.full((size, len(series.names)), np.nan), design, offset
    )
