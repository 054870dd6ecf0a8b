"""Innovations of mean 0 and variance 1 from four families of Levy laws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from tsqs._distributions import exponents
from tsqs._distributions.exponents import Family
from tsqs._distributions.inversion.contour import Weights
from tsqs._distributions.levy import Levy
from tsqs._distributions.levy_sums import LevySums
from tsqs._laws.base import PointLimits, Traits
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Parameter, Values
from tsqs._laws.shocks import Shocks
from tsqs._numerics import Array, median

# Differences take steps of this share of a shape parameter, or of its floor if that is larger.
_STEP = 1e-5
_STEP_FLOORS = {"skew": 0.3, "tails": 1e-3, "index": 1.0, "jump_share": 0.1}
# The highest frequency times the width of the bulk, and the most points. Higher frequencies would
# only fit a cusp, or the ties in real data.
_FASTEST, _MOST_WAVES = 8, 20
_FREQUENCIES = np.geomspace(1, 1e4, 80)
# A start takes moments of residuals clipped at this many robust standard deviations.
_CLIP = 8
_WIDER_CLIPS = 4.0 ** np.arange(8)
_RANKS = 40
# A sample kurtosis this high comes from a few values.
_FEW_VALUES = 20
# Sums whose spreads agree this closely have the same law.
_SETTLED = 1e-11
# The quadrature of Fisher's information is trusted if halving its nodes changes this little.
_QUADRATURE_ERROR = 2e-3


def _most_kurtosis(nobs: int) -> float:
    """The cap on `tails`. A sample's kurtosis is below its size, so it cannot show far more."""
    return 10.0 * max(nobs, 100)


def _most_skew(nobs: int) -> float:
    return _most_kurtosis(nobs) ** 0.5


def _least_jump_tails(nobs: int) -> float:
    return (1.5 / nobs) ** 0.5


_SKEW = Parameter("skew", has_relative_step=True, cap=_most_skew)
# At zero the support may have an end, so an estimate stays just short of it.
_TAILS = Parameter(
    "tails",
    0,
    singular=(True, False),
    meanings=("the tails are as light as this law allows", ""),
    admits_ends=True,
    cap=_most_kurtosis,
)


@lru_cache(maxsize=32)
def _exponent(family: Callable[..., Family], skew: float, tails: float, *rest: float) -> Family:
    return family(skew, max(tails, 0.0), *rest)


def _margin(nobs: int, mean_response: float) -> float:
    """The differences in the gradient need room below `tails`."""
    return 3 * _STEP * _STEP_FLOORS["tails"]


