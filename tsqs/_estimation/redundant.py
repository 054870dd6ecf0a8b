"""Regressors whose effects a sample cannot tell from those of the others."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import CONSTANTS
from tsqs._data.values import as_pandas
from tsqs._data.varying import INTERCEPT
from tsqs._estimation.setup import Setup
from tsqs._numerics import Array

# A column is redundant if its residual on the earlier ones is under this share of its length.
_ROUNDING = 1e-12


def with_intercept(exog: Any) -> Any:
    """`exog` with a ``const`` column added, if it has none but some regressor never changes.

    That regressor must not serve as the intercept, since its future values may differ.
    """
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
    """Whether parameter `name` multiplies `regressor`. Arrivals have one such for each state."""
    return name == regressor or (name.startswith("arrivals.") and name.endswith(f".{regressor}"))


def _redundant(design: Array, is_in_play: list[bool]) -> list[int]:
    """The indices of the columns in play that are linear combinations of earlier ones in play."""
    root = np.asarray(np.linalg.qr(np.nan_to_num(design), mode="r"))
    kept: list[Array] = []
    redundant = []
    for place in np.flatnonzero(is_in_play).tolist() if len(design) > len(is_in_play) else ():
        column = root[:, place]
        left = np.asarray(np.linalg.qr(np.array([*kept, column], float).T, mode="r"))[-1, -1]
        if abs(left) <= _ROUNDING * np.linalg.norm(column):
            redundant.append(place)
        else:
            kept.append(column)
    return redundant


def redundant_in_varying(setup: Setup, free: Array) -> list[str]:
    """The coefficients of `varying` whose regressors earlier ones determine in the rows used."""
    found, fixed = [], set(np.array(setup.names)[~free])
    for name, each in setup.process.dynamics.varied.items():
        names = [parameter.name for parameter in each.parameters]
        in_play = [x not in fixed or x == f"{name}.{INTERCEPT}" for x in names]
        found += [names[i] for i in _redundant(setup.history.designs[name][setup.rows], in_play)]
    return found


def redundant_regressors(setup: Setup, free: Array) -> tuple[list[str], list[str]]:
    """The names of the regressors collinear with earlier ones, and of their coefficients."""
    series, free_names = setup.level, np.array(setup.names)[free].tolist()
    others = redundant_in_varying(setup, free)
    if series.regressors is None:
        return others, others
    regressors = series.regressor_names
    coefficients = [[x for x in free_names if is_coefficient_of(x, each)] for each in regressors]
    in_play = [
        bool(own) or (setup.process.has_own_level and regressor in CONSTANTS)
        for regressor, own in zip(regressors, coefficients, strict=True)
    ]
    places = _redundant(series.regressors[setup.rows], in_play)
    names = [name for place in places for name in coefficients[place]]
    return [regressors[place] for place in places] + others, names + others
