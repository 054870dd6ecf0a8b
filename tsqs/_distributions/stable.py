"""Stable laws in Nolan's S0 form."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from tsqs._distributions import zolotarev
from tsqs._distributions.base import ORDINARY_TAIL
from tsqs._distributions.interpolation import interpolated
from tsqs._distributions.inversion.newton import increasing_root
from tsqs._distributions.scaled import Scaled
from tsqs._distributions.stable_bulk import cdf_and_density
from tsqs._numerics import Array, quietly

# Values of beta that agree to this many decimals are treated as equal.
_BETA_DIGITS = 12
# The asinh of the largest value that a float holds.
_FARTHEST = 709.0
# A tail with less probability than this is roughly a power law.
_POWER_LAW_BELOW = 0.1
# For more values of one law than this, interpolating its tails costs less than a sum for each.
_FEW_VALUES = 500


def standard_logpdf(x: Array, alpha: float, beta: float) -> Array:
    return interpolated(lambda points: zolotarev.evaluate(points, alpha, beta), x)[0]


def standard_fisher_information(alpha: float, beta: float, wanted: Array) -> Array:
    """Fisher's information on location, scale, alpha and beta; rows not `wanted` may be zero."""
    if alpha == 2:
        return np.diag([0.5, 2, np.inf if wanted[2] else 0, 0])
    # Nodes crowd at the peak, which sharpens and moves to zeta as alpha falls.
    centre = -beta * np.tan(np.pi * alpha / 2) if alpha < 0.7 else 0.0
    width = min(2 * alpha**4, 3.0) if alpha > 0.5 else np.exp(-1.2 / alpha * np.log(1.2 / alpha))
    reach = np.arcsinh(np.arcsinh(np.exp(20 / alpha) / width))
    w = np.linspace(-reach, reach, 100 if 0.95 < alpha and abs(beta) < 0.9 else 400)
    x = centre + width * np.sinh(np.sinh(w))
    slope = width * np.cosh(np.sinh(w)) * np.cosh(w)

    def log_density(dx: Array | float = 0.0, da: float = 0.0, db: float = 0.0) -> Array:
        return zolotarev.evaluate(x + dx, alpha + da, beta + db)[0]

    with np.errstate(all="ignore"):
        scores = np.zeros((4, x.size))
        ahead, behind = log_density(1e-4 * slope), log_density(-1e-4 * slope)
        weights = np.exp((ahead + behind) / 2) * slope * (w[1] - w[0])
        scores[0] = (behind - ahead) / (2e-4 * slope)
        scores[1] = x * scores[0] - 1
        if wanted[2]:
            h = min(3e-4, (2 - alpha) / 100)
            scores[2] = (log_density(da=h) - log_density(da=-h)) / (2 * h)
        if wanted[3] and abs(beta) < 1:
            h = min(3e-4, (1 - abs(beta)) / 100)
            scores[3] = (log_density(db=h) - log_density(db=-h)) / (2 * h)
    seen = (weights > 1e-16) & np.isfinite(scores).all(axis=0)
    return (scores[:, seen] * weights[seen]) @ scores[:, seen].T


def _rough_quantiles(q: Array, alpha: float, betas: Array) -> Array:
    """The asinh of rough quantiles: from the normal law or the power tail, whichever is further."""
    side, tail = np.sign(q - 0.5), np.minimum(q, 1 - q)
    weight = (1 + side * betas) * special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
    power = (weight / tail * (tail < _POWER_LAW_BELOW)) ** (1 / alpha)
    far = np.arcsinh(np.maximum(power, -np.sqrt(2) * special.ndtri(tail)))
    return side * np.minimum(far, _FARTHEST)


@quietly
def _solve_quantiles(levels: Array, alpha: float, kinds: Array) -> Array:
    """The asinh of the quantiles, `levels` by betas. In asinh a power tail has linear log odds."""
    q, betas = levels.repeat(kinds.size), np.tile(kinds, levels.size)
    aims, is_ordinary = special.logit(q), np.minimum(q, 1 - q) >= ORDINARY_TAIL

    def miss(v: Array, rows: Array) -> tuple[Array, Array]:
        z, skews = np.sinh(v), betas[rows]
        lower, density = cdf_and_density(np.where(is_ordinary[rows], z, np.nan), alpha, skews)
        upper, far = 1 - lower, np.isnan(lower)
        for beta in set(skews[far].tolist()):
            same = far & (skews == beta)
            logs, lower[same], upper[same] = zolotarev.evaluate(z[same], alpha, beta, tails=True)
            density[same] = np.exp(logs)
        return np.log(lower / upper) - aims[rows], density / (lower * upper) * np.cosh(v)

    start = _rough_quantiles(q, alpha, betas)
    return increasing_root(miss, start, -_FARTHEST, _FARTHEST).reshape(levels.size, -1)


