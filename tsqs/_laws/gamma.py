"""Sim's gamma autoregression."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._distributions.gamma import NoncentralGamma
from tsqs._laws.affine import AffineLaw
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.parameters import Parameter, Values, lag_shares
from tsqs._numerics import Array, log1p

# The relative step of the central differences in `GammaLikelihood.scores`.
_STEP = 1e-4


class GammaLaw(AffineLaw):
    """``Gamma(nu + N, rate)`` with ``N ~ Poisson(rate * sum(ar_l * Y_{j-l}))``.

    This is Merkouris's Example 2, whose alpha is `rate` and whose p is ``ar.L1``:
    ``K(u) = -nu * log(1 - u / rate) + u / (1 - u / rate) * sum(ar_l * Y_{j-l})``.
    """

    support = "positive"
    kernels = ("laplace", "mgf", "cf", "moments")
    nu, rate = Parameter("nu", 0), Parameter("rate", 0)

    def __init__(self, lags: tuple[int, ...], resolution: float = 0.0) -> None:
        self.lags, self.resolution = lags, resolution
        self.parameters = [GammaLaw.nu, *lag_shares(lags, singular_at_one=False), GammaLaw.rate]

    def innovation_transform(self, u: Array) -> Array:
        return -self.nu * log1p(-u / self.rate)

    def carried_transform(self, u: Array, ar: Array | float) -> Array:
        return ar * u / (1 - u / self.rate)

    def log_transform(self, u: Array) -> Array:
        return self.innovation_transform(u) + self.carried_transform(u, 1.0) * self.carried_mean()

    def gradient(self, u: Array) -> Sequence[Array]:
        nu, rate = self.nu, self.rate
        ratio = u / (rate - u)
        in_rate = -ratio * (nu / rate + ratio * self.carried_mean())
        return [-log1p(-u / rate), *(rate * ratio * lag for lag in self.past), in_rate]

    def interaction(self, u: Array, v: Array) -> Array:
        x, y = u / self.rate, v / self.rate
        joint = x * y / (1 - x - y)
        carried = self.rate * joint * (2 - x - y) / ((1 - x) * (1 - y))
        return self.nu * log1p(joint) + carried * self.carried_mean()

    def mean(self) -> Array:
        return self.nu / self.rate + self.carried_mean()

    def spread(self) -> Array:
        return np.sqrt(self.nu + 2 * self.rate * self.carried_mean()) / self.rate

    def domain(self) -> tuple[float, Array]:
        return -np.inf, self.rate

    def distribution(self) -> NoncentralGamma:
        poisson_mean = self.rate * self.carried_mean()
        return NoncentralGamma(self.nu, poisson_mean, self.rate, self.resolution)

    def likelihood(self) -> GammaLikelihood:
        return GammaLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        ar, innovation_mean = guess.least_squares(self.ar_names)
        carried = ar @ guess.past
        mean = innovation_mean + carried
        # On the square-root scale one spike does not swamp the variance.
        deviation = np.sqrt(guess.response) - np.sqrt(mean)
        rate = np.sum(1 + carried / mean) / (4 * deviation @ deviation)
        return [dict(zip(self.inputs, [rate * innovation_mean, *ar, rate], strict=True))]

    def derived(self) -> dict[str, Array]:
        names = ["lambda"] if self.lags == (1,) else [f"lambda.L{lag}" for lag in self.lags]
        derived = dict(zip(names, self.rate * self.ar, strict=True))
        if self.ar.sum() < 1:
            derived["marginal_mean"] = self.nu / self.rate / (1 - self.ar.sum())
        if self.lags == (1,) and 0 < self.ar[0] < 1:
            # This process is dX = kappa (theta - X) dt + sigma sqrt(X) dW, seen once a row.
            kappa = -np.log(self.ar[0])
            sigma = np.sqrt(2 * kappa / (self.rate * (1 - self.ar[0])))
            theta = derived["marginal_mean"]
            derived |= {"cir.kappa": kappa, "cir.theta": theta, "cir.sigma": sigma}
        return derived

    def typical_value(self, path: Array) -> Array:
        return self.derived().get("marginal_mean", self.nu / self.rate)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.gamma(self.nu + rng.poisson(self.rate * self.carried_mean())) / self.rate

    def simulate(self, path: Array, rng: np.random.Generator) -> Array:
        values, rate, nu = path.tolist(), float(self.rate), np.broadcast_to(self.nu, path.size)
        terms = list(zip(self.lags, self.ar.tolist(), strict=True))
        for row in np.flatnonzero(np.isnan(path)).tolist():
            carried = sum(ar * values[row - lag] for lag, ar in terms)
            values[row] = rng.gamma(nu[row] + rng.poisson(rate * carried)) / rate
        return np.array(values)


class GammaLikelihood(Likelihood[GammaLaw]):
    def rate_function(self, response: Array) -> Array:
        """The best `u` solves a quadratic in ``growth = 1 / (1 - u / rate)``."""
        law = self.law
        x = law.rate * np.maximum(response, law.resolution / 2) + 1e-300
        nu, poisson_mean = law.nu, law.rate * law.carried_mean()
        growth = 2 * x / (nu + np.hypot(nu, 2 * np.sqrt(poisson_mean * x)))
        return (growth - 1) * (x / growth - poisson_mean) - nu * np.log(growth)

    def scores(self, response: Array) -> Array:
        """The scores, by differences in `nu`, `rate` and the carried mean of all the lags."""
        nu, rate, carried = self.law.nu, self.law.rate, self.law.carried_mean()

        def slope(in_nu: Array | float, in_carried: Array | float, in_rate: Array | float) -> Array:
            ahead, behind = (
                NoncentralGamma(
                    nu + h * in_nu,
                    (rate + h * in_rate) * np.maximum(carried + h * in_carried, 0),
                    rate + h * in_rate,
                    self.law.resolution,
                ).logpdf(response)
                for h in (_STEP, -_STEP)
            )
            return (ahead - behind) / (2 * _STEP)

        size = np.maximum(carried, 1e-3 * nu / (rate * (1 + rate * response)))
        in_carried = (
            slope(0, size, 0) * 2 * _STEP / (_STEP * size + np.minimum(_STEP * size, carried))
        )
        in_ar = [in_carried * lag for lag in self.law.past]
        return np.array([slope(nu, 0, 0) / nu, *in_ar, slope(0, 0, rate) / rate])

    def fisher_information(self, wanted: Array) -> Array:
        weights, (in_shape, in_poisson, in_rate) = self.law.distribution().scores()
        in_ar = [in_poisson * self.law.rate * lag for lag in self.law.past]
        scores = np.array([in_shape, *in_ar, in_rate + in_poisson * self.law.carried_mean()])
        return np.einsum("pns,qns->pqs", scores * weights, scores)
