"""Residuals, scores and tests of the fitted law."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from tsqs._forecasting.laws import Labelled
from tsqs._numerics import Array
from tsqs._results import (
    diagnostics,
    inference,
    plots,
)
from tsqs._results.methods.base import ResultsBase

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DiagnosticMethods(ResultsBase):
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

    def plot_diagnostics(self, lags: int = 10, fig: Any = None, figsize: Any = None) -> Figure:
        """Plot the quantile residuals, PIT histogram, normal Q-Q plot and correlogram.

        Draws on `fig` or on a new figure, and returns the figure.
        """
        setup, residuals = self._record.setup, diagnostics.quantile_residuals(self._record)
        heights = self.pit(bins=10)
        return plots.diagnostics(setup.series, setup.rows, residuals, heights, lags, fig, figsize)
