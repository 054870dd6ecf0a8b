"""Tweedie's distribution: a Poisson number of gamma amounts, with an atom at zero."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from tsqs._distributions.base import Distribution
from tsqs._distributions.stirling import gamma_tail, log_gamma_density, log_poisson
from tsqs._numerics import Array, chunks

# Amounts of a smaller shape than this sum to a gamma law, to as many digits.
SMALLEST_SHAPE = 1e-13
# Below this shape the scores' series loses too many digits, so their gamma limit is used.
_NEARLY_GAMMA = 1e-5
# A series runs over this many of its widths on each side of its largest term.
_WIDTHS = 8
# A wide series is sampled at this share of its width, which is exact to rounding.
_STRIDE = 0.7
_USUAL_TERMS = 60


class CompoundGamma(Distribution):
    """``Gamma(N * shape, scale)``, where ``N`` is Poisson and the mean is `mean`.

    As `shape` goes to zero the amounts grow many and small, and their sum is gamma.
    """

    positive = True

    def __init__(self, mean: Array, scale: Array, shape: float) -> None:
        self.mean, self.scale, self.shape = mean, scale, max(shape, SMALLEST_SHAPE)
        self.spread = np.sqrt(mean * scale * (1 + shape))
        self.rate = mean / (scale * self.shape)

    def take(self, index: Array) -> CompoundGamma:
        return CompoundGamma(self.mean[index], self.scale[index], self.shape)

    def _series(self, x: Array, for_tails: bool) -> Iterator[tuple[Array, Array, Array]]:
        """Positions, the total shapes that matter at ``x = y / scale``, and their log weights."""
        shape = self.shape
        # A law that has overflowed has no terms, and so no density.
        positive = np.flatnonzero((x > 0) & np.isfinite(x / shape + self.rate))
        for part in chunks(positive.size, 4 * _USUAL_TERMS):
            index = positive[part]
            rate = self.rate[index]
            if shape == SMALLEST_SHAPE:
                yield index, shape * rate[None], np.zeros((1, 1))
                continue
            peak = np.exp((np.log(rate) + shape * np.log(x[index] / shape)) / (1 + shape))
            width = np.sqrt(peak / (1 + shape))
            # On one side, a tail's terms fall only as fast as the Poisson weights.
            reach = _WIDTHS * (np.sqrt(peak) if for_tails else width)
            first = np.maximum(np.floor(peak - reach - 1), 1)
            stride = np.where(first > 1, np.maximum(_STRIDE * width, 1), 1)
            count = np.max((peak + reach + _WIDTHS + 4 - first) / stride)
            n = first + stride * np.arange(count)[:, None]
            yield index, n * shape, log_poisson(n, rate) + np.log(stride)

    def logpdf(self, y: Array) -> Array:
        """The log density; at zero, the log probability of the atom."""
        has_atom = self.shape > SMALLEST_SHAPE
        x, result = y / self.scale, np.where((y == 0) & has_atom, -self.rate, -np.inf)
        for index, shapes, log_weights in self._series(x, for_tails=False):
            terms = log_weights + log_gamma_density(x[index], shapes)
            top = terms.max(axis=0)
            result[index] = top + np.log(np.exp(terms - top).sum(axis=0) / self.scale[index])
        return result

    def scores(self, y: Array) -> Array:
        """The slopes of `logpdf` in the logs of `rate` and `scale`, and in `shape`.

        The last is at a constant ``rate * shape``.
        """
        x, shape = y / self.scale, self.shape
        in_log_rate, in_shape = -self.rate, self.rate / shape
        for index, shapes, log_weights in self._series(x, for_tails=False):
            terms = log_weights + log_gamma_density(x[index], shapes)
            shares, total = special.softmax(terms, axis=0), shape * self.rate[index]
            slopes = np.log(x[index]) - special.digamma(shapes)
            if shape < _NEARLY_GAMMA:
                slope = np.log(x[index]) - special.digamma(total)
                in_log_rate[index] = total * slope
                in_shape[index] = total * (slope**2 - special.polygamma(1, total)) / 2
            else:
                excess = (shapes - total) / shape
                in_log_rate[index] = np.sum(shares * excess, axis=0)
                in_shape[index] = np.sum(shares * (shapes * slopes - excess), axis=0) / shape
        return np.array([in_log_rate, x - shape * (self.rate + in_log_rate), in_shape])

    def tails(self, y: Array) -> tuple[Array, Array]:
        x = np.minimum(y / self.scale, 1e30)
        # The series is summed for the smaller tail.
        is_upper = (y >= 0) & ((y > self.mean) | (self.rate < 0.5))
        tail = np.where(is_upper | (y < 0), 0, np.exp(-self.rate))
        tail = np.where(is_upper & (y == 0), -np.expm1(-self.rate), tail)
        for side, upper in ((is_upper, True), (~is_upper, False)):
            for index, shapes, log_weights in self._series(x * side, for_tails=True):
                shares = gamma_tail(shapes, x[index], upper)
                tail[index] += np.sum(np.exp(log_weights) * shares, axis=0)
        return np.where(is_upper, 1 - tail, tail), np.where(is_upper, tail, 1 - tail)

    def quantile(self, q: float) -> Array:
        result, wet = np.zeros(self.size), np.flatnonzero(np.exp(-self.rate) < q)
        if wet.size:
            result[wet] = Distribution.quantile(self.take(wet), q)
        return result

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return np.where(y == 0, -self.scale, y), y

    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and weights for the mean of a function that is smooth above zero."""
        # The root of the variable is near normal; softplus opens up the end at zero.
        centre, shape = np.sqrt(self.mean / self.scale), self.shape
        unit = np.sqrt(1 + shape) / 2
        # Near zero the density is a power, set by the fewest amounts that are likely.
        power = shape * np.maximum(self.rate - 4 * np.sqrt(self.rate), 1)
        left = np.where(centre > 12 * unit, 12, centre / unit + np.minimum(12 / power, 150))
        first, last = -np.arcsinh(left / 4), np.arcsinh(3.5)
        count = int(np.clip(24 * shape, 64, 1000))
        v = first + (last - first) * np.linspace(0, 1, count)[:, None]
        t = centre / unit + 4 * np.sinh(v)
        root = unit * np.logaddexp(0, t)
        y = self.scale * root**2
        each = self.take(np.tile(np.arange(self.size), count))
        weights = np.exp(each.logpdf(y.ravel())).reshape(y.shape)
        weights *= root * special.expit(t) * np.cosh(v)
        weights *= -np.expm1(-self.rate) / weights.sum(axis=0)
        return np.vstack([np.zeros(self.size), y]), np.vstack([np.exp(-self.rate), weights])
