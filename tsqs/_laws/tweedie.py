"""Tweedie's law, for amounts that may be exactly zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from tsqs._distributions.tweedie import SMALLEST_SHAPE, CompoundGamma
from tsqs._laws.base import Law, PointLimits, pairwise_interactions
from tsqs._laws.counts import FIRST_MOMENT
from tsqs._laws.guess import LARGEST_SQUARE, Guess
from tsqs._laws.likelihood import ClosedLikelihood
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array, log1p

# Below this, a series for the slope in the power avoids its cancellation.
_SERIES_BELOW = 1e-3
# The powers among which a start chooses.
_POWERS = np.linspace(1.95, 1.1, 18)[:, None]
# The gamma scale is at least this share of the smallest positive value. Then, as the mean goes to
# zero, positive values become rare rather than tiny.
_LEAST_AMOUNT = 1e-9


def _short_of_gamma(nobs: int) -> float:
    """The largest power for data with zeros, which a gamma law cannot produce."""
    return 1.99


def _short_of_one(nobs: int) -> float:
    """The margin above power 1, where the law becomes a lattice that smooth kernels cannot see."""
    return 0.05


def _saddle_loss(response: Array, mean: Array, powers: Array) -> Array:
    """Minus the saddle-point log-likelihood at each power, but for a constant."""
    ratio, p = response / mean, np.minimum(powers, 1.999)
    deviance = mean ** (2 - p) * (
        (ratio ** (2 - p) - ratio) / (1 - p) - (ratio ** (2 - p) - 1) / (2 - p)
    )
    return (response.size * np.log(deviance.mean(axis=1)) + p[:, 0] * np.log(response).sum()) / 2


class Tweedie(Law):
    """Mean ``mu`` and variance ``dispersion * mu**power``.

    It is a Poisson number, of mean `rate`, of gamma amounts with `shape` and `scale`:
    ``K(u) = rate * ((1 - scale * u)**-shape - 1)``. At power 2 it is a gamma law.
    """

    support = "positive"
    kernels = ("laplace", "mgf", "cf", "moments")
    mu, dispersion = Parameter("mu", 0), Parameter("dispersion", 0)
    power = Parameter(
        "power",
        1,
        2,
        closed=(False, True),
        singular=(True, False),
        meanings=(
            "the data are less skewed than a Tweedie law, which nearer 1 is a comb of spikes",
            "the law is gamma, with no zeros",
        ),
        margin=_short_of_one,
    )
    parameters: Sequence[Parameter] = (mu, dispersion, power)

    def __init__(self, resolution: float = 0.0, data: Array | None = None) -> None:
        self.resolution, self._least_scale = resolution, 0.0
        if data is not None and (data == 0).any() and (data > 0).any():
            self._least_scale = _LEAST_AMOUNT * data[data > 0].min()
            power = replace(
                Tweedie.power, cap=_short_of_gamma, cap_meaning="the most that allows zeros"
            )
            self.parameters = (*Tweedie.parameters[:2], power)

    @property
    def shape(self) -> float:
        return max(float((2 - self.power) / (self.power - 1)), SMALLEST_SHAPE)

    @property
    def scale(self) -> Array:
        return self.dispersion * (self.power - 1) * self.mu ** (self.power - 1) + self._least_scale

    def log_transform(self, u: Array) -> Array:
        shape, scale = self.shape, self.scale
        return self.mu / (scale * shape) * np.expm1(-shape * log1p(-scale * u))

    def in_parameters(
        self, in_log_rate: Array, in_log_scale: Array, in_shape: Array
    ) -> list[Array]:
        """Derivatives in ``mu``, ``dispersion`` and ``power``, by the chain rule.

        The arguments are those in ``log(rate)``, ``log(scale)``, and `shape` at fixed
        ``rate * shape``.
        """
        above_one, at_same_mean = self.power - 1, in_log_scale - in_log_rate
        if self._least_scale:
            at_same_mean = at_same_mean * (1 - self._least_scale / self.scale)
        return [
            (in_log_rate + above_one * at_same_mean) / self.mu,
            at_same_mean / self.dispersion,
            at_same_mean * (1 / above_one + np.log(self.mu)) - in_shape / above_one**2,
        ]

    def gradient(self, u: Array) -> Sequence[Array]:
        shape, scale = self.shape, self.scale
        one_amount = -log1p(-scale * u)
        x = shape * one_amount
        change, small = np.expm1(x), np.abs(x) < _SERIES_BELOW
        safe = np.where(small, 1, x)
        series = 1 / 2 + x * (1 / 3 + x * (1 / 8 + x / 30))
        curvature = np.where(small, series, (safe * (1 + change) - change) / safe**2)
        return self.in_parameters(
            self.mu / (scale * shape) * change,
            self.mu * u * np.exp(x + one_amount),
            self.mu / scale * one_amount**2 * curvature,
        )

    def joint(self, x: Array, y: Array, first: Array, second: Array) -> Array:
        """The interaction at ``scale * u`` and ``scale * v``, given one amount's ``K`` at each."""
        joint = self.shape * log1p(x * y / (1 - x - y))
        apart = np.expm1(first) * np.expm1(second)
        together = np.exp(first + second + joint) * np.expm1(-joint)
        return self.mu / (self.scale * self.shape) * (apart - together)

    def interaction(self, u: Array, v: Array) -> Array:
        x, y = self.scale * u, self.scale * v
        return self.joint(x, y, -self.shape * log1p(-x), -self.shape * log1p(-y))

    def mean(self) -> Array:
        return self.mu + np.zeros(self.size)

    def spread(self) -> Array:
        return np.sqrt(self.mean() * self.scale / (self.power - 1))

    def point_limits(self, nobs: int) -> PointLimits:
        """Large points are allowed even if rarely informative: small values identify the power."""
        return replace(super().point_limits(nobs), smallest=FIRST_MOMENT, events=0.01)

    def domain(self) -> tuple[float, Array]:
        return -np.inf, 1 / self.scale

    def distribution(self) -> CompoundGamma:
        return CompoundGamma(self.mean(), self.scale + np.zeros(self.size), self.shape)

    def likelihood(self) -> TweedieLikelihood:
        return TweedieLikelihood(self)

    def draw(self, rng: np.random.Generator) -> Array:
        shape, scale = self.shape, self.scale
        if shape == SMALLEST_SHAPE:
            return rng.gamma(self.mu / scale, scale, self.size)
        return rng.gamma(shape * rng.poisson(self.mu / (scale * shape), self.size), scale)

    def start_params(self, guess: Guess) -> list[Values]:
        """The dispersion and power that match the variance and best match the number of zeros."""
        response, mean = guess.response, guess.mean + 0 * guess.response
        if self.power == 2 and not response.all():
            raise ValueError(
                "at power 2 the law is gamma, which cannot produce the exact zeros in the series. "
                "Leave the power free, or set the zeros to NaN if they are missing values."
            )
        powers = _POWERS if np.isnan(self.power) else np.full((1, 1), self.power)
        varying = mean**powers
        squares = (response - mean) ** 2 / varying
        dispersion = squares.mean(axis=1, keepdims=True)
        dispersion = np.minimum(squares, 3 * LARGEST_SQUARE * dispersion).mean(1, keepdims=True)
        zeros = np.exp(-(mean**2) / (varying * dispersion * (2 - powers))).sum(axis=1)
        misses = np.abs(zeros - np.count_nonzero(response == 0))
        if response.all():
            # With no zeros to count, the skew decides.
            misses += _saddle_loss(response, mean, powers)
        best = np.argmin(misses)
        return [{"dispersion": dispersion[best, 0], "power": powers[best, 0]}]


@pairwise_interactions.register
def _(law: Tweedie, points: Array, first: Array, second: Array) -> Array:
    x = law.scale * points
    each = -law.shape * log1p(-x)
    return law.joint(x[first], x[second], each[first], each[second])


class TweedieLikelihood(ClosedLikelihood[Tweedie]):
    def scores(self, response: Array) -> Array:
        return np.array(self.law.in_parameters(*self.law.distribution().scores(response)))

    def rate_function(self, response: Array) -> Array:
        at_zero = self.law.distribution().rate
        return np.where(response == 0, at_zero, super().rate_function(response))

    def in_mean(self, response: Array) -> float:
        unit, power = response.mean(), self.law.power
        mean = self.law.mu / unit
        each = response / unit * special.boxcox(mean, 1 - power) - special.boxcox(mean, 2 - power)
        return float(each.sum() * unit ** (2 - power) / self.law.dispersion)
