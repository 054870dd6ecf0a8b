"""Open populations, of several states or of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsqs._distributions.lattice import Lattice
from tsqs._laws.base import Law, PointLimits
from tsqs._laws.flows import NEVER, FlowLaw
from tsqs._laws.guess import Guess
from tsqs._laws.parameters import Values
from tsqs._numerics import Array


class CompartmentLaw(FlowLaw):
    """Adds the mean stay, in rows, of each state that can be left."""

    def derived(self) -> dict[str, Array]:
        leaving = zip(self.states, 1 - self.matrix().diagonal(), strict=True)
        stays = {f"mean_stay.{state}": 1 / chance for state, chance in leaving if chance > NEVER}
        return super().derived() | stays


class SingleCompartmentLaw(CompartmentLaw):
    """One state is a scalar series, Poisson INAR(1), and gets all that scalar laws get."""

    def __init__(self, states: Sequence[str], allowed: Array, entered: Array) -> None:
        super().__init__(states, allowed, entered)
        self.dimension = self.rank = 0

    def log_transform(self, u: Array) -> Array:
        return super().log_transform(u[None])

    def gradient(self, u: Array) -> Sequence[Array]:
        return super().gradient(u[None])

    def closed_interaction(self, u: Array, v: Array) -> Array:
        return super().closed_interaction(u[None], v[None])

    def mean(self) -> Array:
        return super().mean()[0]

    def spread(self) -> Array:
        return super().spread()[0]

    def draw(self, rng: np.random.Generator) -> Array:
        return super().draw(rng)[0]

    def ahead(self, path: Array, rows: Array, rng: np.random.Generator) -> Lattice:
        return super().ahead(path[:, None], rows, rng)

    def log_density(self, response: Array) -> Array:
        return Law.log_density(self, response)

    def fisher_information(self, wanted: Array) -> Array | None:
        return Law.fisher_information(self, wanted)

    def point_limits(self, nobs: int) -> PointLimits:
        return Law.point_limits(self, nobs)

    def start(self, guess: Guess) -> Values:
        # Without a parameter for it, everyone stays or no one does.
        leaving = guess.known.get(self.cell_name(0, 1)) if self.moves else 1 - self.allowed[0, 0]
        known = {} if leaving is None else {"staying": 1.0 - leaving}
        (staying,), rate = replace(guess, known=known).least_squares(["staying"])
        return dict.fromkeys(self.arrivals, rate) | {move.name: 1 - staying for move in self.moves}
