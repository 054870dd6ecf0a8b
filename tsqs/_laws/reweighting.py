"""Iteratively reweighted least squares, by which the regressions of every start are solved.

A start needs only to lie near the right root, so these regressions stop early.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsqs._numerics import Array, median, weighted_fit

# The shares of a step that are tried in turn.
_SHARES = 3.0 ** -np.arange(6)
# The quantile that `edge_regression` fits, counted from the short tail.
_EDGE = 0.15


def irls(
    regress: Callable[[Array], tuple[Array, bool]],
    params: Array,
    objective: Callable[[Array], float] | None = None,
    most_steps: int = 30,
) -> Array:
    """Iterate from `params`. `regress` returns the next step, and whether to stop after it.

    A nonlinear model needs an `objective`. Each step is then shortened until the objective rises.
    """
    for _ in range(most_steps):
        step, is_last = regress(params)
        if objective is not None:
            present = objective(params)
            trials = (share * step for share in _SHARES)
            found = next((each for each in trials if objective(params + each) > present), None)
            if found is None:
                break
            step = found
        params = params + step
        if is_last:
            break
    return params


def bounded_fits(moments: Array, free: Array, down: Array, up: Array) -> Array:
    """Regress the last variable on the others, for each of a stack of cross products.

    A coefficient that would go further `down` or `up` than it may is held there.
    """
    gram, right, unit = moments[:, :-1, :-1], moments[:, :-1, -1:], np.eye(free.size)
    ridged, moving, held = gram + unit * (1e-12 * gram + 1e-300), free[:, None], 0 * right
    while True:
        system = np.where(moving, ridged, unit)
        found = np.linalg.solve(system, np.where(moving, right, held))[..., 0]
        overshoot = np.maximum(found / up, -found / down) * moving[..., 0]
        if not overshoot.max() > 1:
            return found
        stopped = overshoot >= np.maximum(overshoot.max(axis=1, keepdims=True), 1)
        held = np.where(stopped[..., None], np.clip(found, -down, up)[..., None], held)
        moving = moving & ~stopped[..., None]


def cauchy_weights(errors: Array, spread: float) -> Array:
    return 1 / (1 + (errors / spread) ** 2)


def cauchy_likelihood(errors: Array, spread: float) -> float:
    return -float(np.log1p((errors / spread) ** 2).sum())


def typical_size(errors: Array) -> float:
    """The median absolute error; or if most errors are zero, something positive."""
    return median(sizes := np.abs(errors)) or float(sizes.mean()) or 1.0


def cauchy_regression(design: Array, target: Array) -> Array:
    """Regression that outliers cannot drag, even where they have high leverage.

    A huge lagged value gives the equations many roots. Least squares passes through such a row,
    so a fit that ignores it competes as a second start.
    """
    if not design.shape[1]:
        return np.zeros(0)

    def regress(coefficients: Array) -> tuple[Array, bool]:
        spread = typical_size(errors := target - design @ coefficients)
        step = weighted_fit(design, errors, cauchy_weights(errors, spread))
        change = design @ step / spread
        return step, change @ change < 0.05

    def from_weights(weights: Array) -> Array:
        first = weighted_fit(design, target, weights)
        # A second pass removes what the ridge loses of a large level.
        return irls(regress, first + weighted_fit(design, target - design @ first, weights))

    centred = design - [median(column) for column in design.T]
    typical = [median(np.abs(column)) or 1.0 for column in centred.T]
    leverage = ((centred / typical) ** 2).sum(axis=1)
    fits = [from_weights(1 / (1 + leverage))]
    if not leverage.max() > 0.02 * leverage.sum() > 0:
        return fits[0]
    fits.append(from_weights(np.ones(target.size)))
    spread = min(typical_size(target - design @ fit) for fit in fits)
    return max(fits, key=lambda fit: cauchy_likelihood(target - design @ fit, spread))


def edge_regression(design: Array, target: Array, side: int) -> Array:
    """A quantile regression along the edge of errors whose long tail is on this `side`."""
    floor = 0.05 * typical_size(target)

    def regress(coefficients: Array) -> tuple[Array, bool]:
        errors = target - design @ coefficients
        weights = np.where(side * errors > 0, _EDGE, 1 - _EDGE) / (np.abs(errors) + floor)
        step = weighted_fit(design, errors, weights)
        return step, np.abs(design @ step).max() < floor / 10

    return irls(regress, np.zeros(design.shape[1])) if design.size else np.zeros(0)


def log_linear(design: Array, offset: Array, target: Array) -> Array:
    """Quasi-likelihood regression under the log link, for a variance of ``mean**1.5``.

    Noise may make the `target` negative. Below minus twice the mean it counts no further, or it
    could pull a level down to zero.
    """
    level = max(target.mean(), 0.02 * np.abs(target).mean())

    def regress(coefficients: Array) -> tuple[Array, bool]:
        mean = np.exp(design @ coefficients + offset)
        errors = np.maximum(target / mean - 1, -3) * (mean > 1e-3 * level)
        step = weighted_fit(design, errors, np.sqrt(mean))
        size = np.abs(design @ step).max()
        return step / max(size, 1), size < 0.03

    # Where the level vanishes there is no optimum, and a start should not follow it far.
    constant = weighted_fit(design, np.log(level) - offset, np.ones(target.size))
    return irls(regress, constant, most_steps=12)
