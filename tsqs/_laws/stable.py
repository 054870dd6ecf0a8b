"""Stable innovations in Nolan's S0 form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from tsqs._distributions.stable import Stable, draw_standard, standard_fisher_information
from tsqs._distributions.stable_bulk import skew_phase, tangent_factor
from tsqs._laws.base import PointLimits, Traits
from tsqs._laws.differences import chernoff
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Parameter, Values
from tsqs._laws.shocks import Shocks
from tsqs._numerics import Array, median

SMALLEST_ALPHA = 0.1
# The light tail still holds about _POWER_TAIL * (1 - |beta|) of the probability. Unless |beta| is
# above _NEARLY_ONE_SIDED, that is too much for a response there to be an outlier.
_POWER_TAIL, _NEARLY_ONE_SIDED = 0.2, 0.99


def _margin(nobs: int, mean_response: float) -> float:
    return min(0.3 / nobs, 0.01)


class StableLaw(LocationScaleLaw):
    """``Y = location + scale * z`` with ``z`` standard stable.

    With ``beta = 0``, ``z`` has the characteristic function ``exp(-|t|**alpha)`` of
    Merkouris's Example 1.
    """

    alpha = Parameter(
        "alpha", SMALLEST_ALPHA, 2, (True, True), (False, True), ("", "the data look Gaussian")
    )
    beta = Parameter(
        "beta", -1, 1, (True, True), (True, True), ("the innovations look totally skewed",) * 2
    )
    parameters = (LocationScaleLaw.location, LocationScaleLaw.scale, alpha, beta)
    traits = Traits(
        margin=_margin,
        lacks_mgf="a stable law with alpha below 2 has infinite variance, so it has no second "
        "moment and no two-sided Laplace transform or moment generating function",
    )

    def __init__(self, resolution: float = 0.0) -> None:
        self.resolution = resolution

    def log_transform(self, u: Array) -> Array:
        """``K(it) = i t location - |s|**alpha + i beta skew_phase(s)``, with ``s = scale t``."""
        t, alpha = u.imag * self.scale, float(self.alpha)
        return u * self.location - np.abs(t) ** alpha + 1j * self.beta * skew_phase(t, alpha)

    def gradient(self, u: Array) -> Sequence[Array]:
        scale, alpha, beta = self.scale, float(self.alpha), self.beta
        t = u.imag * scale
        power, phase = np.abs(t) ** alpha, skew_phase(t, alpha)
        log_size = np.log(np.abs(t))
        factor, slope = tangent_factor(alpha)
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

    def mean(self) -> Array:
        return self.distribution().mean

    def domain(self) -> tuple[float, float]:
        return 0.0, 0.0

    def point_limits(self, nobs: int) -> PointLimits:
        # A smaller point varies only with outliers too rare to be in the sample.
        smallest = 1e-4 if self.alpha == 2 else max(0.5 / nobs, 1e-3) ** (1 / float(self.alpha))
        largest = 1.5 / self.resolution if self.resolution else np.inf
        return PointLimits(largest, smallest, frequencies=64, first_stage=12)

    def fading_frequency(self, depth: float) -> float:
        """The frequency at which the characteristic function has modulus ``exp(-depth)``."""
        return float(depth ** (1 / self.alpha) / self.scale)

    def unidentified(self) -> list[str]:
        return ["beta"] if self.alpha == 2 else []

    def likelihood(self) -> StableLikelihood:
        return StableLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        residuals = guess.response - guess.mean
        return [
            self._from_edge(residuals, guess.side) if guess.side else self._from_peak(residuals)
        ]

    def _from_peak(self, residuals: Array) -> Values:
        """Scale, alpha and beta from the sample characteristic function."""
        spread = median(np.abs(residuals)) or float(np.abs(residuals).mean())
        t = np.array([0.25, 0.9]) / spread
        sample = np.exp(1j * t[:, None] * residuals).mean(axis=1)
        decay = np.log(-np.log(np.clip(np.abs(sample), 0.02, 0.995)))
        alpha = float(np.clip((decay[1] - decay[0]) / np.log(t[1] / t[0]), 0.3, 1.85))
        scale = float(np.exp(decay[1] / alpha) / t[1])
        drift = np.diff(np.angle(sample) / t) / np.diff(skew_phase(t * scale, alpha) / t)
        beta = np.clip(0.8 * drift[0], -0.7, 0.7)
        return {"scale": np.array(scale), "alpha": np.array(alpha), "beta": beta}

    def _from_edge(self, residuals: Array, side: int) -> Values:
        """A strongly skewed start, from quantiles of residuals whose long tail is on `side`."""
        # At this alpha and beta, the location is at the second of these quantiles.
        edge, location, middle = np.quantile(side * residuals, [0.1, 0.35, 0.5])
        scale = (middle - edge) / 1.5 or np.abs(residuals).mean()
        shape = {"alpha": np.array(1.2), "beta": np.array(0.9 * side)}
        return {"location": side * location, "scale": scale} | shape

    def distribution(self) -> Stable:
        location = np.broadcast_to(self.location, self.size)
        return Stable(location, self.scale, float(self.alpha), self.beta)

    def quadrature(self) -> tuple[Array, Array]:
        v = np.linspace(-3, 3, 80)
        z = np.sinh(np.sinh(v))
        weights = (
            np.exp(self.standard(z.size).distribution().logpdf(z)) * np.hypot(1, z) * np.cosh(v)
        )
        return z, weights / weights.sum()

    def ornstein_uhlenbeck(self, ar: float, mean: Array | None) -> dict[str, Array]:
        """The parameters of ``dX = kappa (theta - X) dt + scale dL``, for standard stable ``L``."""
        kappa, alpha = -np.log(ar), self.alpha
        scale = self.scale * (alpha * kappa / (1 - ar**alpha)) ** (1 / alpha)
        return {
            "ou.kappa": kappa,
            **({} if mean is None else {"ou.theta": mean}),
            "ou.scale": scale,
        }

    def derived(self) -> dict[str, Array]:
        if self.alpha == 1:
            shift = 2 / np.pi * np.log(self.scale)
        else:
            shift = np.tan(np.pi * self.alpha / 2) * (self.alpha < 2)
        return {"location_s1": self.location - self.beta * self.scale * shift}

    def draw(self, rng: np.random.Generator) -> Array:
        standard = draw_standard(float(self.alpha), float(self.beta), self.size, rng)
        return self.location + self.scale * standard

    def weighted_sums(self, location: Array, shocks: Shocks) -> Stable:
        """A weighted sum of stable variables is stable."""
        scale, alpha, beta = self.scale, float(self.alpha), self.beta
        power = shocks.summed(lambda w: np.abs(w) ** alpha)
        size = power ** (1 / alpha)
        skew = np.clip(
            beta * (shocks.summed(lambda w: np.sign(w) * abs(w) ** alpha) / power), -1, 1
        )
        # In the S0 form the locations do not simply add. This is the sum of the phases of
        # weight / size, in a form that needs only running sums.
        phases = shocks.summed(lambda w: skew_phase(w, alpha)) / power
        phases += shocks.summed(lambda w: w) * skew_phase(1 / size, alpha)
        shift = beta * scale * size * phases
        return Stable(location + shift, scale * size, alpha, skew)


class StableLikelihood(Likelihood[StableLaw]):
    def rate_function(self, response: Array) -> Array:
        """Zero, except in the light tail of a law with ``|beta|`` near one."""
        found = np.zeros(self.law.size)
        if self.law.alpha == 2 or np.abs(self.law.beta).max() < _NEARLY_ONE_SIDED:
            return found
        depth = np.sign(self.law.beta) * (self.law.location - response) / self.law.scale
        short, one = np.flatnonzero(depth > 1), np.ones(1)
        mirrored = Stable(0 * one, 1.0, float(self.law.alpha), -1.0).log_exponential_moment
        found[short] = chernoff(mirrored, depth[short], one, one, (0.0, np.inf))
        return np.minimum(found, -np.log(_POWER_TAIL * (1 - np.abs(self.law.beta))))

    def fisher_information(self, wanted: Array) -> Array | None:
        if np.ptp(self.law.beta):
            return None
        beta = float(np.ravel(self.law.beta)[0])
        return self.law.in_units(standard_fisher_information(float(self.law.alpha), beta, wanted))
