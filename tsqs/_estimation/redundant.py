"""Regressors whose effects a sample cannot tell from those of the others."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import CONSTANTS
from tsqs._data.values import as_pandas
from tsqs._estimation.setup import Setup
from tsqs._numerics import Array

# What is left of a column, as a share of its length, when the earlier ones determine it.
_ROUNDING = 1e-12


def beside_a_constant(exog: Any) -> Any:
    """A price that never changes must not pass for the constant, since its future may differ."""
    table = as_pandas(exog)
    if not isinstance(table, pd.Series | pd.DataFrame):
        return exog
    frame = pd.DataFrame(table)
    has_constant = any(str(name).lower().startswith(("const", "intercept")) for name in frame)
    if has_constant or not all(isinstance(name, str) for name in frame):
        return exog
    if not any(column.nunique() == 1 for _, column in frame.items()):
        return exog
    return frame.assign(const=1.0)[["const", *frame]]


def is_coefficient_of(name: str, regressor: str) -> bool:
    """A population has one for each state."""
    return name == regressor or (name.startswith("arrivals.") and name.endswith(f".{regressor}"))


def redundant_regressors(setup: Setup, free: Array) -> tuple[list[str], list[str]]:
    """Those that earlier ones determine in the rows used; and the names of their coefficients."""
    series, free_names = setup.series, np.array(setup.names)[free].tolist()
    if series.regressors is None or setup.rows.size <= len(series.regressor_names):
        return [], []
    coefficients = {
        regressor: [name for name in free_names if is_coefficient_of(name, regressor)]
        for regressor in series.regressor_names
    }
    root = np.asarray(np.linalg.qr(np.nan_to_num(series.regressors[setup.rows]), mode="r"))
    kept: list[Array] = []
    redundant = []
    for column, regressor in zip(root.T, series.regressor_names, strict=True):
        if coefficients[regressor] or (setup.process.has_own_level and regressor in CONSTANTS):
            left = np.asarray(np.linalg.qr(np.array([*kept, column], float).T, mode="r"))[-1, -1]
            if abs(left) <= _ROUNDING * np.linalg.norm(column):
                redundant.append(regressor)
            else:
                kept.append(column)
    return redundant, [name for regressor in redundant for name in coefficients[regressor]]
