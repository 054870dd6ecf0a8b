"""Autoregression with stable innovations."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._dynamics.linear import LinearLocation
from tsqs._findings.stable import StableFindings
from tsqs._laws.stable import StableLaw
from tsqs._models.base import TransformModel
from tsqs._process import Process


class StableAR(TransformModel):
    r"""Autoregression and regression with stable innovations.

    .. math:: Y_j = x_j'b + \sum_l \phi_l Y_{j-l} + \text{scale} \cdot e_j

    The innovations are standard stable in Nolan's S0 form. The parameters are
    ``const`` (or the coefficients), ``ar.L1``..., ``scale`` > 0, ``alpha`` in
    [0.1, 2] and ``beta`` in [-1, 1].

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of the location.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for independent data.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
    trend : {"c", "n"}
        Whether to add a constant when `exog` holds none.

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
        missing: str = "drop",
        trend: str = "c",
    ) -> None:
        super().__init__(endog, exog, order, missing, trend)

    def _process(self, series: Series) -> Process:
        names = None if series.regressors is None else series.regressor_names
        # Regressors move the residuals off the grid that the data lie on.
        on_grid = names is None and not self._lags
        law = StableLaw(find_resolution(series.values[:, 0]) if on_grid else 0.0)
        return Process(LinearLocation(self._lags, names), law)
