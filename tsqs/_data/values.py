"""Turning columns into float64 copies, with errors that name the column and row."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsqs._numerics import Array

_ROLES = {"y": "endog", "x": "exog"}


def row_name(index: pd.Index | None, position: int) -> str:
    if index is None:
        return f"row {position}"
    return f"row {label_name(index[position])}"


def label_name(label: object) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(label_name, label))})"
    is_date = isinstance(label, pd.Timestamp) and label.time() == datetime.time()
    return str(label.date() if is_date else label)  # type: ignore[attr-defined]


def _polars_column(column: Any) -> pd.Series:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels), name=column.name)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), name=column.name or None, dtype=object)
    if column.dtype.is_integer() and column.null_count():
        if np.nanmax(np.abs(column.to_numpy()), initial=0) >= 2**53:
            # As floats, such numbers would merge with their neighbours.
            return pd.Series(
                pd.array(column.to_list(), str(column.dtype)), name=column.name or None
            )
    values = pd.Series(column.to_numpy(), name=column.name or None)
    if zone := getattr(column.dtype, "time_zone", None):
        return values.dt.tz_localize("UTC").dt.tz_convert(zone)
    return values.astype("category") if kind == "Categorical" else values


def as_pandas(data: Any) -> Any:
    """Other libraries' frames as pandas ones; anything else unchanged."""
    if type(data).__module__.startswith("polars."):
        # polars' own conversion needs pyarrow.
        data = data.collect() if hasattr(data, "collect") else data
        if not hasattr(data, "get_columns"):
            return _polars_column(data)
        return pd.DataFrame({column.name: _polars_column(column) for column in data.get_columns()})
    # Asking pandas for an attribute that it lacks makes it search the labels.
    is_pandas = isinstance(data, pd.Series | pd.DataFrame)
    return data.to_pandas() if not is_pandas and hasattr(data, "to_pandas") else data


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """A frame of named columns. In a mapping, scalars alone make one row."""
    try:
        if not isinstance(data, Mapping):
            return pd.DataFrame(data)
        if all(np.ndim(value) == 0 for value in data.values()):
            return pd.DataFrame([dict(data)])
        return pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{role} cannot be read as a table: {error}") from None


def is_blank(column: pd.Series) -> Array:
    """Missing, or text of nothing but spaces."""
    blank = column.isna().to_numpy()
    if column.dtype.kind not in "OU":
        return blank
    return blank | (column.astype(object).astype(str).str.strip() == "").to_numpy(bool)


def parse_numbers(column: pd.Series) -> tuple[Array, Array]:
    """The numbers in a column of any type, and which entries are other text."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return numbers, np.zeros(numbers.size, bool)
    # Series.mask edits the warning filters in pandas 2.2, which is not safe between threads.
    entries = np.where(blank := is_blank(column), np.nan, column.astype(object))
    parsed = pd.to_numeric(pd.Series(entries, dtype=object), errors="coerce")
    numbers = parsed.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return numbers, np.isnan(numbers) & ~blank


def column_numbers(column: pd.Series, name: str) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy().astype(float)
    if column.dtype.kind in "cmM":
        raise ValueError(f"{name!r} must hold real numbers, not {column.dtype}")
    numbers, is_text = parse_numbers(column)
    if is_text.any():
        first = int(np.argmax(is_text))
        raise ValueError(
            f"{name!r} must hold numbers, but has {column.iloc[first]!r} at "
            f"{row_name(column.index, first)}. Correct it, or set it to NaN to leave a gap."
        )
    return numbers


def read_table(
    data: Any, prefix: str, copy: bool = True
) -> tuple[Array, list[str], pd.Index | None]:
    """Rows by columns of numbers, the column names, and the index if there is one."""
    data, role = as_pandas(data), _ROLES.get(prefix, prefix)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        data = as_frame(data, role)
    if isinstance(data, pd.Series):
        name = prefix + "1" * (prefix == "x") if data.name is None else str(data.name)
        return column_numbers(data, name)[:, None], [name], data.index
    if isinstance(data, pd.DataFrame):
        names = [
            f"{prefix}{c}" if isinstance(c, int) and prefix == "x" else str(c) for c in data.columns
        ]
        table = np.empty(data.shape)
        for i, name in enumerate(names):
            table[:, i] = column_numbers(data.iloc[:, i], name)
        return table, names, data.index
    is_masked = np.ma.isMaskedArray(data)
    try:
        array = np.ma.filled(data.astype(float), np.nan) if is_masked else np.asarray(data)
    except ValueError:
        raise ValueError(f"{role} must be a table of numbers, with rows of one length") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, not {array.ndim}")
    array = array[:, None] if array.ndim == 1 else array
    single = prefix != "x" and array.shape[1] == 1
    names = [prefix if single else f"{prefix}{i + 1}" for i in range(array.shape[1])]
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=copy), names, None
    return read_table(pd.DataFrame(array, columns=names), prefix)[0], names, None


def exact(value: float) -> str:
    """Every digit, since the last one may be what is wrong."""
    return repr(float(value)).removesuffix(".0")


def refuse_first(
    bad: Array, table: Array, names: list[str], index: pd.Index | None, rule: str, advice: str = ""
) -> None:
    """Raise for the first entry marked `bad`, in a table of rows by columns."""
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"{names[column]!r} {rule}, but is {exact(table[row, column])} at "
            f"{row_name(index, row)}{advice}"
        )


def are_whole(values: Array) -> Array:
    """Which are whole numbers but for rounding. Data in tiny units are not a run of zeros."""
    if (is_whole := values == np.rint(values)).all():
        return is_whole
    size = min(np.fmax.reduce(np.abs(values), axis=None, initial=0), 1)
    return ~(np.abs(values - np.rint(values)) > 1e-9 * size)


def find_resolution(values: Array) -> float:
    """The step of the grid that all values lie on, or zero if there is none."""
    probe = values[:: values.size // 4000 + 1]
    distinct = np.unique(probe[~np.isnan(probe)])
    gaps = np.diff(distinct)
    noise = 1e-13 * np.abs(distinct).max(initial=0)
    gaps = np.sort(gaps[gaps > noise])
    if gaps.size < 2:
        return 0.0
    # A grid finer than this is as good as none.
    few = gaps[np.linspace(0, gaps.size * 3 // 4, 24).astype(int)]
    if gaps[0] < 1e-3 * few[-1]:
        return 0.0
    for step in (
        gaps[0] / np.flatnonzero(_whole(few / gaps[0] * np.arange(21)[:, None]).all(axis=1))[1:]
    ):
        multiples = np.rint(gaps / step)
        small = multiples <= 1000
        step = gaps[small].sum() / multiples[small].sum()
        if _whole(gaps[small] / step).all():
            return float(step)
    return 0.0


def _whole(values: Array) -> Array:
    return np.abs(values - np.rint(values)) < 0.01
