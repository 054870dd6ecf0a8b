"""Reading a model's data, from arrays or from a formula."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design_spec import DesignSpec, check_width
from tsqs._data.formula import Formula, sides_of
from tsqs._data.frames import read_frame
from tsqs._data.offsets import NO_OFFSETS, Offsets, column_names, log_offset
from tsqs._data.placing import place_rows
from tsqs._data.series import TREND, Series
from tsqs._data.timeline import Timeline
from tsqs._data.values import as_pandas, read_table
from tsqs._data.varying import INTERCEPT, Varying, spans_constant
from tsqs._numerics import Array

TRENDS = ("c", "n", "t", "ct")


def _is_one(column: Array) -> bool:
    if not (column[0] == 1 or np.isnan(column[0])):
        return False
    ones = column == 1
    return bool(ones.any() and (ones | np.isnan(column)).all())


def without_empty_end(values: Array, regressors: Array | None, index: pd.Index | None) -> int:
    """How many rows there are. Spreadsheets leave empty ones at the end; a dated one is a gap."""
    if index is None or not len(values) or not np.isnan(values[-1]).all():
        return len(values)
    unlabelled = index.isna() if index.nlevels == 1 else np.zeros(len(index), bool)
    if regressors is not None and regressors.size and index.dtype.kind in "iu":
        unlabelled = unlabelled | np.isnan(regressors).all(axis=1)
    empty = np.isnan(values).all(axis=1) & unlabelled
    return len(values) - int(np.logical_and.accumulate(empty[::-1]).sum())


def _with_constant(
    regressors: Array, names: list[str], are_named: bool, constant: bool
) -> tuple[Array, list[str]]:
    """A copy of the regressors, with a constant if one is wanted and absent."""
    if not np.isfinite(regressors).any():
        return regressors.copy(), names
    is_one = np.array([_is_one(column) for column in regressors.T])
    if is_one.any() and not are_named:
        others = iter(names)
        names = ["const" if i == np.argmax(is_one) else next(others) for i in range(is_one.size)]
    lacks = not is_one.any() and not np.isinf(regressors).any()
    if constant and lacks and not spans_constant(regressors):
        return np.column_stack([np.ones(len(regressors)), regressors]), ["const", *names]
    # Reading a frame has already made a copy.
    return regressors if are_named else regressors.copy(), names


def _blank(names: list[str], regressor_names: list[str], offsets: Offsets, trend: str) -> Series:
    if "t" in trend and TREND in regressor_names:
        raise ValueError(f"two parameters would be named {TREND!r}; rename that column")
    return Series(
        np.zeros((0, len(names))),
        names,
        None,
        regressor_names,
        Timeline(None),
        offset_columns=column_names(offsets),
        has_trend="t" in trend,
    )


def read_series(endog: Any, exog: Any, trend: str, offsets: Offsets = NO_OFFSETS) -> Series:
    """Copy the caller's data. A level that is only a constant has no regressors."""
    values, names, index = read_table(endog, "y")
    regressors, exog_index = np.zeros((len(values), 0)), None
    columns: list[str] = []
    table = as_pandas(exog)
    if isinstance(table, pd.DataFrame):
        exog = table.drop(columns=[key for key in column_names(offsets).values() if key in table])
    if exog is not None:
        regressors, columns, exog_index = read_table(exog, "x", copy=False)
        check_width(len(columns))
        if len(regressors) != len(values):
            raise ValueError(f"endog has {len(values)} rows but exog has {len(regressors)}")
        if index is not None and exog_index is not None and not index.equals(exog_index):
            raise ValueError("endog and exog have different indexes; align them first")
        index = exog_index if index is None else index
    offset = log_offset(offsets, table, index, len(values))
    size = without_empty_end(values, regressors, index)
    if not values[:size].size:
        raise ValueError("endog is empty")
    if columns:
        regressors, columns = _with_constant(
            regressors[:size], columns, exog_index is not None, "c" in trend
        )
    elif "c" in trend:
        regressors, columns = np.ones((size, 1)), ["const"]
    series = _blank(names, columns, offsets, trend)
    is_plain = len(columns) == 1 and _is_one(regressors[:, 0]) and not series.has_trend
    if series.has_trend:
        columns.insert(int(columns[:1] == ["const"]), TREND)
    elif is_plain:
        columns.clear()
    return series.filled(
        place_rows(None if index is None else index[:size]),
        values[:size],
        None if is_plain else regressors[:size],
        None if offset is None else offset[:size],
    )


def chosen_rows(frame: pd.DataFrame, subset: Any) -> Array:
    if subset is None:
        return np.arange(len(frame))
    try:
        return np.unique(pd.Series(np.arange(len(frame)), frame.index).loc[as_pandas(subset)])
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise ValueError(
            f"subset must hold a Boolean for each row, or labels of rows: {error}"
        ) from None


def series_from_formula(
    text: str,
    data: Any,
    scope: Mapping[str, Any],
    subset: Any,
    drop_cols: Any,
    *,
    trend: str = "c",
    offsets: Offsets = NO_OFFSETS,
    complete: bool = False,
    varying: Mapping[str, str] = {},
) -> tuple[Series, pd.DataFrame, Varying]:
    """Rows outside `subset` become gaps.

    If `complete`, no row of the subset may lack a value. The frame of those rows comes too, and
    the regressors that each formula of `varying` makes.
    """
    frame, trimmed = read_frame(data)
    whole = as_pandas(data) if trimmed and isinstance(data, pd.DataFrame) else frame
    rows = chosen_rows(whole, subset)
    rows = rows[rows < len(frame)]
    if not rows.size:
        raise ValueError("the data have no rows" + " in the subset" * (subset is not None))
    span = slice(rows[0], rows[-1] + 1)
    timeline = place_rows(frame.index[span])
    formula, response, names, design = Formula.from_data(
        text, whole, scope, rows, timeline, drop_cols, trimmed
    )
    if trend in ("n", "t") and "Intercept" in formula.columns:
        raise ValueError(
            f'the formula decides the constant: write "y ~ 0 + ..." for trend="{trend}"'
        )
    columns = {}
    for name, right in varying.items():
        side, table = DesignSpec.from_data(
            sides_of(f"y ~ {right}")[1], whole, scope, rows, timeline, narrow=trimmed
        )
        if not side.columns:
            raise ValueError(f"varying leaves {name!r} with no regressor and no intercept")
        columns[name] = [x if x == INTERCEPT else f"{name}.{x}" for x in side.columns]
        formula, kept = formula.with_side(name, side)
        design = np.hstack([design, table[:, kept]])
    series = replace(_blank(names, list(formula.columns), offsets, trend), formula=formula)
    if series.has_trend:
        formula.terms[TREND] = [len(formula.columns)]
        series.regressor_names.append(TREND)
    chosen = np.isin(np.arange(span.start, span.stop), rows)

    def spread(table: Array) -> Array:
        full = np.full((chosen.size, *table.shape[1:]), np.nan)
        full[chosen] = table
        return full

    offset = log_offset(offsets, whole, whole.index, len(whole), rows)
    series = series.filled(
        timeline,
        spread(response),
        None if series.regressor_names == ["Intercept"] else spread(design),
        None if offset is None else spread(offset),
    )
    if complete and subset is not None:
        asked = np.ones(len(series), bool)
        asked[series.given] = chosen
        series.refuse_missing(asked)
    return series, frame if rows.size == len(frame) else frame.iloc[rows], columns
