"""Processes whose log transform is linear in the lags, so that steps compose."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._laws.contour import ContourLaw
from tsqs._laws.lattice import LatticeLaw
from tsqs._numerics import Array
from tsqs._processes.base import Path, Process, State


class AffineProcess(Process):
    """``K(u) = innovation(u) + sum(carried(u, ar_l) * Y_{j-l})``."""

    @abstractmethod
    def innovation_transform(self, u: Array, theta: Any) -> Array:
        """The part of ``K`` that the past does not touch; NaN outside its domain."""

    @abstractmethod
    def carried_transform(self, u: Array, ar: float, theta: Any) -> Array:
        """What one unit of a lagged value adds to ``K``."""

    def ahead(self, path: Path, rows: Array) -> Law:
        unknown = np.flatnonzero(np.isnan(path.values[: rows.max() + 1]))

        def transform(u: Array, index: Array) -> Array:
            # Integrate the unknown rows out, latest first.
            targets = rows[index]
            total = np.zeros(np.broadcast_shapes(u.shape, targets.shape), u.dtype)
            pending: dict[int, Array] = {}
            for row in unknown[unknown <= targets.max()][::-1]:
                here = pending.pop(row, 0) + np.where(targets == row, u, 0)
                theta = [path.levels[row], *path.rest]
                total += self.innovation_transform(here, theta)
                for lag, ar in zip(self.lags, path.rest, strict=False):
                    carried = self.carried_transform(here, ar, theta)
                    if np.isnan(path.values[row - lag]):
                        pending[row - lag] = pending.get(row - lag, 0) + carried
                    else:
                        total += carried * path.values[row - lag]
            return total

        mean = self.expected(path).values[rows]
        t = 1e-4 / np.maximum(mean, self.support == "count")[None]
        spread = np.sqrt(-2 * transform(1j * t, np.arange(rows.size)).real / t**2)[0]
        kind = LatticeLaw if self.support == "count" else ContourLaw
        return kind(transform, mean, spread)

    def carried_mean(self, state: State) -> Array:
        return self.ar(state) @ state.lags
