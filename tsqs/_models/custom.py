"""A process that the user writes down."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._findings.base import CustomFindings
from tsqs._laws.custom import CustomLaw, LogTransform
from tsqs._laws.lagged import LagLaw
from tsqs._laws.parameters import Parameter
from tsqs._models.base import TransformModel
from tsqs._models.reading import check_support
from tsqs._options import one_of
from tsqs._process import Process


def _read_bounds(bounds: Any) -> dict[str, list[float]]:
    if not isinstance(bounds, Mapping) or not bounds:
        raise ValueError(f"bounds must map each parameter's name to (low, high), not {bounds!r}")
    read = {}
    for name, ends in bounds.items():
        is_pair = np.shape(ends) == (2,) and all(isinstance(end, Real | None) for end in ends)
        if is_pair:
            low, high = (
                limit if end is None else float(end)
                for end, limit in zip(ends, (-np.inf, np.inf), strict=True)
            )
        if not isinstance(name, str) or not is_pair or not low < high:
            raise ValueError(
                f"bounds for {name!r} must be (low, high) with low < high, "
                f"and None for no bound, not {ends!r}"
            )
        read[name] = [low, high]
    return read


class TransformAR(TransformModel):
    """A process defined by its conditional log transform.

    Parameters
    ----------
    endog : array_like
        The series, oldest first; or one column a component, for vectors.
    exog : array_like, optional
        Regressors of the log of the first parameter, which then reaches
        `log_transform` as an array that broadcasts against ``u``.
    log_transform : callable
        ``log_transform(u, lags, params)`` returns ``log E[exp(u Y_j) | past]``.
        ``u`` is a complex array, ``lags[0]`` is the first lag shaped to broadcast
        against it, and ``params`` maps names to numbers. For vectors, ``u[i]``
        and ``lags[0][i]`` belong to component ``i``.
    bounds : mapping
        Each parameter's name and ``(low, high)``, with None for no bound.
    support : {"real", "positive", "count"}
        The values that the series can take.
    order : int or list of int
        The number of lags, or the lags themselves.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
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
        Regressors of other parameters, such as ``{"slope": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import numpy as np, tsqs
    >>> def poisson_inarch(u, lags, params):
    ...     return (params["base"] + params["slope"] * lags[0]) * np.expm1(u)
    >>> model = tsqs.TransformAR(
    ...     tsqs.datasets.load_strikes()["strikes"],
    ...     log_transform=poisson_inarch,
    ...     bounds={"base": (0, None), "slope": (0, 1)},
    ...     support="count",
    ... )
    >>> model.fit().params.round(1).tolist()
    [2.6, 0.5]
    """

    _findings = CustomFindings()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        log_transform: LogTransform,
        bounds: Mapping[str, Any],
        support: str = "real",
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
        if not callable(log_transform):
            raise ValueError(
                f"log_transform must be a function of (u, lags, params), not {log_transform!r}"
            )
        self._support = one_of(support, "support", ("real", "positive", "count"))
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
            log_transform=log_transform,
            bounds=_read_bounds(bounds),
            support=support,
        )

    def _detail(self, process: Process) -> tuple[str, str]:
        return "Support:", self._support

    def _may_vary(self, law: LagLaw) -> list[Parameter]:
        if law.dimension and self._varying:
            raise ValueError("vector observations take no regressors, so nothing can vary")
        return list(law.parameters)

    def _check_series(self, series: Series) -> None:
        if len(series.names) > 1 and (series.regressors is not None or series.offset is not None):
            raise ValueError("vector observations take no regressors and no offset")
        check_support(series, self._support, type(self).__name__)

    def _process(self, series: Series) -> Process:
        values = series.values
        steps = np.abs(np.diff(values, axis=0))
        scale = np.array(
            [np.median(moved) if (moved := column[column > 0]).size else 1.0 for column in steps.T]
        )
        on_a_line = len(series.names) == 1 and self._support != "count"
        resolution = find_resolution(values[:, 0]) if on_a_line else 0.0
        parameters = [
            Parameter(name, low, high, admits_ends=True)
            for name, (low, high) in self._options["bounds"].items()
        ]
        function = self._options["log_transform"]
        law = CustomLaw(function, parameters, self._lags, self._support, scale, resolution)
        return self._with_level(law, series)
