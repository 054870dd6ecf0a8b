"""The predictive laws of some rows, as plain tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from tsqs._distributions.base import Distribution
from tsqs._distributions.mixture import Mixture
from tsqs._numerics import Array, quietly
from tsqs._options import probability
from tsqs._warnings import warn

Labelled: TypeAlias = Array | pd.Series | pd.DataFrame
_NO_MEAN = "The predictive law has no mean (its tail index is 1 or less)"


def ends_of(alpha: float) -> tuple[float, float]:
    """The levels of a central interval."""
    return probability(alpha, "alpha") / 2, 1 - alpha / 2


@dataclass
class Predictive:
    """Each of `pieces` holds rows, counted from `first`, and their distribution."""

    pieces: list[tuple[Array, Distribution]]
    first: int
    index: pd.Index
    labelled: bool
    components: list[str] | None
    discrete: bool

    def _blank(self, answers: tuple[int, ...]) -> Array:
        return np.full((*answers, len(self.index), len(self.components or "y")), np.nan)

    @quietly
    def collect(
        self, find: Callable[[Distribution], Array], answers: tuple[int, ...] = ()
    ) -> Array:
        """Rows by components, after the axes on which `find` gives several `answers`."""
        table = self._blank(answers)
        for rows, law in self.pieces:
            table[..., rows, :] = find(law).reshape(*answers, -1, rows.size).swapaxes(-1, -2)
        return table

    @quietly
    def at(
        self,
        values: Array,
        find: Callable[[Distribution, Array], Array],
        answers: tuple[int, ...] = (),
    ) -> Array:
        """Like `collect`, for a function of a value of each row; NaN where that is not finite."""
        table = self._blank(answers)
        values = np.reshape(values, table.shape[-2:])
        for rows, law in self.pieces:
            y = values[rows].T.ravel()
            found, given = np.full((*answers, y.size), np.nan), np.flatnonzero(np.isfinite(y))
            if given.size:
                found[..., given] = find(law if given.size == y.size else law.take(given), y[given])
            table[..., rows, :] = found.reshape(*answers, -1, rows.size).swapaxes(-1, -2)
        return table

    @cached_property
    def has_law(self) -> Array:
        """For each row."""
        found = np.zeros(len(self.index), bool)
        for rows, _ in self.pieces:
            found[rows] = True
        return found

    def checked(self, table: Array, what: str, wanted: Array | bool = True) -> Array:
        """The table, with a warning if it lacks a number where there is a law."""
        lacking = (~np.isfinite(table) & wanted).any(axis=1) & self.has_law
        if lacking.any():
            warn(
                "support",
                f"The {what} is too large to compute, or infinite, in {lacking.sum()} row(s), the "
                f"first at {self.index[lacking.argmax()]}. The fitted process may be explosive, "
                "or its tails too heavy.",
            )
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
        return not any(np.isnan(law.mean[:1]).any() for _, law in self.pieces)

    def mean(self) -> Array:
        if not self.has_mean:
            warn("support", f"{_NO_MEAN}; use its quantiles.")
        return self.checked(self.collect(lambda law: law.mean), "mean", self.has_mean)

    def unchecked_quantiles(self, *levels: float) -> Array:
        """Levels by rows by components."""
        return self.collect(lambda law: law.quantiles(np.array(levels)), (len(levels),))

    def quantiles(self, *levels: float) -> list[Array]:
        found = zip(levels, self.unchecked_quantiles(*levels), strict=True)
        return [self.checked(table, f"{q:g} quantile") for q, table in found]

    def quantile(self, q: float) -> Array:
        return self.quantiles(q)[0]

    def point(self, quiet: bool = False) -> Labelled:
        if self.has_mean:
            return self.wrap(self.mean(), "predicted_mean")
        if not quiet:
            warn("support", f"{_NO_MEAN}, so this is its median.")
        return self.wrap(self.quantile(0.5), "predicted_median")

    def limits(self, alpha: float) -> list[Array]:
        return self.quantiles(*ends_of(alpha))

    def only(self, rows: Array) -> Predictive:
        """Of some of the rows, in order, which are then counted afresh."""
        places = [np.flatnonzero(np.isin(rows, held)) for held, _ in self.pieces]
        pieces = [(at, self._of_rows(i, rows[at])) for i, at in enumerate(places) if at.size]
        return replace(self, pieces=pieces, index=self.index[rows])

    def _owners(self) -> Array:
        """The piece that each row is in; -1 for none."""
        owners = np.full(len(self.index), -1)
        for number, (rows, _) in enumerate(self.pieces):
            owners[rows] = number
        return owners

    def _of_rows(self, piece: int, wanted: Array) -> Distribution:
        rows, law = self.pieces[piece]
        if wanted.size == rows.size:
            return law
        offsets = rows.size * np.arange(len(self.components or "y"))[:, None]
        return law.take((offsets + np.searchsorted(rows, wanted)).ravel())


@quietly
def mixed(
    members: Sequence[Predictive],
    weights: Sequence[float] | Array,
    mix: Callable[[list[Distribution], Array], Distribution] = Mixture,
) -> Predictive:
    """The mixture of predictions of the same rows. A row has a law if every member's has."""
    shares = np.asarray(weights, dtype=float)
    members = [member for member, share in zip(members, shares, strict=True) if share > 0]
    first = members[0]
    for member in members[1:]:
        if not member.index.equals(first.index) or member.components != first.components:
            raise ValueError("only forecasts of the same rows and components can be mixed")
        if member.discrete != first.discrete:
            raise ValueError("forecasts of counts cannot be mixed with those of continuous values")
    owners = np.array([member._owners() for member in members])
    patterns, group = np.unique(owners, axis=1, return_inverse=True)
    pieces = []
    for number in np.flatnonzero((patterns >= 0).all(axis=0)):
        rows = np.flatnonzero(group.ravel() == number)
        parts = [m._of_rows(i, rows) for m, i in zip(members, patterns[:, number], strict=True)]
        pieces.append((rows, mix(parts, shares[shares > 0])))
    return replace(first, pieces=pieces)
