"""A process attached to a series: all that a fit, and its results, need of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.panel import Panel
from tsqs._data.series import Series
from tsqs._data.values import exact, row_name
from tsqs._data.varying import level_of
from tsqs._dynamics.history import History
from tsqs._estimation.problem import Problem, build_problem
from tsqs._estimation.sample import Sample
from tsqs._estimation.source import Source, history_of
from tsqs._laws.base import Law
from tsqs._numerics import Array
from tsqs._process import Process


@dataclass
class Setup:
    """A process and its data. `rows` are the transitions, and `options` rebuild the model."""

    source: Source
    process: Process
    rows: Array
    options: dict[str, Any]
    label: str
    detail: tuple[str, str]

    @property
    def series(self) -> Series:
        return self.source.series

    @property
    def panel(self) -> Panel | None:
        return self.series if isinstance(self.series, Panel) else None

    def refuse_panel(self, what: str, instead: str) -> None:
        if self.panel is not None:
            raise NotImplementedError(f"a panel has no {what}; {instead}")

    @property
    def level(self) -> Series:
        """The series without the regressors that serve only the parameters in ``varying``."""
        return level_of(self.series, self.options.get("varying", {}))

    @property
    def law(self) -> Law:
        return self.process.law

    @property
    def names(self) -> list[str]:
        return self.process.names

    @property
    def lags(self) -> tuple[int, ...]:
        return self.process.dynamics.lags

    @property
    def nobs(self) -> int:
        return self.source.removed["nobs"] if self.source.removed else self.rows.size

    @property
    def doubts(self) -> list[tuple[str, str]]:
        """Warnings on how the dates were read, if the dates matter."""
        matter = self.process.looks_back or self.series.has_trend
        return [("dates", text) for text in self.series.timeline.warnings(self.lags) if matter]

    @cached_property
    def history(self) -> History:
        return history_of(self.source, self.process)

    @property
    def observed(self) -> Array:
        """The whole series, in the data's units."""
        return self.series.values if self.law.dimension else self.series.values[:, 0]

    @property
    def response(self) -> Array:
        """The values of the rows used, as the process models them."""
        return self.history.values[self.rows]

    @cached_property
    def largest(self) -> Array:
        """The largest absolute value before each row, and last that of the whole series."""
        earlier = self.source.removed.get("largest", np.inf) if self.source.removed else 0.0
        return np.fmax.accumulate(np.r_[earlier, np.abs(self.series.values).max(axis=1)])

    def row_name(self, transition: int | np.integer) -> str:
        return row_name(self.series.index, self.rows[transition])

    def by_row(self, values: Array) -> Array | pd.Series | pd.DataFrame:
        """Label values that belong to the rows used."""
        if self.series.index is None:
            return values
        index = self.series.index[self.rows]
        if values.ndim == 1:
            return pd.Series(values, index)
        return pd.DataFrame(values, index, self.series.names)

    def require_data(self) -> None:
        if self.source.removed:
            raise ValueError("this needs the data, which remove_data() has removed")

    def problem(self, free: Array) -> Problem:
        self.require_data()
        if not self.nobs:
            raise ValueError(f"the series has no complete transition with lags {list(self.lags)}")
        return build_problem(Sample.of(self.process, self.history, self.rows), free)

    @cached_property
    def plain_problem(self) -> Problem:
        """The problem in the model's own parameters, with the regressors left as they are."""
        return self.problem(np.zeros(len(self.names), bool))

    def examine(self, params: Array) -> None:
        self.process.dynamics.check(*self.process.split(params), self.history)

    def whole_params(self, params: Any) -> Array:
        """A vector of all the parameters, checked against their domains and by the dynamics."""
        values = self.read_params(params)
        self.examine(values)
        return values

    def read_params(self, params: Any, role: str = "params", partial: bool = False) -> Array:
        """A checked vector from a sequence or from values by name; NaN where left out."""
        names = self.names
        by_name = isinstance(params, Mapping) or (
            isinstance(params, pd.Series) and params.index.dtype.kind not in "iu"
        )
        if by_name and (unknown := [name for name in params.keys() if name not in names]):
            raise ValueError(f"{role} names {unknown}, but the parameters are {names}")
        try:
            listed = [params.get(name, np.nan) for name in names] if by_name else params
            values = np.array(listed, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"{role} must hold numbers for {names}, not {params!r}") from None
        if values.shape != (len(names),):
            raise ValueError(
                f"{role} must hold {len(names)} values, for {names}, not {values.size}"
            )
        for parameter, value in zip(self.process.parameters, values, strict=True):
            left_out = partial and by_name and parameter.name not in params.keys()
            if not left_out and not parameter.admits(value):
                raise ValueError(
                    f"{role} has {parameter.name} = {exact(value)}, "
                    f"outside its domain {parameter.domain}"
                )
        for total in self.process.constraints:
            terms = (values * total.coefficients(names))[self.process.mask(total.names)]
            # Omitted probabilities can only raise their sum, so a partial sum can be checked too.
            is_shares = total.sign > 0 and total.weights is None
            if (
                total.sign * ((np.nansum(terms) if is_shares else terms.sum()) - total.limit)
                > 1e-12
            ):
                side = "more" if total.sign > 0 else "less"
                summed = total.formula if total.weights else list(total.names)
                raise ValueError(
                    f"{role} has {summed} summing to {side} than {total.limit:g}"
                    + f" ({total.meaning})" * bool(total.meaning)
                )
        return values
