"""Checks on the options that users pass, and the limits on them."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_LAG = 1000
MAX_LAGS = 100
MAX_COUNT = 1e9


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


def probability(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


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
