"""Stable laws in Nolan's S0 form."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from tsqs._distributions import zolotarev
from tsqs._distributions.base import Distribution
from tsqs._numerics import Array

_NODES = chebyshev.chebpts1(16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def _interpolated(function: Callable[[Array], Array], x: Array) -> Array:
    """A costly smooth function at many points, by Chebyshev panels in ``asinh(x)``.

    A panel is halved until it is accurate, or holds so few points that
    evaluating them directly is cheaper.
    """
    if x.size <= 4 * _NODES.size:
        return function(x)
    order = np.argsort(x)
    v = np.arcsinh(x[order])
    cuts = np.searchsorted(v, [-6.0, -3, -1.5, 0, 1.5, 3, 6])
    pending = [(a, b) for a, b in zip([0, *cuts], [*cuts, v.size], strict=True) if b > a]
    pieces: dict[int, Array] = {}
    while pending:
        direct = [b - a <= _NODES.size or v[a] == v[b - 1] for a, b in pending]
        asked = [
            v[a : min(b, a + _NODES.size)] if plain else v[a] + (v[b - 1] - v[a]) * (_NODES + 1) / 2
            for (a, b), plain in zip(pending, direct, strict=True)
        ]
        found = function(np.sinh(np.concatenate(asked)))
        answers = np.split(found, np.cumsum([len(points) for points in asked])[:-1], axis=1)
        halves = []
        for (a, b), plain, values in zip(pending, direct, answers, strict=True):
            if plain:
                pieces[a] = values[:, np.minimum(np.arange(b - a), values.shape[1] - 1)]
                continue
            with np.errstate(invalid="ignore"):
                coefficients = _TO_COEFFICIENTS @ values.T
            if np.abs(coefficients[-2:]).max() < 2e-8:
                position = 2 * (v[a:b] - v[a]) / (v[b - 1] - v[a]) - 1
                pieces[a] = chebyshev.chebval(position, coefficients)
            else:
                middle = np.clip(np.searchsorted(v, (v[a] + v[b - 1]) / 2), a + 1, b - 1)
                halves += [(a, middle), (middle, b)]
        pending = halves
    joined = np.hstack([pieces[a] for a in sorted(pieces)])
    result = np.empty_like(joined)
    result[:, order] = joined
    return result


def standard_logpdf(x: Array, alpha: float, beta: float) -> Array:
    return _interpolated(lambda points: zolotarev.evaluate(points, alpha, beta), x)[0]


def standard_fisher_information(alpha: float, beta: float, wanted: Array) -> Array:
    """For location, scale, alpha and beta; rows that are not `wanted` may be zero."""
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


class Stable(Distribution):
    """Stable laws with one alpha. The mean is NaN for alpha of one or less."""

    has_variance = False

    def __init__(
        self, location: Array, scale: Array | float, alpha: float, beta: Array | float
    ) -> None:
        self.location, self.alpha = location, alpha
        self.spread = np.broadcast_to(scale, location.shape)
        self.beta = np.broadcast_to(beta, location.shape)
        drift = np.tan(np.pi * alpha / 2) * (alpha < 2) if alpha > 1 else np.nan
        self.mean = location - self.beta * self.spread * drift

    @property
    def centre(self) -> Array:
        return self.location

    def take(self, index: Array) -> Stable:
        return Stable(self.location[index], self.spread[index], self.alpha, self.beta[index])

    def _by_beta(self, function: Callable[[Array, float], Array], y: Array, rows: int) -> Array:
        x, result = (y - self.location) / self.spread, np.empty((rows, self.size))
        for beta in np.unique(self.beta) if np.ptp(self.beta) else self.beta[:1]:
            same = self.beta == beta
            result[:, same] = function(x[same], beta)
        return result

    def logpdf(self, y: Array) -> Array:
        found = self._by_beta(lambda x, beta: standard_logpdf(x, self.alpha, beta), y, 1)
        return found[0] - np.log(self.spread)

    def tails(self, y: Array) -> tuple[Array, Array]:
        def log_tails(x: Array, beta: float) -> Array:
            def direct(points: Array) -> Array:
                tails = zolotarev.evaluate(points, self.alpha, beta, tails=True)[1:]
                return np.log(np.clip(tails, 1e-300, 1))

            return _interpolated(direct, x)

        lower, upper = np.exp(np.minimum(self._by_beta(log_tails, y, 2), 0))
        return lower, upper

    def quantile(self, q: float) -> Array:
        betas, group = np.unique(self.beta, return_inverse=True)
        standard = Distribution.quantile(Stable(np.zeros(betas.size), 1.0, self.alpha, betas), q)
        return self.location + self.spread * standard[group]

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        if self.alpha <= 0.5:
            return np.full(self.size, np.inf)
        # The squared tail falls as x ** (-2 alpha).
        return super().crps(y, min(6 + 14 / (2 * self.alpha - 1), 150))
