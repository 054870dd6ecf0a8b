"""Log transforms of Levy laws with mean 0 and variance 1.

Each has the parameters ``skew``, its skewness, and ``tails``, its excess kurtosis
beyond the least that its family needs for that skewness. In these the normal law is
the ordinary point (0, 0), where the textbook parameters are infinite.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize, special

from tsqs._distributions.inversion.exponent import Exponent
from tsqs._numerics import Array, chunks, log1p

# Below this size a remainder is summed as a series, since its closed form cancels.
_SERIES_BELOW = 0.02
_SERIES_TERMS = 8
# A shape this slight changes no digit of the normal law.
_NEGLIGIBLE = 1e-15
# Below this rate of jumps their number is summed over, up to a number whose chance is nil.
_FEW_JUMPS, _MOST_JUMPS = 30, 500


def _remainder(x: Array, closed: Callable[[Array], Array], ratio: Callable[[int], float]) -> Array:
    """A function that is 1/2 at zero, whose series has `ratio` between terms k + 1 and k."""
    small = np.abs(x) < _SERIES_BELOW
    values = closed(np.where(small, -1.0, x))
    if small.any():
        near, total = x[small], np.array(0.5)
        for k in reversed(range(_SERIES_TERMS)):
            total = 0.5 + total * ratio(k) * near
        values[small] = total
    return values


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-16, rtol=1e-15))


def _inverse(length: float) -> float:
    return 1 / length if length else math.inf


class Family(Exponent):
    """A named family of standard laws. `kurtosis` is the excess kurtosis."""

    kurtosis: float

    @abstractmethod
    def textbook(self, location: float, scale: float) -> dict[str, float]:
        """The usual parameters of ``location + scale * z``."""


class NormalInverseGaussian(Family):
    """A normal law whose mean and variance move with an inverse Gaussian clock."""

    def __init__(self, skew: float, tails: float) -> None:
        self._lean, self.kurtosis = skew / 3, tails + 5 / 3 * skew**2
        self._clock_variance = self._lean**2 + tails / 3
        long = math.sqrt(self._clock_variance) + abs(self._lean)
        short = tails / 3 / long if long else 0.0
        self.right, self.left = (long, short) if skew >= 0 else (short, long)
        self.drift = -self._lean / self._clock_variance if long else 0.0

    def __call__(self, u: Array) -> Array:
        return u * u / (1 - self._lean * u + np.sqrt((1 - self.right * u) * (1 + self.left * u)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self._clock_variance < _NEGLIGIBLE:
            return rng.standard_normal(size)
        clock = rng.wald(1, 1 / self._clock_variance, size)
        share = self.left * self.right / self._clock_variance
        return self.drift * (1 - clock) + np.sqrt(share * clock) * rng.standard_normal(size)

    def textbook(self, location: float, scale: float) -> dict[str, float]:
        """Barndorff-Nielsen's parameters."""
        up, down = _inverse(self.right * scale), _inverse(self.left * scale)
        variance = self._clock_variance
        return {
            "alpha": (down + up) / 2,
            "beta": (down - up) / 2 if variance else 0.0,
            "delta": scale * math.sqrt(self.left * self.right) / variance if variance else math.inf,
            "mu": location + scale * self.drift,
        }


class TemperedStable(Family):
    """Jumps of size ``x`` at the rate ``C exp(-|x| / length) / |x|**(1 + index)``."""

    def __init__(self, skew: float, tails: float, index: float) -> None:
        self.index, power = index, 2 - index
        self.kurtosis = tails + (power + 1) / power * skew**2
        # The two sides' signed lengths, weighted by their shares of the variance, have
        # this mean and standard deviation. One C for both sides settles the shares.
        mean, deviation = abs(skew) / power, math.sqrt(tails / power / (power + 1))
        log_ratio = -math.inf
        if deviation > _NEGLIGIBLE * mean:

            def excess(h: float) -> float:
                return math.exp(power * h) * -math.expm1(-2 * (power + 1) * h) - (
                    mean / deviation * (1 + math.exp(-2 * h))
                )

            log_ratio = -2 * _root(excess, 0, 1 + math.log1p(2 * mean / deviation) / power)
        long = mean + deviation * math.exp(power * log_ratio / 2)
        short, share = long * math.exp(log_ratio), special.expit(power * log_ratio)
        self.right, self.left = (long, short) if skew >= 0 else (short, long)
        self._shares = (1 - share, share) if skew >= 0 else (share, 1 - share)
        self._long = long, 1 - share
        if long:
            log_ratio = max(log_ratio, -200)
            pull = (1 - share) / long * log_ratio * special.exprel((1 - index) * log_ratio)
            self.drift = pull if skew >= 0 else -pull

    def _side(self, x: Array) -> Array:
        """``((1 - x)**Y - 1 + Y x) / (Y (Y - 1) x**2)``, which is smooth at Y = 0 and 1."""
        index, log = self.index, log1p(-x)
        if index < 0.5:
            grown = np.expm1(index * log) / index if index else log
            return (grown + x) / ((index - 1) * x * x)
        grown = np.expm1((index - 1) * log) / (index - 1) if index != 1 else log
        return ((1 - x) * grown + x) / (index * x * x)

    def __call__(self, u: Array) -> Array:
        x = np.multiply.outer([self.right, -self.left], u)
        up, down = _remainder(x, self._side, lambda k: (2 - self.index + k) / (k + 3))
        return u * u * (self._shares[0] * up + self._shares[1] * down)

    def textbook(self, location: float, scale: float) -> dict[str, float]:
        """Carr, Geman, Madan and Yor's parameters."""
        (length, share), power = self._long, 2 - self.index
        return {
            "C": scale**2 * share * _inverse(length * scale) ** power / math.gamma(power),
            "G": _inverse(self.left * scale),
            "M": _inverse(self.right * scale),
            "Y": self.index,
        }


