"""Amounts with exact zeros, whose mean follows a recursion."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._dynamics.ingarch_links import LINKS
from tsqs._findings.mean_recursion import TweedieFindings
from tsqs._laws.tweedie import Tweedie
from tsqs._models.mean_recursion import MeanRecursionModel
from tsqs._process import Process


class TweedieAR(MeanRecursionModel):
    r"""Tweedie autoregression, for amounts that may be exactly zero, such as rain or claims.

    .. math:: m_j = \mu_j + c_j, \qquad c_j = \sum_l a_l Y_{j-l} + f c_{j-1}

    Given the past, :math:`Y_j` has mean ``m`` and variance ``dispersion * m**power``. The
    parameters are ``mu`` > 0 (or the coefficients of its log), ``ar.L1``... >= 0,
    ``feedback`` in [0, 1) if asked for, ``dispersion`` > 0 and ``power`` in (1, 2].
    Below power 2 the law has an atom at zero, which `llf` counts; at 2 it is gamma.

    Parameters
    ----------
    endog : array_like
        The amounts, oldest first.
    exog : array_like, optional
        Regressors of ``log(mu)``.
    order : int or list of int
        The number of lags, or the lags themselves. Zero gives a GLM, with no feedback.
    feedback : bool
        Whether :math:`c_j` depends on :math:`c_{j-1}`.
    enforce_stationarity : bool
        Keep the estimate where the process is stationary, and its forecasts from exploding.
    missing : {"drop", "raise"}
        Let a missing value add no term, with its prediction standing in for it in the
        recursion; or refuse it.
    trend : {"c", "n", "t", "ct"}
        Whether to add a constant when `exog` holds none, and a linear trend.
    seasonal : bool
        Add a dummy for each season of the `period`.
    period : int, optional
        The rows in a cycle of seasons. By default from the dates.
    deterministic : statsmodels.tsa.deterministic.DeterministicProcess, optional
        Functions of time to add to the regressors. Like the seasons, they continue into forecasts.
    offset, exposure : array_like, optional
        ``mu`` is multiplied by ``exp(offset) * exposure``. In `from_formula`
        each may be a column's name.
    varying : mapping, optional
        Regressors of other parameters, such as ``{"dispersion": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import tsqs
    >>> results = tsqs.TweedieAR(tsqs.datasets.load_rain()["rain"]).fit()
    >>> results.params.round(1).to_dict()
    {'mu': 1.6, 'ar.L1': 0.6, 'dispersion': 6.0, 'power': 1.5}
    """

    _support = "positive"
    _findings = TweedieFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        feedback: bool = False,
        enforce_stationarity: bool = False,
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        options = {"offset": offset, "exposure": exposure}
        options["enforce_stationarity"] = enforce_stationarity
        super().__init__(
            endog,
            exog,
            order,
            missing,
            trend,
            feedback,
            seasons=(seasonal, period, deterministic),
            varying=varying,
            **options,
        )

    def _process(self, series: Series) -> Process:
        values = series.values[:, 0]
        law = Tweedie(find_resolution(values), values)
        return self._recursion(law, LINKS["identity"], series)

    def _detail(self, process: Process) -> tuple[str, str]:
        return "Family, link:", "Tweedie, identity"
