"""A batch in which the same distributions recur."""

from __future__ import annotations

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array


class Repeated(Distribution):
    """The `distinct` distributions at `index`. Quantiles and modes are found once for each."""

    def __init__(self, distinct: Distribution, index: Array) -> None:
        self._distinct, self._index, self._each = distinct, index, distinct.take(index)
        self.mean, self.spread = self._each.mean, self._each.spread
        self.positive, self.discrete = distinct.positive, distinct.discrete
        self.exact = distinct.exact
        self.has_variance, self.smallest_tail = distinct.has_variance, distinct.smallest_tail

    @property
    def centre(self) -> Array:
        return self._each.centre

    def take(self, index: Array) -> Distribution:
        return Repeated(self._distinct, self._index[index])

    def tails(self, y: Array) -> tuple[Array, Array]:
        return self._each.tails(y)

    def cdf(self, y: Array) -> Array:
        return self._each.cdf(y)

    def logpdf(self, y: Array) -> Array:
        return self._each.logpdf(y)

    def excess(self, y: Array, upper: bool) -> Array:
        return self._each.excess(y, upper)

    def crps(self, y: Array, reach: float = 0.0) -> Array:
        return self._each.crps(y)

    def kinks(self) -> Array:
        return self._each.kinks()

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        return self._each.around_atom(y, tolerance)

    def quantile(self, q: float) -> Array:
        return self._distinct.quantile(q)[self._index]

    def quantiles(self, levels: Array) -> Array:
        return self._distinct.quantiles(levels)[:, self._index]

    def expected_shortfall(self, q: float) -> Array:
        return self._distinct.expected_shortfall(q)[self._index]

    def mode(self) -> Array:
        return self._distinct.mode()[self._index]

    def pmf_width(self) -> int:
        return self._distinct.pmf_width()

    def pmf(self, width: int) -> Array:
        return self._distinct.pmf(width)[self._index]
