"""Starts of a location, by regressions that outliers cannot drag."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from tsqs._dynamics.history import Pasts
from tsqs._dynamics.recursion import FilterInput, FilterPasts
from tsqs._dynamics.stationarity import error_growth, errors_diverge
from tsqs._laws.guess import Guess
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Values
from tsqs._laws.reweighting import (
    cauchy_likelihood,
    cauchy_regression,
    cauchy_weights,
    edge_regression,
    irls,
    typical_size,
)
from tsqs._numerics import Array, keep_last, weighted_fit

if TYPE_CHECKING:
    from tsqs._dynamics.arma import ARMA, ARMAFilter

# Up to this length a series often suits quite different laws, so it gets several starts.
SHORT = 200
# A recursion's start is made on this many of the first transitions.
START_ROWS = 5000
# A start keeps the roots of its moving average this far outside the unit circle.
_MODULUS = 1.02


def location_starts(
    law: LocationScaleLaw, design: Array, residuals: Array
) -> list[tuple[Array, Values]]:
    """Starts from the residuals' mode and edges: a coefficient shift, and the law's values."""
    found, ones = [], np.ones(residuals.size)
    for side in (0, 1, -1) if residuals.size <= SHORT else (0,):
        step = edge_regression(design, residuals, side) if side else np.zeros(design.shape[1])
        shape = law.start_params(Guess(residuals, design @ step, side=side))[0]
        if "location" in shape and step.size:
            # The regression found the peak or the edge, and this law's location lies elsewhere.
            step = step + weighted_fit(design, shape["location"] * ones, ones)
        found.append((step, shape))
    return found


def _invertible(model: ARMA, params: Array, rows: int) -> Array:
    """`params` with NaNs set to zero or, if that is far from invertible, to the most invertible."""
    free, params = np.isnan(params), np.nan_to_num(params)

    def growth(values: Array) -> float:
        params[free] = values
        return error_growth(model.ma(params))

    if free.any() and errors_diverge(model.ma(params), rows):
        growth(optimize.minimize(growth, params[free] + 0.1, method="Nelder-Mead").x)
    return params


def moving_average_start(
    model: ARMA, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array
) -> Array:
    """A start for `model`: a Cauchy regression, refined jointly with any moving average."""
    wanted, design = np.isnan(known), pasts.regressors()
    linear, columns = np.nan_to_num(known[: model.width]), wanted[: model.width]
    linear[columns] = cauchy_regression(design[:, columns], response - design @ linear)
    if not model.ma_lags:
        return linear
    assert isinstance(pasts, FilterPasts)
    whole = pasts.series
    params = _invertible(model, np.r_[linear, known[model.width :]], len(whole.used))
    model.check(params, law, whole.history)
    if not wanted.any():
        return params
    end = np.flatnonzero(whole.used)[:START_ROWS][-1] + 1
    series = FilterInput(whole.history[:end], np.asarray(whole.design)[:end], whole.used[:end])
    spread = 2 * typical_size(response - design @ linear)

    @keep_last
    def filtered(trial: Array) -> ARMAFilter:
        return model.filter(trial, law, series)

    def objective(trial: Array) -> float:
        ma = model.ma(trial)
        if np.abs(ma).sum() * _MODULUS >= 1 and error_growth(ma) > most_growth:
            return -np.inf
        return cauchy_likelihood(filtered(trial).errors[ma.size :], spread)

    def regress(trial: Array) -> tuple[Array, bool]:
        run, step = filtered(trial), np.zeros(trial.size)
        errors, slopes = run.errors[model.ma(trial).size :], run.slopes["location"][wanted].T
        step[wanted] = weighted_fit(slopes, errors, cauchy_weights(errors, spread))
        change = slopes @ step[wanted] / spread
        return step, float(cauchy_weights(errors, spread) @ change**2) < 0.1

    most_growth = max(-np.log(_MODULUS), error_growth(model.ma(params)))
    # AR and MA roots that cancel leave several optima, so the first coefficient has three guesses.
    first = (np.arange(params.size) == model.width) & wanted
    guesses = (0.0, 0.5, -0.5) if model.lags and first.any() else (0.0,)
    fits = (irls(regress, params + guess * first, objective) for guess in guesses)
    return max(fits, key=objective)
