"""The distribution of a positive value, from that of its log."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import special

from tsqs._distributions.base import ORDINARY_TAIL, Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.scaled import Scaled
from tsqs._numerics import Array, chunks, panel_rule, quietly

# Integrals over the log have panels between these many of its spreads from its centre.
_EDGES = np.sinh(np.r_[-14:-7:2, -6.5:-3:1, -3:3:0.5, 3:7.1:0.5])[:, None]
_TAIL_EDGES = np.sinh(np.r_[0:4:0.4, 4:9.1:0.5])[:, None]
# Coarser panels for the mean and the variance, which need less accuracy in the far tails.
_MOMENT_EDGES = np.sinh(np.r_[-6, -4.5, -3.5, -2.8:2.9:0.7, 3.5, 4.2, 5, 6])[:, None]


def exp_within(x: Array, reach: Array | float) -> Array:
    """The exponential up to `reach`, and its tangent from there on."""
    beyond = np.maximum(x - np.log(reach), 0)
    return np.exp(x - beyond) * (1 + beyond)


def exponentiated(logs: Distribution, reach: Array | float = np.inf) -> Distribution:
    """The law of `exp_within` of a value."""
    if isinstance(logs, Empirical):
        # A scale with no upper bound leaves the exponential no mean, whatever the draws show.
        mean = None if np.isfinite(reach) else np.full(logs.size, np.nan)
        return logs.mapped(
            partial(exp_within, reach=reach), partial(exponentiated, reach=reach), mean
        )
    assert isinstance(logs, Scaled)
    return Exponentiated(logs, reach + np.zeros(logs.size))


def _exponential_moments(logs: Scaled) -> tuple[Array, Array]:
    """The mean and the standard deviation of the plain exponential; NaN where infinite."""
    first, second = (logs.log_exponential_moment(power) for power in (1, 2))
    mean = np.where(np.isfinite(first), np.exp(first), np.nan)
    return mean, mean * np.sqrt(np.expm1(second - 2 * first))


def _moments_within(logs: Scaled, reach: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of `exp_within` of a light-tailed law, by parts."""
    moments, centre = np.empty((2, logs.size)), exp_within(logs.centre, reach)
    for part in chunks(logs.size, 100):
        law = logs.take(np.arange(logs.size)[part])
        bends = (np.vstack([np.log(reach[part]), law.kinks()]) - law.centre) / law.spread
        edges = np.vstack([_MOMENT_EDGES + 0 * law.spread, bends.clip(*_MOMENT_EDGES[[0, -1]])])
        z, weights = panel_rule(np.sort(edges, axis=0), 5)
        x = law.centre + law.spread * z
        lower = law.take(np.tile(np.arange(law.size), len(x))).cdf(x.ravel()).reshape(x.shape)
        slopes = np.minimum(np.exp(x), reach[part]) / centre[part]
        terms = law.spread * weights * slopes * ((z > 0) - lower)
        change = exp_within(x, reach[part]) / centre[part] - 1
        moments[:, part] = terms.sum(axis=0), 2 * np.sum(terms * change, axis=0)
    return centre * (1 + moments[0]), centre * np.sqrt(moments[1] - moments[0] ** 2)


class Exponentiated(Distribution):
    """The law of `exp_within` of `logs`. With no `reach` the mean may be infinite, shown as NaN."""

    positive = True
    exact = True

    def __init__(self, logs: Scaled, reach: Array) -> None:
        self.logs, self.reach, self._is_plain = logs, reach, bool(np.isinf(reach).all())

    @cached_property
    @quietly
    def _moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation, computed on demand since quantiles need neither."""
        return (
            _exponential_moments(self.logs)
            if self._is_plain
            else _moments_within(self.logs, self.reach)
        )

    @property
    def size(self) -> int:
        return self.logs.size

    @property
    def mean(self) -> Array:  # type: ignore[override]
        return self._moments[0]

    @property
    def has_variance(self) -> bool:  # type: ignore[override]
        return not self._is_plain or bool(np.isfinite(self._moments[1]).all())

    @property
    def spread(self) -> Array:  # type: ignore[override]
        return self._moments[1] if self.has_variance else self.centre * self.logs.spread

    @property
    def centre(self) -> Array:
        return exp_within(self.logs.centre, self.reach)

    def variance(self) -> Array:
        return np.where(np.isnan(self._moments[1]), np.inf, self._moments[1] ** 2)

    def take(self, index: Array) -> Exponentiated:
        taken = Exponentiated(self.logs.take(index), self.reach[index])
        if "_moments" in vars(self):
            taken._moments = self._moments[0][index], self._moments[1][index]
        return taken

    def _log(self, y: Array) -> Array:
        """The inverse of `exp_within`, at a harmless value where there is none."""
        y = np.where(y <= 0, self.centre, y)
        return np.log(np.minimum(y, self.reach)) + np.fmax(y / self.reach - 1, 0)

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower, upper = self.logs.tails(self._log(y))
        return np.where(y <= 0, 0, lower), np.where(y <= 0, 1, upper)

    def cdf(self, y: Array) -> Array:
        return np.where(y <= 0, 0, self.logs.cdf(self._log(y)))

    def logpdf(self, y: Array) -> Array:
        x = self._log(y)
        return np.where(y <= 0, -np.inf, self.logs.logpdf(x) - np.minimum(x, np.log(self.reach)))

    def quantile(self, q: float) -> Array:
        return exp_within(self.logs.quantile(q), self.reach)

    def quantiles(self, levels: Array) -> Array:
        return exp_within(self.logs.quantiles(levels), self.reach)

    def _integral(self, start: Array, upper: bool, power: int) -> Array:
        """The integral of one tail to this `power`, outward from the value whose log is `start`."""
        total, sign = np.empty(self.size), 1 if upper else -1
        for part in chunks(self.size, 100):
            logs = self.logs.take(np.arange(self.size)[part])
            z = (start[part] - logs.centre) / logs.spread
            edges = np.vstack([_EDGES + 0 * z, z + sign * _TAIL_EDGES])
            x, weights = panel_rule(np.sort(np.maximum(sign * edges, sign * z) * sign, axis=0), 4)
            x = logs.centre + logs.spread * x
            copies = logs.take(np.tile(np.arange(logs.size), len(x)))
            # Below an ordinary quantile the values shrink, so the far tail needs few digits.
            is_ordinary = not upper and logs.cdf(start[part]).min() >= ORDINARY_TAIL
            tail = copies.cdf(x.ravel()) if is_ordinary else copies.tails(x.ravel())[upper]
            tail, log_slope = tail.reshape(x.shape), np.minimum(x, np.log(self.reach[part]))
            terms = special.xlogy(power, tail) + log_slope
            terms = np.where(tail > self.smallest_tail, terms, -np.inf)
            total[part] = logs.spread * np.sum(weights * np.exp(terms), axis=0)
        return total

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        """The CRPS, which is finite only where the square root of the value has a mean."""
        scores = np.full(self.size, np.inf)
        has_score = np.isfinite(self.reach) | np.isfinite(self.logs.log_exponential_moment(0.5))
        if (finite := np.flatnonzero(has_score)).size:
            law = self.take(finite)
            start = np.where(y[finite] > 0, law._log(y[finite]), np.log(y[finite]))
            scores[finite] = law._integral(start, False, 2) + law._integral(start, True, 2)
        return scores

    def excess(self, y: Array, upper: bool) -> Array:
        below = np.where(y <= 0, 0, self._integral(self._log(y), False, 1))
        return np.where(np.isnan(self.mean), np.inf, self.mean - y + below) if upper else below
