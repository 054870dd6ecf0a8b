"""First states of exponential smoothing, from a classical decomposition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from tsqs._laws.reweighting import cauchy_regression, log_linear
from tsqs._numerics import Array, weighted_fit

# The level and the trend come from a line through this many of the first values.
_FIRST_VALUES = 10


def _filled(values: Array) -> Array:
    rows, known = np.arange(values.size), ~np.isnan(values)
    return values if known.all() else np.interp(rows, rows[known], values[known])


def centred_average(values: Array, period: float) -> Array:
    """The centred moving average over one period; NaN where that reaches past an end."""
    half = int(np.ceil((period - 1) / 2))
    weights = np.clip(period / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1) / period
    found = np.full(values.size, np.nan)
    if values.size > 2 * half:
        found[half : values.size - half] = np.convolve(_filled(values), weights, "valid")
    return found


def line(values: Array, rows: Array | None = None) -> Array:
    """The least-squares line: its height one row before the first, and its slope."""
    steps = 1.0 + (np.arange(values.size) if rows is None else rows)
    return weighted_fit(np.column_stack([np.ones(steps.size), steps]), values, np.ones(steps.size))


@dataclass
class Seasons:
    """The mean effect of each season, as a term or a factor; and its F statistic and p-value."""

    effects: Array
    statistic: float
    pvalue: float


def seasons_of(values: Array, average: Array, period: int, is_additive: bool) -> Seasons:
    """The seasonal effects about a moving `average`, by which a factor weights each row."""
    phase = np.arange(values.size) % period
    rows = np.flatnonzero(np.isfinite(values + average) & (is_additive | (average > 0)))
    weights = np.ones(rows.size) if is_additive else average[rows]
    ratios = values[rows] - average[rows] if is_additive else values[rows] / weights - 1
    totals = np.bincount(phase[rows], weights, period)
    effects = np.bincount(phase[rows], weights * ratios, period) / np.maximum(totals, 1e-300)
    squares, spare = (ratios - effects[phase[rows]]) ** 2, rows.size - period
    effects -= effects.mean()
    between = totals @ effects**2 / (period - 1)
    statistic = between / max(weights @ squares / spare, 1e-300) if spare > 0 else 0.0
    # The test allows for weights that are not inverse variances, and for the average's own fit.
    left, pvalue = spare - rows.size / period + 1, 1.0
    if left > 0 and rows.size >= 2 * period:
        noise = weights**2 @ squares / weights.mean() / left
        pvalue = float(special.fdtrc(period - 1, left, between / max(noise, 1e-300)))
    return Seasons(effects if is_additive else 1 + effects, float(statistic), pvalue)


def heuristic_state(values: Array, period: int, has_trend: bool, is_additive: bool) -> Array:
    """The level, trend and seasons of Hyndman, Koehler, Ord and Snyder (2008, Section 2.6.1)."""
    first = int(np.isnan(values).argmin()) // period * period
    values, seasons = values[first:], np.array([float(not is_additive)])
    if period > 1:
        cycles = max(min(5, values.size // period), -(-(_FIRST_VALUES + period // 2 * 2) // period))
        values = values[: cycles * period]
        average = centred_average(values, period)
        seasons = seasons_of(values, average, period, is_additive).effects
        # A season with no count yet must still be able to have one.
        seasons, values = (
            seasons if is_additive else np.maximum(seasons, 0.05),
            average,
        )
    level, trend = line(values[~np.isnan(values)][:_FIRST_VALUES])
    return np.r_[level, trend * has_trend, seasons]


def without_regression(
    values: Array, design: Array | None, offset: Array | None, period: int, is_additive: bool
) -> tuple[Array, Array]:
    """The values less, or over, the effects of the regressors and offset; and the coefficients.

    The regression allows for a line and for fixed seasons.
    """
    offset = np.zeros(values.size) if offset is None else offset
    coefficients = np.zeros(0 if design is None else design.shape[1])
    if design is not None and design.size:
        rows = np.flatnonzero(np.isfinite(values + offset + design.sum(axis=1)))
        seasons = rows[:, None] % period == np.arange(period)
        whole = np.column_stack([design[rows], rows / values.size, seasons])
        if is_additive:
            coefficients = cauchy_regression(whole, (values - offset)[rows])[: coefficients.size]
        else:
            coefficients = log_linear(whole, offset[rows], values[rows])[: coefficients.size]
        offset = offset + design @ coefficients
    return values - offset if is_additive else values / np.exp(offset), coefficients
