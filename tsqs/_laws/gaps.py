"""Gaps between the values present, and what a family of laws must say to cross them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.inversion.base import Transform
from tsqs._laws.base import Law
from tsqs._laws.parameters import Values
from tsqs._numerics import Array, Part

L = TypeVar("L", bound=Law)
# What has faded by this many factors of e is lost in rounding, and so is its derivative.
_FORGOTTEN = 45.0


class Cells(NamedTuple):
    """The rows inside gaps: which `gap` each is in, and how far `back` from its end.

    `first` has the position at which each gap's rows begin.
    """

    gap: Array
    back: Array
    first: Array


@dataclass(frozen=True)
class Gaps:
    """For each of some rows: the last value `before` it, and how many `steps` back that is.

    `ends` are the rows' places in a history, whose regressors are `design`.
    """

    before: Array
    steps: Array
    ends: Array
    design: Array | None = None
    offset: Array | None = None

    @property
    def levels_vary(self) -> bool:
        return self.design is not None or self.offset is not None

    def take(self, rows: Part) -> Gaps:
        return replace(
            self, before=self.before[..., rows], steps=self.steps[rows], ends=self.ends[rows]
        )

    def remembered(self, persistence: float, least: int = 2) -> Array:
        """The steps, cut short where a past that fades at this rate is forgotten."""
        if not persistence < 1:
            return self.steps
        depth = least + _FORGOTTEN / -np.log(max(persistence, 1e-300))
        return np.minimum(self.steps, int(min(depth, 2**62)))

    @staticmethod
    def cells(steps: Array) -> Cells:
        first, gap = np.cumsum(steps) - steps, np.repeat(np.arange(steps.size), steps)
        return Cells(gap, np.arange(gap.size) - first[gap], first)


class Terms(NamedTuple):
    """Independent terms, each with a law's `numbers` and `past`; one a row without `cells`."""

    numbers: Values
    past: Array
    cells: Cells | None = None


def powers(base: Array, highest: int) -> Array:
    """``base**0`` to ``base**highest`` along the last axis, where `base` has length one."""
    factors = np.repeat(base, highest + 1, axis=-1)
    factors[..., 0] = 1
    return np.cumprod(factors, axis=-1)


class Crossing(ABC, Generic[L]):
    """Writes the value after a gap as a sum of independent terms, which have the law `law`.

    `regressed` names the coefficients of each level that regressors set. In `terms`, each
    value has one row for each of several versions of the parameters, and one column. They
    may be complex, which is how derivatives are taken, so the formulas must be analytic.
    """

    def __init__(self, law: L, regressed: dict[str, list[str]]) -> None:
        self.law, self.regressed = law, regressed

    @staticmethod
    def level_names(law: L) -> list[str]:
        """The parameters that regressors would set, in the order of their coefficients."""
        return [law.parameters[0].name]

    @abstractmethod
    def terms(self, values: Values, gaps: Gaps) -> Terms: ...

    @abstractmethod
    def one_step(self, start: Values, steps: Array) -> Values:
        """Rough one-step parameters, from a `start` that treated each gap as a single step."""

    def summed(self, terms: L, transform: Transform, mean: Array, spread: Array) -> Distribution:
        """The distribution of each row's sum. Needed only if `terms` gives several terms a row."""
        raise NotImplementedError

    def unshifted(self, terms: L) -> L:
        """The terms without a location, which no covariance needs and which would cost digits."""
        return terms

    def has_deep_valleys(self, terms: L) -> bool:
        """Whether the sums have modes so far apart that no inversion reaches between them."""
        return False

    def level(self, name: str, values: Values, gaps: Gaps, rows: Array) -> Array:
        """A level at some rows of the history."""
        exposure = 1.0 if gaps.offset is None else np.exp(gaps.offset[rows])
        if gaps.design is None:
            return values[name] * exposure
        coefficients = np.hstack([values[each] for each in self.regressed[name]])
        return self.linked(coefficients @ gaps.design[rows].T) * exposure

    def linked(self, linear: Array) -> Array:
        return np.exp(linear)

    def rescaled(self, coefficients: Array, factor: float, constant: Array) -> Array:
        """The coefficients that give `factor` times the level; ``design @ constant`` is one."""
        return coefficients + np.log(factor) * constant

    def accumulated(
        self, name: str, values: Values, gaps: Gaps, steps: Array, weights: Array
    ) -> Array:
        """The sum over each gap of a level, `weights[..., k]` times that of k rows back."""
        if not gaps.levels_vary:
            return values[name] * np.cumsum(weights, axis=-1)[..., steps - 1]
        gap, back, first = gaps.cells(steps)
        levels = self.level(name, values, gaps, gaps.ends[gap] - back)
        return np.add.reduceat(levels * weights[..., back], first, axis=-1)
