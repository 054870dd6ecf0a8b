"""Integer autoregression with independent binomial thinnings."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.lattice import Lattice, LatticeMixture
from tsqs._laws.affine import AffineLaw
from tsqs._laws.counts import CountLaw, Poisson
from tsqs._laws.guess import Guess
from tsqs._laws.parameters import Values, lag_shares
from tsqs._numerics import Array, log1p


class ThinningLaw(CountLaw, AffineLaw):
    """``Y_j = sum(ar_l o Y_{j-l}) + e_j``, with ``e_j`` from the law of `arrivals`."""

    def __init__(self, lags: tuple[int, ...], arrivals: Poisson) -> None:
        self.lags, self.arrivals = lags, arrivals
        level, *shape = arrivals.parameters
        self.parameters = [level, *lag_shares(lags, singular_at_one=True), *shape]

    def at(self, values: Values, past: Array | None = None) -> ThinningLaw:
        bound = super().at(values, past)
        bound.arrivals = self.arrivals.at(values, past)
        return bound

    def innovation_transform(self, u: Array) -> Array:
        return self.arrivals.log_transform(u)

    def carried_transform(self, u: Array, ar: float) -> Array:
        return log1p(ar * np.expm1(u))

    def _thinnings(self) -> list[tuple[Array, Array]]:
        return [(self.values[name], self.past[i]) for i, name in enumerate(self.ar_names)]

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

    def moments(self) -> tuple[Array, Array]:
        mean, variance = self.arrivals.moments()
        for ar, lag in self._thinnings():
            mean, variance = mean + ar * lag, variance + ar * (1 - ar) * lag
        return mean, variance

    def domain(self) -> tuple[float, Array | float]:
        return self.arrivals.domain()

    def distribution(self) -> Lattice:
        zero_prob = self.arrivals.zero_inflation()
        if not zero_prob:
            return self.lattice()
        poisson = ThinningLaw(self.lags, Poisson()).at(self.values, self.past)
        survivors = poisson.at({"mu": np.array(0.0)}).lattice((self.ar > 0) @ self.past)
        return LatticeMixture(self.lattice(), zero_prob, [survivors, poisson.lattice()])

    def margin(self, nobs: int, mean_response: float) -> float:
        # Closer than this, the whole sample is expected to show no loss at all.
        return 0.02 / (nobs * max(mean_response, 1))

    def start(self, guess: Guess) -> Values:
        ar, mean = guess.least_squares(self.ar_names)
        residual = guess.response - mean - ar @ guess.past
        level, *shape = self.arrivals.match(mean, residual**2 - (ar * (1 - ar)) @ guess.past)
        return dict(zip(self.inputs, map(np.asarray, [level, *ar, *shape]), strict=True))

    def derived(self) -> dict[str, Array]:
        mean, variance = self.arrivals.moments()
        derived = {"innovation_mean": mean, "innovation_variance": variance}
        if self.ar.sum() < 1:
            derived["marginal_mean"] = mean / (1 - self.ar.sum())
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
