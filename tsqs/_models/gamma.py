"""The gamma autoregression."""

from __future__ import annotations

from typing import Any

from tsqs._data.values import find_resolution, row_name
from tsqs._models.estimating import TransformModel
from tsqs._numerics import Array
from tsqs._processes.gamma import GammaProcess
from tsqs._results.fit import Note

# The share of zeros that rounding can plausibly explain.
_MOST_ZEROS = 0.05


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
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
    trend : {"c", "n"}
        Whether to add a constant when `exog` holds none.

    Examples
    --------
    >>> import tsqs
    >>> results = tsqs.GammaAR(tsqs.datasets.load_wind()["wind"]).fit()
    >>> results.params.round(1).tolist()
    [5.1, 0.4, 2.8]
    """

    _support = "positive"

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

    def _make_process(self) -> GammaProcess:
        return GammaProcess(self._lags, find_resolution(self._series.values[:, 0]))

    def _check_fittable(self) -> list[Note]:
        notes, resolution = super()._check_fittable(), self._process.resolution
        zeros = self._rows[self._values[self._rows] == 0]
        if not zeros.size:
            return notes
        first = row_name(self._series.index, zeros[0])
        found = f"{zeros.size} exact zero{'s' * (zeros.size > 1)}, first at {first}"
        if not resolution or zeros.size > max(_MOST_ZEROS * self.nobs, 1):
            raise ValueError(
                f"the series has {found}, but a gamma series is strictly positive and rounding "
                "does not explain them. Set them to NaN if they are missing values."
            )
        text = f"The series has {found}; read as rounded from below {resolution / 2:.3g}."
        return [*notes, ("support", text)]

    def _derived(self, params: Array, level: float) -> dict[str, float]:
        rate, ar = params[-1], self._ar(params)
        names = ["lambda"] if self._lags == (1,) else [f"lambda.L{lag}" for lag in self._lags]
        derived = dict(zip(names, rate * ar, strict=True))
        if ar.sum() < 1:
            derived["marginal_mean"] = level / rate / (1 - ar.sum())
        return derived

    def _typical_value(self, params: Array, level: float) -> float:
        return self._derived(params, level).get("marginal_mean", level / params[-1])
