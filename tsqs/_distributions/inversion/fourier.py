"""Continuous laws of which nothing is known but the transform.

Positive laws are inverted by Euler summation (Abate and Whitt) from the left
end of their support, others by Gil-Pelaez's integral. The error is absolute,
about 1e-7 for a smooth law, so a density below that is not reported.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import stats

from tsqs._distributions.inversion.base import Inverted, Transform
from tsqs._distributions.inversion.contour import Line, alias_free_period, integrate, log_and_ratios
from tsqs._distributions.inversion.positive import along_hyperbola
from tsqs._numerics import Array, chunks, panel_rule

_DAMPING = 20.0
_TERMS = np.arange(56)[:, None]
_EULER = (-1.0) ** _TERMS * stats.binom.sf(_TERMS - 41, 15, 0.5) / (1 + (_TERMS == 0))
# In reciprocal spreads: so far out that only an atom at zero is left of a Laplace transform,
# even beside a density that is nearly as steep as 1 / y.
_FAR_OUT = np.array([[1e20], [1e40], [1e75], [1e150]])
# Two groups of high frequencies. The cf of a density decays between them; that of an atom does not.
_HIGH_WAVES = np.outer([1e5, 1e11], [1, 1.3, 1.7]).reshape(-1, 1)
# An integrand that has not died away after this many nodes up a line needs a bent path.
_MOST_NODES = 400


class Fourier(Inverted):
    """Laws inverted numerically. `middle` is a point in the bulk, since the mean may be NaN."""

    smallest_tail = 1e-5

    def __init__(
        self,
        transform: Transform,
        mean: Array,
        middle: Array,
        spread: Array,
        positive: bool,
        has_variance: bool,
    ) -> None:
        super().__init__(transform, mean, spread)
        self.has_variance = has_variance
        self.positive, self._middle, self._all_spreads = positive, middle, spread

    @property
    def centre(self) -> Array:
        return self._middle[self._index]

    @cached_property
    def _all_log_zeros(self) -> Array:
        """The log probability of an exact zero."""
        found = np.full(self._middle.size, -np.inf)
        if self.positive:
            with np.errstate(all="ignore"):
                k = self._transform(-_FAR_OUT / self._all_spreads, np.arange(found.size))
                for near, far in pairwise(k):
                    found = np.where(np.abs(far - near) < 1e-3, far, found)
        return np.minimum(found, 0)

    @cached_property
    def _all_edges(self) -> Array:
        """The left end of the support, a safe value below it, and the mass on it."""
        index, s = np.arange(self._middle.size), 1e5 / self._all_spreads
        with np.errstate(all="ignore"):
            k = self._transform(-s * np.array([[1.0], [2], [4]]), index)
            rough, edge = (k[0] - k[1]) / s, (k[1] - k[2]) / (2 * s)
            mass, again = np.exp(2 * k[0] - k[1]), np.exp(2 * k[1] - k[2])
            below = edge - 4 * np.abs(rough - edge) - 1e-9 * self._all_spreads
            is_atom = np.abs(again / mass - 1) < 1e-3
            # A density's own power law would pass for mass, so see that it persists.
            is_atom &= np.abs(rough - edge) * s < 1e-3
        found = np.maximum(np.nan_to_num([edge, below, np.where(is_atom, mass, 0)]), 0)
        zeros = self._all_log_zeros
        return np.where(zeros > -np.inf, np.exp(zeros) * np.array([[0], [0], [1]]), found)

    def _has_other_atoms(self) -> bool:
        """Whether any of the laws has an atom elsewhere than at zero."""
        waves = np.exp(self.transform(1j * _HIGH_WAVES / self.spread))
        size = np.nan_to_num(np.abs(waves - np.exp(self._all_log_zeros[self._index])))
        return bool(((size[3:].max(axis=0) > 0.7 * size[:3].max(axis=0)) & (size[-1] > 1e-6)).any())

    def _from_edge(self, y: Array) -> Array:
        """The density and the distribution function of a positive law, by Euler summation."""
        below = self._all_edges[1, self._index]
        origin = np.maximum(below, self.centre - 16 * self.spread)
        inside = y - origin > np.where(origin > below, 4 * self.spread, 0)
        x, result = np.where(inside, y - origin, self.spread), np.empty((2, self.size))
        for part in chunks(self.size, 4 * _TERMS.size):
            s = (_DAMPING + 2j * np.pi * _TERMS) / (2 * x[part])
            terms = _EULER * np.exp(self.transform(-s, part) + s * origin[part] + _DAMPING / 2)
            result[:, part] = [terms.real.sum(axis=0), (terms / s).real.sum(axis=0)]
        return np.where(inside, result / x, 0)

    def _on_line(self, y: Array) -> Array:
        """The density and the distribution function, by Gil-Pelaez's integral."""
        ladder = 2.0 ** np.arange(1, 6.1, 0.5)[:, None] / self.spread
        gone = self.transform(1j * ladder).real < -20
        cut = np.where(gone, ladder, ladder[-1]).min(axis=0)
        wanted = cut * (np.abs(y - self.centre) + 4 * self.spread) / 7
        panels = 2 ** np.clip(np.ceil(np.log2(wanted)), 3, 11).astype(int)
        result = np.empty((2, self.size))
        for count in np.unique(panels):
            edges = np.r_[0, 0.2 ** np.arange(9, 0, -1), np.arange(1, count + 1)] / count
            v, weights = panel_rule(edges[:, None], 8)
            group = np.flatnonzero(panels == count)
            for part in chunks(group.size, 4 * v.size):
                index = group[part]
                t = v * cut[index]
                # Taper a transform that has not died away, or it would ring.
                taper = np.where(gone[-1, index], 0, 25 * v**8)
                waves = weights * np.exp(self.transform(1j * t, index) - 1j * t * y[index] - taper)
                density, sine = waves.real.sum(axis=0) * cut[index], (waves.imag / v).sum(axis=0)
                result[:, index] = density / np.pi, 0.5 - sine / np.pi
        too_far = wanted > 2**11
        return np.where(too_far, [0 * y, y > self.centre], result)

    def _invert(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._from_edge(y) if self.positive else self._on_line(y)

    def tails(self, y: Array) -> tuple[Array, Array]:
        lower = np.clip(self._invert(y)[1], 0, 1)
        lower = np.where(y == 0, np.maximum(lower, np.exp(self._all_log_zeros[self._index])), lower)
        return lower, 1 - lower

    def logpdf(self, y: Array) -> Array:
        """The log density, or the log probability at an atom at zero; NaN if there are others."""
        if self._has_other_atoms():
            return np.full(self.size, np.nan)
        density, zeros = self._invert(y)[0], self._all_log_zeros[self._index]
        found = np.log(np.where(density * self.spread > 3e-8, density, np.nan))
        return np.where((y == 0) & (zeros > -np.inf), zeros, found)

    def scores(self, y: Array) -> Array:
        """The scores that `with_slopes` set up, by saddle-point inversion; NaN where that fails."""
        integrand, saddle = self.integrand(y), self.saddle(y)
        line = Line(saddle, alias_free_period(integrand, saddle), _MOST_NODES)
        sums, has_died = integrate(integrand, line, self.slopes)
        found = np.where(has_died, log_and_ratios(sums, saddle), np.nan)
        if self.positive and (rest := np.flatnonzero(np.isnan(found[0]))).size:
            law = self.take(rest)
            found[:, rest] = along_hyperbola(law, law.integrand(y[rest]), saddle.take(rest))
        return found[1:]

    def crps(self, y: Array, reach: float = 5.0) -> Array:
        return super().crps(y, 3.5 if self.has_variance else reach)

    def kinks(self) -> Array:
        return self._all_edges[:1, self._index] if self.positive else super().kinks()

    def around_atom(self, y: Array, tolerance: Array) -> tuple[Array, Array]:
        if not self.positive:
            return y, y
        edge, _, mass = self._all_edges[:, self._index]
        found = (mass > 0) & (np.abs(y - edge) <= tolerance)
        return np.where(found, edge - tolerance, y), np.where(found, edge + tolerance, y)

    def draw(self, rng: np.random.Generator) -> Array:
        """Invert the distribution function, to about 1e-4 of the spread."""
        q, columns = rng.random(self.size), np.arange(self.size)
        # One law alone is cheapest on a wide grid, many by bisection.
        inner = max(24 // self.size, 1)
        copies = self.take(np.tile(columns, inner))
        steps = np.arange(inner + 2)[:, None] / (inner + 1)
        z = np.outer(np.array([-1, 1]) * (4.0 if self.has_variance else 9.0), np.ones(self.size))
        f = np.outer([0.0, 1.0], np.ones(self.size))
        cells = 500 if self.has_variance else 2000
        for _ in range(int(np.ceil(np.log(cells) / np.log(inner + 1)))):
            grid = z[0] + (z[1] - z[0]) * steps
            found = copies.tails((self.centre + self.spread * np.sinh(grid[1:-1])).ravel())[0]
            levels = np.vstack([f[0], found.reshape(inner, -1), f[1]])
            cell = np.sum(levels[1:-1] < q, axis=0) + np.array([[0], [1]])
            z, f = grid[cell, columns], levels[cell, columns]
        share = np.clip((q - f[0]) / np.maximum(f[1] - f[0], 1e-300), 0, 1)
        values = self.centre + self.spread * np.sinh(z[0] + share * (z[1] - z[0]))
        if not self.positive:
            return values
        edge, below, mass = self._all_edges[:, self._index]
        return np.where(q <= mass, edge, np.maximum(values, below))
