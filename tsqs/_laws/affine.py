"""Laws whose log transform is linear in the lags, so that steps compose."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.inversion.positive import Positive
from tsqs._distributions.repeated import Repeated
from tsqs._laws.composition import Composition
from tsqs._laws.lagged import LagLaw, lagged_values
from tsqs._laws.shocks import Shocks, after_last_known, filled_by_means
from tsqs._numerics import Array


class AffineLaw(LagLaw):
    """``K(u) = innovation(u) + sum(carried(u, ar_l) * Y_{j-l})``."""

    @abstractmethod
    def innovation_transform(self, u: Array) -> Array:
        """The part of ``K`` that the past does not touch; NaN outside its domain."""

    @abstractmethod
    def carried_transform(self, u: Array, ar: Array | float) -> Array:
        """What one unit of a lagged value adds to ``K``."""

    def carried_mean(self) -> Array:
        ar = self.ar
        return ar @ self.past if ar.ndim == 1 else (ar * self.past).sum(axis=0)

    def ahead(self, path: Array, rows: Array, draws: Draws) -> Distribution:
        return self._composed(path, rows, cumulative=False)

    def totals(self, path: Array, rows: Array) -> Distribution:
        return self._composed(path, rows, cumulative=True)

    def _composed(self, path: Array, rows: Array, cumulative: bool) -> Distribution:
        ar, first = self.ar, rows[0] if cumulative else after_last_known(path)
        shocks = Shocks(path, first, self.lags, ar, cumulative)
        levels = np.broadcast_to(self.values[self.level_name], path.size)
        means = filled_by_means(
            path, self.lags, ar, self.at({}, np.zeros((ar.size, path.size))).mean()
        )
        # The conditional variance is linear in the lags too, so its mean is its value at theirs.
        variances = self.at({}, lagged_values(means, np.arange(path.size), self.lags)).spread() ** 2
        spread = np.sqrt(shocks.summed(np.square, variances))
        mean = np.cumsum(means[first:]) if cumulative else means[first:]
        memory, by_lag = shocks.memory(means.max() / mean.min()), ar[:, None, None]
        transform = Composition(
            lambda u, level: self.at({self.level_name: level}).innovation_transform(u),
            lambda u: self.carried_transform(u, by_lag),
            self.lags,
            levels,
            np.where(np.arange(path.size) < first - memory, means, path),
            first,
            mean.size if cumulative else memory,
            cumulative,
        )
        steps, settled = rows - first, memory + max(self.lags, default=0)
        if transform.has_one_level and not cumulative and steps[-1] > settled:
            distinct = self._inverse(transform, mean[: settled + 1], spread[: settled + 1])
            return Repeated(distinct, np.minimum(steps, settled))
        return self._inverse(transform, mean, spread).take(steps)

    def _inverse(self, transform: Composition, mean: Array, spread: Array) -> Distribution:
        if self.support == "count":
            return Lattice(transform, mean, spread, monotone=self.traits.is_unimodal)
        return Positive(transform, mean, spread)
