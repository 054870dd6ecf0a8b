"""Carrying a fit over to other data, or to no data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from tsqs._data.design import new_regressors
from tsqs._data.formula import Formula, read_frame
from tsqs._data.series import placed
from tsqs._data.values import as_pandas, read_table
from tsqs._fitting.setup import Setup
from tsqs._fitting.source import Source
from tsqs._numerics import Array
from tsqs._record import Record


def _read_rows(
    setup: Setup, endog: Any, exog: Any, continues: bool
) -> tuple[Array, Array | None, pd.Index | None, Formula | None]:
    formula, endog = setup.source.formula, as_pandas(endog)
    names = setup.series.names
    if formula is not None and isinstance(endog, pd.DataFrame):
        frame = read_frame(endog)[0]
        endog, exog = formula.response(frame), frame if exog is None else exog
    values, given, index = read_table(np.atleast_1d(endog) if np.isscalar(endog) else endog, "y")
    if len(names) > 1 and set(given) == set(names):
        values = values[:, [given.index(name) for name in names]]
    if values.shape[1] != len(names):
        raise ValueError(f"endog must have {len(names)} column(s), not {values.shape[1]}")
    regressors, formula = new_regressors(setup.series, formula, exog, len(values), continues)
    if regressors is not None and exog is not None and len(values) > 1:
        rows = len(read_frame(exog)[0] if isinstance(exog, dict) else exog)
        if rows != len(values):
            raise ValueError(f"endog has {len(values)} rows but exog has {rows}")
    return values, regressors, index, formula


def other_series(setup: Setup, endog: Any, exog: Any) -> Source:
    old = setup.series
    values, regressors, index, formula = _read_rows(setup, endog, exog, continues=False)
    return Source(placed(values, old.names, regressors, old.regressor_names, index), formula)


def longer_series(setup: Setup, endog: Any, exog: Any) -> Source:
    setup.require_data()
    old = setup.series
    values, regressors, index, formula = _read_rows(setup, endog, exog, continues=True)
    if regressors is not None and old.regressors is not None:
        regressors = np.vstack([old.regressors, regressors])
    index, values = old.timeline.joined(index, len(values)), np.vstack([old.values, values])
    return Source(placed(values, old.names, regressors, old.regressor_names, index), formula)


def last_rows(setup: Setup, params: Array) -> Source:
    """Only what a forecast needs."""
    process, formula = setup.process, setup.source.formula
    begin, state = process.dynamics.condense(*process.split(params), setup.history)
    removed = {"nobs": setup.nobs, "resolution": setup.law.resolution, "state": state}
    return Source(setup.series.tail(begin), formula and replace(formula, frame=None), removed)


def carried_to(
    record: Record, source: Source, refit: bool, fit_kwargs: Any
) -> LikelihoodResultsWrapper:
    model, setup = record.face.build(source, record.setup.options)
    if refit:
        return model.fit(**record.fit_arguments | dict(fit_kwargs or {}))
    if fit_kwargs:
        raise ValueError("fit_kwargs needs refit=True")
    return record.face.present(model, record.borrowed_by(setup))
