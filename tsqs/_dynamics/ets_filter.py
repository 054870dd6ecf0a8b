"""Exponential smoothing along a series, as a linear filter, with its slopes.

Each prediction is the path of the first states alone, plus a weighted sum ``C(L) e`` of the
errors since. With ``difference = (1 - phi L)(1 - L^m)``, ``difference * C`` is a polynomial, so
the errors follow from one recursion, and so do their derivatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsqs._dynamics.recurrences import decayed, recur
from tsqs._numerics import Array


def _delayed(rows: Array, first: Array | float = 0.0) -> Array:
    return np.concatenate([np.full(1, first), rows[:-1]])


@dataclass(frozen=True)
class Smoothing:
    """The weights of an error in the level, the trend and the season; and the trend's damping.

    Without a trend `damping` is zero. `period` is one without a moving season.
    """

    level: float
    trend: float
    season: float
    damping: float
    period: int

    def weights(self, count: int) -> Array:
        """The weight of one error in each of the next `count` predictions."""
        steps = np.arange(1, count + 1)
        trend = self.trend * np.cumsum(self.damping**steps)
        return self.level + trend + self.season * (steps % self.period == 0)

    @cached_property
    def _polynomials(self) -> tuple[Array, Array]:
        """``difference``, and its product with ``C``."""
        difference = np.zeros(self.period + 2)
        difference[:2] = 1, -self.damping
        difference[-2:] -= 1, -self.damping
        return difference, np.convolve(difference, np.r_[0, self.weights(self.period + 1)])[
            : difference.size
        ]

    def errors(self, rows: Array, used: Array) -> Array:
        """Solve ``e + C(L) e = row`` where `used`, with ``e = 0`` elsewhere, for each row."""
        from scipy.signal import lfilter

        difference, product = self._polynomials
        if used.all():
            return lfilter(difference, difference + product, rows)
        rows = np.where(used, rows, 0)
        weights = {lag: -difference[lag] - product[lag] * used for lag in range(1, difference.size)}
        return used * (rows - recur(lfilter(product, 1, rows), weights))

    def trends(self, errors: Array, first: float) -> Array:
        """The trend after each row, starting from `first`."""
        added = self.trend * errors
        added[0] += self.damping * first
        return decayed(added, self.damping)

    def seasonal_sums(self, errors: Array) -> Array:
        """For each row, the sum of the errors so far in that row's season."""
        padded = np.concatenate([errors, np.zeros(-errors.size % self.period)])
        return padded.reshape(-1, self.period).cumsum(axis=0).ravel()[: errors.size]

    def slopes(self, errors: Array, first_trend: float) -> Array:
        """The predictions' derivatives in the three weights and the damping, at fixed errors."""
        found = np.zeros((4, errors.size))
        found[0, 1:] = errors[:-1].cumsum()
        if self.period > 1:
            found[2, self.period :] = self.seasonal_sums(errors)[: -self.period]
        if self.damping:
            found[1, 1:] = self.damping * decayed(errors, self.damping)[:-1].cumsum()
            before = _delayed(self.trends(errors, first_trend), first_trend)
            found[3] = decayed(before, self.damping).cumsum()
        return found
