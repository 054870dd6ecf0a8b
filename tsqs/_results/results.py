"""The results class that `fit` returns. It only delegates to functions of the record."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
    LikelihoodResultsWrapper,
)
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from tsqs._estimation.kernels import KERNELS
from tsqs._forecasting.forecast import Forecast
from tsqs._forecasting.horizon import after_sample, horizon
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._forecasting.paths import path_frame, read_repetitions
from tsqs._forecasting.prediction import predictive
from tsqs._forecasting.simulation import simulate
from tsqs._forecasting.uncertainty import forecast_laws
from tsqs._numerics import Array
from tsqs._options import one_of, probability, read_rng, true_or_false, whole_number
from tsqs._record import Record
from tsqs._results import (
    comparison,
    diagnostics,
    efficiency,
    hypotheses,
    inference,
    plots,
    updating,
)
from tsqs._results.backtest import backtest
from tsqs._results.backtest_plot import plot_backtest
from tsqs._results.bootstrap import bootstrap_draws
from tsqs._results.kept import kept_statistics
from tsqs._results.origins import Plan
from tsqs._results.pool import Pool
from tsqs._results.summary import TransformSummary
from tsqs._saving import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_PARAMETERS = 6
_COVARIANCES = {
    "nonrobust": "Standard errors are from the inverse martingale information.",
    "HC0": "Standard errors are robust to the innovation law (HC0, observed Jacobian).",
    "HAC": "Standard errors are robust to the innovation law and to autocorrelation "
    "(HAC, {maxlags} lags, observed Jacobian).",
    "cluster": "Standard errors are clustered by {groups} (observed Jacobian).",
}


class TransformResults(GenericLikelihoodModelResults):
    """The results of a transform quasi-score fit.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
        Estimates and their inference. Held parameters have NaN standard errors.
    converged : bool
        True only if the equations hold, apart from parameters on a boundary.
    mle_retvals : dict
        ``converged``, ``iterations``, and ``score_norm``: the length of the
        scoring step that is left, in standard errors.
    nobs : int
        The number of transitions used.
    kernel : str
        The name of the kernel.
    """

    def __init__(self, model: GenericLikelihoodModel, record: Record) -> None:
        self._record, fit = record, record.fit
        held = ~(fit.estimated & fit.estimated[:, None])
        covariance = np.where(held, np.nan, fit.cov_root @ fit.cov_root.T)
        LikelihoodModelResults.__init__(self, model, fit.params, covariance)
        self.nobs, self.df_model = record.setup.nobs, int(fit.free.sum())
        self.df_resid = self.nobs - self.df_model
        self.converged, self.kernel, self.cov_type = fit.converged, fit.kernel, fit.cov_type
        description = _COVARIANCES[fit.cov_type].format_map({"maxlags": None} | fit.cov_kwds)
        self.cov_kwds = fit.cov_kwds | {"description": description}
        self.mle_retvals = {
            "converged": fit.converged,
            "iterations": fit.iterations,
            "score_norm": fit.distance,
        }
        self.mle_settings = {"optimizer": "quasi-score", **fit.options}

    @property
    def endog(self) -> Array | None:
        """The model's series."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The model's regressors."""
        return self.model.exog

    def __repr__(self) -> str:
        setup, shown = self._record.setup, _SHOWN_PARAMETERS
        terms = [
            f"{name}={value:.4g}" for name, value in zip(setup.names, self.params, strict=True)
        ]
        more = [f"and {len(terms) - shown} more"] * (len(terms) > shown)
        state = "" if self.converged else ", not converged"
        return f"<{setup.label} fit to {self.nobs} rows{state}: {', '.join(terms[:shown] + more)}>"

    def _by_name(self, values: Array) -> Array | pd.Series:
        setup = self._record.setup
        return values if setup.series.index is None else pd.Series(values, setup.names)

    @property
    def llf(self) -> float:
        """The exact conditional log-likelihood at the estimate; NaN if there is none."""
        return inference.llf(self._record)

    @property
    def llf_obs(self) -> Labelled:
        """Each transition's term of `llf`."""
        return self._record.setup.by_row(self.model.loglikeobs(self.params))

    @property
    def df_modelwc(self) -> int:
        """The number of parameters that were not fixed."""
        return self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * self.df_model

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample correction."""
        spare = self.df_resid - 1
        return self.aic + (2 * self.df_model * (self.df_model + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return -2 * self.llf + np.log(self.nobs) * self.df_model

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return -2 * self.llf + 2 * np.log(np.log(self.nobs)) * self.df_model

    @property
    def derived_params(self) -> pd.DataFrame:
        """Implied quantities and their standard errors, at the regressors' means."""
        return inference.derived_params(self._record)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of the estimates, or of linear combinations of them.

        It is NaN for a parameter that is fixed or on a boundary. The arguments
        are those of statsmodels' method.
        """
        if r_matrix is None or cov_p is not None or column is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        matrices = r_matrix, r_matrix if other is None else other
        left, right = (hypotheses.combined_root(self._record.fit, matrix) for matrix in matrices)
        return left @ right.T * (scale or 1)

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one at a time, such as ``"ar.L1 = 0.5"``."""
        return super().t_test(
            hypotheses.restrictions(self.model.exog_names, r_matrix), cov_p=cov_p, use_t=use_t
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly; the arguments are statsmodels'."""
        matrix, values = hypotheses.restrictions(self.model.exog_names, r_matrix)
        if invcov is None:
            covariance = self.cov_params(matrix, cov_p=cov_p)
            matrix, values = hypotheses.standardised(matrix, values, covariance)
        return super().wald_test(
            (matrix, values), cov_p, invcov, use_f, df_constraints, scalar=scalar
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, or without one each parameter, against zero."""
        tests = hypotheses.term_matrices(self._record, skip_single, combine_terms)
        tests += extra_constraints or []
        return hypotheses.table([(name, self.wald_test(r, use_f=False)) for name, r in tests])

    def compare_lm_test(self, restricted: Any) -> tuple[float, float, int]:
        """The quasi-score test of a restricted fit against this one. It needs no likelihood.

        Parameters
        ----------
        restricted : TransformResults
            A fit to the same rows, with terms left out or parameters fixed.

        Returns
        -------
        statistic, pvalue, df
            ``G' I^-1 G`` at the restricted estimate, which is chi-square if that law is right.
        """
        return comparison.quasi_score_test(self._record, restricted)

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Like `compare_lm_test`, by twice the difference in `llf`, where there is a likelihood."""
        return comparison.likelihood_ratio_test(self._record, restricted)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Compare the levels of a categorical term of the formula, in pairs."""
        formula = self._record.setup.source.formula
        if formula is None:
            raise ValueError("t_test_pairwise needs a model made by from_formula")
        self.model.data.design_info = self.model.data.model_spec = formula.whole_spec()
        return hypotheses.pairwise(self, self._record, term_name, method, alpha, factor_labels)

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> Array:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        method : {"wald", "profile"}
            "profile" gives the values that the quasi-score test accepts, with the
            other parameters re-estimated. It stays in the domain, exists on a
            boundary, and covers where Wald intervals do not. For a stable
            coefficient that rests on a few rows it is the interval given the
            residuals. It assumes that the model is right.

        Returns
        -------
        ndarray or DataFrame
            Lower and upper limits, one row a parameter.
        """
        probability(alpha, "alpha")
        if one_of(method, "method", ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        limits = np.full((self.params.size, 2), np.nan)
        for index in np.flatnonzero(self._record.fit.free).tolist():
            limits[index] = inference.profile_interval(self._record, index, alpha)
        return limits

    @property
    def score_obsv(self) -> Array:
        """Each transition's term of the quasi-score at the estimate."""
        return inference.score_obsv(self._record)

    @property
    def hessv(self) -> Array:
        """The observed Jacobian of the quasi-score at the estimate."""
        return inference.hessv(self._record)

    @property
    def covjac(self) -> Array:
        """The inverse outer product of `score_obsv`; valid only if the model is right."""
        return inference.outer_product_covariance(self._record, robust=False)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, as ``cov_type="HC0"`` gives it."""
        return inference.outer_product_covariance(self._record, robust=True)

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Not available; see `derived_params` and `bootstrap`."""
        raise NotImplementedError("for functions of the parameters use derived_params or bootstrap")

    @property
    def t_star(self) -> Array:
        """The points, in the order chosen and in the data's units; for moments, the powers."""
        return KERNELS[self.kernel].points(self._record.fit.basis)

    @property
    def martingale_information(self) -> Labelled:
        """The information over the parameters that are neither fixed nor on a boundary."""
        fit, setup = self._record.fit, self._record.setup
        information, names = fit.information.copy(), np.array(setup.names)[fit.estimated].tolist()
        return (
            information if setup.series.index is None else pd.DataFrame(information, names, names)
        )

    @property
    def efficiency_reference(self) -> str:
        """Either "fisher", or "bound" where the richest admissible grid stands in for it."""
        return efficiency.efficiency_reference(self._record)

    @property
    def conditional_efficiency(self) -> float:
        """``det(I) / det(reference)``. Against a bound, it bounds the efficiency from above."""
        return efficiency.conditional_efficiency(self._record)

    @property
    def information_path(self) -> pd.DataFrame:
        """One row a stage, at the estimate: the point added, ``det(I)`` and the efficiency.

        Powers added with ``moments=`` come first, with the power as their point.
        """
        return efficiency.information_path(self._record)

    @property
    def param_efficiency(self) -> Labelled:
        """For each parameter, the reference variance over ours; NaN if it was held."""
        return self._by_name(efficiency.param_efficiency(self._record).copy())

    def relative_efficiency(self, other: Any) -> float:
        """The determinant of this fit's information over another's, at this fit's parameters.

        Parameters
        ----------
        other : TransformResults
            A fit of the same model to the same data, with other kernel or points.

        Returns
        -------
        float
            Above one if this fit is the more efficient.
        """
        return efficiency.relative_efficiency(self._record, getattr(other, "_record", None))

    @property
    def fittedvalues(self) -> Labelled:
        """The conditional mean of each transition used; the median if there is no mean."""
        return self._record.setup.by_row(diagnostics.fitted(self._record).copy())

    @property
    def resid(self) -> Labelled:
        """The response less `fittedvalues`."""
        setup = self._record.setup
        return setup.by_row(-diagnostics.fitted(self._record) + setup.observed[setup.rows])

    @property
    def resid_pearson(self) -> Labelled:
        """`resid` in conditional standard deviations; under ``transform="log"``, of the log."""
        if (residuals := diagnostics.pearson_residuals(self._record)) is None:
            raise NotImplementedError(
                "this law has no variance, so no Pearson residuals; use resid_quantile"
            )
        return self._record.setup.by_row(residuals)

    def acf(self, nlags: int = 10) -> Array:
        """The fitted model's autocorrelations from lag 0 to `nlags`, with its regressors held.

        They exist where the mean is linear in the past, and the process is stationary with a
        variance. Under ``transform="log"`` they are those of the log.
        """
        return inference.model_autocorrelations(self._record, nlags)

    @property
    def conditional_scale(self) -> Labelled:
        """The scale of each transition used; under ``transform="log"``, of the log."""
        return self._record.setup.by_row(diagnostics.conditional_scale(self._record))

    @property
    def ar_lags(self) -> list[int]:
        """The lags in the model."""
        return list(self._record.setup.lags)

    @property
    def roots(self) -> Array:
        """The roots of the mean's lag polynomial; outside the unit circle if stationary."""
        process = self._record.setup.process
        if (roots := process.dynamics.roots(*process.split(self.params))) is None:
            raise NotImplementedError(f"{self._record.model_class.title} has no lag polynomial")
        return roots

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

    def pit(self, bins: int | None = None) -> Labelled:
        """The probability integral transform, which is uniform if the model is right.

        Parameters
        ----------
        bins : int, optional
            Return the heights of the non-randomised PIT histogram (Czado,
            Gneiting and Held) with this many bins; they should all be near one.

        Returns
        -------
        ndarray or Series
            One value a transition. For a count, or a value on an atom, it is
            the middle of the distribution function's jump.
        """
        return diagnostics.pit(self._record, bins)

    def quantile_residuals(self, rng: Any = 0) -> Labelled:
        """Residuals that are standard normal if the model is right (Dunn and Smyth).

        Within a jump of the distribution function they are randomised, from `rng`.
        """
        return self._record.setup.by_row(diagnostics.quantile_residuals(self._record, rng))

    @property
    def resid_quantile(self) -> Labelled:
        """`quantile_residuals` with the default seed."""
        return self.quantile_residuals()

    def test_serial_correlation(self, lags: int | None = None, rng: Any = 0) -> pd.DataFrame:
        """The Ljung-Box test on the quantile residuals, laid out as AutoReg's.

        Parameters
        ----------
        lags : int, optional
            The largest lag. By default ten, or more for a model with many lags.
        rng : int or numpy.random.Generator
            The seed of the quantile residuals.

        Returns
        -------
        DataFrame
            One row a lag. Degrees of freedom are reduced by the model's lags up
            to that one, and the p-value is NaN where none are left.
        """
        return diagnostics.test_serial_correlation(self._record, lags, rng)

    def test_heteroskedasticity(self, lags: int | None = None) -> pd.DataFrame:
        """Engle's ARCH test at each lag up to `lags`, by default ten, laid out as AutoReg's.

        It is of the Pearson residuals, or where the law has no variance the quantile residuals.
        """
        return diagnostics.test_heteroskedasticity(self._record, lags)

    def test_normality(self, rng: Any = 0) -> Labelled:
        """The Jarque-Bera test on the quantile residuals, laid out as AutoReg's."""
        return diagnostics.test_normality(self._record, rng)

    def scores(self, individual: bool = False) -> Labelled:
        """The log score and the CRPS of the one-step predictions; lower is better.

        Parameters
        ----------
        individual : bool
            Return one row a transition, and not the means.

        Returns
        -------
        Series or DataFrame
            ``log_score``, minus the log density, is NaN where there is no
            density. For vectors, ``crps`` is summed over the components.
        """
        return diagnostics.scores(self._record, individual)

    def test_specification(self) -> diagnostics.SpecificationTest:
        """Test the fitted conditional transform itself, allowing for estimation.

        Sines and cosines of the response should match their conditional means,
        whether the past is low or high. A small p-value says that they do not.

        Returns
        -------
        SpecificationTest
            With `statistic`, `df` and `pvalue`.
        """
        return diagnostics.test_specification(self._record)

    def summary(
        self,
        yname: str | None = None,
        xname: Any = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Tables of the estimates, their information and efficiency, and the points.

        Parameters
        ----------
        yname, xname, title : optional
            Replacements for the names of the series and parameters, and the title.
        alpha : float
            One less the level of the confidence intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Prints as text, shows as HTML in a notebook, and has ``as_latex``.
        """
        return TransformSummary(
            self, self._record, probability(alpha, "alpha"), yname, xname, title
        )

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

    def bootstrap(
        self, nrep: int = 100, *, rng: Any = None, n_jobs: int | None = None, progress: bool = True
    ) -> tuple[Labelled, Labelled, Labelled]:
        """Refit series simulated from the fit, with the same first values, regressors and gaps.

        Parameters
        ----------
        nrep : int
            The number of series.
        rng : int or numpy.random.Generator, optional
            The seed. The draws do not depend on `n_jobs`.
        n_jobs : int, optional
            As in joblib.
        progress : bool
            Show a progress bar.

        Returns
        -------
        mean, std : ndarray or Series
            Of the estimates.
        draws : ndarray or DataFrame
            One row a series. Any that fail are left out, with a warning.
        """
        draws = bootstrap_draws(self._record, nrep, rng, n_jobs, progress)
        mean, std = self._by_name(draws.mean(axis=0)), self._by_name(draws.std(axis=0))
        is_named = isinstance(mean, pd.Series)
        return mean, std, pd.DataFrame(draws, columns=self.model.exog_names) if is_named else draws

    def plot_information(self, fig: Any = None, figsize: Any = None, *, ax: Any = None) -> Figure:
        """Plot the information against the point, and the efficiency against their number.

        Draws on `fig`, on a pair of axes `ax` or on a new figure, and returns the figure.
        With one `ax` only the first panel is drawn.
        """
        return plots.information(self._record, fig, figsize, ax)

    def plot_diagnostics(self, lags: int = 10, fig: Any = None, figsize: Any = None) -> Figure:
        """Plot the quantile residuals, PIT histogram, normal Q-Q plot and correlogram.

        Draws on `fig` or on a new figure, and returns the figure.
        """
        setup, residuals = self._record.setup, diagnostics.quantile_residuals(self._record)
        heights = self.pit(bins=10)
        return plots.diagnostics(setup.series, setup.rows, residuals, heights, lags, fig, figsize)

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

    def remove_data(self) -> None:
        """Drop the data from these results, keeping only the last values that a forecast needs.

        `summary`, inference and forecasts still work. The model that was fitted
        keeps its data; these results get one without.
        """
        old = self._record
        if old.setup.source.removed:
            return
        rows = updating.last_rows(old.setup, old.fit.params)
        kept = kept_statistics(old)
        model, setup = old.model_class.build(rows, old.setup.options)
        self.__dict__.clear()
        type(self).__init__(self, model, Record(old.model_class, setup, old.fit, kept))

    def _plain(self) -> dict[str, Any]:
        record = self._record
        # Without a user's function nothing can be computed, so keep what a summary shows.
        keep = record.setup.source.removed or any(map(callable, record.setup.options.values()))
        return records.plain_results(record, kept_statistics(record) if keep else {})

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a versioned record of plain data to a path or a binary file.

        With `remove_data`, :meth:`remove_data` is called first.
        """
        if remove_data:
            self.remove_data()
        records.save(self._plain(), fname)

    @classmethod
    def load(cls, fname: Any) -> LikelihoodResultsWrapper:
        """Read saved results; see :func:`tsqs.load`."""
        return records.load(fname)

    def __reduce__(self) -> tuple[object, ...]:
        return records.load, (self._plain(),)
