"""The distribution of a positive value, from that of its log."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy import special

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.scaled import Scaled
from tsqs._numerics import Array, chunks, panel_rule

# Integrals over the log have panels between these many of its spreads from its centre.
_EDGES = np.sinh(np.r_[-14:-7:2, -6.5:-3:1, -3:3:0.5, 3:7.1:0.5])[:, None]
_TAIL_EDGES = np.sinh(np.r_[0:4:0.4, 4:9.1:0.5])[:, None]


def exponentiated(logs: Distribution) -> Distribution:
    if isinstance(logs, Empirical):
        # A scale with no upper bound leaves the exponential no mean, whatever the draws show.
        return logs.mapped(np.exp, exponentiated, np.full(logs.size, np.nan))
    assert isinstance(logs, Scaled)
    return Exponentiated(logs)


class Exponentiated(Distribution):
    """The mean is NaN where it is infinite, as it is for nearly every stable law of the log."""

    positive = True
    exact = True

    def __init__(self, logs: Scaled) -> None:
        self.logs = logs
        first, second = (logs.log_exponential_moment(power) for power in (1, 2))
        with np.errstate(all="ignore"):
            self.mean = np.where(np.isfinite(first), np.exp(first), np.nan)
            self._deviation = self.mean * np.sqrt(np.expm1(second - 2 * first))
        self.has_variance = bool(np.isfinite(self._deviation).all())
        self.spread = self._deviation if self.has_variance else self.centre * logs.spread

    @property
    def centre(self) -> Array:
        return np.exp(self.logs.centre)

    def variance(self) -> Array:
        return np.where(np.isnan(self._deviation), np.inf, self._deviation**2)

    def take(self, index: Array) -> Exponentiated:
        taken = copy(self)
        taken.logs, taken._deviation = self.logs.take(index), self._deviation[index]
        taken.mean, taken.spread = self.mean[index], self.spread[index]
        return taken

    def _log(self, y: Array) -> Array:
        return np.log(np.where(y <= 0, self.centre, y))

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower, upper = self.logs.tails(self._log(y))
        return np.where(y <= 0, 0, lower), np.where(y <= 0, 1, upper)

    def cdf(self, y: Array) -> Array:
        return np.where(y <= 0, 0, self.logs.cdf(self._log(y)))

    def logpdf(self, y: Array) -> Array:
        return np.where(y <= 0, -np.inf, self.logs.logpdf(self._log(y)) - self._log(y))

    def quantile(self, q: float) -> Array:
        return np.exp(self.logs.quantile(q))

    def quantiles(self, levels: Array) -> Array:
        return np.exp(self.logs.quantiles(levels))

    def _integral(self, start: Array, upper: bool, power: int) -> Array:
        """Of a power of one tail, over the values beyond those whose log is `start`."""
        total, sign = np.empty(self.size), 1 if upper else -1
        for part in chunks(self.size, 100):
            logs = self.logs.take(np.arange(self.size)[part])
            z = (start[part] - logs.centre) / logs.spread
            edges = np.vstack([_EDGES + 0 * z, z + sign * _TAIL_EDGES])
            x, weights = panel_rule(np.sort(np.maximum(sign * edges, sign * z) * sign, axis=0), 4)
            x = logs.centre + logs.spread * x
            copies = logs.take(np.tile(np.arange(logs.size), len(x)))
            tail = copies.tails(x.ravel())[upper].reshape(x.shape)
            terms = np.where(tail > self.smallest_tail, special.xlogy(power, tail) + x, -np.inf)
            total[part] = logs.spread * np.sum(weights * np.exp(terms), axis=0)
        return total

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        """It is finite only where the square root of the value has a mean."""
        scores = np.full(self.size, np.inf)
        if (finite := np.flatnonzero(np.isfinite(self.logs.log_exponential_moment(0.5)))).size:
            law, start = self.take(finite), np.log(y[finite])
            scores[finite] = law._integral(start, False, 2) + law._integral(start, True, 2)
        return scores

    def excess(self, y: Array, upper: bool) -> Array:
        below = np.where(y <= 0, 0, self._integral(self._log(y), False, 1))
        return np.where(np.isnan(self.mean), np.inf, self.mean - y + below) if upper else below
