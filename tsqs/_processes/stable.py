"""Stable innovations in Nolan's S0 form. The lags count among the regressors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from tsqs._laws.stable import StableLaw, draw_standard, standard_fisher_information
from tsqs._numerics import Array, median
from tsqs._processes.base import Parameter, Path, Process, State

SMALLEST_ALPHA = 0.1


def _tangent_factor(alpha: float) -> tuple[float, float]:
    """``(1 - alpha) * tan(pi * alpha / 2)``, smooth at one, and its derivative."""
    x = np.pi * (alpha - 1) / 2
    if abs(x) < 1e-3:
        return 2 / np.pi * (1 - x**2 / 3 - x**4 / 45), -2 * x / 3 - 4 * x**3 / 45
    return 2 / np.pi * x / np.tan(x), 1 / np.tan(x) - x / np.sin(x) ** 2


def skew_phase(t: Array, alpha: float) -> Array:
    """``tan(pi * alpha / 2) * (sign(t) * |t|**alpha - t)``, continuous at alpha = 1."""
    log_size = np.log(np.where(t == 0, 1, np.abs(t)))
    growth = np.expm1((alpha - 1) * log_size) / (alpha - 1) if alpha != 1 else log_size
    return -_tangent_factor(alpha)[0] * t * growth


class StableProcess(Process):
    """``Y = location + scale * e`` with ``e`` standard stable."""

    kernels = ("cf",)
    link = "identity"
    location_scale = True
    closed_interaction = False
    first_stage = 12

    def __init__(self, regressed_lags: tuple[int, ...] = (), resolution: float = 0.0) -> None:
        self.regressed_lags = regressed_lags
        self.resolution = resolution
        self.parameters = [
            Parameter("const"),
            Parameter("scale", 0),
            Parameter("alpha", SMALLEST_ALPHA, 2, (True, True), (False, True)),
            Parameter("beta", -1, 1, (True, True), (True, True)),
        ]

    def log_transform(self, u: Array, state: State) -> Array:
        location, scale, alpha, beta = state.theta
        t = u.imag * scale
        return u * location - np.abs(t) ** alpha + 1j * beta * skew_phase(t, alpha)

    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        _, scale, alpha, beta = state.theta
        t = u.imag * scale
        power, phase = np.abs(t) ** alpha, skew_phase(t, alpha)
        log_size = np.log(np.abs(t))
        factor, slope = _tangent_factor(alpha)
        x = (alpha - 1) * log_size
        small = np.abs(x) < 1e-3
        safe = np.where(small, 1.0, x)
        exprel_slope = np.where(
            small,
            1 / 2 + x / 3 + x**2 / 8 + x**3 / 30,
            (np.exp(safe) - special.exprel(safe)) / safe,
        )
        phase_slope = -t * log_size * (slope * special.exprel(x) + factor * log_size * exprel_slope)
        return [
            u,
            (-alpha * power + 1j * beta * (alpha * phase - factor * t)) / scale,
            -power * log_size + 1j * beta * phase_slope,
            1j * phase,
        ]

    def mean(self, state: State) -> Array:
        return self.law(state).mean

    def spread(self, state: State) -> Array:
        return np.full(state.size, state.theta[1])

    def domain(self, state: State) -> tuple[Any, Any]:
        return 0.0, 0.0

    def reach(self, state: State, nobs: int) -> float:
        return 1.5 / self.resolution if self.resolution else np.inf

    def floor(self, state: State, nobs: int) -> float:
        # A smaller point varies only with outliers too rare to be in the sample.
        alpha = state.theta[2]
        return 1e-4 if alpha == 2 else max(0.5 / nobs, 1e-3) ** (1 / alpha)

    def margin(self, nobs: int, level: float) -> float:
        return min(0.3 / nobs, 0.01)

    def void(self, theta: Sequence[Any]) -> list[int]:
        return [3] if theta[2] == 2 else []

    def refusal(self, kernel: str) -> str:
        if kernel == "pgf":
            return super().refusal(kernel)
        return (
            "a stable law with alpha below 2 has infinite variance, so it has no second "
            "moment and no two-sided Laplace transform or moment generating function"
        )

    def start_from_residuals(self, residuals: Array) -> list[float]:
        """Scale, alpha and beta from the sample characteristic function."""
        spread = median(np.abs(residuals)) or float(np.abs(residuals).mean())
        t = np.array([0.25, 0.9]) / spread
        sample = np.exp(1j * t[:, None] * residuals).mean(axis=1)
        decay = np.log(-np.log(np.clip(np.abs(sample), 0.02, 0.995)))
        alpha = float(np.clip((decay[1] - decay[0]) / np.log(t[1] / t[0]), 0.3, 1.85))
        scale = float(np.exp(decay[1] / alpha) / t[1])
        drift = np.diff(np.angle(sample) / t) / np.diff(skew_phase(t * scale, alpha) / t)
        return [scale, alpha, float(np.clip(0.8 * drift[0], -0.7, 0.7))]

    def law(self, state: State) -> StableLaw:
        location, scale, alpha, beta = state.theta
        return StableLaw(np.broadcast_to(location, state.size), scale, alpha, beta)

    def fisher_information(self, state: State, wanted: Array) -> Array:
        _, scale, alpha, beta = state.theta
        units = np.array([scale, scale, 1, 1])
        standard = standard_fisher_information(alpha, beta, wanted)
        return (standard / units / units[:, None])[..., None]

    def draw(self, state: State, rng: np.random.Generator) -> Array:
        location, scale, alpha, beta = state.theta
        return location + scale * draw_standard(alpha, beta, state.size, rng)

    def state_on(self, path: Path, rows: Array) -> State:
        past = path.state(rows, self.regressed_lags)
        return State([past.theta[0] + path.rest[:-3] @ past.lags, *path.rest[-3:]], past.lags[:0])

    def _recur(self, path: Path, shocks: Array) -> Array:
        """Fill the unknown rows from their lags and shocks, one shock a row."""
        values = path.values.tolist()
        terms = list(zip(self.regressed_lags, path.rest.tolist(), strict=False))
        for row, shock in zip(np.flatnonzero(path.unknown).tolist(), shocks.tolist(), strict=True):
            values[row] = shock + sum(ar * values[row - lag] for lag, ar in terms)
        return np.array(values)

    def simulate(self, path: Path, rng: np.random.Generator) -> Array:
        levels = path.levels[path.unknown]
        shocks = self.draw(State([levels, *path.rest[-3:]], np.zeros((0, levels.size))), rng)
        return self._recur(path, shocks)

    def ahead(self, path: Path, rows: Array) -> StableLaw:
        """A weighted sum of stable innovations is stable."""
        scale, alpha, beta = path.rest[-3:]
        unknown = np.flatnonzero(path.unknown)
        weights = np.zeros((path.values.size, unknown.size))
        for column, row in enumerate(unknown):
            weights[row] = path.rest[:-3] @ weights[row - np.array(self.regressed_lags, int)]
            weights[row, column] = 1
        weights = weights[rows]
        powers = np.abs(weights) ** alpha
        size = powers.sum(axis=1) ** (1 / alpha)
        skew = np.clip(beta * (np.sign(weights) * powers).sum(axis=1) / size**alpha, -1, 1)
        # In the S0 form the locations do not simply add.
        shift = beta * scale * size * skew_phase(weights / size[:, None], alpha).sum(axis=1)
        location = self._recur(path, path.levels[unknown])[rows] + shift
        return StableLaw(location, scale * size, alpha, skew)
