"""A process is dynamics and a law. This pair is all that the engine sees."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.ets import ETS
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.varying_law import VaryingLaw
from tsqs._laws.base import Law
from tsqs._laws.bridged import BridgedLaw
from tsqs._laws.location_scale import LocationScaleLaw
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
        self.constraints = [*dynamics.constraints(stationary), *law.constraints]
        self.stationary = stationary
        # A level that moves takes the place of the design's constant.
        self.has_own_level = isinstance(self.core, ETS)
        self.k_dynamics, self.memory = len(dynamics.parameters), max(dynamics.lags, default=0)
        self.k_design = sum(parameter.is_coefficient for parameter in self.parameters)
        # Where each input stands in the law's gradient, and where the shared ones do.
        self.place = {name: i for i, name in enumerate(law.inputs)}
        self.shared = np.array([self.place[parameter.name] for parameter in shared], dtype=int)

    @property
    def looks_back(self) -> bool:
        """Whether the order of the rows matters."""
        return bool(self.memory) or self.dynamics.has_state

    def split(self, params: Array) -> tuple[Array, Law]:
        """The values of the dynamics' own parameters, and the law at the rest."""
        shared = zip(self.names[self.k_dynamics :], params[self.k_dynamics :], strict=True)
        return params[: self.k_dynamics], self.law.at(dict(shared))

    @property
    def core(self) -> Dynamics[Any]:
        """The dynamics, as they would be if none of the law's parameters varied."""
        return self.dynamics.inner if isinstance(self.dynamics, VaryingLaw) else self.dynamics

    def split_for_core(self, params: Array) -> tuple[Array, Law]:
        split = self.split(params)
        return self.dynamics.typical(*split) if isinstance(self.dynamics, VaryingLaw) else split

    def law_at(self, params: Array, pasts: Pasts, part: Part = ALL) -> Law:
        return self.dynamics.bind(*self.split(params), pasts, part)

    def mask(self, names: list[str] | tuple[str, ...]) -> Array:
        return np.array([name in names for name in self.names])

    def unidentified(self, params: Array) -> Array:
        """Which parameters have no meaning at these values of the others."""
        return self.mask(self.dynamics.unidentified(*self.split(params)))

    def with_defaults(self, params: Array, unidentified: Array) -> Array:
        """With these parameters at the values that they take where they have no meaning."""
        return np.where(unidentified, [parameter.default for parameter in self.parameters], params)

    def levels(self, params: Array, history: History) -> Array | None:
        """Rows by sets of coefficients, where regressors act on the log of a level."""
        if (
            history.regressors is None
            or not self.k_design
            or isinstance(self.law, LocationScaleLaw)
        ):
            return None
        sets = params[: self.k_design].reshape(-1, history.regressors.shape[1])
        return np.exp(history.regressors @ sets.T)

    def largest_move(self, params: Array) -> float:
        """How far one step may move a row's ``design @ b`` without jumping over a root."""
        law = self.split_for_core(params)[1]
        law = law.crossing.law.at(law.values) if isinstance(law, BridgedLaw) else law
        if not isinstance(law, LocationScaleLaw):
            # A log level that runs off to minus infinity may gather speed.
            return max(2.0, float(np.linalg.norm(params[: self.k_design])) / 5)
        # If no one scale is typical of the rows, the line search is the only guard.
        return np.inf if "scale" in self.core.sets else law.bulk_width()

    def free_in_law(self, free: Array) -> Array:
        """Which of the law's parameters move with the `free` ones of the process."""
        found = np.zeros(len(self.law.parameters), bool)
        found[self.shared] = free[self.k_dynamics :]
        for name, movers in self.dynamics.sets.items():
            found[self.place[name]] = free[: self.k_dynamics][movers].any()
        return found

    def usable_rows(self, history: History) -> Array:
        """The rows that have a value and a one-step law."""
        return np.flatnonzero(self.dynamics.predictable(history) & ~history.unknown)
