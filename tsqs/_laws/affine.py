"""Laws whose log transform is linear in the lags, so that steps compose."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.contour import Contour
from tsqs._distributions.lattice import Lattice
from tsqs._laws.lagged import LagLaw
from tsqs._numerics import Array


class AffineLaw(LagLaw):
    """``K(u) = innovation(u) + sum(carried(u, ar_l) * Y_{j-l})``."""

    @abstractmethod
    def innovation_transform(self, u: Array) -> Array:
        """The part of ``K`` that the past does not touch; NaN outside its domain."""

    @abstractmethod
    def carried_transform(self, u: Array, ar: float) -> Array:
        """What one unit of a lagged value adds to ``K``."""

    def carried_mean(self) -> Array:
        ar = self.ar
        return ar @ self.past if ar.ndim == 1 else (ar * self.past).sum(axis=0)

    def ahead(self, path: Array, rows: Array, rng: np.random.Generator) -> Distribution:
        unknown = np.flatnonzero(np.isnan(path[: rows.max() + 1]))
        laws = {row: self.after(self.past[:, :1], row) for row in unknown.tolist()}
        terms = list(zip(self.lags, self.ar, strict=True))

        def transform(u: Array, index: Array) -> Array:
            # Integrate the unknown rows out, latest first.
            targets = rows[index]
            total = np.zeros(np.broadcast_shapes(u.shape, targets.shape), u.dtype)
            pending: dict[int, Array] = {}
            for row in unknown[unknown <= targets.max()][::-1]:
                here = pending.pop(row, 0) + np.where(targets == row, u, 0)
                total += laws[row].innovation_transform(here)
                for lag, ar in terms:
                    carried = self.carried_transform(here, ar)
                    if np.isnan(path[row - lag]):
                        pending[row - lag] = pending.get(row - lag, 0) + carried
                    else:
                        total += carried * path[row - lag]
            return total

        mean = self.expected(path)[rows]
        t = 1e-4 / np.maximum(mean, self.support == "count")[None]
        spread = np.sqrt(-2 * transform(1j * t, np.arange(rows.size)).real / t**2)[0]
        return (Lattice if self.support == "count" else Contour)(transform, mean, spread)
