"""Starting values for a population's flows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from tsqs._numerics import Array

# Penalty weights: one holds each row's sum at one, the other breaks ties in favour of staying.
_HEAVY, _FAINT = 1e3, 1e-3
# The share of each row that is spread over its allowed cells, to start inside the domain.
_SPREAD_OUT = 0.02


def least_squares_flows(
    before: Array, after: Array, allowed: Array, remainders: Sequence[int], shapes: Array
) -> tuple[Array, Array]:
    """The arrivals and the matrix, by least squares that keeps them non-negative.

    A state's arrivals are a multiple of its row of `shapes`, whose mean is one or zero.
    """
    entered = shapes.any(axis=1)
    (count, size), (origin, target) = before.shape, np.nonzero(allowed)
    states, total = np.arange(count)[:, None], (before.sum() + after.sum()) / (2 * size)
    moves = (before[origin].T * (target == states[..., None])).reshape(-1, origin.size) / total
    arrivals = np.repeat(np.eye(count)[:, entered], size, axis=0) * shapes.reshape(-1, 1)
    stays, none = target == np.array(remainders)[origin], np.zeros(arrivals.shape[1])
    system = [
        np.hstack([moves, arrivals]),
        np.hstack([_HEAVY * (origin == states), np.zeros((count, none.size))]),
        _FAINT * np.eye(origin.size + none.size),
    ]
    wanted = np.concatenate([after.ravel() / total, np.full(count, _HEAVY), _FAINT * stays, none])
    fitted = optimize.nnls(np.vstack(system), wanted, maxiter=100 * len(system[-1]))[0]
    matrix, rates = _SPREAD_OUT * allowed / allowed.sum(axis=1, keepdims=True), np.zeros(count)
    matrix[origin, target] += (1 - _SPREAD_OUT) * fitted[: origin.size]
    rates[entered] = total * (fitted[origin.size :] + _SPREAD_OUT / count / (count + 1))
    return rates[:, None] * shapes, matrix
