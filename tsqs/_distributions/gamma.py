"""The Poisson mixture of gamma laws: a scaled noncentral chi-square."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array

# Debye's polynomials u_k(t) / t**k, in t**2 from the highest power.
_DEBYE = [
    np.array([-5, 3]) / 24,
    np.array([385, -462, 81]) / 1152,
    np.array([-425425, 765765, -369603, 30375]) / 414720,
    np.array([185910725, -446185740, 349922430, -94121676, 4465125]) / 39813120,
]
# Past this mean in units of the rate, the saddle point gives probabilities to 1e-9, while
# SciPy's series grows slow and at last gives NaN.
_NEARLY_NORMAL = 1e6
# A smaller shape changes no digit of the density, and would overflow its series.
_NO_SHAPE = 1e-250
# While x * (1 + poisson_mean) is below this, the first 100 terms of the mixture suffice.
_BESIDE_ZERO = 2000


def _saddle_point(shape: Array, poisson_mean: Array, x: Array) -> tuple[Array, Array]:
    """At unit rate, Barndorff-Nielsen's normal quantile of ``P(X <= x)``, and the log density."""
    slope, gap = shape + 2 * poisson_mean, x - (shape + poisson_mean)
    # At the saddle point s, this is s / (1 - s).
    d = 2 * gap / (slope + np.sqrt(shape**2 + 4 * poisson_mean * x))
    near = np.abs(d) < 0.01
    far = np.where(near, 1, np.maximum(d, 1e-16 - 1))
    series = np.polyval([2 / (k + 3) for k in range(7, -1, -1)], -d)
    bend = np.where(near, series, (1 - 2 * (far - np.log1p(far)) / far**2) / far)
    steepness, curvature = slope - shape * bend * d, slope + 2 * poisson_mean * d
    growth = (2 * poisson_mean + shape * bend) / steepness
    ratio = special.exprel(np.log(curvature / steepness))
    z = d * np.sqrt(steepness) + growth / ratio / (2 * np.sqrt(steepness))
    return z, -(d**2 * steepness + np.log(2 * np.pi * curvature)) / 2 - np.log1p(d)


def _log_series(shape: Array, z: Array) -> Array:
    """``log(sum(z**n / (n! * Gamma(shape + n))))``, which no argument overflows."""
    shape, z = np.broadcast_arrays(shape, z)
    size = np.sqrt((shape - 1) ** 2 + 4 * z)
    large, result = size > 60, np.empty(z.shape)
    order, radius = shape[large] - 1, size[large]
    terms = sum(np.polyval(u, (order / radius) ** 2) / radius**k for k, u in enumerate(_DEBYE, 1))
    result[large] = (
        radius - order * np.log((order + radius) / 2) - np.log(2 * np.pi * radius) / 2
    ) + np.log1p(terms)
    small = np.maximum(shape[~large], _NO_SHAPE)
    result[~large] = np.log(special.hyp0f1(small, z[~large])) - special.gammaln(small)
    return result


