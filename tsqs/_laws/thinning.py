"""Integer autoregression with independent binomial thinnings."""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._distributions.lattice import Lattice, LatticeMixture
from tsqs._laws.affine import AffineLaw
from tsqs._laws.counts import CountLaw, Poisson, ZeroInflatedPoisson
from tsqs._laws.guess import Guess
from tsqs._laws.idle_rows import best_split
from tsqs._laws.parameters import Values, lag_shares
from tsqs._numerics import Array, log1p

# Starts whose lag coefficients differ by less than this in all lead to one root.
_ANOTHER_MEMORY = 0.02


class ThinningLaw(CountLaw, AffineLaw):
    """``Y_j = sum(ar_l o Y_{j-l}) + e_j``, with ``e_j`` from the law of `arrivals`."""

    def __init__(self, lags: tuple[int, ...], arrivals: Poisson) -> None:
        self.lags, self.arrivals = lags, arrivals
        level, *shape = arrivals.parameters
        self._shares = self.ar_names
        self.parameters = [level, *lag_shares(lags, singular_at_one=True), *shape]

    def at(self, values: Values, past: Array | None = None) -> ThinningLaw:
        bound = super().at(values, past)
        bound.arrivals = self.arrivals.at(values, past)
        return bound

    def innovation_transform(self, u: Array) -> Array:
        return self.arrivals.log_transform(u)

    def carried_transform(self, u: Array, ar: Array | float) -> Array:
        return log1p(ar * np.expm1(u))

    def has_one_mode(self) -> bool:
        return not self.arrivals.zero_inflation()

    def _thinnings(self) -> list[tuple[Array, Array]]:
        return [(self.values[name], self.past[i]) for i, name in enumerate(self._shares)]

    def log_pgf(self, a: Array) -> Array:
        total = self.arrivals.log_pgf(a)
        for ar, lag in self._thinnings():
            total = total + log1p(ar * a) * lag
        return total

    def pgf_gradient(self, a: Array) -> list[Array]:
        in_level, *in_shape = self.arrivals.pgf_gradient(a)
        in_ar = [a / (1 + ar * a) * lag for ar, lag in self._thinnings()]
        return [in_level, *in_ar, *in_shape]

    def pgf_interaction(self, a: Array, b: Array) -> Array:
        total = self.arrivals.pgf_interaction(a, b)
        for ar, lag in self._thinnings():
            total = total + log1p(ar * (1 - ar) * a * b / ((1 + ar * a) * (1 + ar * b))) * lag
        return total

    def interactions(self, nodes: Array, first: Array, second: Array) -> Array:
        """As `pgf_interaction`, with each node's own factor found once for all its pairs."""
        a = np.expm1(nodes)
        total = self.arrivals.pgf_interaction(a.take(first, -2), a.take(second, -2))
        for ar, lag in self._thinnings():
            if np.any(ar):
                own = a / (1 + ar * a)
                joint = (ar * (1 - ar) * own).take(first, -2) * own.take(second, -2)
                total = total + log1p(joint) * lag
        return total

    def moments(self) -> tuple[Array, Array]:
        mean, variance = self.arrivals.moments()
        for ar, lag in self._thinnings():
            mean, variance = mean + ar * lag, variance + ar * (1 - ar) * lag
        return mean, variance

    def domain(self) -> tuple[float, Array | float]:
        return self.arrivals.domain()

    def _parts(self) -> tuple[ThinningLaw, ThinningLaw]:
        """Of a zero-inflated law: with no arrivals, and with Poisson ones."""
        poisson = ThinningLaw(self.lags, Poisson()).at(self.values, self.past)
        return poisson.at({"mu": np.array(0.0)}), poisson

    def distribution(self) -> Lattice:
        if not (zero_prob := self.arrivals.zero_inflation()):
            return self.lattice()
        survivors, poisson = self._parts()
        largest = sum(((ar > 0) * lag for ar, lag in self._thinnings()), np.zeros(self.size))
        parts = [survivors.lattice(largest), poisson.lattice()]
        return LatticeMixture(self.lattice(), zero_prob, parts)

    def surprise(self, response: Array) -> Array:
        """Between the two modes of a zero-inflated law, each alone is surprised."""
        if not (zero_prob := self.arrivals.zero_inflation()):
            return super().surprise(response)
        survivors, poisson = (part.surprise(response) for part in self._parts())
        return np.minimum(survivors - np.log(zero_prob), poisson - np.log1p(-zero_prob))

    def exact_scores(self, response: Array) -> Array:
        if not (zero_prob := self.arrivals.zero_inflation()):
            return super().exact_scores(response)
        survivors, poisson = self._parts()
        # A coefficient of zero leaves no survivors, but the slope in it needs a trace of them.
        survivors = survivors.at(
            {name: np.maximum(self.values[name], 1e-10) for name in self.ar_names}
        )
        with_arrivals = poisson.lattice_scores(poisson.lattice(), response)
        without, largest = np.zeros_like(with_arrivals), self.past.sum(axis=0)
        without[0, response > largest] = -np.inf
        if (rows := np.flatnonzero((response <= largest) & (largest > 0))).size:
            few = survivors.take(rows)
            without[:, rows] = few.lattice_scores(few.lattice(), response[rows], largest[rows])
        (log_without, _, *in_ar), (log_with, *in_all) = without, with_arrivals
        share = special.expit(special.logit(zero_prob) + log_without - log_with)
        mixed = share * np.nan_to_num([0 * share, *in_ar]) + (1 - share) * np.array(in_all)
        return np.vstack([mixed, share / zero_prob - (1 - share) / (1 - zero_prob)])

    def margin(self, nobs: int, mean_response: float) -> float:
        # Closer than this, the whole sample is expected to show no loss at all.
        return 0.02 / (nobs * max(mean_response, 1))

    def start(self, guess: Guess) -> Values:
        # Survivors seldom fall further short of their mean than this allows.
        ceiling = guess.response + 2 * np.sqrt(guess.response) + 6
        ar, mean = guess.least_squares(self.ar_names, ceiling)
        residual = guess.response - mean - ar @ guess.past
        level, *shape = self.arrivals.match(mean, residual**2 - (ar * (1 - ar)) @ guess.past)
        return dict(zip(self.inputs, map(np.asarray, [level, *ar, *shape]), strict=True))

    def rival_starts(self, guess: Guess) -> list[Values]:
        if not self.lags or not isinstance(self.arrivals, ZeroInflatedPoisson):
            return []
        split = best_split(guess, self.ar, self.values["mu"])
        if np.abs(split.ar - self.ar).sum() < _ANOTHER_MEMORY:
            return []
        rival = [split.level, *split.ar, np.clip(split.idle.mean(), 0.01, 0.99)]
        return [dict(zip(self.inputs, map(np.asarray, rival), strict=True))]

    def derived(self) -> dict[str, Array]:
        mean, variance = self.arrivals.moments()
        derived = {"innovation_mean": mean, "innovation_variance": variance}
        if self.ar.sum() < 1:
            derived["marginal_mean"] = mean / (1 - self.ar.sum())
        if self.lags == (1,) and 0 < self.ar[0] < 1 and type(self.arrivals) is Poisson:
            # Seen once a row, the immigration-death process with these rates is this one.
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
