"""Starting values from the data, close enough to lead to the right root."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, median, solve
from tsqs._processes.base import Guess


def _weighted_fit(design: Array, target: Array, weights: Array) -> Array:
    weighted = design.T * weights
    gram = weighted @ design
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-12) + 1e-300
    return solve(gram, weighted @ target)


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
        coefficients = _weighted_fit(design, target, weights)
        # A second pass removes what the ridge loses of a large level.
        coefficients += _weighted_fit(design, target - design @ coefficients, weights)
        residuals = target - design @ coefficients
        for _ in range(30):
            spread = median(np.abs(residuals))
            if not spread:
                return coefficients
            step = _weighted_fit(design, residuals, 1 / (1 + (residuals / spread) ** 2))
            coefficients = coefficients + step
            change = design @ step
            residuals = residuals - change
            if change @ change < 0.05 * spread**2:
                break
        fits.append((coefficients, residuals))
    spread = min(median(np.abs(residuals)) for _, residuals in fits)
    return min(fits, key=lambda fit: np.log1p((fit[1] / spread) ** 2).sum())[0]


def _log_linear(design: Array, offset: Array, target: Array) -> Array:
    """A few damped steps of quasi-Poisson regression; `target` may be negative."""
    level = max(target.mean(), 0.02 * np.abs(target).mean())
    coefficients = _weighted_fit(design, np.log(level) - offset, np.ones(target.size))
    for _ in range(12):
        mean = np.exp(design @ coefficients + offset)
        working = np.maximum(target / mean - 1, -3)
        step = _weighted_fit(design, working * (mean > 1e-3 * level), np.sqrt(mean))
        size = np.abs(design @ step).max()
        coefficients += step / max(size, 1)
        if size < 0.03:
            break
    return coefficients


def _autoregression(sample: Sample, known: Array) -> Array:
    """Least squares coefficients of the lags, moved into the stationary region."""
    free = np.isnan(known)
    ar = np.where(free, 0, known)
    if not free.any():
        return ar
    lags, target = sample.lags[free], sample.response - ar @ sample.lags
    regressors = np.ones((sample.size, 1)) if sample.design is None else sample.regressors()
    centred = lags - lags.sum(axis=1, keepdims=True) / sample.size
    # Variance grows with the level, and one spike must not set the slope.
    level = sample.lags.sum(axis=0) / len(ar) + sample.mean_response
    fitted = _weighted_fit(np.concatenate([regressors.T, centred]).T, target, 1 / level)
    fitted = fitted[-len(lags) :]
    fitted = np.maximum(fitted, 0.01)
    room = max(1 - 0.5 / sample.size - ar.sum(), 0.01)
    ar[free] = fitted * min(1, room / fitted.sum())
    return ar


def starting_values(sample: Sample, known: Array) -> Array:
    """Fill the NaN entries of `known`. The sample must not be merged."""
    process, count = sample.process, sample.k_level
    wanted = np.isnan(known[:count])
    coefficients = np.where(wanted, 0, known[:count])
    if sample.design is not None:
        regressors = sample.regressors()
        design, offset = regressors[:, wanted], regressors @ coefficients
    if process.location_scale:
        target = sample.response - offset
        coefficients[wanted] = cauchy_regression(design, target)
        rest = process.start_from_residuals(target - design @ coefficients[wanted])
    elif process.own_start:
        if sample.design is not None:
            coefficients[wanted] = _log_linear(design, offset, sample.response)
        level_known = known[:1] if sample.design is None else [np.nan]
        level, *rest = process.start_from_data(
            sample.response, sample.lags, np.concatenate([level_known, known[count:]])
        )
        if sample.design is None:
            coefficients[:] = level
        elif wanted.any():
            shift = np.full(sample.size, np.log(level) - (regressors @ coefficients).mean())
            coefficients[wanted] += _weighted_fit(design, shift, np.ones(sample.size))
    else:
        ar = _autoregression(sample, known[count : count + len(process.lags)])
        innovation = sample.response - ar @ sample.lags
        floor = sample.mean_response * max(1 - ar.sum(), 0.5 / sample.size) / 4
        mean = np.full(sample.size, max(innovation.mean(), floor))
        if sample.design is not None and wanted.any():
            coefficients[wanted] = _log_linear(
                design, offset, innovation + mean - innovation.mean()
            )
            mean = np.exp(regressors @ coefficients)
        factor, rest = process.start(Guess(sample.response, sample.lags, ar, mean))
        if sample.design is None:
            coefficients[:] = factor * mean[0]
        elif wanted.any():
            shift = np.full(sample.size, np.log(factor))
            coefficients[wanted] += _weighted_fit(design, shift, np.ones(sample.size))
    return np.where(np.isnan(known), np.concatenate([coefficients, rest]), known)
