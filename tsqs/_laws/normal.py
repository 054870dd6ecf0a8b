"""Normal innovations."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.normal import Normal
from tsqs._laws.base import PointLimits, Traits
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Values
from tsqs._laws.shocks import Shocks
from tsqs._numerics import Array


class NormalLaw(LocationScaleLaw):
    """``K(u) = location * u + (scale * u)**2 / 2``.

    The first two moments are its exact score, so the best point lies beside the origin
    (Merkouris, Proposition 1).
    """

    parameters = (LocationScaleLaw.location, LocationScaleLaw.scale)
    kernels = ("cf", "mgf", "laplace", "moments")
    traits = Traits(is_unimodal=True)

    def log_transform(self, u: Array) -> Array:
        return u * self.location + (u * self.scale) ** 2 / 2

    def gradient(self, u: Array) -> list[Array]:
        return [u, u * u * self.scale]

    def interaction(self, u: Array, v: Array) -> Array:
        return u * v * self.scale**2

    def mean(self) -> Array:
        return self.location + np.zeros(self.size)

    def domain(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def distribution(self) -> Normal:
        return Normal(self.mean(), self.spread())

    def likelihood(self) -> NormalLikelihood:
        return NormalLikelihood(self)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.location + self.scale * rng.standard_normal(self.size)

    def start_params(self, guess: Guess) -> list[Values]:
        return [{"scale": np.sqrt(np.mean((guess.response - guess.mean) ** 2))}]

    def point_limits(self, nobs: int) -> PointLimits:
        return PointLimits(np.inf, smallest=0.003, most=1, frequencies=4, first_stage=1)

    def weighted_sums(self, location: Array, shocks: Shocks) -> Normal:
        return Normal(location, self.scale * np.sqrt(shocks.summed(np.square)))

    def quadrature(self) -> tuple[Array, Array]:
        z, weights = np.polynomial.hermite_e.hermegauss(40)
        return z, weights / weights.sum()


class NormalLikelihood(Likelihood[NormalLaw]):
    def _standardised(self, response: Array) -> Array:
        return (response - self.law.location) / self.law.scale

    def scores(self, response: Array) -> Array:
        z = self._standardised(response)
        return np.array([z, z * z - 1]) / self.law.scale

    def rate_function(self, response: Array) -> Array:
        return self._standardised(response) ** 2 / 2

    def fisher_information(self, wanted: Array) -> Array:
        return self.law.in_units(np.diag([1.0, 2.0]))
