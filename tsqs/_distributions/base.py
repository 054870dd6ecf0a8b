"""The interface of a batch of distributions, and what follows from their tails."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from tsqs._distributions.whole_numbers import TRIALS, count_rule, first_true, highest
from tsqs._numerics import Array, chunks, panel_rule

# Quantiles with this much in either tail are found from `cdf`, and others from `tails`.
ORDINARY_TAIL = 1e-4
# A tail is followed out until what is left of its integral is this share of the whole,
_NEGLIGIBLE = 1e-12
# or for this many doublings of the spread, beyond which it is taken as a power law.
_DOUBLINGS = 40


def probit(lower: Array, upper: Array) -> Array:
    """The normal quantile of a probability, from whichever tail is accurate."""
    smaller = np.maximum(np.minimum(lower, upper), 1e-300)
    return np.where(lower < upper, 1, -1) * special.ndtri(smaller)


def excess_on_side(found: Array, found_upper: Array, gap: Array, upper: bool) -> Array:
    """The expected excess on the side `upper`, from either side's: they differ by ``mean - y``."""
    return np.maximum(np.where(found_upper == upper, found, found + (gap if upper else -gap)), 0)


class Distribution(ABC):
    """A batch of scalar distributions. Arguments hold one value for each."""

    mean: Array
    spread: Array
    positive = False
    # Whether it lies on the counts.
    discrete = False
    # Whether a one-step forecast from it is as accurate as the row's own conditional law.
    exact = False
    # Tail probabilities under this are lost in the error of computing them.
    smallest_tail = 1e-290
    # Whether `spread` is the standard deviation.
    has_variance = True

    @property
    def size(self) -> int:
        return self.mean.shape[-1]

    @property
    def centre(self) -> Array:
        """A point in the bulk, which exists even where the mean does not."""
        return self.mean

    def variance(self) -> Array:
        return self.spread**2 if self.has_variance else np.full(self.size, np.inf)

    @abstractmethod
    def take(self, index: Array) -> Distribution:
        """The laws at these positions."""

    @abstractmethod
    def tails(self, y: Array) -> tuple[Array, Array]:
        """``P(Y <= y)`` and ``P(Y > y)``."""

    def cdf(self, y: Array) -> Array:
        """``P(Y <= y)`` to about 1e-9, which may cost less than `tails` when asked often."""
        return self.tails(y)[0]

    def logpdf(self, y: Array) -> Array:
        """The log density or probability; NaN for a law that has neither."""
        return np.full(self.size, np.nan)

    def kinks(self) -> Array:
        """Where the distribution function jumps or bends sharply, one row each."""
        return np.zeros((int(self.positive), self.size))

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        """Values on either side of the atom at `y`; `y` twice where there is none."""
        return y, y

    def _probit(self, y: Array, q: float) -> Array:
        """The normal quantile of ``P(Y <= y)``, accurate enough to compare with that of `q`."""
        if min(q, 1 - q) < ORDINARY_TAIL:
            return probit(*self.tails(y))
        return special.ndtri(np.clip(self.cdf(y), 1e-8, 1 - 1e-8))

    def _count_quantile(self, q: float, below: Array, above: Array) -> Array:
        """The quantile of counts, given that it lies in ``(below, above]``."""
        level = special.ndtri(q) - 1e-12
        return first_true(lambda y: self._probit(y, q) >= level, below, above)

    def quantile(self, q: float) -> Array:
        if self.discrete:
            # Cantelli's inequality bounds it.
            above = np.ceil(self.mean + self.spread * np.sqrt(q / (1 - q)))
            return self._count_quantile(q, np.full(self.size, -1.0), above)

        def value(z: Array, index: Array) -> Array:
            if self.positive:
                return self.centre[index] * np.exp(np.clip(z, -220, 30))
            return self.centre[index] + self.spread[index] * np.sinh(z)

        def excess(z: Array, index: Array) -> Array:
            z, index = np.broadcast_arrays(z, index.astype(int))
            flat = index.ravel()
            found = self.take(flat)._probit(value(z.ravel(), flat), q)
            return found.reshape(z.shape) - special.ndtri(q)

        index = np.arange(self.size)
        width = np.minimum(self.spread / self.centre, 1) if self.positive else np.ones(self.size)
        with np.errstate(all="ignore"):
            bracket = elementwise.bracket_root(excess, -width, width, args=(index,), maxiter=60)
            root = elementwise.find_root(
                excess, bracket.bracket, args=(index,), tolerances={"xatol": 1e-12, "fatol": 1e-11}
            )
            found = np.where(bracket.success, value(root.x, index), np.nan)
            if self.positive and (rest := np.flatnonzero(~bracket.success)).size:
                # No crossing may mean that an atom, or a pile of mass, at zero holds the quantile.
                found[rest[excess(np.full(rest.size, -np.inf), rest) >= 0]] = 0
        return found

    def quantiles(self, levels: Array) -> Array:
        """The quantiles, levels by distributions. It may be cheaper than repeated `quantile`."""
        return np.array([self.quantile(q) for q in levels.tolist()])

    def mode(self) -> Array:
        """The most probable value, for a distribution on the counts."""
        return highest(self.logpdf, np.rint(np.linspace(0, self.mean + self.spread, TRIALS)))

    def pmf_width(self) -> int:
        """How many of the counts 0, 1, 2, ... it takes to hold every distribution."""
        return int(self.quantile(1 - 1e-13).max()) + 1

    def pmf(self, width: int) -> Array:
        """The probabilities of the counts below `width`, one row for each distribution."""
        index, count = np.divmod(np.arange(self.size * width), width)
        return np.exp(self.take(index).logpdf(count.astype(float))).reshape(-1, width)

    def landmarks(self, reach: float) -> Array:
        """Rows of values between which the distribution function is smooth and simple."""
        outer = np.arange(3.5, reach + 0.1, 1.5)
        grid = np.sinh(np.concatenate([-outer, np.arange(-2.5, 2.6, 0.5), outer]))[:, None]
        return np.vstack([self.centre + self.spread * grid, self.kinks()])

    def _quadrature(self, edges: Array) -> tuple[Array, Array]:
        """Nodes and weights for the integral of a tail over the range of `edges`."""
        edges = np.sort(np.maximum(edges, 0) if self.positive else edges, axis=0)
        if self.discrete:
            return count_rule(np.ceil(edges))
        # Integrate in asinh of the distance, in which far panels are smooth.
        v, weights = panel_rule(np.arcsinh((edges - self.centre) / self.spread), 5)
        return self.centre + self.spread * np.sinh(v), self.spread * weights * np.cosh(v)

    def _tails_at(self, x: Array) -> Array:
        """`tails` at rows of values."""
        copies = self.take(np.tile(np.arange(self.size), len(x)))
        return np.reshape(copies.tails(x.ravel()), (2, *x.shape))

    def crps(self, y: Array, reach: float = 5.0) -> Array:
        """The integral of ``(F(x) - [y <= x])**2``, out to ``sinh(reach)`` spreads."""
        scores = np.empty(self.size)
        for part in chunks(self.size, 100):
            law = self.take(np.arange(self.size)[part])
            x, weights = law._quadrature(np.vstack([law.landmarks(reach), y[part]]))
            lower = law.take(np.tile(np.arange(law.size), len(x))).cdf(x.ravel()).reshape(x.shape)
            scores[part] = np.sum(weights * (lower - (y[part] <= x)) ** 2, axis=0)
        return scores

    def _tail_end(self, y: Array, upper: bool) -> tuple[Array, Array]:
        """How far to integrate the tail beyond `y`, and the integral that is then left."""
        sign = 1 if upper else -1
        distance = np.maximum(sign * (y - self.centre), self.spread)
        tail = self.tails(self.centre + sign * distance)[upper]
        enough, left = _NEGLIGIBLE * tail * self.spread, np.zeros(self.size)
        active = np.flatnonzero(tail > self.smallest_tail)
        for _ in range(_DOUBLINGS):
            if not active.size:
                break
            distance[active] *= 2
            found = self.take(active).tails(self.centre[active] + sign * distance[active])[upper]
            mass, is_seen = found * distance[active], found > self.smallest_tail
            power = np.log2(tail[active] / np.maximum(found, self.smallest_tail))
            left[active] = np.where(power > 1 + 1e-6, mass / (power - 1), np.inf)
            left[active[found < self.smallest_tail / 100]] = 0
            tail[active] = found
            active = active[is_seen & (mass > enough[active])]
        return self.centre + sign * distance, left

    def excess(self, y: Array, upper: bool) -> Array:
        """The mean of ``max(Y - y, 0)`` if `upper`, else of ``max(y - Y, 0)``; maybe infinite."""
        result = np.empty(self.size)
        for part in chunks(self.size, 200):
            law, start = self.take(np.arange(self.size)[part]), y[part]
            bounded = law.positive and not upper
            end, left = (0 * start, 0.0) if bounded else law._tail_end(start, upper)
            near, far = np.arcsinh((np.array([start, end]) - law.centre) / law.spread)
            edges = [
                law.centre + law.spread * np.sinh(np.linspace(near, far, 20)),
                law.landmarks(0),
            ]
            if law.positive:
                # A skewed law changes on the scale of the value itself.
                edges.append(start * (3.0 if upper else 1 / 3) ** np.arange(12)[:, None])
            limits = np.sort([start, end], axis=0)
            x, weights = law._quadrature(np.clip(np.vstack(edges), *limits))
            result[part] = left + np.sum(weights * law._tails_at(x)[int(upper)], axis=0)
        return result

    def expected_shortfall(self, q: float) -> Array:
        """The mean of the lowest share `q` of outcomes; past one half, of the highest ``1 - q``."""
        limit = self.quantile(q)
        if q > 0.5:
            return limit + self.excess(limit, upper=True) / (1 - q)
        return limit - self.excess(limit, upper=False) / q
