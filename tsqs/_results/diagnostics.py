"""Checks of a fit against the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsqs._estimation.specification import specification_statistic
from tsqs._laws.base import Law, probit
from tsqs._models.options import whole_number
from tsqs._numerics import Array
from tsqs._results.forecasting import ForecastingResults


@dataclass(frozen=True)
class SpecificationTest:
    """A chi-square test: its `statistic`, degrees of freedom `df`, and `pvalue`."""

    statistic: float
    df: int
    pvalue: float


class DiagnosticResults(ForecastingResults):
    """Adds residual checks, scoring rules and the specification test."""

    def _laws(self, params: Array) -> tuple[Law, Array]:
        """The one-step laws and the responses, component by component."""
        sample = self.model._plain_problem.sample
        self.model._prepare_process(params)
        return sample.process.law(sample.state(params)), sample.response.ravel()

    def _atom_tolerance(self, law: Law, response: Array) -> Array:
        """How far rounding and estimation may put an observation from its atom."""
        process = self.model._process
        tolerance = process.resolution + 1e-6 * law.spread
        if process.support != "positive" or not np.isfinite(self._fit.cov_root).all():
            return tolerance
        places = law.kinks()
        moves = [
            self._laws(self.params + 0.01 * step)[0].kinks() - places
            for step in self._fit.cov_root.T
        ]
        if not moves or not places.size:
            return tolerance
        # Four standard errors of the atom's place.
        return tolerance + 400 * np.sqrt(np.nan_to_num(np.square(moves)).sum(axis=0).max(axis=0))

    @cached_property
    def _brackets(self) -> Array:
        """Both tails just below and at each response."""
        with np.errstate(all="ignore"):
            law, response = self._laws(self.params)
            below, at = law.jump(response, self._atom_tolerance(law, response))
            upper = law.tails(at)
            return np.array([upper if np.array_equal(below, at) else law.tails(below), upper])

    def _shaped(self, values: Array) -> Array:
        return values.reshape(-1, self.nobs).T if self.model._process.dimension else values

    def pit(self, bins: int | None = None) -> Any:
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
        low, high = self._brackets[:, 0]
        if bins is None:
            return self._by_row(self._shaped((low + high) / 2))
        edges = np.linspace(0, 1, whole_number(bins, "bins", 1) + 1)
        shares = np.clip((edges[1:-1, None] - low) / np.maximum(high - low, 1e-300), 0, 1)
        inner = shares.mean(axis=1)
        heights = np.diff(np.concatenate([[0], inner, [1]])) * bins
        return (
            pd.Series(heights, pd.IntervalIndex.from_breaks(edges), name="pit")
            if self._is_labelled
            else heights
        )

    def _quantile_residuals(self, rng: Any = 0) -> Array:
        below, at = self._brackets
        share = np.random.default_rng(rng).random(below.shape[-1])
        return self._shaped(probit(*(below + share * (at - below))))

    def quantile_residuals(self, rng: Any = 0) -> Any:
        """Residuals that are standard normal if the model is right (Dunn and Smyth).

        Within a jump of the distribution function they are randomised, from `rng`.
        """
        return self._by_row(self._quantile_residuals(rng))

    @property
    def resid_quantile(self) -> Any:
        """`quantile_residuals` with the default seed."""
        return self.quantile_residuals()

    def _autocorrelations(self, lags: int, rng: Any = 0) -> tuple[Array, Array]:
        """Of the quantile residuals, lags by components; and the pairs behind each."""
        rows, residuals = self.model._rows, self._quantile_residuals(rng).reshape(self.nobs, -1)
        in_time, present = np.zeros((rows[-1] + 1, residuals.shape[1])), np.zeros(rows[-1] + 1)
        in_time[rows], present[rows] = residuals - residuals.mean(axis=0), 1
        products = np.array(
            [(in_time[lag:] * in_time[:-lag]).sum(axis=0) for lag in range(1, lags + 1)]
        )
        pairs = np.array([present[lag:] @ present[:-lag] for lag in range(1, lags + 1)])
        return products / (in_time**2).sum(axis=0), pairs

    def _per_component(self, tables: list[Any]) -> Any:
        if not self.model._process.dimension:
            return tables[0]
        return pd.concat(dict(zip(self.model._series.names, tables, strict=True)), axis=1)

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
        default = max(min(max(10, len(self.ar_lags) + 5), self.nobs // 4), 1)
        lags = default if lags is None else whole_number(lags, "lags", 1, self.nobs - 1)
        correlations, pairs = self._autocorrelations(lags, rng)
        index = pd.RangeIndex(1, lags + 1, name="Lag")
        df = np.asarray(index) - np.searchsorted(self.ar_lags, index, side="right")
        statistics = (
            self.nobs
            * (self.nobs + 2)
            * np.cumsum(correlations.T**2 / np.maximum(pairs, 1), axis=1)
        )
        return self._per_component(
            [
                pd.DataFrame({"Ljung-Box": q, "LB P-value": stats.chi2.sf(q, df), "DF": df}, index)
                for q in statistics
            ]
        )

    def test_normality(self, rng: Any = 0) -> Any:
        """The Jarque-Bera test on the quantile residuals, laid out as AutoReg's."""
        from statsmodels.stats.stattools import jarque_bera

        names = ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"]
        columns = self._quantile_residuals(rng).reshape(self.nobs, -1).T
        return self._per_component([pd.Series(jarque_bera(column), names) for column in columns])

    def scores(self, individual: bool = False) -> Any:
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
        with np.errstate(all="ignore"):
            law, response = self._laws(self.params)
            crps = law.crps(response).reshape(-1, self.nobs).sum(axis=0)
        index = self.model._series.timeline.labels(0, len(self.model._series))[self.model._rows]
        table = pd.DataFrame(
            {"log_score": self.model.nloglikeobs(self.params), "crps": crps}, index
        )
        return table if individual else table.mean(skipna=False)

    def test_specification(self) -> SpecificationTest:
        """Test the fitted conditional transform itself, allowing for estimation.

        Sines and cosines of the response should match their conditional means,
        whether the past is low or high. A small p-value says that they do not.

        Returns
        -------
        SpecificationTest
            With `statistic`, `df` and `pvalue`.
        """
        free = self._fit.estimated & (not self._fit.borrowed)
        statistic, df = specification_statistic(self._problem.sample, self._working, free)
        if not df:
            raise ValueError("the model has as many parameters as the data have features to test")
        return SpecificationTest(statistic, df, float(stats.chi2.sf(statistic, df)))
