"""Searches and sums over whole numbers, for a batch at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsqs._numerics import Array

# The first three of Gauss's six nodes, as shares of a panel.
_NODES = (np.polynomial.legendre.leggauss(6)[0][:3, None] + 1) / 2
# How many counts are tried in each round of the search for a peak.
TRIALS = 8


def first_true(holds: Callable[[Array], Array], below: Array, above: Array) -> Array:
    """The least whole number in ``(below, above]`` from which a condition holds, by bisection."""
    while True:
        middle = np.ceil((below + above) / 2)
        # Very large numbers have neighbours more than one apart.
        undecided = (middle > below) & (middle < above)
        if not undecided.any():
            return above
        reached = holds(middle)
        below = np.where(undecided & ~reached, middle, below)
        above = np.where(undecided & reached, middle, above)


def highest(height: Callable[[Array], Array], trials: Array) -> Array:
    """The whole number that maximises `height`, searched for near the best of the `trials`."""
    while True:
        trials = np.unique(np.sort(trials, axis=0), axis=0)
        heights = np.array([height(row) for row in trials])
        best = trials[heights.argmax(axis=0), np.arange(trials.shape[1])]
        below = np.where(trials < best, trials, trials[0]).max(axis=0)
        above = np.where(trials > best, trials, trials[-1]).min(axis=0)
        if not (np.maximum(best - below, above - best) > np.maximum(1, 1e-12 * best)).any():
            return best
        trials = np.rint(np.vstack([np.linspace(below, above, TRIALS), best]))


def count_rule(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights for a sum over the whole numbers from each edge to before the next.

    A short panel is summed in full. A long one has six whole nodes near Gauss's,
    weighted to sum polynomials of degree five exactly.
    """
    starts, widths = edges[:-1, None], np.diff(edges, axis=0)[:, None]
    left = np.floor(np.maximum(widths, 7) * _NODES)
    squares = ((np.maximum(widths, 7) - 1) / 2 - left) ** 2
    second, fourth = (widths**2 - 1) / 12, (widths**2 - 1) * (3 * widths**2 - 7) / 240
    one, other = np.roll(squares, 1, axis=1), np.roll(squares, 2, axis=1)
    shares = (fourth - (one + other) * second + one * other) / ((squares - one) * (squares - other))
    each = np.arange(6)[:, None]
    nodes = np.where(widths > 6, np.hstack([left, widths - 1 - left]), each)
    weights = np.where(widths > 6, np.hstack([shares, shares]) * widths / 2, each < widths)
    return (starts + nodes).reshape(-1, edges.shape[1]), weights.reshape(-1, edges.shape[1])
