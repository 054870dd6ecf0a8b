"""Integer autoregression with independent binomial thinnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._laws.lattice import LatticeLaw, LatticeMixture
from tsqs._numerics import Array, log1p
from tsqs._processes.affine import AffineProcess
from tsqs._processes.base import Guess, Parameter, Path, State
from tsqs._processes.innovations import INNOVATIONS


class INARProcess(AffineProcess):
    """``Y_j = sum(ar_l o Y_{j-l}) + e_j``."""

    support = "count"
    kernels = ("pgf", "laplace", "mgf", "cf", "moments")

    def __init__(self, lags: tuple[int, ...], innovation: str) -> None:
        self.lags = lags
        self.innovation = INNOVATIONS[innovation]
        self.parameters = [
            Parameter("mu", 0),
            *self.ar_parameters(singular_at_one=True),
            *self.innovation.parameters,
        ]

    def innovation_transform(self, u: Array, theta: Any) -> Array:
        return self.innovation.log_transform(np.expm1(u), theta[0], theta[-1])

    def carried_transform(self, u: Array, ar: float, theta: Any) -> Array:
        return log1p(ar * np.expm1(u))

    def log_transform(self, u: Array, state: State) -> Array:
        a, theta = np.expm1(u), state.theta
        total = self.innovation.log_transform(a, theta[0], theta[-1])
        for ar, lag in zip(theta[1:], state.lags, strict=False):
            total = total + log1p(ar * a) * lag
        return total

    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        a, theta = np.expm1(u), state.theta
        in_mu, *in_shape = self.innovation.gradient(a, theta[0], theta[-1])
        in_ar = [a / (1 + ar * a) * lag for ar, lag in zip(theta[1:], state.lags, strict=False)]
        return [in_mu, *in_ar, *in_shape]

    def interaction(self, u: Array, v: Array, state: State) -> Array:
        a, b, theta = np.expm1(u), np.expm1(v), state.theta
        total = self.innovation.interaction(a, b, theta[0], theta[-1])
        for ar, lag in zip(theta[1:], state.lags, strict=False):
            total = total + log1p(ar * (1 - ar) * a * b / ((1 + ar * a) * (1 + ar * b))) * lag
        return total

    def mean(self, state: State) -> Array:
        innovation = self.innovation.moments(state.theta[0], state.theta[-1])[0]
        return innovation + self.carried_mean(state)

    def spread(self, state: State) -> Array:
        ar = self.ar(state)
        innovation = self.innovation.moments(state.theta[0], state.theta[-1])[1]
        return np.sqrt(innovation + (ar * (1 - ar)) @ state.lags)

    def domain(self, state: State) -> tuple[Any, Any]:
        return -np.inf, self.innovation.upper_limit(state.theta[0], state.theta[-1])

    def margin(self, nobs: int, level: float) -> float:
        # Closer than this, the whole sample is expected to show no loss at all.
        return 0.02 / (nobs * max(level, 1))

    def start(self, guess: Guess) -> tuple[float, list[float]]:
        ar = guess.ar
        residual = guess.response - guess.innovation_mean - ar @ guess.lags
        squares = residual**2 - (ar * (1 - ar)) @ guess.lags
        factor, shape = self.innovation.start(guess.innovation_mean, squares)
        return factor, [*ar, *shape]

    def law(self, state: State) -> Law:
        zero_prob = self.innovation.zero_inflation(state.theta[-1])
        if not zero_prob:
            return self._plain_law(state)
        poisson = INARProcess(self.lags, "poisson")
        no_arrivals = State([0.0, *state.theta[1:]], state.lags)
        survivors = poisson._plain_law(no_arrivals, (self.ar(state) > 0) @ state.lags)
        parts = [survivors, poisson._plain_law(state)]
        return LatticeMixture(self._plain_law(state), zero_prob, parts)

    def _plain_law(self, state: State, largest: Array | None = None) -> LatticeLaw:
        def transform(u: Array, index: Array) -> Array:
            return self.log_transform(u, state.take(index))

        return LatticeLaw(transform, self.mean(state), self.spread(state), largest)

    def fisher_information(self, state: State, wanted: Array) -> Array:
        return self._plain_law(state).fisher_information(
            lambda u, index: self.gradient(u, state.take(index))
        )

    def draw(self, state: State, rng: np.random.Generator) -> Array:
        survivors = rng.binomial(state.lags.astype(np.int64), self.ar(state)[:, None]).sum(axis=0)
        mu = np.broadcast_to(state.theta[0], state.size)
        return survivors + self.innovation.draw(mu, state.theta[-1], rng).astype(float)

    def simulate(self, path: Path, rng: np.random.Generator) -> Array:
        values, rows = path.values.tolist(), np.flatnonzero(np.isnan(path.values))
        shape = path.rest[-1] if self.innovation.parameters else 0.0
        arrivals = self.innovation.draw(path.levels[rows], shape, rng)
        terms = list(zip(self.lags, path.rest.tolist(), strict=False))
        for row, new in zip(rows.tolist(), arrivals.tolist(), strict=True):
            values[row] = new + sum(rng.binomial(int(values[row - lag]), ar) for lag, ar in terms)
        return np.array(values, dtype=float)
