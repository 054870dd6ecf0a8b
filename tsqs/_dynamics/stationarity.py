"""When a recursion is stationary or invertible, and linear constraints that keep it so."""

from __future__ import annotations

import numpy as np

from tsqs._laws.parameters import BoundedSum
from tsqs._numerics import Array

# Frequencies between zero and pi, for each row of the longest lag.
_FREQUENCIES_PER_LAG = 8
# A moving average is unusable if an early error grows by more than exp(this) along the series.
_SWAMPED = 12


def _margin(nobs: int) -> float:
    """A sample cannot tell a root this near the unit circle from one on it."""
    return 0.5 / nobs


def at_most_one(weights: dict[str, float]) -> BoundedSum:
    meaning = "the most that enforce_stationarity allows"
    return BoundedSum(tuple(weights), 1, 1, False, meaning, tuple(weights.values()), _margin)


def gain_constraints(lags: tuple[int, ...], feedback: bool = False) -> list[BoundedSum]:
    """``sum(ar_l * cos(l w)) + |feedback| < 1`` on a grid of frequencies ``w``.

    The lag polynomial then has a positive real part on the unit circle, so no root inside it.
    Unlike stationarity itself, this condition is linear. With one lag the two are the same.
    """
    if not lags:
        return []
    count = _FREQUENCIES_PER_LAG * max(lags) if len(lags) > 1 else 1
    angles = np.outer(np.linspace(0, np.pi, count + 1), lags) / np.gcd.reduce(lags)
    names = [f"ar.L{lag}" for lag in lags]
    sides = [{"feedback": 1.0}, {"feedback": -1.0}] if feedback else [{}]
    rows = np.cos(angles).round(12).tolist()
    return [
        at_most_one(dict(zip(names, row, strict=True)) | side) for row in rows for side in sides
    ]


def error_growth(ma: Array) -> float:
    """The log growth per row of a mistake in the residuals; negative if `ma` is invertible."""
    return float(np.log(np.abs(np.roots(np.r_[1, ma])).max() + 1e-300))


def errors_diverge(ma: Array, rows: int) -> bool:
    """Whether a moving average is so far from invertible that its errors cannot be recovered."""
    if np.abs(ma).sum() <= 1:
        return False
    return not np.isfinite(ma).all() or error_growth(ma) * rows > _SWAMPED
