"""Autoregression with Levy innovations of finite variance."""

from __future__ import annotations

from typing import Any

from tsqs._findings.location_scale import LevyFindings
from tsqs._laws.levy import INNOVATIONS, LevyLaw
from tsqs._models.location_scale import LocationScaleModel, read_options
from tsqs._options import one_of
from tsqs._process import Process


class LevyAR(LocationScaleModel):
    r"""Autoregression and regression with skewed, heavy-tailed innovations of finite variance.

    .. math:: Y_j = x_j'b + \sum_l \phi_l Y_{j-l} + \sum_l \theta_l e_{j-l} + e_j,
        \qquad e_j = \text{scale}_j \, z_j

    ``z`` has mean 0 and variance 1. The parameters are ``const`` (or the
    coefficients), ``ar.L1``..., ``ma.L1``..., ``scale`` > 0 or those of
    `volatility`, then ``skew``, the skewness, and ``tails`` >= 0, the excess
    kurtosis beyond the least that the law needs for that skewness. Both are 0 for
    the normal law. The tempered law adds ``index`` in [0, 1.95], and the jump law
    ``jump_share`` in [0.01, 0.999]. `derived_params` has the textbook parameters.

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of the location.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for none.
    innovation : {"nig", "tempered", "variance_gamma", "jump"}
        Normal inverse Gaussian, tempered stable (CGMY), variance gamma, or
        Merton's normal law with Poisson jumps.
    ma, volatility, transform
        As in :class:`StableAR`.
    enforce_stationarity : bool
        Keep the estimate where the process is stationary, and its forecasts from exploding.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
    trend : {"c", "n", "t", "ct"}
        Whether to add a constant, when `exog` holds none, and a linear trend.
    seasonal : bool
        Add a dummy for each season of the `period`.
    period : int, optional
        The rows in a cycle of seasons. By default from the dates.
    deterministic : statsmodels.tsa.deterministic.DeterministicProcess, optional
        Functions of time to add to the regressors. Like the seasons, they continue into forecasts.
    varying : mapping, optional
        Regressors of other parameters, such as ``{"scale": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import tsqs
    >>> inflation = tsqs.datasets.load_inflation()["inflation"]
    >>> results = tsqs.LevyAR(inflation, order=2).fit()
    >>> list(results.params.index)
    ['const', 'ar.L1', 'ar.L2', 'scale', 'skew', 'tails']
    """

    _findings = LevyFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        innovation: str = "nig",
        ma: Any = 0,
        volatility: str | None = None,
        transform: str | None = None,
        enforce_stationarity: bool = False,
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
    ) -> None:
        options = read_options(ma, volatility, transform)
        options["innovation"] = one_of(innovation, "innovation", INNOVATIONS)
        options["enforce_stationarity"] = enforce_stationarity
        super().__init__(
            endog,
            exog,
            order,
            missing,
            trend,
            seasons=(seasonal, period, deterministic),
            varying=varying,
            **options,
        )

    def _law(self, resolution: float) -> LevyLaw:
        return INNOVATIONS[self._options["innovation"]](resolution)

    def _detail(self, process: Process) -> tuple[str, str]:
        return "Innovation:", self._options["innovation"]
