"""Reading a series for a backtest, when the model refuses one of its values.

The origins before that value must be served as if it were not there, or they would look ahead.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.formula import response_columns
from tsqs._data.series import Series
from tsqs._many.forecasters import Forecaster, values_alone
from tsqs._results.backtest import Refusal
from tsqs._warnings import collecting


def _with_stand_ins(data: pd.Series | pd.DataFrame, formula: str | None, row: int) -> Any:
    """From this row on, each value is replaced by the first. Gaps stay as they are."""
    if isinstance(data, pd.DataFrame):
        data = data.copy()
        for name in data.columns if formula is None else response_columns(formula, data):
            data[name] = _with_stand_ins(data[name], None, row).array
        return data
    is_present = data.notna().to_numpy()
    return data.mask(is_present & (np.arange(len(data)) >= row), data.iloc[is_present.argmax()])


def read_up_to_refusal(
    forecaster: Forecaster, data: Any, exog: Any, error: ValueError
) -> tuple[Series, Any, Refusal]:
    """The true series, what `refit` takes for the rows before the refused value, and its row."""

    def read(row: int) -> tuple[Series, Any] | None:
        try:
            with collecting():
                return forecaster.read(_with_stand_ins(data, forecaster.formula, row), exog)
        except ValueError:
            return None

    true = values_alone(forecaster, data)
    accepted = bisect_left(range(1, len(true.given)), True, key=lambda row: read(row) is None)
    if not accepted or (found := read(accepted)) is None:
        return true, None, Refusal(0, error)
    series, ready = found
    values = series.values.copy()
    values[series.given[accepted:]] = true.values[true.given[accepted:]]
    return replace(series, values=values), ready, Refusal(int(series.given[accepted]), error)
