"""The exponential autoregression."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._findings.ear import EARFindings
from tsqs._laws.ear import EARLaw
from tsqs._models.base import TransformModel
from tsqs._options import read_lags, read_resolution, whole_number
from tsqs._process import Process

MAX_ORDER = 24


class EAR(TransformModel):
    r"""The exponential autoregression of Gaver, Lawrance and Lewis.

    .. math:: Y_j = a Y_{j-1} + e_j

    The innovation is zero with probability :math:`a` and otherwise exponential,
    so the margins are exponential with mean ``mu``. At higher orders one lag,
    chosen at random, is carried forward. The parameters are ``mu`` > 0 (or the
    coefficients of its log) and ``ar.L1``... in [0, 1). There is no likelihood.

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of ``log(mu)``.
    order : int
        The number of lags. Zero for independent data.
    resolution : float, optional
        The step that the data were rounded to; zero for exact data. By default
        it is found from the data.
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
    >>> import numpy as np, tsqs
    >>> series = tsqs.EAR(np.ones(2)).simulate([3.0, 0.6], 500, rng=1).round(2)
    >>> model = tsqs.EAR(series)
    >>> round(model.resolution, 6), float(model.fit().params[1].round(2))
    (0.01, 0.6)
    """

    _support = "positive"
    _findings = EARFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        resolution: float | None = None,
        missing: str = "drop",
        trend: str = "c",
        seasonal: bool = False,
        period: int | None = None,
        deterministic: Any = None,
        varying: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        lags = read_lags(order)
        if lags != tuple(range(1, len(lags) + 1)):
            raise ValueError(f"EAR takes a number for order, not a list of lags such as {order}")
        whole_number(len(lags), "the order of EAR", 0, MAX_ORDER)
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
            resolution=read_resolution(resolution),
        )

    def _process(self, series: Series) -> Process:
        if self._varying and len(self._lags) > 1:
            raise ValueError("past order 1 EAR's coefficients mix one another, so none can vary")
        stated = self._options["resolution"]
        found = find_resolution(series.values[:, 0]) if stated is None else stated
        return self._with_level(EARLaw(len(self._lags), found), series)

    @property
    def resolution(self) -> float:
        """The step that the data were rounded to, stated or found; zero if exact."""
        return self._setup.law.resolution

    def _detail(self, process: Process) -> tuple[str, str]:
        resolution = process.law.resolution
        return "Resolution:", f"{resolution:.4g}" if resolution else "exact"
