"""Rows with values, to append to a series or to apply a fit to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design import without_empty_end
from tsqs._data.frames import read_frame, with_time_column
from tsqs._data.future import next_rows
from tsqs._data.labels import is_default
from tsqs._data.offsets import Offsets, log_offset
from tsqs._data.placing import place_after, place_rows
from tsqs._data.regressors import as_table, design_of, exog_table, offsets_of
from tsqs._data.series import Series
from tsqs._data.values import as_pandas, read_table
from tsqs._numerics import Array


def _read_values(series: Series, endog: Any) -> tuple[Array, pd.Index | None]:
    names = series.names
    values, given, index = read_table(np.atleast_1d(endog) if np.isscalar(endog) else endog, "y")
    if len(names) > 1 and values.shape == (len(names), 1):
        # One row of a vector.
        given = [] if index is None else [str(label) for label in index]
        values, index = values.T, None
    if len(names) > 1 and set(given) == set(names):
        values = values[:, [given.index(name) for name in names]]
    if values.shape[1] != len(names):
        raise ValueError(f"endog must have {len(names)} column(s), not {values.shape[1]}")
    return values, index


def _is_frame_of_variables(series: Series, endog: Any) -> bool:
    if series.formula is None:
        return False
    is_row = isinstance(endog, pd.Series) and endog.index.dtype.kind not in "iufM"
    left = series.formula.left
    wanted = [series.formula.response] if left is None else list(left.training.columns)
    return isinstance(endog, pd.DataFrame | Mapping) or (
        is_row and any(label in wanted for label in endog.index)
    )


def _joined(old: Array | None, new: Array | None) -> Array | None:
    return None if old is None or new is None else np.concatenate([old, new])


def _beside(
    series: Series, table: pd.DataFrame, index: pd.Index | None, size: int, continues: bool
) -> tuple[pd.DataFrame, pd.Index | None]:
    """The regressors of `size` values with these labels, and the labels that both then have."""
    if size == 1 < len(table) and continues and is_default(index):
        table = next_rows(series, table, 1, "exog")[0]
    elif size == 1 < len(table) and is_default(table.index):
        table = table.iloc[:1]
    if len(table) != size:
        raise ValueError(f"endog has {size} rows but exog has {len(table)}")
    if not (index is None or is_default(table.index) or table.index.equals(index)):
        if not (is_default(index) and table.index.is_monotonic_increasing):
            raise ValueError("endog and exog have different indexes; align them first")
    index = table.index if is_default(index) and not is_default(table.index) else index
    return table, index


def with_rows(
    series: Series,
    endog: Any,
    exog: Any,
    offsets: Offsets,
    *,
    continues: bool,
    ordered: bool = True,
) -> Series:
    """The series with later rows if `continues`, or else one like it of these rows alone.

    Either is what reading all the rows at once gives. `ordered` is as for a formula.
    """
    endog, frame, values = as_pandas(endog), None, None
    if _is_frame_of_variables(series, endog):
        frame = read_frame(as_table(series, endog, None))[0]
        size, index = len(frame), frame.index
    else:
        values, index = _read_values(series, endog)
        size = len(values)
    if not size:
        raise ValueError("endog is empty: there are no new rows")
    table = frame if exog is None else exog_table(series, exog, size)
    if table is not None and exog is not None:
        table, index = _beside(series, table, index, size, continues)
    named = {name for name in series.offset_columns.values() if table is not None and name in table}
    columns = table if named or frame is None else frame
    columns = None if columns is None else columns.reset_index(drop=True)
    offset = log_offset(offsets_of(series, offsets), columns, index, size)
    if values is not None and without_empty_end(values, None, index) < size:
        size = without_empty_end(values, None, index)
        values, index = values[:size], None if index is None else index[:size]
        table = None if table is None else table.iloc[:size]
        offset = None if offset is None else offset[:size]
    rows = series.given if continues else np.zeros(0, int)
    timeline = place_after(series.timeline, index, size) if continues else place_rows(index)
    if timeline is None:
        # Nothing says when the new rows are, so all are labelled by position.
        timeline = series.timeline.extended(None, size)
    if frame is not None and ordered:
        earlier = series.timeline.column if continues else None
        timeline = with_time_column(timeline, frame, series.names, earlier)
    if values is None:
        assert series.formula is not None and frame is not None
        values, formula = series.formula.response_for(frame, timeline, rows.size)
        series = replace(series, formula=formula)
    design, series = design_of(series, table, timeline, rows.size, size)
    old_values, old_design, old_offset = series.rows(rows)
    values = np.vstack([old_values, values])
    if series.terms.terms and not continues:
        series = replace(series, terms=series.terms.restarted(timeline))
    return series.filled(timeline, values, _joined(old_design, design), _joined(old_offset, offset))