def draw_standard(alpha: float, beta: float, size: int, rng: np.random.Generator) -> Array:
    """Chambers, Mallows and Stuck's method, shifted to the S0 form."""
    angle, wait = rng.uniform(-np.pi / 2, np.pi / 2, size), rng.standard_exponential(size)
    if abs(alpha - 1) < 1e-8:
        arm = np.pi / 2 + beta * angle
        tilt = beta * np.log(np.pi / 2 * wait * np.cos(angle) / arm)
        return 2 / np.pi * (arm * np.tan(angle) - tilt)
    skew, rest = beta * np.tan(np.pi * alpha / 2), (1 - alpha) * angle
    base = (np.cos(rest) + skew * np.sin(rest)) / (wait * np.cos(angle))
    lead = (np.sin(alpha * angle) + skew * np.cos(alpha * angle)) / np.cos(angle)
    return lead * base ** ((1 - alpha) / alpha) - skew


class Stable(Scaled):
    """Stable laws with one alpha. The mean is NaN for alpha of one or less."""

    has_variance = False

    def __init__(
        self, location: Array, scale: Array | float, alpha: float, beta: Array | float
    ) -> None:
        self.location, self.alpha = location, alpha
        self.spread = np.broadcast_to(scale, location.shape)
        self.beta = self.kinds = np.broadcast_to(beta, location.shape)
        drift = np.tan(np.pi * alpha / 2) * (alpha < 2) if alpha > 1 else np.nan
        self.mean = location - self.beta * self.spread * drift

    @property
    def centre(self) -> Array:
        return self.location

    def variance(self) -> Array:
        return 2 * self.spread**2 if self.alpha == 2 else super().variance()

    def take(self, index: Array) -> Stable:
        return Stable(self.location[index], self.spread[index], self.alpha, self.beta[index])

    def standard(self, kinds: Array) -> Stable:
        return Stable(np.zeros(kinds.size), 1.0, self.alpha, kinds)

    def log_exponential_moment(self, power: Array | float) -> Array:
        """``log E[exp(power * Y)]``, which is finite only if ``beta = -1`` or ``alpha = 2``."""
        alpha, t = self.alpha, power * self.spread
        if alpha == 1:
            rise = 2 / np.pi * t * np.log(t)
        else:
            rise = (t * np.sin(np.pi * alpha / 2) - t**alpha) / np.cos(np.pi * alpha / 2)
        return np.where((self.beta == -1) | (alpha == 2), power * self.location + rise, np.inf)

    def logpdf(self, y: Array) -> Array:
        z = (y - self.location) / self.spread
        found = self.by_kind(lambda beta, x: standard_logpdf(x, self.alpha, beta)[None], z)
        return found[0] - np.log(self.spread)

    def tails(self, y: Array) -> tuple[Array, Array]:
        def log_tails(beta: float, x: Array) -> Array:
            def direct(points: Array) -> Array:
                tails = zolotarev.evaluate(points, self.alpha, beta, tails=True)[1:]
                return np.log(np.clip(tails, 1e-300, 1))

            return interpolated(direct, x)

        z = (y - self.location) / self.spread
        lower, upper = np.exp(np.minimum(self.by_kind(log_tails, z), 0))
        return lower, upper

    def cdf(self, y: Array) -> Array:
        if self.size > _FEW_VALUES and not np.ptp(self.beta):
            return self.tails(y)[0]
        found = cdf_and_density((y - self.location) / self.spread, self.alpha, self.beta)[0]
        if (far := np.flatnonzero(np.isnan(found))).size:
            found[far] = self.take(far).tails(y[far])[0]
        return found

    def standard_quantiles(self, kinds: Array, levels: Array) -> Array:
        # The laws of a forecast's rows differ only in beta, in which the quantiles are smooth.
        result, known = np.full((levels.size, kinds.size), np.nan), np.isfinite(kinds)
        if known.any():
            betas, group = np.unique(kinds[known].round(_BETA_DIGITS), return_inverse=True)
            found = interpolated(partial(_solve_quantiles, levels, self.alpha), betas, 2e-9, few=16)
            result[:, known] = np.sinh(found)[:, group]
        return result

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        if self.alpha <= 0.5:
            return np.full(self.size, np.inf)
        # The squared tail falls as x ** (-2 alpha).
        return super().crps(y, min(6 + 14 / (2 * self.alpha - 1), 150))
