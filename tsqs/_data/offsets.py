"""Offsets and exposures, which become one known term in the log of the level."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import is_default
from tsqs._data.values import read_table, refuse_first
from tsqs._numerics import ALL, Array, Part

# What the user passed as ``offset`` and ``exposure``; None where nothing.
Offsets = Mapping[str, Any]
OFFSETS = ("offset", "exposure")
NO_OFFSETS: Offsets = {}


def given_offsets(offsets: Offsets) -> dict[str, Any]:
    return {kind: value for kind, value in offsets.items() if value is not None}


def column_names(offsets: Offsets) -> dict[str, str | None]:
    """For each kind given, the column that it comes from, if it was named."""
    return {
        kind: value if isinstance(value, str) else None
        for kind, value in given_offsets(offsets).items()
    }


def _term(
    kind: str, value: Any, frame: object, index: pd.Index | None, size: int, rows: Part
) -> Array:
    if isinstance(value, str):
        if not isinstance(frame, pd.DataFrame) or value not in frame.columns:
            raise ValueError(
                f"{kind} names the column {value!r}, which the data lack; give that column, or "
                f"the values as {kind}="
            )
        value = frame[value]
    is_number = not isinstance(value, list | tuple) and np.ndim(value) == 0
    table, _, own = read_table(np.full(size, value) if is_number else value, kind)
    if table.shape != (size, 1):
        raise ValueError(f"{kind} must hold one value for each of {size} rows, not {table.shape}")
    if index is not None and own is not None and not (is_default(own) or own.equals(index)):
        raise ValueError(f"{kind} and the data have different indexes; align them first")
    table, index = table[rows], None if index is None else index[rows]
    refuse_first(np.isinf(table), table, [kind], index, "must be finite")
    if kind == "offset":
        return table[:, 0]
    advice = ". Set it to NaN to leave a gap there."
    refuse_first(table <= 0, table, [kind], index, "must be positive", advice)
    return np.log(table[:, 0])


def log_offset(
    offsets: Offsets, frame: object, index: pd.Index | None, size: int, rows: Part = ALL
) -> Array | None:
    """``offset + log(exposure)`` for some of `size` rows. Names are columns of `frame`."""
    terms = [_term(*each, frame, index, size, rows) for each in given_offsets(offsets).items()]
    return np.sum(terms, axis=0) if terms else None
