"""The exponential autoregression of Gaver, Lawrance and Lewis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import optimize

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws
from tsqs._distributions.exponential import ShiftedExponential
from tsqs._distributions.inversion.positive import Positive
from tsqs._distributions.shifted import Shifted
from tsqs._laws.base import PointLimits, Traits
from tsqs._laws.composition import Composition
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw, last_known
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.parameters import Parameter, Values, lag_shares
from tsqs._laws.shocks import Shocks, filled_by_means
from tsqs._numerics import Array, log1p

# Standard errors are adjusted once the rounding step exceeds this share of one row's decay.
_COARSE_ROUNDING = 0.15
_NOTHING_CARRIED = (
    "the autocorrelation there is zero or negative, or the series falls further than this "
    "process can"
)


def lag_weights(ar: Array) -> Array:
    """The probability that each lag is the one carried forward."""
    if len(ar) == 1:
        return np.ones(1)
    reached = np.cumprod(np.r_[1.0, ar[1:]])
    return reached * (1 - np.r_[ar[1:], 0.0])


def _lag_weight_slopes(ar: Array) -> Array:
    # The weights are linear in each coefficient, so a unit difference is exact.
    units = np.eye(ar.size, dtype=bool)
    return np.array(
        [lag_weights(np.where(at, 1.0, ar)) - lag_weights(np.where(at, 0.0, ar)) for at in units]
    )


def innovation_mixture(ar: Array) -> tuple[Array, Array]:
    """Probabilities and means of the exponentials that make up a unit innovation.

    The first has mean zero: it is the atom.
    """
    weights = lag_weights(ar)
    levels, group = np.unique(ar[weights > 0], return_inverse=True)
    shares = np.bincount(group, weights[weights > 0])
    # One pole lies between each pair of neighbouring coefficients.
    means = [
        optimize.brentq(
            lambda m: shares @ [np.prod(np.delete(m - levels, i)) for i in range(levels.size)],
            low,
            high,
            xtol=1e-300,
        )
        for low, high in pairwise(levels)
    ]
    poles = np.array([*means, 1.0])
    probabilities = np.array(
        [np.prod(m - levels) / (m * np.prod(m - np.delete(poles, i))) for i, m in enumerate(poles)]
    )
    return np.r_[max(1 - probabilities.sum(), 0), probabilities], np.r_[0.0, poles]


def _clusters(ratios: Array) -> list[float]:
    """The centres of the few tightest, distinct clusters of ratios below one."""
    ratios, run = np.sort(ratios[(ratios > 0.005) & (ratios < 0.995)]), max(ratios.size // 60, 3)
    centres, widths = (ratios[run:] + ratios[:-run]) / 2, ratios[run:] - ratios[:-run]
    found: list[float] = []
    while len(found) < 4 and centres.size:
        found.append(centres[np.argmin(np.maximum(widths, 1e-9))])
        apart = np.abs(centres - found[-1]) > 0.02
        centres, widths = centres[apart], widths[apart]
    return found


def _even_series(coefficients: tuple[float, ...], x: Array) -> Array:
    """A polynomial in ``x**2``, highest power first, without ``np.polyval``'s overhead."""
    square, total = x * x, np.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * square + coefficient
    return total


def _log_sinhc(x: Array) -> Array:
    series = _even_series((1 / 467775, -1 / 37800, 1 / 2835, -1 / 180, 1 / 6, 0), x)
    if (small := np.abs(x) < 0.1).all():
        return series
    safe = np.where(small, 1.0, x)
    return np.where(small, series, np.log(np.sinh(safe) / safe))


def _log_sinhc_slope(x: Array) -> Array:
    series = x * _even_series((2 / 93555, -1 / 4725, 2 / 945, -1 / 45, 1 / 3), x)
    if (small := np.abs(x) < 0.1).all():
        return series
    safe = np.where(small, 1.0, x)
    return np.where(small, series, 1 / np.tanh(safe) - 1 / safe)


