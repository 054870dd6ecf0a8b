"""The gamma autoregression."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._findings.gamma import GammaFindings
from tsqs._laws.gamma import GammaLaw
from tsqs._models.base import TransformModel
from tsqs._process import Process


class GammaAR(TransformModel):
    r"""Sim's gamma autoregression, for positive series.

    .. math::

        Y_j \mid \text{past} \sim \text{Gamma}(\nu + N, \text{rate}), \qquad
        N \sim \text{Poisson}\Big(\text{rate} \sum_l p_l Y_{j-l}\Big)

    The parameters are ``nu`` > 0 (or the coefficients of its log), ``ar.L1``...
    in [0, 1] and ``rate`` > 0.

    Parameters
    ----------
    endog : array_like
        The series, oldest first. A few zeros may stand for rounded values.
    exog : array_like, optional
        Regressors of ``log(nu)``.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for independent data.
    missing : {"drop", "bridge", "raise"}
        Leave out each transition that touches a missing value, use the exact law
        across each gap (at order 1), or refuse it.
    trend : {"c", "n", "t", "ct"}
        Whether to add a constant when `exog` holds none, and a linear trend.
    seasonal : bool
        Add a dummy for each season of the `period`.
    period : int, optional
        The rows in a cycle of seasons. By default from the dates.
    deterministic : statsmodels.tsa.deterministic.DeterministicProcess, optional
        Functions of time to add to the regressors. Like the seasons, they continue into forecasts.
    offset, exposure : array_like, optional
        The level is multiplied by ``exp(offset) * exposure``. In `from_formula`
        each may be a column's name.
    varying : mapping, optional
        Regressors of other parameters, such as ``{"ar.L1": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import tsqs
    >>> results = tsqs.GammaAR(tsqs.datasets.load_wind()["wind"]).fit()
    >>> results.params.round(1).tolist()
    [5.1, 0.4, 2.8]
    """

    _support = "positive"
    _findings = GammaFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        super().__init__(
            endog,
            exog,
            order,
            missing,
            trend,
            seasons=(seasonal, period, deterministic),
            varying=varying,
            offset=offset,
            exposure=exposure,
        )

    def _process(self, series: Series) -> Process:
        return self._with_level(GammaLaw(self._lags, find_resolution(series.values[:, 0])), series)
