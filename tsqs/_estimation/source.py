"""Data already read, and the history that a process sees in them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tsqs._data.formula import Formula
from tsqs._data.panel import Panel
from tsqs._data.series import CONSTANTS, Series
from tsqs._data.varying import design_of_columns, level_of
from tsqs._dynamics.history import History
from tsqs._process import Process


@dataclass
class Source:
    """Data already read, which a model takes as its `endog`.

    If only the last rows are left, `removed` holds what was learnt from the
    whole series: its ``nobs``, ``resolution`` and ``largest`` size, and the dynamics' ``state``.
    """

    series: Series
    removed: dict[str, Any] | None = field(default=None, kw_only=True)
    # Constants that the model took from the series. They stay when rows are added or removed.
    constants: dict[str, Any] | None = field(default=None, kw_only=True)
    # The frame of a formula. Dates in its columns are checked if the order of the rows matters.
    frame: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def formula(self) -> Formula | None:
        return self.series.formula


def history_of(source: Source, process: Process) -> History:
    varying = {name: each.columns for name, each in process.dynamics.varied.items()}
    designs = {name: design_of_columns(source.series, varying[name]) for name in varying}
    series = level_of(source.series, varying)
    values = process.units.to_model(series.values if process.law.dimension else series.values[:, 0])
    regressors = series.regressors
    if regressors is not None and process.has_own_level:
        regressors = regressors[:, [name not in CONSTANTS for name in series.regressor_names]]
    state = (source.removed or {}).get("state")
    history = History(values, regressors, series.offset, state, designs=designs)
    if isinstance(series, Panel):
        history.keys = series.keys
        history.neighbours = None if series.weights is None else series.neighbour_sums(values)
    return history
