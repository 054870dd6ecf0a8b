"""Checks on the options that users pass, and the limits on them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

MAX_LAG = 1000
MAX_LAGS = 100
MAX_COUNT = 1e9
MAX_SIMULATIONS = 50_000_000
MAX_REFITS = 100_000
# What to write for an argument that AutoReg, ARIMA or their functions take.
_INSTEAD = {
    "lags": "use order=",
    "maxlag": "use max_order=",
    "seasonal": "use a formula with C(month) or the like",
    "period": "ETS takes seasonal_periods=; otherwise use a formula with C(month) or the like",
    "seasonal_order": "give the seasonal lags in order=, such as order=[1, 12]",
    "deterministic": "give its terms as exog=",
    "hold_back": "drop the first rows, or compare orders with tsqs.select_order",
    "dates": "make the dates the index of the series",
    "freq": "give the index its frequency, as asfreq does",
    "use_t": "inference is normal; t_test takes use_t=",
    "method": "choose with kernel= and points=",
}

P = ParamSpec("P")
T = TypeVar("T")


def refuse_other_names(function: Callable[..., object], keywords: Collection[str]) -> None:
    """Say what an argument of statsmodels' own models is called here."""
    for name in keywords:
        if name in _INSTEAD and name not in inspect.signature(function).parameters:
            raise TypeError(f"there is no argument {name!r}; {_INSTEAD[name]}")


def naming_arguments(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        refuse_other_names(function, kwargs)
        return function(*args, **kwargs)

    return checked


def whole_number(value: Any, name: str, low: int, high: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")
    if int(value) > high:
        raise ValueError(f"{name} is {value}, over the limit of {high}")
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def true_or_false(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def probability(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def read_levels(quantiles: Any) -> dict[str, float]:
    """Each level of `quantiles=`, under the name of its column."""
    listed = [] if quantiles is None else np.ravel(quantiles).tolist()
    levels = [probability(level, "each of quantiles") for level in listed]
    return {f"q{level:.10g}": level for level in levels}


def read_rng(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of at least 0 or a numpy.random.Generator, not {rng!r}"
        ) from None


def read_lags(order: Any) -> tuple[int, ...]:
    if np.ndim(order) == 0:
        return tuple(range(1, whole_number(order, "order", 0, MAX_LAGS) + 1))
    lags = sorted(whole_number(lag, "a lag in order", 1, MAX_LAG) for lag in order)
    if len(set(lags)) < len(lags):
        raise ValueError(f"order repeats a lag: {list(order)}")
    whole_number(len(lags), "the number of lags in order", 0, MAX_LAGS)
    return tuple(lags)


def read_resolution(resolution: Any) -> float | None:
    if resolution is not None and not (
        isinstance(resolution, Real) and 0 <= float(resolution) < np.inf
    ):
        raise ValueError(f"resolution must be zero or a positive number, not {resolution!r}")
    return None if resolution is None else float(resolution)


def read_covariance(cov_type: Any, cov_kwds: Any) -> tuple[str, dict[str, Any]]:
    spelt = {"nonrobust": "nonrobust", "hc0": "HC0", "hac": "HAC"}.get(
        str(cov_type).lower(), cov_type
    )
    name, options = one_of(spelt, "cov_type", ("nonrobust", "HC0", "HAC")), dict(cov_kwds or {})
    known = ["maxlags", "use_correction"] if name == "HAC" else []
    if unknown := [key for key in options if key not in known]:
        raise ValueError(f"cov_kwds has {unknown}, but cov_type={name!r} takes {known or 'none'}")
    if options.get("maxlags") is not None:
        options["maxlags"] = whole_number(options["maxlags"], "maxlags", 0)
    return name, options
