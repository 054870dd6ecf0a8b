"""Sim's gamma autoregression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsqs._laws.gamma import NoncentralGammaLaw
from tsqs._numerics import Array, log1p
from tsqs._processes.affine import AffineProcess
from tsqs._processes.base import Guess, Parameter, Path, State


class GammaProcess(AffineProcess):
    """``Gamma(nu + N, rate)`` with ``N ~ Poisson(rate * sum(ar_l * Y_{j-l}))``."""

    smooth_in_lags = True
    support = "positive"
    kernels = ("laplace", "mgf", "cf", "moments")

    def __init__(self, lags: tuple[int, ...], resolution: float = 0.0) -> None:
        self.lags = lags
        self.resolution = resolution
        self.parameters = [
            Parameter("nu", 0),
            *self.ar_parameters(singular_at_one=False),
            Parameter("rate", 0),
        ]

    def innovation_transform(self, u: Array, theta: Any) -> Array:
        return -theta[0] * log1p(-u / theta[-1])

    def carried_transform(self, u: Array, ar: float, theta: Any) -> Array:
        return ar * u / (1 - u / theta[-1])

    def log_transform(self, u: Array, state: State) -> Array:
        carried = self.carried_transform(u, 1.0, state.theta) * self.carried_mean(state)
        return self.innovation_transform(u, state.theta) + carried

    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        nu, rate = state.theta[0], state.theta[-1]
        ratio = u / (rate - u)
        in_rate = -ratio * (nu / rate + ratio * self.carried_mean(state))
        return [-log1p(-u / rate), *(rate * ratio * lag for lag in state.lags), in_rate]

    def interaction(self, u: Array, v: Array, state: State) -> Array:
        nu, rate = state.theta[0], state.theta[-1]
        x, y = u / rate, v / rate
        joint = x * y / (1 - x - y)
        carried = rate * joint * (2 - x - y) / ((1 - x) * (1 - y))
        return nu * log1p(joint) + carried * self.carried_mean(state)

    def mean(self, state: State) -> Array:
        return state.theta[0] / state.theta[-1] + self.carried_mean(state)

    def spread(self, state: State) -> Array:
        rate = state.theta[-1]
        return np.sqrt(state.theta[0] + 2 * rate * self.carried_mean(state)) / rate

    def domain(self, state: State) -> tuple[Any, Any]:
        return -np.inf, state.theta[-1]

    def start(self, guess: Guess) -> tuple[float, list[float]]:
        carried = guess.ar @ guess.lags
        mean = guess.innovation_mean + carried
        # On the square-root scale one spike does not swamp the variance.
        deviation = np.sqrt(guess.response) - np.sqrt(mean)
        rate = np.sum(1 + carried / mean) / (4 * deviation @ deviation)
        return rate, [*guess.ar, rate]

    def law(self, state: State) -> NoncentralGammaLaw:
        rate = state.theta[-1]
        poisson_mean = rate * self.carried_mean(state)
        return NoncentralGammaLaw(state.theta[0], poisson_mean, rate, self.resolution)

    def fisher_information(self, state: State, wanted: Array) -> Array:
        weights, (in_shape, in_poisson, in_rate) = self.law(state).scores()
        rate = state.theta[-1]
        scores = np.array(
            [
                in_shape,
                *(in_poisson * rate * lag for lag in state.lags),
                in_rate + in_poisson * self.carried_mean(state),
            ]
        )
        return np.einsum("pns,qns->pqs", scores * weights, scores)

    def draw(self, state: State, rng: np.random.Generator) -> Array:
        rate = state.theta[-1]
        return rng.gamma(state.theta[0] + rng.poisson(rate * self.carried_mean(state))) / rate

    def simulate(self, path: Path, rng: np.random.Generator) -> Array:
        values, rate = path.values.tolist(), float(path.rest[-1])
        terms = list(zip(self.lags, path.rest.tolist(), strict=False))
        for row in np.flatnonzero(np.isnan(path.values)).tolist():
            carried = sum(ar * values[row - lag] for lag, ar in terms)
            values[row] = rng.gamma(path.levels[row] + rng.poisson(rate * carried)) / rate
        return np.array(values)
