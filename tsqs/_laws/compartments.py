"""Closed populations, and open ones of several states or of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsqs._distributions.empirical import Draws
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._laws.base import Law, PointLimits, Traits
from tsqs._laws.flows import NEVER, FlowLaw
from tsqs._laws.guess import Guess
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.parameters import Values
from tsqs._numerics import Array


def _mean_stays(law: FlowLaw) -> dict[str, Array]:
    """The mean number of rows spent in each state that can be left."""
    leaving = zip(law.states, 1 - law.matrix().diagonal(), strict=True)
    return {f"mean_stay.{state}": 1 / chance for state, chance in leaving if chance > NEVER}


class MarkovLaw(FlowLaw):
    """A closed population seen as totals by state, with Merkouris's product kernel (8)."""


class CompartmentLaw(FlowLaw):
    def derived(self) -> dict[str, Array]:
        return super().derived() | _mean_stays(self)


class SingleCompartmentLaw(FlowLaw):
    """A population of one state, which is Poisson INAR(1) and is treated as a scalar law."""

    def __init__(self, states: Sequence[str], allowed: Array, entered: Array) -> None:
        super().__init__(states, allowed, entered)
        self.dimension, self.traits = 0, Traits()

    def log_transform(self, u: Array) -> Array:
        return super().log_transform(u[None])

    def gradient(self, u: Array) -> Sequence[Array]:
        return super().gradient(u[None])

    def interaction(self, u: Array, v: Array) -> Array:
        return super().interaction(u[None], v[None])

    def mean(self) -> Array:
        return super().mean()[0]

    def spread(self) -> Array:
        return super().spread()[0]

    def draw(self, rng: np.random.Generator) -> Array:
        return super().draw(rng)[0]

    def ahead(self, path: Array, rows: Array, draws: Draws) -> Lattice:
        return super().ahead(path[:, None], rows, draws)

    def likelihood(self) -> Likelihood[FlowLaw]:
        return Likelihood(self)

    def derived(self) -> dict[str, Array]:
        return super().derived() | _mean_stays(self)

    def point_limits(self, nobs: int) -> PointLimits:
        return Law.point_limits(self, nobs)

    def start_params(self, guess: Guess) -> list[Values]:
        # Without a parameter for it, everyone stays or no one does.
        leaving = guess.known.get(self.cell_name(0, 1)) if self.moves else 1 - self.allowed[0, 0]
        known = {} if leaving is None else {"staying": 1.0 - leaving}
        (staying,), rate = replace(guess, known=known).least_squares(["staying"])
        return [
            dict.fromkeys(self.arrivals, rate) | {move.name: 1 - staying for move in self.moves}
        ]
