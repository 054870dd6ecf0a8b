"""A regression that starts a location-scale fit near the right root."""

from __future__ import annotations

import numpy as np

from tsqs._numerics import Array, median, weighted_fit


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
