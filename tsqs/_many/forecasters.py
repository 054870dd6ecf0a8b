"""How each of many series is read and fitted: by one model, or by the rule of `auto`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from tsqs._auto.automatic import auto, read_data, read_support
from tsqs._auto.candidates import fit_candidates, shared_notes
from tsqs._auto.ensemble import refit_by_rule
from tsqs._auto.seasons import read_period
from tsqs._data.formula import sides_of
from tsqs._data.offsets import OFFSETS
from tsqs._data.series import Series
from tsqs._many.fits import check_options
from tsqs._many.request import ModelRequest, scope_of
from tsqs._models.base import ModelAdapter, setup_of
from tsqs._models.reading import formula_source, read_source
from tsqs._results.backtest import refitted
from tsqs._results.origins import Window
from tsqs._results.pool import Pool
from tsqs._warnings import Note


class Forecaster(Protocol):
    @property
    def formula(self) -> str | None: ...

    @property
    def scope(self) -> dict[str, Any]: ...

    def looks_back(self, catalogue: Any) -> bool:
        """Whether the order of a series' rows matters."""

    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        """The series, and what `fit` and `refit` take."""

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        """The fits, and their warnings."""

    def refit(self, ready: Any, window: Window) -> Pool:
        """The fits of a window's past, carried over to its later rows."""


class OneModel(ModelRequest):
    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        setup = setup_of(self.build_one_of_many(data, exog))
        return setup.series, setup

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        record = self.fit_one_of_many(ready)
        return Pool.equal([record]), record.fit.notes

    def refit(self, ready: Any, window: Window) -> Pool:
        return Pool.equal([refitted(ModelAdapter(self.kind), ready, self.fit_options, window)])


@dataclass
class Automatic:
    formula: str | None
    scope: dict[str, Any]
    support: str | None
    period: Any
    offsets: dict[str, Any]

    def looks_back(self, catalogue: Any) -> bool:
        return True

    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        source, request = read_data(
            data, exog, self.formula, self.support, self.period, self.offsets, self.scope
        )
        return source.series, (source, request)

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        fitted = fit_candidates(*ready)
        failures = [("convergence", f"{name} was left out.") for name, _ in fitted.failures]
        return fitted.pool, shared_notes(fitted.records) + failures

    def refit(self, ready: Any, window: Window) -> Pool:
        return refit_by_rule(ready[0].series, ready[1], window)


def forecaster_for(
    model: Any, formula: str | None, options: dict[str, Any], fit_options: Any
) -> Forecaster:
    """Refuse what is wrong for every series. Call it straight from the public function."""
    if model is not auto:
        forecaster = OneModel.checked(model, formula, options, fit_options, depth=2)
        check_options(model, options)
        return forecaster
    others = [*set(options) - {"support", "period", *OFFSETS}, *["fit_kwargs"] * bool(fit_options)]
    if others:
        raise ValueError(
            "tsqs.auto takes no option but support, period, offset and exposure, not "
            f"{sorted(others)}"
        )
    read_period(options.get("period"))
    support, offsets = read_support(options.get("support")), {k: options.get(k) for k in OFFSETS}
    return Automatic(formula, scope_of(formula, 2), support, options.get("period"), offsets)


def values_alone(forecaster: Forecaster, data: pd.Series | pd.DataFrame) -> Series:
    """A series with none of the checks that a model makes, and no regressors."""
    if forecaster.formula is None:
        return read_source(data, None, {}, "c").series
    formula = f"{sides_of(forecaster.formula)[0]} ~ 1"
    return formula_source(formula, data, None, None, forecaster.scope, {}).series
