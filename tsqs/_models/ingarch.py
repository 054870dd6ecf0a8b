"""Counts whose mean follows a recursion."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._dynamics.ingarch_links import LINKS
from tsqs._findings.mean_recursion import CountRecursionFindings
from tsqs._laws.counts import COUNT_LAWS
from tsqs._models.mean_recursion import MeanRecursionModel
from tsqs._options import one_of
from tsqs._process import Process


class INGARCH(MeanRecursionModel):
    r"""Counts whose conditional mean follows the lagged values and its own past.

    .. math::

        m_j &= \mu_j + c_j, & c_j &= \sum_l a_l Y_{j-l} + f c_{j-1} && \text{(identity)} \\
        m_j &= \mu_j e^{c_j}, & c_j &= \sum_l a_l \log(1 + Y_{j-l}) + f c_{j-1} && \text{(log)}

    The parameters are ``mu`` > 0 (or the coefficients of its log), ``ar.L1``... >= 0,
    ``feedback`` in [0, 1), and then ``dispersion`` >= 0 and ``zero_prob`` in [0, 1)
    where the family has them. Under the log link ``ar`` and ``feedback`` may be negative.

    Parameters
    ----------
    endog : array_like
        The counts, oldest first.
    exog : array_like, optional
        Regressors of ``log(mu)``.
    order : int or list of int
        The number of lags, or the lags themselves. Zero gives a GLM, with no feedback.
    family : {"negbin", "poisson", "geometric", "zinb", "zip"}
        The law given :math:`m_j`. The negative binomial has mean ``m`` and variance
        ``m + dispersion * m**2``; "geometric" has a dispersion of one; "zinb" and "zip" put
        zero in the count's place with probability ``zero_prob``.
    link : {"identity", "log"}
        How the past enters the mean.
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
        Regressors of other parameters, such as ``{"ar.L1": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import tsqs
    >>> strikes = tsqs.datasets.load_strikes()
    >>> model = tsqs.INGARCH.from_formula("strikes ~ output", strikes, link="log")
    >>> list(model.fit().params.index)
    ['Intercept', 'output', 'ar.L1', 'feedback', 'dispersion']
    """

    _support = "count"
    _findings = CountRecursionFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        family: str = "negbin",
        link: str = "identity",
        feedback: bool = True,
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
        self.family, self.link = one_of(family, "family", COUNT_LAWS), one_of(link, "link", LINKS)
        options = {"family": family, "link": link, "offset": offset, "exposure": exposure}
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
        return self._recursion(COUNT_LAWS[self.family], LINKS[self.link], series)

    def _detail(self, process: Process) -> tuple[str, str]:
        return "Family, link:", f"{self.family}, {self.link}"
