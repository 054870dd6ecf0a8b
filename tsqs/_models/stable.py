"""Autoregression with stable innovations."""

from __future__ import annotations

from typing import Any

from tsqs._findings.location_scale import StableFindings
from tsqs._laws.stable import StableLaw
from tsqs._models.location_scale import LocationScaleModel, read_options


class StableAR(LocationScaleModel):
    r"""Autoregression and regression with stable innovations.

    .. math:: Y_j = x_j'b + \sum_l \phi_l Y_{j-l} + \sum_l \theta_l e_{j-l} + e_j,
        \qquad e_j = \text{scale}_j \, z_j

    ``z`` is standard stable in Nolan's S0 form. The parameters are ``const`` (or
    the coefficients), ``ar.L1``..., ``ma.L1``..., ``scale`` > 0 or those of
    `volatility`, ``alpha`` in [0.1, 2] and ``beta`` in [-1, 1].

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of the location.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for independent data.
    ma : int or list of int
        The number of lags of the errors, or the lags themselves.
    volatility : {None, "garch", "gjr"}
        In place of ``scale``, the parameters ``omega``, ``arch``, ``leverage``
        (only for "gjr") and ``garch`` of ``scale_j = omega + (arch + leverage *
        [e_{j-1} < 0]) * |e_{j-1}| + garch * scale_{j-1}``.
    transform : {None, "log"}
        Model ``log(Y)``. The likelihood, scores and forecasts stay in the units of ``Y``.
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
    >>> results = tsqs.StableAR(inflation, order=2).fit()
    >>> list(results.params.index)
    ['const', 'ar.L1', 'ar.L2', 'scale', 'alpha', 'beta']
    """

    _findings = StableFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        ma: Any = 0,
        volatility: str | None = None,
        transform: str | None = None,
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
    ) -> None:
        super().__init__(
            endog,
            exog,
            order,
            missing,
            trend,
            seasons=(seasonal, period, deterministic),
            varying=varying,
            **read_options(ma, volatility, transform),
        )

    def _law(self, resolution: float) -> StableLaw:
        return StableLaw(resolution)
