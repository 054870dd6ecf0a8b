"""Where an inversion integral should cross the real axis.

The integrand is ``exp(K(u) - u y)``, perhaps times a factor. On the real axis its log is convex,
and least at the saddle point. A path through that point has little cancellation, so the integral
keeps its relative accuracy however far out ``y`` lies.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsqs._numerics import Array, quietly

# The log integrand at u, points by rows, for the given rows. Not finite outside its real domain.
LogIntegrand = Callable[[Array, Array], Array]

# Every inversion may neglect what is this many factors of e below its largest term.
DEPTH = 28.0
_GRID, _SIDES = np.linspace(0, 1, 9), np.array([[-1], [1]])
# The next window ends at the neighbours of the outermost low points, or well past an end.
_NEIGHBOURS = np.r_[-3, _GRID, 4]
# A window grows or shrinks fourfold in each round, so this covers the range of a float.
_MOST_ROUNDS = 60


@dataclass
class Saddle:
    """The log integrand is within one of its least value, `height`, over ``tilt +- width``.

    For a normal law the width is about the reciprocal of the spread. Where the saddle point
    crowds against a singularity, `tilt` stays a width away from both.
    """

    tilt: Array
    width: Array
    height: Array

    def take(self, index: Array) -> Saddle:
        return Saddle(self.tilt[index], self.width[index], self.height[index])


@quietly
def find_saddle(integrand: LogIntegrand, guess: Array, width: Array) -> Saddle:
    """Move and scale a window until it frames the low part of the integrand.

    Only convexity is used. Newton's method would trust the curvature, which a rare long tail
    can make huge far from the saddle point.
    """
    found, rows = np.empty((3, guess.size)), np.arange(guess.size)
    # A window must be wider than rounding.
    width = np.maximum(width, 1e-12 * np.abs(guess))
    # The window, and the nearest points on each side that are known not to be low.
    window, bracket = guess + 2.5 * _SIDES * width, _SIDES * np.full(guess.size, np.inf)
    for _ in range(_MOST_ROUNDS):
        start, span = window[0], window[1] - window[0]
        heights = integrand(start + span * _GRID[:, None], rows)
        heights = np.where(np.isfinite(heights), heights, np.inf)
        least = heights.min(axis=0)
        is_low = heights <= least + 1
        first, last = is_low.argmax(axis=0), _GRID.size - 1 - is_low[::-1].argmax(axis=0)
        half = span * (_GRID[last] - _GRID[first]) / 2
        found[:, rows] = start + span * _GRID[first] + half, half, least
        ends_are_low = is_low[:: _GRID.size - 1]
        is_open = (ends_are_low.any(axis=0) | (last - first < 3)) & np.isfinite(span)
        if not is_open.any():
            break
        wanted = start + span * _NEIGHBOURS[np.array([first, last + 2])]
        bracket = np.where(ends_are_low, bracket, wanted)
        # Every domain reaches zero, so a window that has missed it shrinks towards there.
        window = np.clip(np.where(least < np.inf, wanted, window / 8), *bracket)
        window, bracket, rows = window[:, is_open], bracket[:, is_open], rows[is_open]
    return Saddle(*found)


def reach(rises: Array, probes: Array) -> Array:
    """Chernoff's bound on how far a law extends from a value, on the side of the `probes`.

    `rises` holds ``K(u) - u y`` at each of them, down the first axis. Infinite if none is finite.
    """
    bounds = (DEPTH + rises) / np.abs(probes)
    return np.where(np.isfinite(bounds), bounds, np.inf).min(axis=0)
