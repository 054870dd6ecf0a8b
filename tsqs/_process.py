"""A process is dynamics and a law. This pair is all that the engine sees."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._laws.base import Law
from tsqs._numerics import ALL, Array, Part
from tsqs._units import Units


class Process:
    """Its parameters are those of the dynamics, then those that they leave to the law.

    If `stationary`, they are constrained so that it cannot explode.
    """

    def __init__(
        self,
        dynamics: Dynamics[Any],
        law: Law,
        units: Units | None = None,
        stationary: bool = False,
    ) -> None:
        self.dynamics, self.law, self.units = dynamics, law, units or Units()
        shared = [parameter for parameter in law.parameters if parameter.name not in dynamics.sets]
        self.parameters = [*dynamics.parameters, *shared]
        self.names = [parameter.name for parameter in self.parameters]
        self.sums = [*dynamics.sums, *law.sums, *(dynamics.stationarity() if stationary else [])]
        self.stationary = stationary
        self.k_own = len(dynamics.parameters)
        # Where each input stands in the law's gradient, and where the shared ones do.
        self.place = {name: i for i, name in enumerate(law.inputs)}
        self.shared = np.array([self.place[parameter.name] for parameter in shared], dtype=int)

    def split(self, params: Array) -> tuple[Array, Law]:
        """The values of the dynamics' own parameters, and the law at the rest."""
        shared = zip(self.names[self.k_own :], params[self.k_own :], strict=True)
        return params[: self.k_own], self.law.at(dict(shared))

    def law_at(self, params: Array, pasts: Pasts, part: Part = ALL) -> Law:
        return self.dynamics.bind(*self.split(params), pasts, part)

    def mask(self, names: list[str] | tuple[str, ...]) -> Array:
        return np.array([name in names for name in self.names])

    def void(self, params: Array) -> Array:
        """Which parameters have no meaning at these values of the others."""
        return self.mask(self.dynamics.void(*self.split(params)))

    def at_rest(self, params: Array, void: Array, free: Array) -> Array:
        """With the `void` parameters at their resting values, and the same law."""
        if not void.any():
            return params
        own = self.dynamics.before_rest(*(each[: self.k_own] for each in (params, void, free)))
        params = np.concatenate([own, params[self.k_own :]])
        return np.where(void, [parameter.resting for parameter in self.parameters], params)

    def free_in_law(self, free: Array) -> Array:
        """Which of the law's parameters move with the `free` ones of the process."""
        found = np.zeros(len(self.law.parameters), bool)
        found[self.shared] = free[self.k_own :]
        found[[self.place[name] for name in self.dynamics.moved_by(free[: self.k_own])]] = True
        return found

    def usable_rows(self, history: History) -> Array:
        """The rows that have a value and a one-step law."""
        return np.flatnonzero(self.dynamics.predictable(history) & ~history.unknown)
