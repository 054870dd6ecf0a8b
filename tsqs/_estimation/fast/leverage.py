"""Other roots of a heavy-tailed regression, which pass through its rows of high leverage."""

from __future__ import annotations

import numpy as np

from tsqs._numerics import Array

# This many rows, and three more for each coefficient, count as having high leverage.
_LEVERED = 6
# The weight that makes a fit pass through a row, and the reweightings that follow.
_FORCED, _JOINING_STEPS = 1e3, 6


def shifts_through_outliers(design: Array, residuals: Array, spread: float) -> list[Array]:
    """Shifts of the coefficients to other minima of Cauchy's loss, lowest first.

    The fit is forced through each row of high leverage in turn, and then reweighted. The residuals
    of the remaining rows hardly move, so their loss is approximated by one quadratic.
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
