"""Integer autoregression with independent binomial thinnings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from tsqs._distributions.inversion.lattice import Lattice, LatticeMixture
from tsqs._laws import from_transform
from tsqs._laws.affine import AffineLaw
from tsqs._laws.base import COUNT_KERNELS, Law
from tsqs._laws.counts import Poisson, ZeroInflated, prob_nonzero
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood, lattice_scores
from tsqs._laws.parameters import Values, lag_shares
from tsqs._laws.zero_inflation_start import best_split
from tsqs._numerics import Array, log1p

# Starts whose lag coefficients differ by less than this in all lead to one root.
_ANOTHER_MEMORY = 0.02
# Past this chance of survival, the usual formula loses the digits of a far lower tail.
_NEARLY_CERTAIN = 0.999


def _margin(nobs: int, mean_response: float) -> float:
    """The margin below ``ar = 1``. Any closer, the sample would be expected to show no loss."""
    return 0.02 / (nobs * max(mean_response, 1))


def _of_one_survivor(u: Array, change: Array, ar: Array | float) -> Array:
    """``log(1 + ar * change)``, where `change` is ``exp(u) - 1``."""
    found = log1p(ar * change)
    if (ar if isinstance(ar, float) else ar.max(initial=0)) <= _NEARLY_CERTAIN:
        return found
    return np.where(u.real < -1, np.log(1 - ar + ar * np.exp(u)), found)


class ThinningLaw(AffineLaw):
    """``Y_j = sum(ar_l o Y_{j-l}) + e_j``, with ``e_j`` from the law of `arrivals`.

    Each ``o`` is an independent binomial thinning, so
    ``K(u) = K_e(u) + sum(Y_{j-l} * log(1 + ar_l * (exp(u) - 1)))``.
    """

    support, kernels = "count", COUNT_KERNELS

    def __init__(self, lags: tuple[int, ...], arrivals: Law) -> None:
        self.lags, self.arrivals = lags, arrivals
        level, *shape = arrivals.parameters
        self.parameters = [level, *lag_shares(lags, singular_at_one=True), *shape]
        self.traits = replace(arrivals.traits, margin=_margin)

    def at(self, values: Values, past: Array | None = None) -> ThinningLaw:
        bound = super().at(values, past)
        bound.arrivals = self.arrivals.at(values, past)
        return bound

    def innovation_transform(self, u: Array) -> Array:
        return self.arrivals.log_transform(u)

    def carried_transform(self, u: Array, ar: Array | float) -> Array:
        return _of_one_survivor(u, np.expm1(u), ar)

    def _thinnings(self) -> list[tuple[Array, Array]]:
        return [(self.values[name], self.past[i]) for i, name in enumerate(self.ar_names)]

    def log_transform(self, u: Array) -> Array:
        total, a = self.arrivals.log_transform(u), np.expm1(u)
        for ar, lag in self._thinnings():
            total = total + _of_one_survivor(u, a, ar) * lag
        return total

    def gradient(self, u: Array) -> list[Array]:
        (in_level, *in_shape), a = self.arrivals.gradient(u), np.expm1(u)
        return [in_level, *(a / (1 + ar * a) * lag for ar, lag in self._thinnings()), *in_shape]

    def interaction(self, u: Array, v: Array) -> Array:
        total, a, b = self.arrivals.interaction(u, v), np.expm1(u), np.expm1(v)
        for ar, lag in self._thinnings():
            total = total + log1p(ar * (1 - ar) * a * b / ((1 + ar * a) * (1 + ar * b))) * lag
        return total

    def mean(self) -> Array:
        return self.arrivals.mean() + sum(ar * lag for ar, lag in self._thinnings())

    def spread(self) -> Array:
        thinned = sum(ar * (1 - ar) * lag for ar, lag in self._thinnings())
        return np.sqrt(self.arrivals.spread() ** 2 + thinned)

    def domain(self) -> tuple[Array | float, Array | float]:
        return self.arrivals.domain()

    def lattice(self, largest: Array | None = None) -> Lattice:
        def transform(u: Array, index: Array) -> Array:
            return self.take(index).log_transform(u)

        return Lattice(transform, self.mean(), self.spread(), largest)

    def modes(self) -> tuple[ThinningLaw, ThinningLaw]:
        """The two components of a zero-inflated law: without arrivals, and with them."""
        assert isinstance(self.arrivals, ZeroInflated)
        values = {name: value for name, value in self.values.items() if name != "zero_prob"}
        none, plain = (
            ThinningLaw(self.lags, arrivals).at(values, self.past)
            for arrivals in (Poisson(), self.arrivals.plain)
        )
        return none.at({"mu": np.array(0.0)}), plain

    def distribution(self) -> Lattice:
        if not np.any(zero_prob := self.values.get("zero_prob", 0.0)):
            is_tame = self.traits.is_unimodal or "zero_prob" in self.values
            return self.lattice() if is_tame else from_transform.inverse(self)  # type: ignore[return-value]
        survivors, plain = self.modes()
        largest = sum(((ar > 0) * lag for ar, lag in self._thinnings()), np.zeros(self.size))
        return LatticeMixture(
            self.lattice(), zero_prob, [survivors.lattice(largest), plain.lattice()]
        )

    def likelihood(self) -> ThinningLikelihood:
        return ThinningLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        # The mean number of survivors is unlikely to exceed the observed count by more than this.
        ceiling = guess.response + 2 * np.sqrt(guess.response) + 6
        ar, mean = guess.least_squares(self.ar_names, ceiling)
        arrived = Guess(guess.response - ar @ guess.past, mean, (ar * (1 - ar)) @ guess.past)
        shape = self.arrivals.start_params(arrived)[0]
        level = mean / prob_nonzero(self.arrivals.at(shape))
        starts = [shape | {self.level_name: level} | dict(zip(self.ar_names, ar, strict=True))]
        if self.lags and "zero_prob" in shape:
            split = best_split(guess, ar, level)
            if np.abs(split.ar - ar).sum() >= _ANOTHER_MEMORY:
                zero_prob = np.clip(split.no_arrivals.mean(), 0.01, 0.99)
                lags = dict(zip(self.ar_names, split.ar, strict=True))
                starts.append(shape | lags | {"mu": split.level, "zero_prob": zero_prob})
        return starts

    def derived(self) -> dict[str, Array]:
        mean, variance = self.arrivals.mean()[0], self.arrivals.spread()[0] ** 2
        derived = {"innovation_mean": mean, "innovation_variance": variance}
        if self.ar.sum() < 1:
            derived["marginal_mean"] = mean / (1 - self.ar.sum())
        if self.lags == (1,) and 0 < self.ar[0] < 1 and type(self.arrivals) is Poisson:
            # This process is the immigration-death process with these rates, seen once a row.
            death = -np.log(self.ar[0])
            derived |= {"immigration_rate": death * derived["marginal_mean"], "death_rate": death}
        return derived

    def draw(self, rng: np.random.Generator) -> Array:
        survivors = rng.binomial(self.past.astype(np.int64), self.ar[:, None]).sum(axis=0)
        return survivors + self.arrivals.draw(rng).astype(float)

    def simulate(self, path: Array, rng: np.random.Generator) -> Array:
        values, rows = path.tolist(), np.flatnonzero(np.isnan(path))
        arrivals = self.arrivals.take(rows).draw(rng)
        terms = list(zip(self.lags, self.ar.tolist(), strict=True))
        for row, new in zip(rows.tolist(), arrivals.tolist(), strict=True):
            values[row] = new + sum(rng.binomial(int(values[row - lag]), ar) for lag, ar in terms)
        return np.array(values, dtype=float)


class ThinningLikelihood(Likelihood[ThinningLaw]):
    """A zero-inflated law may be bimodal, so its two components are inverted separately."""

    def rate_function(self, response: Array) -> Array:
        if not np.any(zero_prob := self.law.values.get("zero_prob", 0.0)):
            return super().rate_function(response)
        survivors, plain = (part.likelihood().rate_function(response) for part in self.law.modes())
        return np.minimum(survivors - np.log(zero_prob), plain - np.log1p(-zero_prob))

    def scores(self, response: Array) -> Array:
        law, count = self.law, len(self.law.lags)
        if not np.any(zero_prob := law.values.get("zero_prob", 0.0)):
            return lattice_scores(law, law.distribution(), response)[1:]
        survivors, plain = law.modes()
        # At a coefficient of zero nothing survives, so its derivative is taken just above zero.
        survivors = survivors.at(
            {name: np.maximum(law.values[name], 1e-10) for name in law.ar_names}
        )
        with_arrivals = lattice_scores(plain, plain.lattice(), response)
        without, largest = np.zeros_like(with_arrivals), law.past.sum(axis=0)
        without[0, response > largest] = -np.inf
        if (rows := np.flatnonzero((response <= largest) & (largest > 0))).size:
            few = survivors.take(rows)
            without[: 2 + count, rows] = lattice_scores(
                few, few.lattice(largest[rows]), response[rows]
            )
        without[1] = 0
        share = special.expit(special.logit(zero_prob) + without[0] - with_arrivals[0])
        mixed = share * np.nan_to_num(without[1:]) + (1 - share) * with_arrivals[1:]
        return np.vstack([mixed, share / zero_prob - (1 - share) / (1 - zero_prob)])
