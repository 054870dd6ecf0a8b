"""Predictions, forecasts, backtests and simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    LikelihoodResultsWrapper,
)

from tsqs._forecasting.forecast import Forecast
from tsqs._forecasting.horizon import after_sample, horizon
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._forecasting.paths import path_frame, read_repetitions
from tsqs._forecasting.prediction import predictive
from tsqs._forecasting.simulation import simulate
from tsqs._forecasting.uncertainty import forecast_laws
from tsqs._options import one_of, probability, read_rng, true_or_false, whole_number
from tsqs._results import (
    plots,
    updating,
)
from tsqs._results.backtest import backtest
from tsqs._results.backtest_plot import plot_backtest
from tsqs._results.methods.base import ResultsBase
from tsqs._results.origins import Plan
from tsqs._results.pool import Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ForecastMethods(ResultsBase):
    def _predictive(self, *rows: Any, rng: Any = 0, **new: Any) -> Predictive:
        setup = self._record.setup
        return predictive(setup, self.params, horizon(setup, *rows, **new), rng)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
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
        offset, exposure : array_like, optional
            Those of the new rows, for a model that has them.
        rng : int or numpy.random.Generator
            The seed, where laws have to be simulated.

        Returns
        -------
        Forecast
            Means, quantiles, intervals and, for counts, probabilities.
        """
        new = {"exog_oos": exog_oos, "offset": offset, "exposure": exposure}
        return Forecast(self._predictive(start, end, dynamic, exog, rng=rng, **new))

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> Labelled:
        """Predictive means, or medians where there is no mean; see `get_prediction`.

        Rows whose lags are missing, such as the first, are NaN.
        """
        return self._predictive(
            start, end, dynamic, exog, exog_oos=exog_oos, offset=offset, exposure=exposure
        ).point()

    def get_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        cumulative: bool = False,
        uncertainty: bool = False,
        rng: Any = 0,
    ) -> Forecast:
        """The predictive laws of the rows after the sample.

        Parameters
        ----------
        steps : int, str or date
            How many rows, or the label of the last.
        exog : array_like, optional
            Their regressors; with a formula, its variables.
        offset, exposure : array_like, optional
            Those of the new rows, for a model that has them.
        cumulative : bool
            Give the law of the running total from the first of these rows, such as the
            demand over a lead time.
        uncertainty : bool
            Allow for the error in the parameters, by mixing the laws at several dozen
            plausible values of them. This needs the data.
        rng : int or numpy.random.Generator
            The seed, where laws have to be simulated.

        Returns
        -------
        Forecast
            Means, quantiles, intervals and, for counts, probabilities.
        """
        rows = after_sample(self._record.setup, steps, exog, offset=offset, exposure=exposure)
        return Forecast(forecast_laws(self._record, rows, cumulative, uncertainty, rng))

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> Labelled:
        """Forecast means, or medians where there is no mean; see `get_forecast`."""
        rows = after_sample(self._record.setup, steps, exog, offset=offset, exposure=exposure)
        return predictive(self._record.setup, self.params, rows).point()

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
    ) -> LikelihoodResultsWrapper:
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
        offset, exposure : array_like, optional
            Those of the new rows, for a model that has them.

        Returns
        -------
        TransformResults
            New results; these are unchanged.
        """
        source = updating.other_series(
            self._record.setup, endog, exog, offset=offset, exposure=exposure
        )
        return updating.carried_to(self._record, source, refit, fit_kwargs)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
    ) -> LikelihoodResultsWrapper:
        """These results on the series with later rows added; arguments as in `apply`."""
        source = updating.longer_series(
            self._record.setup, endog, exog, offset=offset, exposure=exposure
        )
        return updating.carried_to(self._record, source, refit, fit_kwargs)

    def backtest(
        self,
        start: Any,
        steps: int = 1,
        refit_every: int | None = None,
        *,
        stride: int = 1,
        window: int | None = None,
        cumulative: bool = False,
        uncertainty: bool = False,
        quantiles: Any = None,
        alpha: float = 0.05,
        rng: Any = 0,
    ) -> pd.DataFrame:
        """Forecast the series' later rows from rolling origins, each from its own past alone.

        The model is fitted again, with this fit's options, so this estimate plays no part.
        Regressors are taken as known ahead.

        Parameters
        ----------
        start : int, float, str or date
            The first row to forecast, as a position or a label; or the share of the rows
            that come before it, such as 0.7.
        steps : int
            How many rows to forecast from each origin.
        refit_every : int, optional
            Fit again after this many origins. By default only the rows before `start` are
            fitted, and the parameters are then held.
        stride : int
            The rows from one origin to the next.
        window : int, optional
            The most rows that a fit sees. By default all of its past.
        cumulative, uncertainty : bool
            As in `get_forecast`. With `cumulative`, ``observed`` is the running total too.
        quantiles : list of float, optional
            Levels for further columns, such as ``q0.1``.
        alpha : float
            One less the level of the intervals.
        rng : int or numpy.random.Generator
            The seed, where laws have to be simulated.

        Returns
        -------
        DataFrame
            A row for each ``origin``, the last row known, and ``step``. It has the ``time``
            forecast, the value ``observed``, the law's ``mean``, ``median``, ``lower`` and
            ``upper``, and ``pit``, ``log_score`` and ``crps``. ``scale`` is the seasonal naive
            forecast's mean absolute error up to the origin, for :func:`tsqs.evaluate`. Missing
            values have no row. Vectors have a row for each ``component``, scored by its own law.
        """
        plan = Plan(
            start, steps, refit_every, stride, window, cumulative, uncertainty, alpha, quantiles
        )
        return self._backtest(plan, rng)

    def _backtest(self, plan: Plan, rng: Any) -> pd.DataFrame:
        return backtest(Pool.equal([self._record]), plan, rng)

    def plot_backtest(
        self, table: Any, step: int = 1, *, ax: Any = None, fig: Any = None, figsize: Any = None
    ) -> Figure:
        """Plot one step of a `backtest`: its intervals, and the values that fell outside them.

        Draws on `ax`, on `fig` or on a new figure, and returns the figure.
        """
        return plot_backtest(table, step, self._record.setup.label, ax, fig, figsize)

    def simulate(
        self,
        nsimulations: int,
        rng: Any = None,
        *,
        exog: Any = None,
        initial: Any = None,
        offset: Any = None,
        exposure: Any = None,
        anchor: str = "start",
        repetitions: int | None = None,
        uncertainty: bool = False,
    ) -> Labelled:
        """Simulate a fresh series at the estimate, or paths that continue the sample.

        Parameters
        ----------
        nsimulations : int
            The length of each series. With ``anchor="end"`` it may be the label of the last row.
        rng, exog, initial, offset, exposure
            As in the model's `simulate`. With ``anchor="end"`` they are those of the rows after
            the sample, as in `get_forecast`.
        anchor : {"start", "end"}
            "end" continues the sample from its last state.
        repetitions : int, optional
            How many independent paths. Paths times steps may be at most 50 million.
        uncertainty : bool
            Give each path that continues the sample its own plausible parameters.

        Returns
        -------
        ndarray, Series or DataFrame
            With `repetitions`, a frame with a column for each path, or for each component and
            path. Otherwise one series, which is dated if it continues the sample.
        """
        offsets, setup = {"offset": offset, "exposure": exposure}, self._record.setup
        if one_of(anchor, "anchor", ("start", "end")) == "end":
            if initial is not None:
                raise ValueError('anchor="end" starts from the sample, so it takes no initial')
            asked = nsimulations, exog, offsets, repetitions, uncertainty, rng
            return Pool.equal([self._record]).paths(*asked)
        if true_or_false(uncertainty, "uncertainty"):
            raise ValueError('uncertainty=True is for paths of the future; add anchor="end"')
        if repetitions is None:
            return self.model.simulate(
                self.params, nsimulations, rng, exog=exog, initial=initial, **offsets
            )
        size, generator = whole_number(nsimulations, "nsimulations", 1), read_rng(rng)
        drawn = [
            simulate(setup, self.params, size, generator, exog, initial, **offsets).T
            for _ in range(read_repetitions(repetitions, size))
        ]
        return path_frame(np.array(drawn), pd.RangeIndex(size), setup, True)

    def plot_predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
        alpha: float = 0.05,
        in_sample: bool = True,
        ax: Any = None,
        fig: Any = None,
        figsize: Any = None,
    ) -> Figure:
        """Plot the data and a fan chart of `get_prediction`, out to level ``1 - alpha``.

        With ``in_sample=False`` the fan covers only the rows beyond the sample.
        Draws on `ax`, on `fig` or on a new figure, and returns the figure.
        """
        forecast = self._predictive(
            start, end, dynamic, exog, exog_oos=exog_oos, offset=offset, exposure=exposure
        )
        return plots.fan_chart(
            self._record, forecast, probability(alpha, "alpha"), in_sample, ax, fig, figsize
        )
