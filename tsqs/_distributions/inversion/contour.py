"""The inversion integral, by the trapezoidal rule along a path through the saddle point.

The integrand is analytic, so the rule's error falls exponentially with its step. The lower half
of a path mirrors the upper, so ``1 / (2 pi i)`` times the whole integral is ``Im(upper) / pi``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tsqs._distributions.inversion.saddle import DEPTH, LogIntegrand, Saddle, reach
from tsqs._numerics import Array, chunks, median, quietly

# A hyperbola of this slope lies midway between the directions in which the integrand grows.
_LEAN = 0.4
# The tilts at which Chernoff's bound is tried, in saddle widths on each side.
_PROBES = np.multiply.outer([6.0, 2.2, 0.8], [[1], [-1]])
# Limits on a block of terms: a smaller one is no faster, and a larger one overflows the cache.
_LEAST_BLOCK, _MOST_NODES_AT_ONCE = 200, 4096


@dataclass
class Weights:
    """Further integrals along the same path: `at` gives `count` factors for the integrand."""

    at: Callable[[Array, Array], Sequence[Array]] = lambda u, rows: ()
    count: int = 0


NO_WEIGHTS = Weights()


class Path(ABC):
    """A contour up from each saddle point. Its sum has between `fewest` and `most` nodes."""

    saddle: Saddle
    fewest: Array
    most: Array
    # How many nodes an ordinary integrand takes to die away.
    usual: int

    @abstractmethod
    def nodes(self, positions: Array, rows: Array) -> tuple[Array, Array]:
        """The offsets from the real crossing, and their derivatives in the position."""


class Line(Path):
    """Straight up in even steps, which suits any law. Values a `period` apart are aliased."""

    usual = 10

    def __init__(
        self, saddle: Saddle, period: Array, most: Array | float, fewest: Array | float = 0.0
    ) -> None:
        self.saddle, self.step = saddle, 2 * np.pi / period
        self.most, self.fewest, _ = np.broadcast_arrays(most, fewest, period)

    def nodes(self, positions: Array, rows: Array) -> tuple[Array, Array]:
        return 1j * self.step[rows] * positions, 1j * self.step[rows]


class Hyperbola(Path):
    """Leans to the `side` where ``exp(-u y)`` dies away, in ever longer steps, up to `highest`.

    A long tail or a cusp then costs few nodes. The transform must be singular only on the real
    axis.
    """

    usual = 24

    def __init__(
        self, saddle: Saddle, highest: Array | float, side: Array | float = 1.0, lean: float = _LEAN
    ) -> None:
        self.saddle, self.lean = saddle, lean * side + 0 * saddle.tilt
        # The integrand is analytic in a strip as wide as the lean. That strip crosses the real
        # axis within the saddle's width.
        self.step, self.scale = 2 * np.pi * np.arctan(lean) / DEPTH, 2 * saddle.width
        self.most = np.ceil(np.arcsinh(highest / self.scale) / self.step)
        self.fewest = np.zeros(self.most.size)

    def nodes(self, positions: Array, rows: Array) -> tuple[Array, Array]:
        sinh, cosh = np.sinh(self.step * positions), np.cosh(self.step * positions)
        scale, lean = self.scale[rows], self.lean[rows]
        return scale * (1j * sinh + lean * (cosh - 1)), self.step * scale * (
            1j * cosh + lean * sinh
        )


@quietly
def alias_free_period(integrand: LogIntegrand, saddle: Saddle) -> Array:
    """The shortest period of a `Line` whose aliasing error is under ``exp(-DEPTH)``."""
    probes, rows = _PROBES * saddle.width, np.arange(saddle.tilt.size)
    heights = integrand(saddle.tilt + probes.reshape(-1, rows.size), rows)
    return reach(heights.reshape(probes.shape) - saddle.height, probes).max(axis=0)


def _summed_product(terms: Array, weight: Array) -> Array:
    """Column sums of ``terms * weight``, ignoring weights that overflow where terms vanish."""
    total = np.einsum("ms,ms->s", terms, weight)
    return total if np.isfinite(total).all() else np.nansum(terms * weight, axis=0)


@quietly
def integrate(
    integrand: LogIntegrand, path: Path, weights: Weights = NO_WEIGHTS
) -> tuple[Array, Array]:
    """The integrals divided by ``exp(height)``, unweighted first; and whether each converged."""
    tilt, height = path.saddle.tilt, path.saddle.height
    sums, has_died = np.zeros((1 + weights.count, tilt.size)), np.zeros(tilt.size, bool)
    rows, done = np.flatnonzero(np.isfinite(height + path.most)), 0
    negligible = np.zeros(tilt.size)
    while rows.size:
        count = max(path.usual - done, done // 3, _LEAST_BLOCK // rows.size, 2)
        # Nodes past a row's own last are wasted, so a block ends where half the rows do.
        count = min(count, int(np.ceil(median(path.most[rows]))) - done, _MOST_NODES_AT_ONCE)
        positions = done + 0.5 + np.arange(count)[:, None]
        for part in chunks(rows.size, 4 * count):
            index = rows[part]
            offset, slope = path.nodes(positions, index)
            u, is_used = tilt[index] + offset, positions < path.most[index]
            terms = np.where(is_used, np.exp(integrand(u, index) - height[index]) * slope, 0)
            sums[0, index] += terms.sum(axis=0).imag
            for total, weight in zip(sums[1:], weights.at(u, index), strict=True):
                total[index] += _summed_product(terms, weight).imag
            if not done:
                negligible[index] = np.exp(-DEPTH) * np.abs(terms[0]) * path.usual
            last = terms[is_used.sum(axis=0) - 1, np.arange(index.size)]
            has_died[index] = ~(np.abs(last) > negligible[index])
        done += count
        rows = rows[(~has_died[rows] | (done < path.fewest[rows])) & (done < path.most[rows])]
    return sums / np.pi, has_died


@quietly
def log_and_ratios(sums: Array, saddle: Saddle) -> Array:
    """From the `sums` of `integrate`: the log of the first integral, and the others over it."""
    return np.vstack([saddle.height + np.log(np.maximum(sums[0], 0)), sums[1:] / sums[0]])
