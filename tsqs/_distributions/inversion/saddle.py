"""A standard law on the real line, inverted from its log transform through the saddle point.

Each value has its own path, which crosses the real axis where the integrand is least.
So the density and the tails keep their relative accuracy however far out the value lies.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, special

from tsqs._numerics import Array, chunks

# Saddle points are interpolated between tilts that crowd at zero and at the domain's end.
_RUNGS = np.exp(-np.arange(-8, 21, 1 / 16))
_SIDES = np.array([[1], [-1]])
_FEW_RUNGS = np.exp(-np.r_[np.arange(-3, 6, 0.4), 7:17])
# A value is far out past this surprise, or this many standard deviations.
_UNSURPRISING, _POWER_FROM = 5.0, 3.0
# A hyperbola of this slope lies midway between the directions in which the integrand
# grows, and at this step the trapezoidal rule along it is good to rounding.
_LEAN = 0.4
_STEP = 0.07
_BLOCK = np.arange(40)[:, None] + 0.5
# The log of the share of an integral that may be lost to its ends or to aliasing.
_LOST = -33.0
# Beyond this the exponent is all rounding. Only a value on a cusp needs to go so far.
_FARTHEST = 1e12
# A sum below this share of its terms' sizes is rounding, and is reported as that bound.
_ROUNDING = 1e-15
# Further from the mean than this, a cusp has no mass to speak of.
_CUSP_IN_BULK = 2.0
_QUADRATURE_NODES = 200
_QUANTILE_STEPS = 60
_QUANTILE_TOL = 1e-11
# Draws are interpolated between the quantiles at these normal deviates.
_TABLE = np.sinh(np.linspace(-2.6, 2.6, 301))


@dataclass
class _Saddles:
    """Where each value's path crosses the real axis, and the width of the peak there."""

    x: Array
    tilt: Array
    width: Array
    transform: Array

    @property
    def height(self) -> Array:
        return self.transform - self.tilt * self.x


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
        tilts = _SIDES / (lengths + _FEW_RUNGS * (1 + lengths))
        with np.errstate(all="ignore"):
            heights = self(tilts)
            reach = np.fmin.reduce((heights + _UNSURPRISING) / np.abs(tilts), axis=1)
            above, below = np.minimum(reach, _POWER_FROM)
            far = np.flatnonzero((x > above) | (x < -below))
            bound = np.fmax.reduce(np.outer(tilts, x[far]) - heights.reshape(-1, 1))
        found[far] = bound + 2 * np.log(np.maximum(np.abs(x[far]) / _POWER_FROM, 1))
        return found

    def _ladder(self, side: int, length: float) -> Array:
        """The values whose saddles are the rungs, with the rungs and the curvatures there."""
        t = 1 / (length + _RUNGS * (1 + length))
        # The barriers keep each path as far from the pole and the branch point as it is wide.
        height = self(side * t) - np.log(t) - np.log1p(-length * t)
        middle, x = (t[1:] + t[:-1]) / 2, np.diff(height) / np.diff(t)
        curvature = np.diff(x) / np.diff(middle)
        rows = np.array([np.arcsinh(x[1:]), np.log(1 / middle[1:] - length), np.log(curvature)])
        return rows[:, np.logical_and.accumulate(np.isfinite(rows).all(axis=0))]

    @cached_property
    def _upper_ladder(self) -> Array:
        return self._ladder(1, self.right)

    @cached_property
    def _lower_ladder(self) -> Array:
        return self._ladder(-1, self.left)

    def _saddles(self, x: Array) -> _Saddles:
        """The tilt has the sign of `x`. It is NaN outside the support."""
        tilt, width = np.full((2, x.size), np.nan)
        for side, length, rows in ((1, self.right, x >= 0), (-1, self.left, x < 0)):
            if rows.any():
                values, rungs, curvatures = self._upper_ladder if side > 0 else self._lower_ladder
                at, beyond = np.arcsinh(side * x[rows]), None if length else np.nan
                tilt[rows] = side / (length + np.exp(np.interp(at, values, rungs, right=beyond)))
                width[rows] = np.exp(-np.interp(at, values, curvatures) / 2)
        return _Saddles(x, tilt, width, self(tilt))

    def _line_step(self, at: _Saddles) -> Array:
        """A step along the vertical whose aliases are beyond Chernoff's bound on each side."""
        shifts = np.multiply.outer(_SIDES * 2.0 ** np.arange(-3, 4), at.width)
        # A bound on a tail needs a tilt of that tail's sign.
        shifts = at.tilt * np.maximum(shifts / at.tilt, -1)
        rise = self(at.tilt + shifts) - at.transform - shifts * at.x - _LOST
        return 2 * np.pi / np.fmin.reduce(rise / np.abs(shifts), axis=1).max(axis=0)

    def _terms(self, at: _Saddles) -> Iterator[tuple[Array, Array, Array]]:
        """Block by block: the values still open, their nodes, and the integrand's terms."""
        rows, positions = np.flatnonzero(np.isfinite(at.height)), _BLOCK
        step = self._line_step(at) if self.diffusion else _STEP * at.width
        lean = _LEAN * np.sign(at.x - self.drift)
        while rows.size:
            if self.diffusion:
                offset, slope = 1j * step[rows] * positions, np.full(1, 1j)
            else:
                sinh, cosh = np.sinh(_STEP * positions), np.cosh(_STEP * positions)
                offset = at.width[rows] * (1j * sinh + lean[rows] * (cosh - 1))
                slope = 1j * cosh + lean[rows] * sinh
            u = at.tilt[rows] + offset
            integrand = np.exp(self(u) - at.transform[rows] - offset * at.x[rows])
            yield rows, u, integrand * slope * (step[rows] / np.pi)
            # Jumps can make the integrand dip and recover, so only the normal part is trusted.
            size = -((u[-1].imag * self.diffusion) ** 2) / 2
            size = size if self.diffusion else np.log(np.abs(integrand[-1] * slope[-1]))
            rows = rows[(size > _LOST) & (u[-1].imag < _FARTHEST)]
            positions = positions + _BLOCK.size

    def log_probabilities(self, x: Array) -> Array:
        """Rows: the logs of the density, of ``P(X <= x)`` and of ``P(X > x)``."""
        logs = np.empty((2, x.size))
        with np.errstate(all="ignore"):
            for part in chunks(x.size, 8 * _BLOCK.size):
                at = self._saddles(x[part])
                sums, sizes = np.zeros((2, 2, at.x.size))
                for rows, u, terms in self._terms(at):
                    both = np.array([terms, terms / u * np.sign(at.tilt[rows])]).imag
                    sums[:, rows] += both.sum(axis=1)
                    sizes[:, rows] += np.abs(both).sum(axis=1)
                found = at.height + np.log(np.maximum(sums, _ROUNDING * sizes))
                logs[:, part] = np.where(np.isfinite(at.height), found, -np.inf)
            density, tail = np.where(np.isnan(x), np.nan, logs)
            tail = np.minimum(tail, 0)
            rest = np.log(-np.expm1(tail))
        return np.array([density, np.where(x < 0, tail, rest), np.where(x < 0, rest, tail)])

    def log_density(self, x: Array) -> Array:
        return self.log_probabilities(x)[0]

    def score_rule(self, x: Array) -> tuple[Array, Array, Array]:
        """Nodes, their weights, and the position in `x` that each belongs to.

        The imaginary part of a value's weighted sum of ``dK(u)`` is its exact score.
        """
        with np.errstate(all="ignore"):
            blocks = list(self._terms(self._saddles(x)))
        if not blocks:
            return np.zeros(0, complex), np.zeros(0, complex), np.zeros(0, int)
        owners = np.concatenate([np.tile(rows, len(u)) for rows, u, _ in blocks])
        nodes = np.concatenate([u.ravel() for _, u, _ in blocks])
        terms = np.concatenate([terms.ravel() for *_, terms in blocks])
        return nodes, terms / np.bincount(owners, terms.imag)[owners], owners

    def quadrature(self) -> tuple[Array, Array]:
        """Values and their probabilities, for means. They crowd where a cusp may be."""
        has_peak = abs(self.drift) < _CUSP_IN_BULK and not self.diffusion
        centre, width = (self.drift, 0.01) if has_peak else (0.0, 0.5)
        reach = np.arcsinh((12 + 20 * max(self.left, self.right, self.diffusion)) / width)
        v, step = np.linspace(-reach, reach, _QUADRATURE_NODES, retstep=True)
        x = centre + width * np.sinh(v)
        return x, np.exp(self.log_density(x)) * width * np.cosh(v) * step

    def _deviates(self, x: Array) -> tuple[Array, Array]:
        """The normal deviate of each value's probability, and its derivative."""
        density, lower, upper = self.log_probabilities(x)
        deviate = np.where(lower < upper, special.ndtri_exp(lower), -special.ndtri_exp(upper))
        with np.errstate(all="ignore"):
            return deviate, np.exp(density + deviate**2 / 2) * np.sqrt(2 * np.pi)

    def quantiles(self, deviates: Array) -> Array:
        """The quantiles at these normal deviates, by Newton's steps inside a bracket."""
        # Cantelli's inequality gives the bracket.
        high = np.exp((special.log_ndtr(deviates) - special.log_ndtr(-deviates)) / 2)
        low, x, rows = -1 / high, deviates.astype(float), np.arange(deviates.size)
        for _ in range(_QUANTILE_STEPS):
            found, slope = self._deviates(x[rows])
            excess = found - deviates[rows]
            low[rows] = np.where(excess < 0, x[rows], low[rows])
            high[rows] = np.where(excess < 0, high[rows], x[rows])
            with np.errstate(all="ignore"):
                trial = x[rows] - excess / slope
            middle = np.sinh((np.arcsinh(low[rows]) + np.arcsinh(high[rows])) / 2)
            x[rows] = np.where((trial >= low[rows]) & (trial <= high[rows]), trial, middle)
            # The error after a step is about the square of the one before it.
            rows = rows[excess**2 > _QUANTILE_TOL]
            if not rows.size:
                break
        return x

    @cached_property
    def _quantile_table(self) -> interpolate.PchipInterpolator:
        return interpolate.PchipInterpolator(_TABLE, np.arcsinh(self.quantiles(_TABLE)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """By inversion of the distribution function, from a table."""
        return np.sinh(self._quantile_table(np.clip(rng.standard_normal(size), *_TABLE[[0, -1]])))