class NoncentralGamma(Distribution):
    """``Gamma(shape + N, rate)`` with ``N`` Poisson.

    A zero stands for a value under half the resolution, and takes the mean
    density over that range.
    """

    positive = True

    def __init__(self, shape: Array, poisson_mean: Array, rate: Array, resolution: float) -> None:
        self.shape = np.broadcast_to(shape, poisson_mean.shape)
        self.rate = np.broadcast_to(rate, poisson_mean.shape)
        self.poisson_mean, self.resolution = poisson_mean, resolution
        self.mean = (self.shape + poisson_mean) / rate
        self.spread = np.sqrt(self.shape + 2 * poisson_mean) / rate

    def take(self, index: Array) -> NoncentralGamma:
        shape, poisson_mean = self.shape[index], self.poisson_mean[index]
        return NoncentralGamma(shape, poisson_mean, self.rate[index], self.resolution)

    @property
    def _arguments(self) -> tuple[Array, Array, float, Array]:
        return 2 * self.shape, 2 * self.poisson_mean, 0.0, 0.5 / self.rate

    def _log_kernel(self, x: Array) -> Array:
        series = _log_series(self.shape, self.poisson_mean * x)
        return special.xlogy(self.shape - 1, x) - x - self.poisson_mean + series

    @property
    def _is_large(self) -> Array:
        return self.mean * self.rate > _NEARLY_NORMAL

    def _saddle_point(self, y: Array, index: Array) -> tuple[Array, Array]:
        return _saddle_point(self.shape[index], self.poisson_mean[index], (self.rate * y)[index])

    def logpdf(self, y: Array) -> Array:
        result = self._log_kernel(self.rate * y)
        if (large := np.flatnonzero(self._is_large & (y > self.mean / 2))).size:
            result[large] = self._saddle_point(y, large)[1]
        result += np.log(self.rate)
        zeros, half = np.flatnonzero(y == 0), self.resolution / 2
        if zeros.size and half:
            result[zeros] = stats.ncx2.logcdf(half, *self.take(zeros)._arguments) - np.log(half)
        return result

    def cdf(self, y: Array) -> Array:
        large, y = self._is_large, np.maximum(y, 0)
        lower, small = np.empty(self.size), ~large
        x = 2 * (self.rate * y)[small]
        lower[small] = special.chndtr(x, 2 * self.shape[small], 2 * self.poisson_mean[small])
        if large.any():
            lower[large] = special.ndtr(self._saddle_point(y, large)[0])
        return lower

    def tails(self, y: Array) -> tuple[Array, Array]:
        large = self._is_large
        lower, small = np.zeros(self.size), np.flatnonzero(~large)
        x, shape, mean = (
            (self.rate * np.maximum(y, 0))[small],
            self.shape[small],
            self.poisson_mean[small],
        )
        # Beside zero SciPy's series overflows or underflows, and the first terms are exact.
        is_tiny, counts = (
            (x * (1 + mean) < _BESIDE_ZERO) & (10 * x < shape + mean),
            np.arange(100)[:, None],
        )
        terms = stats.poisson.pmf(counts, mean[is_tiny]) * special.gammainc(
            shape[is_tiny] + counts, x[is_tiny]
        )
        lower[small[is_tiny]], rest = terms.sum(axis=0), small[~is_tiny]
        lower[rest] = stats.ncx2.cdf(y[rest], *self.take(rest)._arguments)
        upper, far = 1 - lower, small[lower[small] > 0.999]
        upper[far] = stats.ncx2.sf(y[far], *self.take(far)._arguments)
        z = self._saddle_point(np.maximum(y, 0), large)[0]
        lower[large], upper[large] = special.ndtr(z), special.ndtr(-z)
        return lower, upper

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return y, np.where(y == 0, self.resolution / 2, y)

    def quantile(self, q: float) -> Array:
        result, small = np.full(self.size, np.nan), np.flatnonzero(~self._is_large)
        invert, tail = (stats.ncx2.ppf, q) if q < 0.5 else (stats.ncx2.isf, 1 - q)
        result[small] = invert(tail, *self.take(small)._arguments)
        if (rest := np.flatnonzero(np.isnan(result))).size:
            result[rest] = Distribution.quantile(self.take(rest), q)
        return result

    def scores(self) -> tuple[Array, tuple[Array, Array, Array]]:
        """Quadrature weights, and at their nodes the scores of the three arguments."""
        # The root of the variable is near normal; softplus opens up the end at zero.
        centre = np.sqrt(self.shape + self.poisson_mean)
        left = np.where(centre > 6, 6, centre + np.minimum(14 / self.shape, 300))
        first, last = -np.arcsinh(left), np.arcsinh(6.0)
        v = first + (last - first) * np.linspace(0, 1, 48)[:, None]
        t = centre + np.sinh(v)
        root = np.logaddexp(0, t)
        x = root**2
        z = self.poisson_mean * x
        series, h = _log_series(self.shape, z), 1e-5 * self.shape
        weights = np.exp(self._log_kernel(x)) * root * special.expit(t) * np.cosh(v)
        ratio = np.exp(_log_series(self.shape + 1, z) - series)
        slope = (_log_series(self.shape + h, z) - _log_series(self.shape - h, z)) / (2 * h)
        in_rate = (self.shape + z * ratio - x) / self.rate
        return weights / weights.sum(axis=0), (np.log(x) + slope, x * ratio - 1, in_rate)
