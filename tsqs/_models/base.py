"""What every model shares: data, names and parameters."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from tsqs._data.design import new_regressors, series_from_formula
from tsqs._data.formula import Formula
from tsqs._data.series import Series, read_series
from tsqs._models.options import MAX_COUNT, one_of, read_lags
from tsqs._models.problem import Problem, build_problem, usable_rows
from tsqs._numerics import Array
from tsqs._processes.base import Parameter, Path, Process

Model = TypeVar("Model", bound="SeriesModel")


class SeriesModel(GenericLikelihoodModel):
    """A process attached to a series."""

    _support = "real"
    _is_vector = False
    _allows_no_level = False
    _has_linear_mean = True
    _bounds_included = False
    _formula: Formula | None = None
    _data_removed = False

    def __init__(
        self, endog: Any, exog: Any, order: Any, missing: str, trend: str, **options: Any
    ) -> None:
        self._lags = read_lags(order)
        one_of(missing, "missing", ("drop", "raise"))
        one_of(trend, "trend", ("c", "n"))
        series = endog if isinstance(endog, Series) else read_series(endog, exog, trend == "c")
        self._options = {"order": list(self._lags), "missing": missing, "trend": trend, **options}
        self._series = series
        self._check_series()
        if missing == "raise":
            series.refuse_missing()
        self._process = process = self._make_process()
        self._rows = usable_rows(series, self._lags, process.rescales_lags)
        self._parameters = self._name_parameters()
        self._attach_data()

    def _make_process(self) -> Process:
        raise NotImplementedError

    def _check_series(self) -> None:
        series, name = self._series, type(self).__name__
        values = series.values
        if values.shape[1] != 1 and not self._is_vector:
            raise ValueError(
                f"{name} fits one series, but endog has {values.shape[1]} columns. "
                "For many series use tsqs.fit_many."
            )
        if (
            series.regressors is not None
            and not series.regressors.shape[1]
            and not self._allows_no_level
        ):
            raise ValueError(f"{name} needs a level: keep the constant or give regressors")
        if self._support != "real":
            series.refuse(values < 0, f"cannot be negative in {name}")
        if self._support == "count":
            series.refuse(
                np.abs(values - np.rint(values)) > 1e-9, "must hold whole numbers (integer counts)"
            )
            series.refuse(
                values > MAX_COUNT, f"must be within the limit of {MAX_COUNT:,.0f} on counts"
            )
            np.rint(values, out=values)

    def _name_parameters(self) -> list[Parameter]:
        series, (level, *rest) = self._series, self._process.parameters
        levels = (
            [level]
            if series.regressors is None
            else [Parameter(name) for name in series.regressor_names]
        )
        if self._process.location_scale:
            rest = [Parameter(f"ar.L{lag}") for lag in self._lags] + rest
        self._k_level = len(levels)
        names = [parameter.name for parameter in levels + rest]
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two parameters would be named {repeated!r}; rename that column")
        return levels + rest

    def _attach_data(self) -> None:
        series = self._series
        endog: Any = self._values
        if series.index is not None and self._is_vector:
            endog = pd.DataFrame(endog, series.index, series.names, copy=False)
        elif series.index is not None:
            endog = pd.Series(endog, series.index, name=series.names[0], copy=False)
        super().__init__(endog, None)
        self.exog = self.data.exog = self.data.orig_exog = series.regressors
        self.data.xnames = [parameter.name for parameter in self._parameters]
        self.data.ynames = series.names if self._is_vector else series.names[0]
        has_constant = series.regressors is None or {"const", "Intercept"} & set(
            series.regressor_names
        )
        self.k_constant = self.data.k_constant = int(bool(has_constant))
        self.nobs, self.nparams = self._rows.size, len(self._parameters)
        self.k_extra = self.nparams - self._k_level
        self.df_model, self.df_resid = self.nparams, self.nobs - self.nparams

    def initialize(self) -> None:
        """Do nothing: a model is complete once it is constructed."""

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        **kwargs: Any,
    ) -> Model:
        """Create a model from a formula and a DataFrame.

        The right-hand side sets the level; the lags come from `order`.

        Parameters
        ----------
        formula : str
            Such as ``"cases ~ C(month) + temp"``.
        data : DataFrame
            Rows in time order. A row with a missing value leaves a gap.
        subset : array_like, optional
            Booleans or labels of the rows to use. The others leave gaps.
        drop_cols : list of str, optional
            Columns to drop from the design.
        eval_env : int or mapping, optional
            How many frames above the caller to look for other names, or the names.
        **kwargs
            The model's own options, such as `order`.
        """
        scope = eval_env
        if isinstance(eval_env, int) or eval_env is None:
            caller = sys._getframe(1 + max(eval_env or 0, 0))
            scope = {} if eval_env == -1 else ChainMap(dict(caller.f_locals), caller.f_globals)
        series, parsed = series_from_formula(
            formula,
            data,
            getattr(scope, "namespace", scope),
            subset,
            drop_cols,
            ordered=bool(read_lags(kwargs.get("order", 1))),
            complete=kwargs.get("missing") == "raise",
        )
        if kwargs.get("trend") == "n" and "Intercept" in parsed.columns:
            raise ValueError('the formula decides the constant: write "y ~ 0 + ..." for trend="n"')
        if kwargs.get("missing") == "raise" and subset is not None:
            # The rows left out of the subset are gaps that the user asked for.
            kwargs["missing"] = "drop"
        model = cls(series, **kwargs)
        model._attach_formula(parsed)
        return model

    def _attach_formula(self, formula: Formula | None) -> None:
        self._formula = formula
        if formula is not None:
            self.formula = self.data.formula = formula.text

    def _rebuilt(
        self: Model, series: Series, formula: Formula | None = None, **changes: Any
    ) -> Model:
        """The same model on other data."""
        model = type(self)(series, **self._options | {"missing": "drop"} | changes)
        model._attach_formula(formula or self._formula)
        return model

    def _removal_record(self) -> dict[str, Any]:
        """What a model learns from the whole series, and cannot from its last rows."""
        return {"nobs": self.nobs, "resolution": self._process.resolution}

    def _mark_removed(self, nobs: int, resolution: float) -> None:
        self._data_removed, self.nobs, self._process.resolution = True, nobs, resolution
        self.endog = self.exog = None
        self.data.endog = self.data.exog = self.data.orig_endog = self.data.orig_exog = None

    def _without_data(self: Model, start: int) -> Model:
        """The same model with only the rows from `start` on, which forecasts need."""
        formula = self._formula and replace(self._formula, frame=None)
        model = self._rebuilt(self._series.tail(start), formula)
        model._mark_removed(**self._removal_record())
        return model

    @property
    def ar_lags(self) -> list[int]:
        """The lags in the model."""
        return list(self._lags)

    @property
    def _values(self) -> Array:
        return self._series.values if self._process.dimension else self._series.values[:, 0]

    @property
    def _memory(self) -> int:
        return max(self._lags, default=0)

    def _require_data(self) -> None:
        if self._data_removed:
            raise ValueError("this needs the data, which remove_data() has removed")

    def _check_length(self, count: int) -> None:
        series = self._series
        if not self.nobs and series.regressors is not None:
            if (empty := np.isnan(series.regressors).all(axis=0)).any():
                names = np.array(series.regressor_names)[empty].tolist()
                raise ValueError(f"no row has the regressors {names}; is a column empty?")
        if self.nobs <= count:
            raise ValueError(
                f"too few observations: {len(self._series)} rows with lags {self.ar_lags} leave "
                f"{self.nobs} complete transitions for {count} parameters. Lower the order "
                "or bring more data."
            )

    def _problem(self, free: Array) -> Problem:
        self._require_data()
        self._check_length(int(free.sum()))
        return build_problem(
            self._series, self._process, self._lags, self._rows, free, self.exog_names
        )

    @cached_property
    def _plain_problem(self) -> Problem:
        """The sample in the model's own parameters."""
        self._require_data()
        if not self.nobs:
            raise ValueError(f"the series has no complete transition with lags {self.ar_lags}")
        free = np.zeros(self.nparams, bool)
        return build_problem(
            self._series, self._process, self._lags, self._rows, free, self.exog_names
        )

    def _read_params(self, params: Any, role: str = "params", partial: bool = False) -> Array:
        """A checked vector from a sequence or from values by name; NaN where left out."""
        names = self.exog_names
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
        for parameter, value in zip(self._parameters, values, strict=True):
            left_out = partial and by_name and parameter.name not in params.keys()
            if not left_out and not parameter.admits(value, self._bounds_included):
                raise ValueError(
                    f"{role} has {parameter.name} = {value:g}, "
                    f"outside its domain {parameter.domain}"
                )
        for group in self._process.simplices:
            if np.nansum(values[group]) > 1 + 1e-12:
                raise ValueError(f"{role} has {[names[i] for i in group]} summing to more than 1")
        return values

    def _levels(self, params: Array, regressors: Array | None, size: int) -> Array:
        if regressors is None:
            return np.full(size, params[0])
        linear = regressors @ params[: self._k_level]
        return np.exp(linear) if self._process.link == "log" else linear

    def _read_regressors(
        self, exog: Any, size: int, continues: bool = True
    ) -> tuple[Array | None, Formula | None]:
        return new_regressors(self._series, self._formula, exog, size, continues)

    def _path(self, params: Array) -> Path:
        levels = self._levels(params, self._series.regressors, len(self._series))
        return Path(self._values.copy(), levels, params[self._k_level :])

    def _prepare_process(self, params: Array) -> None:
        """Give a process that must learn about itself the parameters to do it at."""

    def _derived(self, params: Array, level: float) -> dict[str, float]:
        """Implied quantities, at one value of the level."""
        return {}

    def _ar(self, params: Array) -> Array:
        """The coefficients of the lags in the conditional mean."""
        return params[self._k_level : self._k_level + len(self._lags)]

    def _roots(self, params: Array) -> Array:
        polynomial = np.zeros(self._memory + 1)
        polynomial[0], polynomial[list(self._lags)] = 1, -self._ar(params)
        return np.roots(polynomial[::-1])

    def __reduce__(self) -> tuple[Any, ...]:
        from tsqs._saving.records import load, model_record

        return load, (model_record(self),)

    def expandparams(self, params: Any) -> Any:
        """Not available; ``fit(fixed=...)`` holds parameters and keeps them in `params`."""
        raise NotImplementedError(
            "parameter vectors are always whole; use fit(fixed={name: value})"
        )

    reduceparams = expandparams

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> Any:
        """Not available, because the Jacobian is not a weighted product of regressors."""
        raise NotImplementedError("the Jacobian does not factor by observation; use hessian()")
