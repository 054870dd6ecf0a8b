"""One standard law on the real line, inverted at many values through their saddle points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import interpolate, special

from tsqs._distributions.inversion.contour import (
    Hyperbola,
    Line,
    Path,
    Weights,
    alias_free_period,
    integrate,
)
from tsqs._distributions.inversion.newton import increasing_root
from tsqs._distributions.inversion.saddle import DEPTH, Saddle, find_saddle
from tsqs._numerics import Array, quietly

# The tilts of the rate function crowd at zero and at each end of the domain.
_SIDES = np.array([[1], [-1]])
_RUNGS = np.exp(-np.r_[np.arange(-3, 6, 0.4), 7:17])
# A value is far out past this rate, or this many standard deviations.
_ORDINARY_RATE, _POWER_FROM = 5.0, 3.0
# A saddle point beyond this means that the value is outside the support.
_STEEPEST = 1e9
# Beyond this the exponent is all rounding. Only a value on a cusp needs to go so far.
_HIGHEST = 1e12
# A sum below this share of its first terms is rounding, and is reported as that bound.
_ROUNDING = 1e-15
# Further from the mean than this, a cusp has no mass to speak of.
_CUSP_IN_BULK = 2.0
_QUADRATURE_NODES = 200
# Draws are interpolated between the quantiles at these normal deviates.
_TABLE = np.sinh(np.linspace(-2.6, 2.6, 301))


class Exponent(ABC):
    """The log transform ``K(u)`` of an infinitely divisible law of mean 0 and variance 1.

    Either the law has a normal part, of standard deviation `diffusion`, or ``K`` is
    singular only on the real axis, past ``1 / right`` and ``-1 / left``. Far from that
    axis it is ``drift * u`` and a part that decays; a cusp or an end can only be at `drift`.
    """

    right = left = drift = diffusion = 0.0

    @abstractmethod
    def __call__(self, u: Array) -> Array: ...

    def rate_function(self, x: Array) -> Array:
        """Minus the log of Chernoff's bound on the tail, for values that are far out; else zero.

        A tempered tail also falls as a power, which the bound misses, so that is added.
        """
        lengths, found = np.array([[self.right], [self.left]]), np.zeros(x.size)
        tilts = _SIDES / (lengths + _RUNGS * (1 + lengths))
        with np.errstate(all="ignore"):
            heights = self(tilts)
            reach = np.fmin.reduce((heights + _ORDINARY_RATE) / np.abs(tilts), axis=1)
            above, below = np.minimum(reach, _POWER_FROM)
            far = np.flatnonzero((x > above) | (x < -below))
            bound = np.fmax.reduce(np.outer(tilts, x[far]) - heights.reshape(-1, 1))
        found[far] = bound + 2 * np.log(np.maximum(np.abs(x[far]) / _POWER_FROM, 1))
        return found

    def _path(self, x: Array) -> Path:
        """A contour through the saddle point of each value's tail, which suits the density too.

        The saddle's height is NaN outside the support.
        """
        side = np.where(x < 0, -1, 1)

        def of_tail(u: Array, rows: Array) -> Array:
            found = self(u) - u * x[rows] - np.log(side[rows] * u)
            return np.where(np.abs(u) < 2 * _STEEPEST, found, np.inf)

        width = 1 / (1 + np.where(x < 0, self.left, self.right) * (np.abs(x) + 1))
        saddle = find_saddle(of_tail, (x + side) * width, width)
        height = np.where(np.abs(saddle.tilt) < _STEEPEST, saddle.height, np.nan)
        saddle = Saddle(saddle.tilt, saddle.width, height)
        if not self.diffusion:
            return Hyperbola(saddle, _HIGHEST, np.sign(x - self.drift))
        # Jumps can make the integrand dip and recover, so only the normal part is trusted.
        period = alias_free_period(of_tail, saddle)
        count = np.ceil(np.sqrt(2 * DEPTH) / self.diffusion * period / (2 * np.pi))
        return Line(saddle, period, count, count)

    def _integrals(self, x: Array, weights: Weights) -> tuple[Array, Saddle]:
        path = self._path(x)
        return integrate(lambda u, rows: self(u) - u * x[rows], path, weights)[0], path.saddle

    @quietly
    def log_probabilities(self, x: Array) -> Array:
        """Rows: the logs of the density, of ``P(X <= x)`` and of ``P(X > x)``."""
        sums, at = self._integrals(x, Weights(lambda u, rows: [1 / u], 1))
        sums[1] *= np.sign(at.tilt)
        least = _ROUNDING * at.width * [np.abs(at.tilt), np.ones(x.size)]
        logs = np.where(np.isfinite(at.height), at.height + np.log(np.fmax(sums, least)), -np.inf)
        density, tail = np.where(np.isnan(x), np.nan, logs)
        tail = np.minimum(tail, 0)
        rest = np.log(-np.expm1(tail))
        return np.array([density, np.where(x < 0, tail, rest), np.where(x < 0, rest, tail)])

    def log_density(self, x: Array) -> Array:
        return self.log_probabilities(x)[0]

    @quietly
    def scores(self, x: Array, slopes: Weights) -> Array:
        """The derivatives of the log density, from those of ``K``; NaN outside the support."""
        sums = self._integrals(x, slopes)[0]
        return sums[1:] / sums[0]

    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and probabilities for expectations. The nodes crowd where a cusp may be."""
        has_peak = abs(self.drift) < _CUSP_IN_BULK and not self.diffusion
        centre, width = (self.drift, 0.01) if has_peak else (0.0, 0.5)
        reach = np.arcsinh((12 + 20 * max(self.left, self.right, self.diffusion)) / width)
        v, step = np.linspace(-reach, reach, _QUADRATURE_NODES, retstep=True)
        x = centre + width * np.sinh(v)
        return x, np.exp(self.log_density(x)) * width * np.cosh(v) * step

    def quantiles(self, deviates: Array) -> Array:
        """The quantiles at these normal deviates. They are found in asinh, to tame the tails."""

        def miss(v: Array, rows: Array) -> tuple[Array, Array]:
            density, lower, upper = self.log_probabilities(np.sinh(v))
            deviate = np.where(lower < upper, special.ndtri_exp(lower), -special.ndtri_exp(upper))
            slope = np.exp(density + deviate**2 / 2) * np.sqrt(2 * np.pi) * np.cosh(v)
            return deviate - deviates[rows], slope

        # Cantelli's inequality gives the bracket.
        high = np.exp((special.log_ndtr(deviates) - special.log_ndtr(-deviates)) / 2)
        return np.sinh(increasing_root(miss, *np.arcsinh([deviates, -1 / high, high])))

    @cached_property
    def _quantile_table(self) -> interpolate.PchipInterpolator:
        return interpolate.PchipInterpolator(_TABLE, np.arcsinh(self.quantiles(_TABLE)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """By inversion of the distribution function, from a table."""
        return np.sinh(self._quantile_table(np.clip(rng.standard_normal(size), *_TABLE[[0, -1]])))
