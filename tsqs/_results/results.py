"""The results class that `fit` returns, and its pandas wrapper."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper
from statsmodels.iolib.summary import Summary

from tsqs._data.values import row_name
from tsqs._models.options import probability
from tsqs._numerics import Array, log_determinant
from tsqs._results import plots
from tsqs._results.bootstrap import bootstrap_draws
from tsqs._results.diagnostics import DiagnosticResults
from tsqs._results.prediction import last_complete_window
from tsqs._results.summary import TransformSummary

# What is worked out before the data go, and is saved in their place.
KEPT_WITHOUT_DATA = (
    "llf",
    "conditional_efficiency",
    "efficiency_reference",
    "derived_params",
    "information_path",
    "_param_efficiency",
    "_log_information",
    "_sample_range",
)


class TransformResults(DiagnosticResults):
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

    @cached_property
    def _sample_range(self) -> list[str]:
        index, rows = self.model._series.index, self.model._rows
        return [row_name(index, row).removeprefix("row ") for row in rows[[0, -1]]]

    @cached_property
    def _log_information(self) -> float:
        scales = self._problem.transform.diagonal()[self._fit.estimated]
        return log_determinant(self._own_and_reference[0]) - 2 * float(np.log(np.abs(scales)).sum())

    def _remarks(self) -> list[str]:
        model, remarks = self.model, [self.cov_kwds["description"]]
        if self._fit.borrowed:
            remarks.append("The parameters and standard errors were estimated on other data.")
        if np.isnan(self.llf):
            remarks.append(model._no_likelihood)
        if self.efficiency_reference == "fisher":
            remarks.append("Efficiency is against the Fisher information.")
        else:
            remarks.append(
                "Efficiency is against the richest admissible grid of points, not the Fisher "
                "information, so it is an upper bound."
            )
        return remarks + model._remarks(self._fit)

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
        return TransformSummary(self, probability(alpha, "alpha"), yname, xname, title)

    def simulate(
        self, nsimulations: int, rng: Any = None, *, exog: Any = None, initial: Any = None
    ) -> Array:
        """Simulate at the estimate; see the model's `simulate`."""
        return self.model.simulate(self.params, nsimulations, rng, exog=exog, initial=initial)

    def bootstrap(
        self, nrep: int = 100, *, rng: Any = None, n_jobs: int | None = None, progress: bool = True
    ) -> tuple[Any, Any, Any]:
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
        draws = bootstrap_draws(self, nrep, rng, n_jobs, progress)
        mean, std, names = draws.mean(axis=0), draws.std(axis=0), self.model.exog_names
        if self._is_labelled:
            return pd.Series(mean, names), pd.Series(std, names), pd.DataFrame(draws, columns=names)
        return mean, std, draws

    def plot_information(self, fig: Any = None, figsize: Any = None, *, ax: Any = None) -> Any:
        """Plot the information against the point, and the efficiency against their number.

        Draws on `fig`, on a pair of axes `ax` or on a new figure, and returns the figure.
        With one `ax` only the first panel is drawn.
        """
        return plots.information(self, fig, figsize, ax)

    def plot_diagnostics(self, lags: int = 10, fig: Any = None, figsize: Any = None) -> Any:
        """Plot the quantile residuals, PIT histogram, normal Q-Q plot and correlogram.

        Draws on `fig` or on a new figure, and returns the figure.
        """
        return plots.diagnostics(self, lags, fig, figsize)

    def plot_predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        alpha: float = 0.05,
        in_sample: bool = True,
        ax: Any = None,
        fig: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot the data and a fan chart of `get_prediction`, out to level ``1 - alpha``.

        With ``in_sample=False`` the fan covers only the rows beyond the sample.
        Draws on `ax`, on `fig` or on a new figure, and returns the figure.
        """
        forecast = self.get_prediction(start, end, dynamic, exog, exog_oos=exog_oos)
        return plots.fan_chart(
            self, forecast, probability(alpha, "alpha"), in_sample, ax, fig, figsize
        )

    def remove_data(self) -> None:
        """Drop the data from these results, keeping only the last values that a forecast needs.

        `summary`, inference and forecasts still work. The model that was fitted
        keeps its data; these results get one without.
        """
        model = self.model
        if model._data_removed:
            return
        kept = {name: getattr(self, name) for name in KEPT_WITHOUT_DATA}
        begin = last_complete_window(model, model._path(self.params), len(model._series))
        empty = model._without_data(min(begin, len(model._series) - 1))
        fit = self._fit
        self.__dict__.clear()
        type(self).__init__(self, empty, fit)
        self.__dict__.update(kept)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a versioned record of plain data to a path or a binary file.

        With `remove_data`, :meth:`remove_data` is called first.
        """
        from tsqs._saving.records import save

        if remove_data:
            self.remove_data()
        save(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read saved results; see :func:`tsqs.load`."""
        from tsqs._saving.records import load

        return load(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        from tsqs._saving.records import load, results_record

        return load, (results_record(self),)


class TransformResultsWrapper(LikelihoodResultsWrapper):
    """Labels the members that statsmodels needs as plain arrays inside the results."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(["params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"], "columns"),
        **dict.fromkeys(["normalized_cov_params", "covjac", "covjhj"], "cov"),
    }
    _results: TransformResults

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        covariance = self._results.cov_params(r_matrix, column, scale, cov_p, other)
        whole = r_matrix is None and column is None
        return self._results.model.data.wrap_output(covariance, "cov") if whole else covariance

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> Any:
        limits = self._results.conf_int(alpha, method=method)
        return self._results.model.data.wrap_output(limits, "columns")

    def save(self, fname: Any, remove_data: bool = False) -> None:
        self._results.save(fname, remove_data)

    @classmethod
    def load(cls, fname: Any) -> Any:
        return TransformResults.load(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._results.__reduce__()

    for _method in (cov_params, conf_int, save):
        _method.__doc__ = getattr(TransformResults, _method.__name__).__doc__
    del _method