class VarianceGamma(TemperedStable):
    """The difference of two gamma variables of one shape: the tempered law of index 0."""

    def __init__(self, skew: float, tails: float) -> None:
        super().__init__(skew, tails, 0.0)
        self._clock_variance = self.right**2 + self.left**2

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self._clock_variance < _NEGLIGIBLE:
            return rng.standard_normal(size)
        up, down = rng.standard_gamma(1 / self._clock_variance, (2, size))
        return self.drift + self.right * up - self.left * down

    def textbook(self, location: float, scale: float) -> dict[str, float]:
        """Madan, Carr and Chang's parameters."""
        nu = self._clock_variance
        return {
            "sigma": scale * math.sqrt(2 * self.left * self.right / nu) if nu else scale,
            "nu": nu,
            "theta": -scale * self.drift,
            "mu": location + scale * self.drift,
        }


class JumpDiffusion(Family):
    """A normal variable plus Poisson normal jumps, which have `jump_share` of the variance."""

    def __init__(self, skew: float, tails: float, jump_share: float) -> None:
        self._share, self.diffusion = jump_share, math.sqrt(1 - jump_share)
        self.kurtosis = kurtosis = tails + skew**2 / jump_share
        wanted = min(abs(skew) / math.sqrt(jump_share * kurtosis), 1) if kurtosis else 0.0
        # The mean jump over its root mean square.
        lean = _root(lambda r: r * (3 - 2 * r * r) / math.sqrt(3 - 2 * r**4) - wanted, 0, 1)
        self._square = kurtosis / jump_share / (3 - 2 * lean**4)
        self._mean = math.copysign(lean * math.sqrt(self._square), skew)
        self._variance = self._square * (1 - lean**2)

    def __call__(self, u: Array) -> Array:
        if not self._square:
            return u * u / 2
        slope = self._mean + self._variance * u / 2
        rest = _remainder(u * slope, lambda x: (np.expm1(x) - x) / (x * x), lambda k: 1 / (k + 3))
        jumps = (self._variance / 2 + slope * slope * rest) / self._square
        return u * u * ((1 - self._share) / 2 + self._share * jumps)

    @property
    def _has_few_jumps(self) -> bool:
        return self._share < _FEW_JUMPS * self._square

    def _given_counts(self, x: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each number of jumps: its log probability, the deviates of `x`, and their unit."""
        rate, size = self._share / self._square, np.nan_to_num(np.abs(x)).max(initial=0)
        most = min(
            rate + 9 * math.sqrt(rate) + 20 + 2 * size / math.sqrt(self._square), _MOST_JUMPS
        )
        count = np.arange(int(most))[:, None]
        weights = count * math.log(rate) - rate - special.gammaln(count + 1)
        spread = np.sqrt(self.diffusion**2 + count * self._variance)
        for part in chunks(max(x.size, 1), count.size):
            yield weights, (x[part] - (count - rate) * self._mean) / spread, spread

    def log_density(self, x: Array) -> Array:
        """Where jumps are few, the mixture over their number costs less than an inversion."""
        if not self._has_few_jumps:
            return super().log_probabilities(x)[0]
        parts = (w - z * z / 2 - np.log(spread) for w, z, spread in self._given_counts(x))
        return np.concatenate([np.logaddexp.reduce(p) for p in parts]) - math.log(2 * math.pi) / 2

    def log_probabilities(self, x: Array) -> Array:
        if not self._has_few_jumps:
            return super().log_probabilities(x)
        tails = [
            [np.logaddexp.reduce(w + special.log_ndtr(side * z)) for side in (1, -1)]
            for w, z, _ in self._given_counts(x)
        ]
        return np.vstack([self.log_density(x), np.minimum(np.hstack(tails), 0)])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self._square < _NEGLIGIBLE:
            return rng.standard_normal(size)
        rate = self._share / self._square
        count = rng.poisson(rate, size)
        spread = np.sqrt(self.diffusion**2 + count * self._variance)
        return (count - rate) * self._mean + spread * rng.standard_normal(size)

    def textbook(self, location: float, scale: float) -> dict[str, float]:
        """Merton's parameters."""
        return {
            "sigma": scale * self.diffusion,
            "jump_rate": self._share * _inverse(self._square),
            "jump_mean": scale * self._mean,
            "jump_sd": scale * math.sqrt(self._variance),
        }
