"""Regressions that start a location-scale fit near the right root."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tsqs._numerics import Array, median, weighted_fit

# The most reweightings in one regression.
_STEPS = 15
# The share of the errors that lie beyond an edge.
_EDGE = 0.15
# So many rows, and three more for each coefficient, count as of high leverage.
_LEVERED = 6
# The weight that makes a fit pass through a row, and the reweightings that follow.
_FORCED, _JOINING_STEPS = 1e3, 6


def cauchy_regression(design: Array, target: Array) -> Array:
    """Regression that outliers cannot drag, even where they have high leverage.

    A huge lagged value gives the equations many roots. Least squares passes
    through such a row, so a fit that ignores it competes as a second start.
    """
    if not design.shape[1]:
        return np.zeros(0)
    centred = np.abs(design - [median(column) for column in design.T])
    typical = np.array([median(column) or 1.0 for column in centred.T])
    leverage = ((centred / typical) ** 2).sum(axis=1)
    beginnings = [1 / (1 + leverage)]
    if leverage.max() > 0.02 * leverage.sum() > 0:
        beginnings.append(np.ones(target.size))
    fits = []
    for weights in beginnings:
        coefficients = weighted_fit(design, target, weights)
        # A second pass removes what the ridge loses of a large level.
        coefficients += weighted_fit(design, target - design @ coefficients, weights)
        residuals = target - design @ coefficients
        for _ in range(30):
            spread = median(np.abs(residuals))
            if not spread:
                return coefficients
            step = weighted_fit(design, residuals, 1 / (1 + (residuals / spread) ** 2))
            coefficients = coefficients + step
            change = design @ step
            residuals = residuals - change
            if change @ change < 0.05 * spread**2:
                break
        fits.append((coefficients, residuals))
    spread = min(median(np.abs(residuals)) for _, residuals in fits)
    return min(fits, key=lambda fit: np.log1p((fit[1] / spread) ** 2).sum())[0]


def edge_regression(design: Array, target: Array, side: int) -> Array:
    """A rough quantile regression along the edge of errors whose long tail is on this `side`."""
    coefficients = np.zeros(design.shape[1])
    floor = 0.05 * (median(np.abs(target)) or float(np.abs(target).mean()) or 1.0)
    for _ in range(_STEPS * bool(coefficients.size)):
        residuals = target - design @ coefficients
        weights = np.where(side * residuals > 0, _EDGE, 1 - _EDGE) / (np.abs(residuals) + floor)
        coefficients += weighted_fit(design, residuals, weights)
    return coefficients


def shifts_through_outliers(design: Array, residuals: Array, spread: float) -> list[Array]:
    """Shifts of the coefficients to other minima of Cauchy's loss, lowest first.

    Each row of high leverage is fitted in turn, and the others join it if they can.
    The remaining rows hardly move, so they count as one quadratic.
    """
    count, scaled = min(_LEVERED + 3 * design.shape[1], residuals.size // 3), residuals / spread
    rows = np.argpartition(-np.einsum("ij,ij->i", design, design), count)[:count]
    high, left, weights = design[rows], scaled[rows], 1 / (1 + scaled * scaled)
    weights[rows] = 0
    gram, pull = (design.T * weights) @ design, (scaled * weights) @ design
    gram += 1e-12 * np.diag(gram.diagonal() + 1e-12 * gram.max())
    weights = _FORCED * np.eye(count)
    for _ in range(_JOINING_STEPS):
        grams = gram + np.einsum("ci,ip,iq->cpq", weights, high, high)
        shifts = np.linalg.solve(grams, (pull + (weights * left) @ high)[..., None])[..., 0]
        weights = 1 / (1 + (left - shifts @ high.T) ** 2)
    losses = np.sum(shifts * (shifts @ gram - 2 * pull), axis=1) - np.log(weights).sum(axis=1)
    found = [np.zeros(design.shape[1])]
    for shift in shifts[np.argsort(losses)]:
        if np.abs((shift - found) @ high.T).max(axis=1).min() > 1:
            found.append(shift)
    return [shift * spread for shift in found[1:]]


def cauchy_descent(
    errors_at: Callable[[Array], tuple[Array, Callable[[], Array]] | None],
    params: Array,
    wanted: Array,
    spread: float,
) -> tuple[float, Array]:
    """Gauss-Newton steps down Cauchy's loss, in the `wanted` parameters; and the loss reached.

    `errors_at` gives the errors and a way to the location's slopes, or None outside the domain.
    """

    def loss(found: tuple[Array, Any] | None) -> float:
        return np.inf if found is None else float(np.log1p((found[0] / spread) ** 2).sum())

    present = loss(found := errors_at(params))
    for _ in range(_STEPS):
        if found is None:
            break
        errors, step = found[0], np.zeros(params.size)
        step[wanted] = weighted_fit(found[1]()[wanted].T, errors, 1 / (1 + (errors / spread) ** 2))
        for share in (1.5, 0.7, 0.2, 0.03):
            if (lower := loss(found := errors_at(params + share * step))) < present:
                break
        else:
            break
        gain, present, params = present - lower, lower, params + share * step
        if gain < 0.1:
            break
    return present, params