class EARLaw(LagLaw):
    """``Y_j = ar_l * Y_{j-l} + e_j`` for a random lag, with exponential margins.

    At order 1, ``K(u) = u * ar * Y_{j-1} + log((1 - ar * mu * u) / (1 - mu * u))``.

    With a resolution, the transform is that of the recorded value: the response
    and the lag each carry a uniform rounding error.
    """

    support = "positive"
    kernels = ("laplace", "mgf", "cf", "moments")
    mu = Parameter("mu", 0)

    def __init__(self, order: int, resolution: float = 0.0) -> None:
        self.lags, self.resolution = tuple(range(1, order + 1)), resolution
        self.traits = Traits(noise=1e-15 if order > 1 else 0.0)
        shares = lag_shares(self.lags, singular_at_one=False)
        self.parameters = [EARLaw.mu] + [
            replace(ar, closed=(True, False), meanings=(_NOTHING_CARRIED, ar.meanings[1]))
            for ar in shares
        ]

    @property
    def inputs(self) -> list[str]:
        return [*super().inputs, *(f"log lag {lag}" for lag in self.lags)]

    def _unrounded(self) -> Array:
        """Each lag's expected value before rounding, given the exponential density's slope."""
        step = self.resolution
        if not step:
            return self.past
        return np.where(self.past > 0, self.past - step**2 / (12 * self.mu), step / 4)

    def _carried(self, u: Array) -> list[Array]:
        """The log transform of each lag's contribution."""
        half = self.resolution / 2
        return [
            u * ar * lag + (_log_sinhc(u * ar * half) if half else 0)
            for ar, lag in zip(self.ar, self._unrounded(), strict=True)
        ]

    def _mixed(self, carried: list[Array], weights: Array) -> Array:
        if len(carried) == 1:
            return carried[0]
        used = [(w, term) for w, term in zip(weights, carried, strict=True) if w > 0]
        top = np.max([term.real for _, term in used], axis=0)
        return top + np.log(sum(w * np.exp(term - top) for w, term in used))

    def _lag_shares(self, u: Array, weights: Array) -> Sequence[Array | float]:
        """Each lag's transform over that of their mixture."""
        if len(self.lags) == 1:
            return [1.0]
        carried = self._carried(u)
        mixed = self._mixed(carried, weights)
        return [np.exp(term - mixed) for term in carried]

    def log_transform(self, u: Array) -> Array:
        x, ar = u * self.mu, self.ar
        total = -log1p(-x)
        if self.resolution:
            total = total + _log_sinhc(u * self.resolution / 2)
        if not self.lags:
            return total
        weights = lag_weights(ar)
        excess = sum(w * a * x / (1 - a * x) for w, a in zip(weights, ar, strict=True))
        return total - log1p(np.asarray(excess)) + self._mixed(self._carried(u), weights)

    def gradient(self, u: Array) -> Sequence[Array]:
        x, ar, half = u * self.mu, self.ar, self.resolution / 2
        if not self.lags:
            return [u / (1 - x)]
        weights = lag_weights(ar)
        shares = self._lag_shares(u, weights)
        margins = [1 / (1 - a * x) for a in ar]
        margin = sum(w * m for w, m in zip(weights, margins, strict=True))
        pulls = [w * m**2 / margin for w, m in zip(weights, margins, strict=True)]
        in_mu = u / (1 - x) - u * sum(a * pull for a, pull in zip(ar, pulls, strict=True))
        in_ar, in_lags, lags = [], [], self._unrounded()
        for i, slopes in enumerate(_lag_weight_slopes(ar) if len(ar) > 1 else [[0.0]]):
            chosen = weights[i] * shares[i] * u
            blur = half * _log_sinhc_slope(u * ar[i] * half) if half else 0
            reweighted = sum(
                slope * (share - m / margin)
                for slope, share, m in zip(slopes, shares, margins, strict=True)
                if slope
            )
            in_ar.append(chosen * (lags[i] + blur) - pulls[i] * x + reweighted)
            in_lags.append(chosen * ar[i] * self.past[i])
        return [in_mu, *in_ar, *in_lags]

    def interaction(self, u: Array, v: Array) -> Array:
        if len(self.lags) > 1:
            return super().interaction(u, v)
        x, y = u * self.mu, v * self.mu
        ar = self.ar[0] if self.lags else 0.0
        total = log1p(x * y / (1 - x - y)) - log1p(ar**2 * x * y / (1 - ar * (x + y)))
        if self.resolution:
            nodes = np.array(np.broadcast_arrays(u + v, u, v)) * (self.resolution / 2)
            both, first, second = _log_sinhc(nodes) + _log_sinhc(ar * nodes)
            total = total + both - first - second
        return total

    def _terms(self) -> tuple[Array, Array, Array]:
        """Coefficients, their weights and the carried values; order 0 carries nothing."""
        if not self.lags:
            return np.zeros(1), np.ones(1), np.zeros((1, self.size))
        ar = self.ar
        return ar, lag_weights(ar), ar.reshape(len(ar), -1) * self.past

    def mean(self) -> Array:
        ar, weights, carried = self._terms()
        return self.mu * (1 - weights @ ar) + weights @ carried

    def spread(self) -> Array:
        ar, weights, carried = self._terms()
        innovation = 1 - 2 * weights @ ar**2 + (weights @ ar) ** 2
        between = weights @ (carried - weights @ carried) ** 2
        return np.sqrt(self.mu**2 * innovation + between)

    def domain(self) -> tuple[float, Array]:
        return -np.inf, 1 / self.mu

    def point_limits(self, nobs: int) -> PointLimits:
        # A point s sees the innovations below 1 / s, and enough of those must occur.
        ar, weights, _ = self._terms()
        largest = np.clip(nobs * (1 - np.mean(weights @ ar)) / 12, 1, 25) / np.max(self.mu)
        largest = min(largest, 1.2 / self.resolution) if self.resolution else largest
        # Many points combine into a kernel far narrower than any one of them.
        return PointLimits(largest, most=2 + max(len(self.lags), 1), many_roots=True)

    def unidentified(self) -> list[str]:
        """A zero after the first coefficient cuts off the later lags."""
        zeros = np.flatnonzero(self.ar[1:] == 0)
        return self.ar_names[zeros[0] + 2 :] if zeros.size else []

    def mean_coefficients(self) -> Array:
        return self.ar * lag_weights(self.ar) if self.lags else self.ar

    def derived(self) -> dict[str, Array]:
        derived = {"marginal_mean": self.mu, "rate": 1 / self.mu}
        if len(self.lags) > 1:
            names = [f"weight.L{lag}" for lag in self.lags]
            derived |= dict(zip(names, lag_weights(self.ar), strict=True))
        return derived

    def correlated_scores(self) -> list[str]:
        """The parameters whose terms of ``G`` are autocorrelated because of coarse rounding.

        Each rounding error enters as a response and again as a lag, and largely cancels.
        """
        persistence = np.mean(self.mean_coefficients().sum(axis=0))
        decay = (1 - persistence) * np.mean(self.mu)
        return self.ar_names if persistence * self.resolution > _COARSE_ROUNDING * decay else []

    def ceilings(self, response: Array, lags: Array) -> Array:
        """For each lag and row, the largest ``ar`` with ``Y_j >= ar * Y_{j-l}``, given rounding."""
        half = self.resolution / 2
        return np.where(lags > half, (response + half) / np.maximum(lags - half, 1e-300), np.inf)

    def start_params(self, guess: Guess) -> list[Values]:
        slopes, innovation_mean = guess.least_squares(self.ar_names)
        mu = innovation_mean * (guess.response.mean() / innovation_mean.mean())
        # Least squares estimates weight times coefficient; undo that by iteration.
        ar = np.clip(slopes, 0.02, 0.98)
        for _ in range(50 if ar.size > 1 else 0):
            target = np.maximum(slopes, 0.005) / np.maximum(lag_weights(ar), 1e-3)
            ar = np.clip(np.sqrt(ar * target), 0.02, 0.95)
        if not np.ptp(mu) and ar.size == 1:
            ceiling = self.ceilings(guess.response, guess.past).min()
            plausible = slopes[0] + 4 / np.sqrt(guess.response.size)
            ar[0] = min(ar[0] if ceiling > plausible else ceiling, 0.999)
        elif not np.ptp(mu):
            ar = self._on_atoms(ar, guess)
        return [{"mu": mu} | dict(zip(self.ar_names, ar, strict=True))]

    def _on_atoms(self, ar: Array, guess: Guess) -> Array:
        """Move each coefficient to the cluster of ratios ``Y_j / Y_{j-l}`` that fits best.

        A zero innovation makes the ratio equal the coefficient. Two in a row make a false cluster
        at a product of coefficients, where the equations also have a root.
        """
        mu = guess.response.mean()
        t = np.array([[1.0], [2], [4], [8], [16]]) / max(mu, 8 * self.resolution)
        observed = np.exp(1j * t * guess.response)

        def distance(trial: Array) -> float:
            law = self.at({"mu": mu} | dict(zip(self.ar_names, trial, strict=True)), guess.past)
            fitted = np.exp(law.log_transform(1j * t))
            return float(np.sum(np.abs(observed - fitted) ** 2))

        clusters = [_clusters(guess.response[lag > 0] / lag[lag > 0]) for lag in guess.past]
        for i in [*range(ar.size)] * 2:
            trials = [
                np.where(np.arange(ar.size) == i, value, ar)
                for value in (*clusters[i], ar[i], 1e-3)
            ]
            ar = min(trials, key=distance)
        return ar

    def distribution(self) -> ShiftedExponential:
        ar, weights, carried = self._terms()
        # With one lag the coefficient may differ by row, as it does across gaps.
        one_lag = np.array([ar[0], 1 - ar[0]]), np.array([0.0, 1.0])
        probabilities, means = one_lag if len(ar) == 1 else innovation_mixture(ar)
        level = np.broadcast_to(self.mu, self.size)
        return ShiftedExponential(weights, carried, probabilities, means, level)

    def likelihood(self) -> EARLikelihood:
        return EARLikelihood(self)

    def after(self, past: Array, row: int) -> EARLaw:
        levels = np.broadcast_to(self.mu, self.size)
        ratios = levels[row] / levels[row - np.array(self.lags, int)]
        return super().after(past * ratios[:, None], row)

    def ahead(self, path: Array, rows: Array, draws: Draws) -> Distribution:
        if len(self.lags) != 1:
            return super().ahead(path, rows, draws)
        # h steps of EAR(1) are one step with the coefficient to the power h.
        origin, levels = last_known(path, rows), np.broadcast_to(self.mu, self.size)
        ar = self.ar[0] ** (rows - origin)
        carried = ar * path[origin] * levels[rows] / levels[origin]
        return ShiftedExponential(
            np.ones(1), carried[None], np.array([ar, 1 - ar]), np.array([0.0, 1.0]), levels[rows]
        )

    def totals(self, path: Array, rows: Array) -> Distribution | None:
        if len(self.lags) > 1 or np.ndim(self.mu):
            return None
        # At order 1 the total is a part of the last value, plus a weighted sum of innovations.
        a, first = self.ar.sum(), rows[0]
        shocks = Shocks(path, first, self.lags, self.ar, cumulative=True)
        transform = Composition(
            lambda u, mu: log1p(-a * mu * u) - log1p(-mu * u),
            lambda u: self.ar[:, None, None] * u,
            self.lags,
            np.full(path.size, self.mu),
            0 * path,
            first,
            rows.size,
            cumulative=True,
        )
        mean = self.mu * (1 - a) * shocks.summed(np.abs)
        spread = self.mu * np.sqrt((1 - a**2) * shocks.summed(np.square))
        floor = np.cumsum(filled_by_means(path, self.lags, self.ar, np.zeros(path.size))[first:])
        return Shifted(floor, Positive(transform, mean, spread))

    def _innovations(self, ar: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Which lag is carried, and the unit innovation, for each draw."""
        probabilities, means = innovation_mixture(ar)
        chosen = rng.choice(ar.size, size, p=lag_weights(ar))
        scales = rng.choice(means, size, p=probabilities / probabilities.sum())
        return chosen, scales * rng.standard_exponential(size)

    def draw(self, rng: np.random.Generator) -> Array:
        ar, _, carried = self._terms()
        chosen, innovations = self._innovations(ar, self.size, rng)
        return carried[chosen, np.arange(self.size)] + self.mu * innovations

    def simulate(self, path: Array, rng: np.random.Generator) -> Array:
        rows, ar = np.flatnonzero(np.isnan(path)), self.ar if self.lags else np.zeros(1)
        chosen, innovations = self._innovations(ar, rows.size, rng)
        unit = (path / self.mu).tolist()
        for row, lag, new in zip(rows.tolist(), chosen.tolist(), innovations.tolist(), strict=True):
            unit[row] = new + (ar[lag] * unit[row - lag - 1] if self.lags else 0)
        return np.array(unit) * self.mu


class EARLikelihood(Likelihood[EARLaw]):
    def rate_function(self, response: Array) -> Array:
        """Only high responses count: a tiny error in ``ar`` would make a low one impossible."""
        law, found = self.law, np.zeros(response.size)
        if not np.any(law.ar):
            return super().rate_function(response)
        if (high := np.flatnonzero(response - law.mean() > 4 * law.mu)).size:
            found[high] = Likelihood(law.take(high)).rate_function(response[high])
        return found
