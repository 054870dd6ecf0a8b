"""A process that the user writes down."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from tsqs._data.series import Series, read_series
from tsqs._data.values import find_resolution
from tsqs._estimation.fitting import PILOT_SIZE
from tsqs._estimation.starts import starting_values
from tsqs._models.estimating import TransformModel
from tsqs._models.options import one_of
from tsqs._models.problem import Problem
from tsqs._numerics import Array
from tsqs._processes.base import Parameter, State
from tsqs._processes.custom import CustomProcess, LogTransform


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
    trend : {"c", "n"}
        Whether to add a constant when `exog` holds none.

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

    _has_linear_mean = False
    # The solver stays strictly inside, but a user may fix a parameter on a bound.
    _bounds_included = True
    _no_likelihood = (
        "The transform gives no density at some observation, so there is no likelihood."
    )
    _process: CustomProcess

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
    ) -> None:
        if not callable(log_transform):
            raise ValueError(
                f"log_transform must be a function of (u, lags, params), not {log_transform!r}"
            )
        self._support = one_of(support, "support", ("real", "positive", "count"))
        series = endog if isinstance(endog, Series) else read_series(endog, exog, trend == "c")
        self._is_vector = len(series.names) > 1
        if self._is_vector and series.regressors is not None:
            raise ValueError("vector observations take no regressors")
        super().__init__(
            series,
            None,
            order,
            missing,
            trend,
            log_transform=log_transform,
            bounds=_read_bounds(bounds),
            support=support,
        )

    @property
    def _detail(self) -> tuple[str, str]:
        return "Support:", self._support

    def _make_process(self) -> CustomProcess:
        values = self._series.values
        steps = np.abs(np.diff(values, axis=0))
        scale = np.array(
            [np.median(moved) if (moved := column[column > 0]).size else 1.0 for column in steps.T]
        )
        scalar = not self._is_vector
        resolution = find_resolution(values[:, 0]) if scalar and self._support != "count" else 0.0
        parameters = [
            Parameter(name, low, high) for name, (low, high) in self._options["bounds"].items()
        ]
        function = self._options["log_transform"]
        return CustomProcess(
            function,
            parameters,
            self._lags,
            self._support,
            scale.reshape(() if scalar else -1),
            resolution,
        )

    def _complete_start(self, known: Array, problem: Problem) -> Array:
        sample = problem.sample.thinned(PILOT_SIZE)
        start = starting_values(sample, known) if np.isnan(known).any() else known
        self._process.examine(sample.thinned(20).state(start))
        return start

    def _prepare_process(self, params: Array) -> None:
        if not self._process.examined:
            path = self._path(params)
            known = np.flatnonzero(~path.unknown & ~np.isnan(path.levels))[:20]
            lags = np.moveaxis(path.values[known], 0, -1)[None].repeat(len(self._lags), axis=0)
            self._process.examine(State([path.levels[known], *path.rest], lags))

    def _burn_in(self, params: Array) -> int:
        return 100 * self._memory

    def _typical_value(self, params: Array, level: float) -> Array:
        return self._values[~self._path(params).unknown][0]
