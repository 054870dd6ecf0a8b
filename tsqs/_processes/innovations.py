"""Count innovations, written in ``a = exp(u) - 1``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsqs._numerics import Array, log1p
from tsqs._processes.base import Parameter


class Poisson:
    """Poisson with mean ``mu``. `shape` is the last parameter, where there is one."""

    label = "Poisson"
    parameters: Sequence[Parameter] = ()

    def log_transform(self, a: Array, mu: Any, shape: float) -> Array:
        return mu * a

    def gradient(self, a: Array, mu: Any, shape: float) -> list[Array]:
        return [a]

    def interaction(self, a: Array, b: Array, mu: Any, shape: float) -> Array:
        return mu * (a * b)

    def moments(self, mu: Any, shape: float) -> tuple[Any, Any]:
        return mu, mu

    def upper_limit(self, mu: Any, shape: float) -> Any:
        return np.inf

    def zero_inflation(self, shape: float) -> float:
        return 0.0

    def start(self, mean: Array, squares: Array) -> tuple[float, list[float]]:
        """``mu`` over the mean, and the shape, from estimates of each variance."""
        return 1.0, []

    def draw(self, mu: Array, shape: float, rng: np.random.Generator) -> Array:
        return rng.poisson(mu)


def _overdispersion(mean: Array, squares: Array) -> float:
    return float(np.sum(squares - mean) / np.sum(mean**2))


class NegativeBinomial(Poisson):
    """Mean ``mu`` and variance ``mu + dispersion * mu**2``."""

    label = "negative binomial"
    parameters: Sequence[Parameter] = (Parameter("dispersion", 0, closed=(True, False)),)

    def dispersion(self, shape: float) -> float:
        return shape

    def log_transform(self, a: Array, mu: Any, shape: float) -> Array:
        dispersion = self.dispersion(shape)
        return log1p(-dispersion * mu * a) * (-1 / dispersion) if dispersion > 1e-200 else mu * a

    def gradient(self, a: Array, mu: Any, shape: float) -> list[Array]:
        x = self.dispersion(shape) * mu * a
        small = np.abs(x) < 0.01
        safe = np.where(small, 0.5, x)
        series = np.polyval([(k + 1) / (k + 2) for k in range(7, -1, -1)], x)
        curvature = np.where(small, series, (log1p(-safe) + safe / (1 - safe)) / safe**2)
        return [a / (1 - x), (mu * a) ** 2 * curvature][: 1 + len(self.parameters)]

    def interaction(self, a: Array, b: Array, mu: Any, shape: float) -> Array:
        odds = self.dispersion(shape) * mu
        joint = mu * (1 + odds) * (a * b) / (1 - odds * (a + b + a * b))
        dispersion = self.dispersion(shape)
        return log1p(dispersion * joint) / dispersion if dispersion > 1e-200 else joint

    def moments(self, mu: Any, shape: float) -> tuple[Any, Any]:
        return mu, mu + self.dispersion(shape) * mu**2

    def upper_limit(self, mu: Any, shape: float) -> Any:
        dispersion = self.dispersion(shape)
        return np.log1p(1 / (dispersion * mu)) if dispersion else np.inf

    def start(self, mean: Array, squares: Array) -> tuple[float, list[float]]:
        floor = 0.02 / max(mean.mean(), 1)
        return 1.0, [min(max(_overdispersion(mean, squares), floor), 5)][: len(self.parameters)]

    def draw(self, mu: Array, shape: float, rng: np.random.Generator) -> Array:
        dispersion = self.dispersion(shape)
        return rng.poisson(rng.gamma(1 / dispersion, dispersion * mu) if dispersion else mu)


class Geometric(NegativeBinomial):
    """The negative binomial with dispersion one."""

    label = "geometric"
    parameters = ()

    def dispersion(self, shape: float) -> float:
        return 1.0


class ZeroInflatedPoisson(Poisson):
    """Zero with probability ``zero_prob``, and otherwise Poisson with mean ``mu``."""

    label = "zero-inflated Poisson"
    parameters = (Parameter("zero_prob", 0, 1, closed=(True, False), singular=(True, False)),)

    def log_transform(self, a: Array, mu: Any, shape: float) -> Array:
        x = mu * a
        if shape == 0:
            return x
        # Factor out the larger term, so that nothing overflows.
        rising = x.real > 0
        change = np.expm1(np.where(rising, -x, x))
        return np.where(rising, x, 0) + log1p(np.where(rising, shape, 1 - shape) * change)

    def _shares(self, a: Array, mu: Any, shape: float) -> tuple[Array, Array]:
        """``exp(mu a)`` and ``exp(mu a) - 1``, each over the transform."""
        x, total = mu * a, self.log_transform(a, mu, shape)
        poisson, rising = np.exp(x - total), x.real > 0
        change = np.expm1(np.where(rising, -x, x))
        return poisson, np.where(rising, -poisson, np.exp(-total)) * change

    def gradient(self, a: Array, mu: Any, shape: float) -> list[Array]:
        poisson, excess = self._shares(a, mu, shape)
        return [(1 - shape) * a * poisson, -excess]

    def interaction(self, a: Array, b: Array, mu: Any, shape: float) -> Array:
        joint = mu * (a * b)
        if shape == 0:
            return joint
        (pa, ea), (pb, eb) = self._shares(a, mu, shape), self._shares(b, mu, shape)
        near = log1p((1 - shape) * (shape * ea * eb + pa * pb * np.expm1(joint)))
        if np.isfinite(near).all():
            return near
        both, first, second = (self.log_transform(x, mu, shape) for x in (a + b + a * b, a, b))
        return np.where(np.isfinite(near), near, both - first - second)

    def moments(self, mu: Any, shape: float) -> tuple[Any, Any]:
        return (1 - shape) * mu, (1 - shape) * mu * (1 + shape * mu)

    def zero_inflation(self, shape: float) -> float:
        return shape

    def start(self, mean: Array, squares: Array) -> tuple[float, list[float]]:
        # Extra zeros cannot explain an outbreak, so it must not set their share.
        squares = np.minimum(squares, 2 * abs(np.quantile(squares, 0.99, method="lower")))
        odds = min(max(_overdispersion(mean, squares), 0.02 / max(mean.mean(), 1)), 9)
        return 1 + odds, [odds / (1 + odds)]

    def draw(self, mu: Array, shape: float, rng: np.random.Generator) -> Array:
        return rng.poisson(mu) * (rng.random(mu.shape) >= shape)


INNOVATIONS = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "geometric": Geometric(),
    "zip": ZeroInflatedPoisson(),
}
