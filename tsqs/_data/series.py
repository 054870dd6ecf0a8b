"""A series and its regressors, clean and with every row in its place in time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.timeline import Timeline, place_rows
from tsqs._data.values import read_table, refuse_first
from tsqs._numerics import Array


@dataclass
class Series:
    """`values` and `regressors` are rows by columns, with NaN in the gaps."""

    values: Array
    names: list[str]
    regressors: Array | None
    regressor_names: list[str]
    timeline: Timeline

    @property
    def index(self) -> pd.Index | None:
        return self.timeline.index

    def __len__(self) -> int:
        return len(self.values)

    def refuse(self, bad: Array, rule: str, advice: str = "") -> None:
        refuse_first(bad, self.values, self.names, self.index, rule, advice)

    def refuse_missing(self) -> None:
        rule, advice = "may not be missing", '. Use missing="drop" to leave a gap there.'
        self.refuse(np.isnan(self.values), rule, advice)
        if self.regressors is not None:
            table = self.regressors
            refuse_first(np.isnan(table), table, self.regressor_names, self.index, rule, advice)

    def tail(self, start: int) -> Series:
        """A copy of the rows from `start` on."""
        index = None if self.index is None else self.index[start:].copy(deep=True)
        timeline = replace(self.timeline, index=index, skipped=self.timeline.skipped + start)
        regressors = None if self.regressors is None else self.regressors[start:].copy()
        return replace(
            self, values=self.values[start:].copy(), regressors=regressors, timeline=timeline
        )


def _is_one(column: Array) -> bool:
    if not (column[0] == 1 or np.isnan(column[0])):
        return False
    ones = column == 1
    return bool(ones.any() and (ones | np.isnan(column)).all())


def _spans_constant(regressors: Array) -> bool:
    complete = regressors[:: len(regressors) // 20_000 + 1]
    complete = complete[~np.isnan(complete).any(axis=1)]
    if len(complete) <= complete.shape[1]:
        return False
    size = np.abs(complete).max(axis=0)
    scaled = complete / np.where(size > 0, size, 1)
    fitted = scaled @ np.linalg.lstsq(scaled, np.ones(len(scaled)), rcond=None)[0]
    return bool(np.abs(fitted - 1).max() < 1e-12)


def placed(
    values: Array,
    names: list[str],
    regressors: Array | None,
    regressor_names: list[str],
    index: pd.Index | None,
) -> Series:
    """Check finiteness and dates, and open a gap wherever a period is skipped."""
    if not values.size:
        raise ValueError("endog is empty")
    refuse_first(np.isinf(values), values, names, index, "must be finite")
    if regressors is not None:
        refuse_first(np.isinf(regressors), regressors, regressor_names, index, "must be finite")
    timeline, positions = place_rows(index)

    def opened(table: Array) -> Array:
        if positions is None:
            return table
        full = np.full((positions[-1] + 1, table.shape[1]), np.nan)
        full[positions] = table
        return full

    regressors = None if regressors is None else opened(regressors)
    return Series(opened(values), names, regressors, regressor_names, timeline)


def read_series(endog: Any, exog: Any, constant: bool) -> Series:
    """Copy the caller's data, adding a constant to the regressors if asked and absent."""
    values, names, index = read_table(endog, "y")
    regressors, added = None, False
    regressor_names: list[str] = []
    if exog is not None:
        regressors, regressor_names, exog_index = read_table(exog, "x", copy=False)
        if len(regressors) != len(values):
            raise ValueError(f"endog has {len(values)} rows but exog has {len(regressors)}")
        if index is not None and exog_index is not None and not index.equals(exog_index):
            raise ValueError("endog and exog have different indexes; align them first")
        index = exog_index if index is None else index
    if index is not None and len(values) and np.isnan(values[-1]).all():
        # Spreadsheets leave empty rows at the end. A dated row, though, is a gap.
        empty = np.isnan(values).all(axis=1)
        unlabelled = index.isna() if index.nlevels == 1 else np.zeros(len(index), bool)
        if regressors is not None and regressors.size and index.dtype.kind in "iu":
            unlabelled = unlabelled | np.isnan(regressors).all(axis=1)
        size = len(values) - int(np.logical_and.accumulate((empty & unlabelled)[::-1]).sum())
        values, index = values[:size], index[:size]
        regressors = None if regressors is None else regressors[:size]
    if regressors is not None and np.isfinite(regressors).any():
        is_one = np.array([_is_one(column) for column in regressors.T])
        if exog_index is None and is_one.any():
            others = iter(regressor_names)
            first = int(np.argmax(is_one))
            regressor_names = ["const" if i == first else next(others) for i in range(is_one.size)]
        if constant and not is_one.any() and not np.isinf(regressors).any():
            added = not _spans_constant(regressors)
        if added:
            regressors = np.column_stack([np.ones(len(values)), regressors])
            regressor_names = ["const", *regressor_names]
        if is_one.size == 1 and is_one[0]:
            regressors, regressor_names = None, []
    # Reading a frame, or adding the constant, has already made a copy.
    if regressors is not None and exog_index is None and not added:
        regressors = regressors.copy()
    if constant and regressors is not None and not regressors.shape[1]:
        regressors = None
    if not constant and exog is None:
        regressors = np.zeros((len(values), 0))
    return placed(values, names, regressors, regressor_names, index)
