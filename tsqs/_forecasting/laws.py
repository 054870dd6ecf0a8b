"""The predictive laws of some rows, as plain tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array, quietly
from tsqs._options import probability
from tsqs._warnings import warn

Labelled: TypeAlias = Array | pd.Series | pd.DataFrame
_NO_MEAN = "The predictive law has no mean (its tail index is 1 or less)"


@dataclass
class Predictive:
    """Each of `pieces` holds rows, counted from `first`, and their distribution."""

    pieces: list[tuple[Array, Distribution]]
    first: int
    index: pd.Index
    labelled: bool
    components: list[str] | None
    discrete: bool

    @quietly
    def collect(self, find: Callable[[Distribution], Array]) -> Array:
        """Rows by components."""
        table = np.full((len(self.index), len(self.components or "y")), np.nan)
        for rows, law in self.pieces:
            table[rows] = find(law).reshape(-1, rows.size).T
        return table

    def wrap(self, table: Array, name: str) -> Labelled:
        if self.components:
            return pd.DataFrame(table, self.index, self.components) if self.labelled else table
        return pd.Series(table[:, 0], self.index, name=name) if self.labelled else table[:, 0]

    def frame(self, columns: dict[str, Array]) -> pd.DataFrame:
        frames = {
            component: pd.DataFrame(
                {name: table[:, i] for name, table in columns.items()}, self.index
            )
            for i, component in enumerate(self.components or "y")
        }
        return pd.concat(frames, axis=1) if self.components else frames["y"]

    @property
    def has_mean(self) -> bool:
        return not any(np.isnan(law.mean).any() for _, law in self.pieces)

    def mean(self) -> Array:
        if not self.has_mean:
            warn("support", f"{_NO_MEAN}; use its quantiles.")
        return self.collect(lambda law: law.mean)

    def quantile(self, q: float) -> Array:
        return self.collect(lambda law: law.quantile(q))

    def point(self, quiet: bool = False) -> Labelled:
        if self.has_mean:
            return self.wrap(self.mean(), "predicted_mean")
        if not quiet:
            warn("support", f"{_NO_MEAN}, so this is its median.")
        return self.wrap(self.quantile(0.5), "predicted_median")

    def limits(self, alpha: float) -> tuple[Array, Array]:
        return self.quantile(probability(alpha, "alpha") / 2), self.quantile(1 - alpha / 2)