class LevyLaw(LocationScaleLaw):
    """``Y = location + scale * z``, where `family` gives the transform of ``z`` from `shape`."""

    kernels = ("cf", "mgf", "laplace", "moments")
    # The noise is that of the differences in `gradient`, which nearly dependent points magnify.
    traits = Traits(noise=1e-12, margin=_margin)
    family: Callable[..., Family]
    shape: tuple[Parameter, ...] = (_SKEW, _TAILS)

    def __init__(self, resolution: float = 0.0) -> None:
        self.resolution = resolution
        self.parameters = (LocationScaleLaw.location, LocationScaleLaw.scale, *self.shape)

    def exponent(self, **changes: float) -> Family:
        values = (changes.get(p.name, self.values[p.name]) for p in self.shape)
        return _exponent(type(self).family, *map(float, values))

    def log_transform(self, u: Array) -> Array:
        return u * self.location + self.exponent()(u * self.scale)

    def shape_slope(self, parameter: Parameter, function: Callable[[Family], Array]) -> Array:
        value = float(self.values[parameter.name])
        step = _STEP * max(abs(value), _STEP_FLOORS[parameter.name])

        def moved(steps: int) -> Array:
            return function(self.exponent(**{parameter.name: value + steps * step}))

        # Each family's formula holds a little past its upper ends, but not its lower ones.
        if parameter.low + step < value:
            return (moved(1) - moved(-1)) / (2 * step)
        return (4 * moved(1) - moved(2) - 3 * moved(0)) / (2 * step)

    def gradient(self, u: Array) -> Sequence[Array]:
        t = u * self.scale
        behind, ahead = self.exponent()(np.multiply.outer([1 - _STEP, 1 + _STEP], t))
        shapes = (self.shape_slope(each, lambda standard: standard(t)) for each in self.shape)
        return [u, (ahead - behind) / (2 * _STEP * self.scale), *shapes]

    def mean(self) -> Array:
        return np.broadcast_to(self.location, self.size)

    def domain(self) -> tuple[Array, Array]:
        standard = self.exponent()
        with np.errstate(divide="ignore"):
            return -1 / (standard.left * self.spread()), 1 / (standard.right * self.spread())

    def distribution(self) -> Levy:
        standard = self.exponent()
        return Levy(self.mean(), self.spread(), lambda _: standard, np.zeros(self.size, int))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.location + self.scale * self.exponent().draw(self.size, rng)

    def weighted_sums(self, location: Array, shocks: Shocks) -> Levy:
        """The transforms of independent terms add."""
        standard, spread = self.exponent(), self.scale * np.sqrt(shocks.summed(np.square))
        # A sum whose variance overflows has no law that can be computed.
        last = spread[np.isfinite(spread)][-1:].sum()
        spread = np.where(np.isfinite(spread), spread, np.nan)
        unsettled = np.flatnonzero(np.abs(spread / last - 1) >= _SETTLED)
        kinds = np.minimum(np.arange(spread.size), unsettled.max(initial=-1) + 1)
        return LevySums(location, spread, float(self.scale), standard, shocks, kinds)

    def quadrature(self) -> tuple[Array, Array]:
        return self.exponent().quadrature()

    def bulk_width(self) -> float:
        """The reciprocal of the frequency at which ``|cf|`` falls to ``exp(-1/2)``."""
        faded = self.exponent()(1j * _FREQUENCIES[:-1]).real < -0.5
        return float(self.scale / _FREQUENCIES[np.argmax(np.append(faded, True))])

    def point_limits(self, nobs: int) -> PointLimits:
        largest = _FASTEST / self.bulk_width()
        if self.resolution:
            largest = min(largest, 1.5 / self.resolution)
        return PointLimits(largest, most=_MOST_WAVES, frequencies=48, first_stage=12)

    def unidentified(self) -> list[str]:
        is_normal = self.values["skew"] == 0 and self.values["tails"] == 0
        return [parameter.name for parameter in self.shape[2:] if is_normal]

    def _moment_start(self, residuals: Array, limit: float) -> Values:
        clipped = np.clip(residuals, -limit, limit)
        z = (clipped - clipped.mean()) / clipped.std()
        skew, kurtosis = np.mean(z * z * z), np.mean((z * z) ** 2) - 3
        # Where a few values make the skewness, it says little of the bulk's.
        skew *= 0.8 / (1 + (kurtosis / _FEW_VALUES) ** 2)
        tails = np.clip(kurtosis - 2 * skew**2, 0.3 + 0.3 * skew**2, self.shape[1].high / 3)
        return {parameter.name: np.array(parameter.default) for parameter in self.shape} | {
            "location": clipped.mean() if kurtosis < _FEW_VALUES else np.array(0.0),
            "scale": clipped.std(),
            "skew": skew,
            "tails": tails,
        }

    def likelihood(self) -> LevyLikelihood:
        return LevyLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        residuals = guess.response - guess.mean
        return [
            self._from_edge(residuals, guess.side) if guess.side else self._from_peak(residuals)
        ]

    def _from_peak(self, residuals: Array) -> Values:
        """A start by moments, with residuals clipped at the limit of highest likelihood."""
        sizes = np.abs(residuals)
        limits = _CLIP * 1.48 * (median(sizes) or sizes.mean()) * _WIDER_CLIPS
        limits = limits[: 1 + np.count_nonzero(2 * limits < sizes.max())]
        starts = [self._moment_start(residuals, limit) for limit in limits]
        if len(starts) == 1:
            return starts[0]
        # Approximate the likelihood by weighted order statistics, spaced more closely in the tails.
        ranks = special.expit(np.linspace(-1, 1, _RANKS) * np.log(2 * sizes.size))
        edges = np.unique(np.rint(np.r_[0, ranks, 1] * sizes.size).astype(int))
        few, past = np.sort(residuals)[(edges[:-1] + edges[1:]) // 2], np.zeros((0, edges.size - 1))
        return max(
            starts,
            key=lambda start: self.at(start, past).distribution().logpdf(few) @ np.diff(edges),
        )

    def _from_edge(self, residuals: Array, side: int) -> Values:
        location, scale = residuals.mean(), residuals.std()
        skew = side * np.fmax(side * np.mean(((residuals - location) / scale) ** 3), 1)
        start = {"location": location, "scale": scale, "skew": skew, "tails": np.array(1.0)}
        return {parameter.name: np.array(parameter.default) for parameter in self.shape} | start

    def derived(self) -> dict[str, Array]:
        standard = self.exponent()
        found = standard.textbook(float(self.location), float(self.scale))
        found["excess_kurtosis"] = standard.kurtosis
        return {name: np.array(value) for name, value in found.items()}


class NormalInverseGaussianLaw(LevyLaw):
    family = exponents.NormalInverseGaussian


class TemperedStableLaw(LevyLaw):
    family = exponents.TemperedStable
    # At 2 the law is normal, whatever the other parameters.
    index = Parameter(
        "index",
        0,
        1.95,
        (True, True),
        meanings=("the law is variance gamma", "the bulk looks Gaussian"),
        default=1.0,
    )
    shape = (_SKEW, _TAILS, index)


class VarianceGammaLaw(LevyLaw):
    family = exponents.VarianceGamma
    # Beyond this the peak is an atom to the precision of a float.
    too_heavy = (_TAILS.meanings[0], 'the tails are too heavy for this law; try "tempered"')
    shape = (_SKEW, replace(_TAILS, high=30, closed=(False, True), meanings=too_heavy))


class JumpDiffusionLaw(LevyLaw):
    family = exponents.JumpDiffusion
    # Without a normal part the law would have an atom.
    jump_share = Parameter(
        "jump_share",
        0.01,
        0.999,
        (True, True),
        (True, True),
        ("there are next to no jumps", "nearly all of the variance is in the jumps"),
        default=0.5,
    )
    # At tails = 0 all jumps have one size, and the density can have spikes too fine for the points
    # to resolve. The margin is a quarter of a standard error of the kurtosis.
    shape = (_SKEW, replace(_TAILS, margin=_least_jump_tails), jump_share)

    def likelihood(self) -> LevyLikelihood:
        return JumpLikelihood(self)


INNOVATIONS: dict[str, type[LevyLaw]] = {
    "nig": NormalInverseGaussianLaw,
    "tempered": TemperedStableLaw,
    "variance_gamma": VarianceGammaLaw,
    "jump": JumpDiffusionLaw,
}


class LevyLikelihood(Likelihood[LevyLaw]):
    def scores(self, response: Array) -> Array:
        """The gradient of ``K``, averaged along each response's path of inversion."""
        z = (response - self.law.location) / self.law.scale
        gradient = self.law.standard().gradient

        def slopes(u: Array, rows: Array) -> list[Array]:
            return [row.reshape(u.shape) for row in gradient(u.ravel())]

        scores = self.law.exponent().scores(z, Weights(slopes, len(self.law.parameters)))
        scores[:2] /= self.law.scale
        return scores

    def rate_function(self, response: Array) -> Array:
        return self.law.exponent().rate_function((response - self.law.location) / self.law.scale)

    def fisher_information(self, wanted: Array) -> Array | None:
        z, weights = self.law.quadrature()
        scores = np.nan_to_num(self.law.standard().likelihood().scores(z)) * wanted[:, None]
        fine, coarse = ((scores * weights)[:, ::k] @ scores[:, ::k].T * k for k in (1, 2))
        # At a cusp or a hard end the information is infinite, and the two disagree.
        if not np.allclose(fine.diagonal(), coarse.diagonal(), _QUADRATURE_ERROR, 0):
            return None
        return self.law.in_units(fine)


class JumpLikelihood(LevyLikelihood):
    def scores(self, response: Array) -> Array:
        """The scores by finite differences, which are cheap since the density is a short sum."""
        z = (response - self.law.location) / self.law.scale

        def log_density(standard: Family, shift: float = 0.0) -> Array:
            return standard.log_density(z + shift)

        standard = self.law.exponent()
        step = _STEP * standard.diffusion
        pull = (log_density(standard, -step) - log_density(standard, step)) / (2 * step)
        shapes = [self.law.shape_slope(parameter, log_density) for parameter in self.law.shape]
        return np.array([pull / self.law.scale, (z * pull - 1) / self.law.scale, *shapes])
