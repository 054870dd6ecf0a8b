"""The regressors of a model: from a formula, and for rows beyond its sample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.formula import Formula, check_date_column, read_frame
from tsqs._data.series import Series, placed
from tsqs._data.values import read_table, refuse_first
from tsqs._numerics import Array


def _chosen_rows(frame: pd.DataFrame, subset: Any, trimmed: bool) -> Array:
    chosen = np.ones(len(frame), bool)
    if subset is not None:
        if trimmed and np.asarray(subset).dtype == bool:
            subset = np.asarray(subset)[: len(frame)]
        positions = pd.Series(np.arange(len(frame)), frame.index).loc[subset]
        chosen = np.isin(np.arange(len(frame)), positions)
    if not chosen.any():
        raise ValueError("the data have no rows" + " in the subset" * (subset is not None))
    return chosen


def series_from_formula(
    text: str,
    data: Any,
    scope: Mapping[str, Any],
    subset: Any,
    drop_cols: Any,
    *,
    ordered: bool,
    complete: bool,
) -> tuple[Series, Formula]:
    """Rows outside `subset` become gaps.

    If `ordered`, a column of dates must run forwards; if `complete`, no row of
    the subset may lack a value.
    """
    frame, trimmed = read_frame(data)
    formula = Formula.parse(text, frame, scope)
    if ordered:
        check_date_column(frame)
    chosen = _chosen_rows(frame, subset, trimmed)
    span = slice(np.argmax(chosen), len(chosen) - np.argmax(chosen[::-1]))
    frame, chosen = frame.iloc[span], chosen[span]
    used = frame if chosen.all() else frame[chosen]
    variables = formula.variables(used, narrow=trimmed).set_axis(np.flatnonzero(chosen))
    if empty := [name for name, column in variables.items() if column.isna().all()]:
        raise ValueError(f"the formula uses {empty}, which no row has a value for")
    if formula.looks_at_neighbours:
        variables = variables.reindex(range(len(frame)))
    design = formula.fit(variables, drop_cols).reindex(range(len(frame)))
    source = frame if chosen.all() else frame.where(pd.Series(chosen, frame.index), axis=0)
    values, names, _ = read_table(formula.response(source), "y")
    regressors = None if formula.columns == ["Intercept"] else design.to_numpy(copy=True)
    if complete and subset is not None:
        kept = None if regressors is None else regressors[chosen]
        placed(values[chosen], names, kept, formula.columns, used.index).refuse_missing()
    return placed(values, names, regressors, formula.columns, frame.index), formula


def _matched_columns(exog: Any, names: list[str], size: int) -> Array:
    """Columns by name where they have names, else by position, with the constant put back."""
    design, given, index = read_table(exog, "x")
    if np.ndim(exog) == 1 and size == 1 and len(design) > 1 and index is None:
        design = design.T
    own = [name for name in names if name != "const"]
    were_named = not all(name.startswith("x") and name[1:].isdigit() for name in own)
    if index is not None and set(own) <= set(given):
        design = design[:, [given.index(name) for name in own]]
    elif index is not None and np.ndim(exog) == 2 and were_named:
        raise ValueError(f"exog must have the columns {own}, not {given}")
    if design.shape[1] == len(own) < len(names):
        design = np.insert(design, names.index("const"), 1.0, axis=1)
    if design.shape[1] != len(names):
        raise ValueError(f"exog must have {len(own)} columns, for {own}, not {design.shape[1]}")
    return design


def new_regressors(
    series: Series, formula: Formula | None, exog: Any, size: int, continues: bool
) -> tuple[Array | None, Formula | None]:
    """The design of `size` new rows, and the formula that has seen them."""
    names = series.regressor_names
    if series.regressors is None or not names:
        if exog is not None and formula is None and np.size(exog):
            raise ValueError("exog is given, but the model has no regressors")
        return (None if series.regressors is None else np.zeros((size, 0))), formula
    if exog is None:
        raise ValueError(
            f"the model has regressors, so exog must give them for the {size} new rows"
        )
    if formula is None:
        design = _matched_columns(exog, names, size)
    else:
        design, formula = formula.design_for(exog, continues)
    if len(design) < size:
        raise ValueError(f"exog has {len(design)} rows, but {size} are needed")
    index = exog.index if isinstance(exog, pd.DataFrame | pd.Series) else None
    refuse_first(np.isinf(design), design, names, index, "must be finite")
    return design[:size], formula
