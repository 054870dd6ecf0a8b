"""Predictions from a fit, and carrying a fit over to new data."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.formula import Formula, read_frame
from tsqs._data.series import Series, placed
from tsqs._data.values import as_pandas, read_table
from tsqs._models.options import whole_number
from tsqs._numerics import Array
from tsqs._results.efficiency import EfficiencyResults
from tsqs._results.prediction import Forecast, predictive


class ForecastingResults(EfficiencyResults):
    """Adds fitted values, forecasts, `append` and `apply`."""

    @cached_property
    def _fitted(self) -> Array:
        model = self.model
        model._require_data()
        return np.asarray(self.get_prediction()._point(quiet=True))[model._rows]

    @property
    def fittedvalues(self) -> Any:
        """The conditional mean of each transition used; the median if there is no mean."""
        return self._by_row(self._fitted.copy())

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._by_row(-self._fitted + self.model._values[self.model._rows])

    @property
    def ar_lags(self) -> list[int]:
        """The lags in the model."""
        return self.model.ar_lags

    @property
    def roots(self) -> Array:
        """The roots of the mean's lag polynomial; outside the unit circle if stationary."""
        if not self.model._has_linear_mean:
            raise NotImplementedError(f"{type(self.model).__name__} has no lag polynomial")
        return self.model._roots(self.params)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        rng: Any = 0,
    ) -> Forecast:
        """The predictive laws of rows in or beyond the sample.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and last row, as positions or labels. By default the sample.
        dynamic : bool, int, str or date
            From this offset after `start`, or this label, use no more observations.
        exog : array_like, optional
            Regressors of the rows beyond the sample; with a formula, its variables.
        exog_oos : array_like, optional
            AutoReg's name for `exog`.
        rng : int or numpy.random.Generator
            The seed, where laws have to be simulated.

        Returns
        -------
        Forecast
            Means, quantiles, intervals and, for counts, probabilities.
        """
        if isinstance(start, pd.DataFrame | dict | np.ndarray):
            raise ValueError(
                "the first argument is the row to start at; give new regressors as exog="
            )
        self.model._prepare_process(self.params)
        return predictive(
            self.model,
            self.params,
            start,
            end,
            dynamic,
            exog if exog_oos is None else exog_oos,
            rng,
        )

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
    ) -> Any:
        """Predictive means, or medians where there is no mean; see `get_prediction`.

        Rows whose lags are missing, such as the first, are NaN.
        """
        return self.get_prediction(start, end, dynamic, exog, exog_oos=exog_oos)._point()

    def get_forecast(self, steps: Any = 1, exog: Any = None, *, rng: Any = 0) -> Forecast:
        """The predictive laws of the rows after the sample.

        Parameters
        ----------
        steps : int, str or date
            How many rows, or the label of the last.
        exog : array_like, optional
            Their regressors; with a formula, its variables.
        rng : int or numpy.random.Generator
            The seed, where laws have to be simulated.

        Returns
        -------
        Forecast
            Means, quantiles, intervals and, for counts, probabilities.
        """
        series = self.model._series
        start = len(series) + series.timeline.skipped
        end = (
            start + whole_number(steps, "steps", 1) - 1
            if isinstance(steps, int | float | np.number)
            else steps
        )
        return self.get_prediction(start, end, exog=exog, rng=rng)

    def forecast(self, steps: Any = 1, exog: Any = None) -> Any:
        """Forecast means, or medians where there is no mean; see `get_forecast`."""
        return self.get_forecast(steps, exog)._point()

    def _read_rows(
        self, endog: Any, exog: Any, continues: bool
    ) -> tuple[Array, Array | None, pd.Index | None, Formula | None]:
        model, endog = self.model, as_pandas(endog)
        names = model._series.names
        if model._formula is not None and isinstance(endog, pd.DataFrame):
            frame = read_frame(endog)[0]
            endog, exog = model._formula.response(frame), frame if exog is None else exog
        values, given, index = read_table(
            np.atleast_1d(endog) if np.isscalar(endog) else endog, "y"
        )
        if len(names) > 1 and set(given) == set(names):
            values = values[:, [given.index(name) for name in names]]
        if values.shape[1] != len(names):
            raise ValueError(f"endog must have {len(names)} column(s), not {values.shape[1]}")
        regressors, formula = model._read_regressors(exog, len(values), continues)
        if regressors is not None and exog is not None and len(values) > 1:
            rows = len(read_frame(exog)[0] if isinstance(exog, dict) else exog)
            if rows != len(values):
                raise ValueError(f"endog has {len(values)} rows but exog has {rows}")
        return values, regressors, index, formula

    def _carried_to(
        self, series: Series, formula: Formula | None, refit: bool, fit_kwargs: Any
    ) -> Any:
        from tsqs._results.results import TransformResultsWrapper

        model = self.model._rebuilt(series, formula, missing=self.model._options["missing"])
        if refit:
            return model.fit(**self._fit_arguments() | dict(fit_kwargs or {}))
        if fit_kwargs:
            raise ValueError("fit_kwargs needs refit=True")
        return TransformResultsWrapper(type(self)(model, replace(self._fit, borrowed=True)))

    def _fit_arguments(self) -> dict[str, Any]:
        """What makes `fit` repeat this fit's choices on other data."""
        fit, names = self._fit, self.model.exog_names
        fixed = {names[i]: fit.params[i] for i in np.flatnonzero(~fit.free)}
        return fit.options | {
            "fixed": fixed or None,
            "cov_type": fit.cov_type,
            "cov_kwds": fit.cov_kwds,
        }

    def apply(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: Any = None
    ) -> Any:
        """These results on an unrelated series.

        Parameters
        ----------
        endog : array_like
            The series; with a formula, it may be a DataFrame of all the variables.
        exog : array_like, optional
            Its regressors.
        refit : bool
            Estimate again, with this fit's options, and not keep the parameters.
        fit_kwargs : dict, optional
            Changes to those options.

        Returns
        -------
        TransformResults
            New results; these are unchanged.
        """
        old = self.model._series
        values, regressors, index, formula = self._read_rows(endog, exog, continues=False)
        return self._carried_to(
            placed(values, old.names, regressors, old.regressor_names, index),
            formula,
            refit,
            fit_kwargs,
        )

    def append(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: Any = None
    ) -> Any:
        """These results on the series with later rows added; arguments as in `apply`."""
        self.model._require_data()
        old = self.model._series
        values, regressors, index, formula = self._read_rows(endog, exog, continues=True)
        if regressors is not None:
            regressors = np.vstack([old.regressors, regressors])  # type: ignore[list-item]
        index = old.timeline.joined(index, len(values))
        values = np.vstack([old.values, values])
        series = placed(values, old.names, regressors, old.regressor_names, index)
        return self._carried_to(series, formula, refit, fit_kwargs)
