"""Which of a series' regressors set its level, and which set the other parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._data.series import CONSTANTS, Series
from tsqs._numerics import Array

# By a parameter's name: the regressors that it follows, and `INTERCEPT` if it has one.
Varying = dict[str, list[str]]
INTERCEPT = "Intercept"


def _listed(varying: Any) -> dict[str, Any]:
    if not isinstance(varying, Mapping | None) or not all(
        isinstance(k, str) for k in varying or ()
    ):
        raise ValueError(
            "varying must map a parameter's name to its regressors, such as "
            f"{{'scale': 'C(month)'}}, not {varying!r}"
        )
    return dict(varying or {})


def varying_formulas(varying: Any) -> dict[str, str]:
    """Those that are given as text."""
    texts = {name: text for name, text in _listed(varying).items() if isinstance(text, str)}
    return {name: text.strip().removeprefix("~").strip() for name, text in texts.items()}


def _column_names(series: Series, name: str, columns: Any) -> list[str]:
    listed = list(columns) if np.ndim(columns) or isinstance(columns, list) else [columns]
    own = [series.regressor_names[i] for i in series.own_columns]
    # Numbers count the columns of exog, without any constant.
    given = [each for each in own if each not in CONSTANTS]
    listed = [
        given[x] if isinstance(x, int | np.integer) and 0 <= x < len(given) else x for x in listed
    ]
    listed = [INTERCEPT if x in CONSTANTS or x == "1" else x for x in listed]
    if unknown := [x for x in listed if x != INTERCEPT and x not in series.regressor_names]:
        raise ValueError(
            f"varying[{name!r}] names {unknown}, but exog has the columns {given}. "
            "For a formula, use from_formula."
        )
    return list(dict.fromkeys(listed))


def spans_constant(regressors: Array) -> bool:
    complete = regressors[:: len(regressors) // 20_000 + 1]
    complete = complete[~np.isnan(complete).any(axis=1)]
    if len(complete) <= complete.shape[1] or not complete.size:
        return False
    size = np.abs(complete).max(axis=0)
    scaled = complete / np.where(size > 0, size, 1)
    fitted = scaled @ np.linalg.lstsq(scaled, np.ones(len(scaled)), rcond=None)[0]
    return bool(np.abs(fitted - 1).max() < 1e-12)


def read_varying(varying: Any, series: Series) -> Varying:
    """Columns of ``exog`` get an intercept, unless they hold one. A formula decides for itself."""
    found = {}
    for name, columns in _listed(varying).items():
        listed = _column_names(series, name, columns)
        is_whole = INTERCEPT in listed or any(x.startswith(f"{name}.") for x in listed)
        is_whole = is_whole or spans_constant(design_of_columns(series, listed))
        found[name] = listed if is_whole else [INTERCEPT, *listed]
    return found


def coefficient_names(name: str, columns: list[str]) -> list[str]:
    return [f"{name}.{column.removeprefix(f'{name}.')}" for column in columns]


def design_of_columns(series: Series, columns: list[str]) -> Array:
    design = np.ones((len(series), len(columns)))
    for place, column in enumerate(columns):
        if column != INTERCEPT and series.regressors is not None:
            design[:, place] = series.regressors[:, series.regressor_names.index(column)]
    return design


def level_of(series: Series, varying: Varying) -> Series:
    """The series without the regressors that a formula made for another parameter."""
    others = {x for name, columns in varying.items() for x in columns if x.startswith(f"{name}.")}
    if not others or series.regressors is None:
        return series
    names = [name for name in series.regressor_names if name not in others]
    regressors = series.regressors[:, [name in names for name in series.regressor_names]]
    # As in a plain formula, a level that is only a constant has no regressors.
    return replace(
        series, regressors=None if names == [INTERCEPT] else regressors, regressor_names=names
    )
