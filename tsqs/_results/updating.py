"""Carrying a fit over to other data, or to no data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from statsmodels.base.model import LikelihoodResultsWrapper

from tsqs._data.new_rows import with_rows
from tsqs._data.offsets import Offsets
from tsqs._data.panel_reading import with_panel_rows
from tsqs._data.series import Series
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source
from tsqs._numerics import Array
from tsqs._record import Record
from tsqs._warnings import warn


def _with_rows(setup: Setup, endog: Any, exog: Any, offsets: Offsets, continues: bool) -> Series:
    if setup.panel is not None:
        return with_panel_rows(setup.panel, endog, exog, offsets, continues)
    ordered = setup.process.looks_back
    return with_rows(setup.series, endog, exog, offsets, continues=continues, ordered=ordered)


def other_series(
    setup: Setup, endog: Any, exog: Any, *, offset: Any = None, exposure: Any = None
) -> Source:
    offsets = {"offset": offset, "exposure": exposure}
    return Source(_with_rows(setup, endog, exog, offsets, continues=False))


def longer_series(
    setup: Setup, endog: Any, exog: Any, *, offset: Any = None, exposure: Any = None
) -> Source:
    setup.require_data()
    offsets = {"offset": offset, "exposure": exposure}
    return Source(
        _with_rows(setup, endog, exog, offsets, continues=True), constants=setup.source.constants
    )


def last_rows(setup: Setup, params: Array) -> Source:
    """Only what a forecast needs."""
    setup.refuse_panel("one last state to keep", "save it with its data")
    process = setup.process
    begin, state = process.dynamics.final_state(*process.split(params), setup.history)
    removed = {"nobs": setup.nobs, "resolution": setup.law.resolution, "state": state}
    removed["largest"] = float(setup.largest[-1])
    return Source(setup.series.tail(begin), removed=removed, constants=setup.source.constants)


def carried_to(
    record: Record, source: Source, refit: bool, fit_kwargs: Any
) -> LikelihoodResultsWrapper:
    source = replace(source, constants=None) if refit else source
    model, setup = record.model_class.build(source, record.setup.options)
    if refit:
        return model.fit(**record.fit_arguments | dict(fit_kwargs or {}))
    if fit_kwargs:
        raise ValueError("fit_kwargs needs refit=True")
    for note in setup.doubts:
        if note not in record.setup.doubts:
            warn(*note)
    return record.model_class.present(model, record.borrowed_by(setup))
