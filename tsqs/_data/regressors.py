"""The regressors and offsets of new rows, in whatever form the user gives them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import is_default
from tsqs._data.offsets import Offsets, given_offsets
from tsqs._data.series import CONSTANTS, Series
from tsqs._data.timeline import Timeline
from tsqs._data.values import as_frame, as_pandas, read_table
from tsqs._data.variables import part_name
from tsqs._numerics import Array


def _needed(series: Series) -> list[str]:
    """The columns that new rows must have, in the order in which an array gives them."""
    if series.formula is not None:
        right = series.formula.right
        if right.has_data or right.transform_state is not None:
            return series.formula.variables
    names = [series.regressor_names[i] for i in series.own_columns]
    return [name for name in names if name != ("Intercept" if series.formula else "const")]


def _are_numbered(names: list[str]) -> bool:
    return all(name.startswith("x") and name[1:].isdigit() for name in names)


def _with_tables(series: Series, data: Any) -> Any:
    """A formula's tables, given whole or by their columns' own names, as columns."""
    formula = series.formula
    sides = (
        [] if formula is None else [side for side in (formula.left, *formula.right_sides) if side]
    )
    for name, (kind, keys) in (item for side in sides for item in side.tables.items()):
        if isinstance(data, Mapping) and name in data:
            table = np.atleast_2d(data[name]).T if kind == "array" else data[name]
            data = {k: v for k, v in data.items() if k != name}
        else:
            table = data
        with suppress(KeyError, IndexError):
            parts = {part_name(name, key): table[key] for key in keys}
            data = data.assign(**parts) if isinstance(data, pd.DataFrame) else {**data, **parts}
    return data


def as_table(series: Series, data: Any, size: int | None) -> pd.DataFrame:
    """New regressors in any form as a frame. `size` is how many rows are wanted, if known."""
    data, needed = as_pandas(data), _needed(series)
    if isinstance(data, pd.Series):
        known = {*needed, *series.names, *series.offset_columns.values()}
        if data.index.dtype.kind not in "iufM" and any(label in known for label in data.index):
            row = pd.DataFrame([data.to_dict()])
            data = row if data.name is None else row.set_axis(pd.Index([data.name]))
        elif size == 1 < len(needed) == len(data) and _are_numbered(needed):
            data = pd.DataFrame([data.to_numpy()], columns=needed)
        elif len(needed) == 1 and (data.name is None or _are_numbered(needed)):
            data = data.to_frame(needed[0])
        else:
            data = data.to_frame()
    if isinstance(data, pd.DataFrame | Mapping) or getattr(
        getattr(data, "dtype", None), "names", None
    ):
        data = _with_tables(series, data) if isinstance(data, pd.DataFrame | Mapping) else data
        frame, index = as_frame(data, "exog"), series.timeline.index
        if series.timeline.is_time and index is not None and index.name in frame.columns:
            if is_default(frame.index):
                frame = frame.set_index(index.name, drop=False)
        return frame
    if series.formula is not None:
        if len(needed) > 1 or np.ndim(data) > 1:
            raise ValueError(f"a formula needs a DataFrame of its variables, {needed}, as exog")
        return pd.DataFrame({(needed or ["exog"])[0]: np.atleast_1d(data)})
    table = read_table([data] if np.isscalar(data) else data, "x")[0]
    is_row = size == 1 and len(needed) > 1 and np.ndim(data) == 1
    frame = pd.DataFrame(table.T if is_row else table)
    return (
        frame.set_axis(needed, axis=1)
        if frame.shape[1] == len(needed)
        else _by_position(series, frame)
    )


def _by_position(series: Series, frame: pd.DataFrame) -> pd.DataFrame:
    needed, names = _needed(series), [series.regressor_names[i] for i in series.own_columns]
    if frame.shape[1] not in (len(needed), len(names)):
        raise ValueError(
            f"exog must have {len(needed)} columns, for {needed}, not {frame.shape[1]}"
        )
    return frame.set_axis(needed if frame.shape[1] == len(needed) else names, axis=1)


def plain_design(series: Series, frame: pd.DataFrame) -> Array:
    """Without a formula: columns by name if the model's have names, and the constant put back."""
    needed, names = _needed(series), [series.regressor_names[i] for i in series.own_columns]
    frame = frame.rename(columns=lambda key: f"x{key}" if isinstance(key, int) else str(key))
    if not set(needed) <= set(frame.columns):
        if not _are_numbered(needed):
            raise ValueError(f"exog must have the columns {needed}, not {list(frame.columns)}")
        frame = _by_position(series, frame)
    design = read_table(frame[needed], "x")[0]
    if design.shape[1] != len(needed):
        raise ValueError(f"exog has repeated column names among {needed}")
    return np.insert(design, names.index(CONSTANTS[0]), 1.0, axis=1) if names != needed else design


def needs_exog(series: Series) -> bool:
    constant = "Intercept" if series.formula else "const"
    return any(series.regressor_names[i] != constant for i in series.own_columns)


def exog_table(series: Series, exog: Any, size: int | None) -> pd.DataFrame | None:
    if exog is None:
        return None
    if series.formula is None and not (needs_exog(series) or any(series.offset_columns.values())):
        if np.size(as_pandas(exog)):
            raise ValueError("exog is given, but the model has no regressors")
        return None
    return as_table(series, exog, size)


def design_of(
    series: Series, table: pd.DataFrame | None, timeline: Timeline, first: int, size: int
) -> tuple[Array | None, Series]:
    """New rows' regressors without the trend, and the series whose formula has seen them."""
    if series.regressors is None:
        return None, series
    if not needs_exog(series):
        return np.ones((size, len(series.own_columns))), series
    if table is None:
        raise ValueError(
            f"the model has regressors, so exog must give them for the {size} new rows"
        )
    if series.formula is None:
        return plain_design(series, table), series
    design, formula = series.formula.design_for(table, timeline, first)
    return design, replace(series, formula=formula)


def offsets_of(series: Series, offsets: Offsets) -> dict[str, Any]:
    """Each kind that the model has: as given, or else the name of its column."""
    given = given_offsets(offsets)
    if extra := [kind for kind in given if kind not in series.offset_columns]:
        raise ValueError(f"{extra[0]} is given, but the model has none")
    found = {kind: given.get(kind, column) for kind, column in series.offset_columns.items()}
    if lacking := [kind for kind, value in found.items() if value is None]:
        raise ValueError(
            f"the model has an {lacking[0]}, so {lacking[0]}= must give it for new rows"
        )
    return found
