"""Integer autoregression."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._findings.base import CountFindings
from tsqs._laws.counts import COUNT_LAWS
from tsqs._laws.thinning import ThinningLaw
from tsqs._models.base import TransformModel
from tsqs._options import one_of
from tsqs._process import Process

_LABELS = {"poisson": "Poisson", "negbin": "negative binomial", "zip": "zero-inflated Poisson"}


class INAR(TransformModel):
    r"""Integer autoregression, for counts.

    .. math:: Y_j = \sum_l a_l \circ Y_{j-l} + e_j

    Each :math:`a_l \circ Y` is an independent binomial thinning. The parameters
    are ``mu`` > 0 (or the coefficients of its log), ``ar.L1``... in [0, 1], and
    then ``dispersion`` >= 0 or ``zero_prob`` in [0, 1) where the innovation has one.

    Parameters
    ----------
    endog : array_like
        The counts, oldest first.
    exog : array_like, optional
        Regressors of ``log(mu)``.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for independent data.
    innovation : {"poisson", "negbin", "geometric", "zip", "zinb"}
        The law of :math:`e_j`, of mean ``mu``. The negative binomial has variance
        ``mu + dispersion * mu**2``. With extra zeros, ``mu`` is the other part's mean.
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
    >>> strikes = tsqs.datasets.load_strikes()
    >>> model = tsqs.INAR.from_formula("strikes ~ output", strikes, innovation="negbin")
    >>> list(model.fit().params.index)
    ['Intercept', 'output', 'ar.L1', 'dispersion']
    """

    _support = "count"
    _findings = CountFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        innovation: str = "poisson",
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        self.innovation = one_of(innovation, "innovation", COUNT_LAWS)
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
            innovation=innovation,
        )

    def _process(self, series: Series) -> Process:
        return self._with_level(ThinningLaw(self._lags, COUNT_LAWS[self.innovation]), series)

    def _detail(self, process: Process) -> tuple[str, str]:
        return "Innovation:", _LABELS.get(self.innovation, self.innovation)
