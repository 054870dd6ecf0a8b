"""Roots of a batch of increasing functions whose slopes come with their values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsqs._numerics import Array, quietly

# The error after a step is about the square of the miss before it.
_LAST_MISS = 1e-6
# Enough for bisection alone to exhaust a float's digits.
_MOST_STEPS = 120


@quietly
def increasing_root(
    miss: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    low: Array | float,
    high: Array | float,
) -> Array:
    """Newton's steps inside a bracket, and bisection wherever they do not halve the miss.

    ``miss(x, rows)`` gives the values and the slopes of the functions at those positions.
    """
    x, rows, before = start.copy(), np.arange(start.size), np.full(start.size, np.inf)
    below, above = low + 0 * x, high + 0 * x
    for _ in range(_MOST_STEPS):
        here = x[rows]
        value, slope = miss(here, rows)
        below, above = np.where(value < 0, here, below), np.where(value < 0, above, here)
        trial, middle, size = here - value / slope, (below + above) / 2, np.abs(value)
        is_close = size < _LAST_MISS
        is_sound = (below <= trial) & (trial <= above) & (is_close | (size < before / 2))
        x[rows] = np.where(is_sound, trial, np.where(is_close, here, middle))
        left = ~is_close & (below < middle) & (middle < above)
        if not left.any():
            break
        rows, below, above, before = rows[left], below[left], above[left], size[left]
    return x
