"""Poisson and gamma densities in Stirling's form, which keeps its digits for huge arguments."""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._numerics import Array

# From here on, five terms of Stirling's series are exact to rounding.
_SERIES_FROM = 15.0
# From this shape on, one term of Temme's expansion has eight digits.
_TEMME_FROM = 1e5
_SERIES = np.array([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12])
_SLOPE_SERIES = -_SERIES * np.arange(9, 0, -2)
_GAP_SERIES = np.array([(-1) ** k / (k + 2) for k in range(7, -1, -1)])


def stirling_error(x: Array | float) -> Array:
    """``log(x!)`` less Stirling's approximation to it, for positive `x`."""
    low, inverse = np.minimum(x, _SERIES_FROM), 1 / np.maximum(x, _SERIES_FROM)
    direct = special.gammaln(low + 1) - (low + 0.5) * np.log(low) + low - np.log(2 * np.pi) / 2
    return np.where(x < _SERIES_FROM, direct, inverse * np.polyval(_SERIES, inverse**2))


def stirling_error_slope(x: Array | float) -> Array:
    """The derivative of `stirling_error`."""
    low, square = np.minimum(x, _SERIES_FROM), np.maximum(x, _SERIES_FROM) ** -2.0
    direct = special.digamma(low) - np.log(low) + 0.5 / low
    return np.where(x < _SERIES_FROM, direct, square * np.polyval(_SLOPE_SERIES, square))


def log_gap(excess: Array, ratio: Array) -> Array:
    """``(excess - log(ratio)) / excess**2`` for ``ratio = 1 + excess``; a half at zero."""
    small = np.abs(excess) < 0.01
    safe = np.where(small, 1.0, excess)
    series = np.polyval(_GAP_SERIES, np.where(small, excess, 0))
    return np.where(small, series, (1 - np.log(ratio) / safe) / safe)


def log_poisson(count: Array, mean: Array) -> Array:
    """``count * log(mean) - mean - log(count!)``, for any real `count` from zero up."""
    positive = np.where(count > 0, count, 1.0)
    excess = (mean - positive) / positive
    with np.errstate(divide="ignore"):
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(mean / positive))
    peak = -stirling_error(positive) - np.log(2 * np.pi * positive) / 2
    return np.where(count > 0, peak - positive * (excess - log_ratio), -mean)


def log_gamma_density(x: Array, shape: Array) -> Array:
    """The log density of the gamma law with unit scale, at positive `x`."""
    return log_poisson(shape, x) + np.log(shape) - np.log(x)


def gamma_tail(shape: Array, x: Array, upper: bool) -> Array:
    """The upper or lower tail probability of the gamma law with unit scale.

    In the far tails of a large shape SciPy's series stops too early, so Temme's is used.
    """
    tail = np.array((special.gammaincc if upper else special.gammainc)(shape, x))
    shape, x = np.broadcast_arrays(shape, x)
    if (
        far := (shape > _TEMME_FROM) & ((x - shape) ** 2 > 9 * shape) & (x > 0) & (x < 2 * shape)
    ).any():
        a, excess, sign = shape[far], x[far] / shape[far] - 1, 1 if upper else -1
        eta = excess * np.sqrt(2 * log_gap(excess, 1 + excess))
        correction = np.exp(-a * eta**2 / 2) / np.sqrt(2 * np.pi * a) * (1 / excess - 1 / eta)
        tail[far] = special.ndtr(-sign * eta * np.sqrt(a)) + sign * correction
    return tail
