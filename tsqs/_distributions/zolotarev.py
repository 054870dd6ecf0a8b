"""The standard stable density and tails in the S0 form, by Zolotarev's integral.

With ``g`` monotone in an angle, the density is an integral of ``g exp(-g)``
and a tail one of ``exp(-g)``. Both integrands are positive, so the results keep
their relative accuracy however far out. Panels follow the level of ``g``.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._numerics import Array, chunks, panel_rule

_LEVELS = np.array([-30, -20, -13, -8, -5, -3, -1.5, -0.3, 0.7, 1.5, 2.2, 2.9, 3.6])[:, None]
_FIXED = np.array([1.0, 3, 5, 8, 12, 17, 24])
_AROUND = np.array([1.5, 3.5, 7, 12, 20, 32])
_TABLE = 3 * np.sinh(np.linspace(-6.1, 6.1, 1501))
# The integral degenerates at alpha = 1, but the law is smooth there: interpolate.
_NEAR_ONE = 1e-4


class _Angle:
    """The integrand to the right of the point zeta, in the logit of the angle."""

    def __init__(self, alpha: float, beta: float) -> None:
        self.alpha = alpha
        sine, cosine = np.sin(np.pi * alpha / 2), np.cos(np.pi * alpha / 2)
        skew = beta * sine**2 / cosine
        # The range of the angle, and what it lacks of pi, each without cancellation.
        self.width = np.arctan2(sine * (1 + beta), cosine - skew) / alpha
        self.shortfall = np.arctan2(sine * (1 + beta), skew - cosine)
        self.remainder = np.arctan2(sine * (1 - beta), cosine + skew) / alpha
        self.offset = -np.log1p((beta * sine / cosine) ** 2) / (2 * (alpha - 1))
        self.empty = beta == -1 and alpha < 1

    def log_v(self, s: Array) -> tuple[Array, Array]:
        """Zolotarev's ``log V``, and the derivative of the angle in its logit."""
        alpha, odds = self.alpha, np.exp(s)
        right = self.width / (1 + odds)
        left = right * odds
        cosine = np.sin(np.minimum(right, left + self.remainder))
        sine = np.sin(np.minimum(alpha * left, alpha * right + self.shortfall))
        if alpha > 1:
            supplement = self.shortfall + (alpha - 1) * right
        else:
            supplement = self.remainder + (1 - alpha) * left
        third = np.sin(np.minimum(alpha * left + right, supplement))
        value = alpha / (alpha - 1) * np.log(cosine / sine) + np.log(third / cosine)
        return value + self.offset, left * right / self.width

    def edges(self, shift: Array) -> Array:
        table, grid = self.log_v(_TABLE)[0], _TABLE
        if self.alpha > 1:
            table, grid = table[::-1], grid[::-1]
        table = np.maximum.accumulate(table)
        # On a light tail g has a floor, and the levels count from there.
        wanted = np.logaddexp(table[0], _LEVELS - shift)
        cell = np.clip(np.searchsorted(table, wanted), 1, table.size - 1)
        s = np.interp(wanted, table, grid)
        if abs(self.alpha - 1) < 0.1:
            slope = (grid[cell] - grid[cell - 1]) / np.maximum(table[cell] - table[cell - 1], 1e-3)
            for _ in range(3):
                s = s + np.clip((wanted - self.log_v(s)[0]) * slope, -0.1, 0.1)
        fixed = np.broadcast_to(np.r_[-_FIXED, _FIXED][:, None], (2 * _FIXED.size, shift.size))
        around = s[7] + np.r_[-_AROUND, _AROUND][:, None]
        return np.sort(np.clip(np.vstack([s, fixed, around]), -700, 700), axis=0)

    def integrals(self, distance: Array, tails: bool) -> Array:
        alpha = self.alpha
        if self.empty:
            return np.array([-np.inf, 1, 0][: 3 if tails else 1])[:, None]
        shift = alpha / (alpha - 1) * np.log(distance)
        s, weights = panel_rule(self.edges(shift), 6)
        log_v, slope = self.log_v(s)
        weights = weights * slope
        log_g = np.minimum(log_v + shift, 709)
        g = np.exp(log_g)
        exponent = np.where(weights > 0, log_g - g, -np.inf)
        top = exponent.max(axis=0)
        total = np.log(np.sum(weights * np.exp(exponent - top), axis=0)) + top
        log_density = total + np.log(alpha / (np.pi * abs(alpha - 1) * distance))
        if not tails:
            return log_density[None]
        decayed = np.sum(weights * np.exp(-g), axis=0)
        grown = -np.sum(weights * np.expm1(-g), axis=0)
        upper, rest = (decayed, grown) if alpha > 1 else (grown, decayed)
        return np.array([log_density, (self.remainder + rest) / np.pi, upper / np.pi])


def evaluate(x: Array, alpha: float, beta: float, tails: bool = False) -> Array:
    """Rows: the log density and, if asked, ``P(X <= x)`` and ``P(X > x)``."""
    rows = 3 if tails else 1
    if alpha == 2:
        z = x / np.sqrt(2)
        normal = [-(x**2) / 4 - np.log(4 * np.pi) / 2, special.ndtr(z), special.ndtr(-z)]
        return np.array(normal[:rows])
    if abs(alpha - 1) < _NEAR_ONE * 0.999:
        share = (alpha - 1 + _NEAR_ONE) / (2 * _NEAR_ONE)
        below, above = (evaluate(x, 1 + side * _NEAR_ONE, beta, tails) for side in (-1, 1))
        return (1 - share) * below + share * above
    distance = x + beta * np.tan(np.pi * alpha / 2)
    result = np.empty((rows, x.size))
    with np.errstate(all="ignore"):
        for sign, order in ((1, [0, 1, 2]), (-1, [0, 2, 1])):
            side = np.flatnonzero((distance >= 0) == (sign > 0))
            angle = _Angle(alpha, sign * beta)
            for part in chunks(side.size, 1000):
                index = side[part]
                found = angle.integrals(np.maximum(np.abs(distance[index]), 1e-25), tails)
                result[:, index] = found[order[:rows]]
    return result
