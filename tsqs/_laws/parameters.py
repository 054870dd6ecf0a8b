"""Parameters and their domains."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, overload

import numpy as np
from scipy import special

from tsqs._numerics import Array

# By name, one number for all rows or one for each.
Values = dict[str, Array]


class _HasValues(Protocol):
    values: Values


def _no_cap(nobs: int) -> float:
    return np.inf


@dataclass(frozen=True)
class Parameter:
    """A parameter and its domain. As an attribute of a law it reads the law's value.

    Each pair is for the low end and the high one. A `closed` end belongs to the
    domain. At a `singular` one the information is infinite, so the solver stops
    just short of it. `meanings` say what an estimate there tells of the data.
    """

    name: str
    low: float = -np.inf
    high: float = np.inf
    closed: tuple[bool, bool] = (False, False)
    singular: tuple[bool, bool] = (False, False)
    meanings: tuple[str, str] = ("", "")
    # The solver stays inside the open ends, but a user may give a value on one.
    admits_ends: bool = False
    # The value that the parameter takes when it is unidentified.
    default: float = 0.0
    # The solver's margin at a singular end, given the number of transitions. It overrides
    # `Traits.margin`.
    margin: Callable[[int], float] | None = None
    # The largest size that so many transitions can tell from infinity. An estimate stops there.
    cap: Callable[[int], float] = _no_cap
    cap_meaning: str = "the most that a series of this length can show"
    # Whether a step may move it by up to 1 + |value|, which suits an unbounded pure number.
    has_relative_step: bool = False
    # Whether it multiplies a column of the design, which a fit may orthonormalise.
    is_coefficient: bool = False
    # Whether a fit fixes it at its `default` to identify the other parameters.
    is_held: bool = False

    @overload
    def __get__(self, law: None, owner: type) -> Parameter: ...
    @overload
    def __get__(self, law: _HasValues, owner: type) -> Array: ...
    def __get__(self, law: _HasValues | None, owner: type) -> Parameter | Array:
        return self if law is None else law.values[self.name]

    def admits(self, value: float) -> bool:
        above = value >= self.low if self.closed[0] or self.admits_ends else value > self.low
        below = value <= self.high if self.closed[1] or self.admits_ends else value < self.high
        return bool(above and below and np.isfinite(value))

    def from_real(self, x: float, unit: float = 1.0) -> float:
        """Map the real line onto the domain."""
        x = float(np.clip(x, -14, 14))
        if self.high - self.low < np.inf:
            return self.low + (self.high - self.low) * special.expit(x)
        if self.low > -np.inf:
            return self.low + unit * np.exp(x)
        return self.high - unit * np.exp(x) if self.high < np.inf else unit * np.sinh(x) / 2

    @property
    def domain(self) -> str:
        return f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"


@dataclass(frozen=True)
class BoundedSum:
    """A linear constraint: a weighted sum is at most `limit`, or at least if `sign` is -1."""

    names: tuple[str, ...]
    limit: float = 1.0
    sign: int = 1
    # These two mean what `singular` and `meanings` do in `Parameter`.
    singular: bool = True
    meaning: str = ""
    # What multiplies each term, if not one.
    weights: tuple[float, ...] | None = None
    # If given, the bound is open, and this is the margin for a number of transitions.
    margin: Callable[[int], float] | None = None

    def coefficients(self, names: Sequence[str]) -> Array:
        """The weight in the sum of each of these parameters."""
        weights = dict(zip(self.names, self.weights or [1.0] * len(self.names), strict=True))
        return np.array([weights.get(name, 0.0) for name in names])

    @property
    def formula(self) -> str:
        terms = zip(self.names, self.coefficients(self.names).round(3), strict=True)
        text = " + ".join(f"{weight:g} * {name}" for name, weight in terms if weight)
        return re.sub(r"(?<![\d.])1 \* ", "", text).replace("+ -", "- ")


def lag_shares(lags: tuple[int, ...], singular_at_one: bool) -> list[Parameter]:
    """The ``ar`` parameters, in [0, 1], of a process that has only positive dependence."""
    meanings = (
        "the autocorrelation there is zero or negative, which this process cannot produce",
        "a unit root",
    )
    singular = (False, singular_at_one)
    return [Parameter(f"ar.L{lag}", 0, 1, (True, True), singular, meanings) for lag in lags]
