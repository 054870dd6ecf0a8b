"""Individuals who stay, move or leave, and others who arrive, seen only as totals by state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsqs._distributions import population_joint
from tsqs._distributions.empirical import Draws
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.population import Population
from tsqs._laws.base import COUNT_KERNELS, PointLimits, Traits, rank
from tsqs._laws.flows_start import least_squares_flows
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import FADE, LONGEST_BURN_IN, LagLaw, last_known, unknown_rows
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.occupancy import occupancy
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._numerics import Array

# The points allowed beyond those that span the means and covariances. An open population gets half
# as many.
_FURTHER_POINTS = 16
# With few states points are cheap, and small counts need this many for 99% efficiency.
_FEW_STATES, _POINTS_FOR_FEW_STATES = 4, 40
# A probability of leaving that is below this is rounding error.
NEVER = 1e-12
# With regressors, a start fits the arrivals and the matrix in turn this many times.
_START_ROUNDS = 3


class Move(NamedTuple):
    """A transition probability that is a parameter. Column `remainder` makes its row sum to one."""

    name: str
    origin: int
    target: int
    remainder: int


class FlowLaw(LagLaw):
    """``K(u) = sum_i N_i log(sum_k P_ik exp(u_k)) + sum_k arrivals_k (exp(u_k) - 1)``.

    ``N`` holds the last totals, and the exit has ``u = 0``. `allowed` marks the possible moves: a
    row for each state, and a column for each and for the exit. In each row one allowed cell, the
    diagonal if possible, is one less the others. `entered` says which states have arrivals.
    """

    support = "count"
    kernels = COUNT_KERNELS
    lags = (1,)

    def __init__(self, states: Sequence[str], allowed: Array, entered: Array) -> None:
        self.states, self.allowed, self.entered = states, allowed, entered
        self.is_closed = not entered.any() and not allowed[:, -1].any()
        self.count = self.dimension = len(states)
        self.traits = Traits(has_fixed_total=self.is_closed)
        self.remainders = [
            i if row[i] else int(np.flatnonzero(row)[-1]) for i, row in enumerate(allowed)
        ]
        cells = sorted(np.argwhere(allowed).tolist(), key=lambda cell: cell[1] == len(states))
        self.moves = [
            Move(self.cell_name(i, j), i, j, self.remainders[i])
            for i, j in cells
            if j != self.remainders[i]
        ]
        self.arrivals = {f"arrivals.{states[i]}": i for i in np.flatnonzero(entered).tolist()}
        self.parameters = [
            *(Parameter(name, 0, np.inf, (True, False), (True, False)) for name in self.arrivals),
            *(Parameter(move.name, 0, 1, (True, True), (True, True)) for move in self.moves),
        ]
        rows = [[move.name for move in self.moves if move.origin == i] for i in range(len(states))]
        self.constraints = [BoundedSum(tuple(row)) for row in rows if len(row) > 1]

    def cell_name(self, origin: int, target: int) -> str:
        return f"p.{self.states[origin]}.{[*self.states, 'exit'][target]}"

    def _stacked(self, names: Sequence[str]) -> Array:
        """The named values, broadcast together and stacked on a new first axis."""
        values = [self.values[name] for name in names]
        return np.array(np.broadcast_arrays(*values) if any(map(np.ndim, values)) else values)

    def matrix(self) -> Array:
        """The transition matrix, with a last column for the exit, and any axes of the values."""
        chances = self._stacked([move.name for move in self.moves])
        matrix = np.zeros((*self.allowed.shape, *chances.shape[1:]), np.result_type(chances, float))
        matrix[[m.origin for m in self.moves], [m.target for m in self.moves]] = chances
        matrix[np.arange(self.count), self.remainders] = 1 - matrix.sum(axis=1)
        return matrix

    def rates(self) -> Array:
        """The mean arrivals in each state, with any axes of the values."""
        given = self._stacked(list(self.arrivals))
        rates = np.zeros((self.count, *given.shape[1:]), np.result_type(given, float))
        rates[self.entered] = given
        return rates

    def population(self) -> Population:
        count = self.count
        matrix = self.matrix()[:, :count].reshape(count, count, -1)
        return Population(self.past.reshape(count, -1), matrix, self.rates().reshape(count, -1))

    def log_transform(self, u: Array) -> Array:
        return self.population().log_transform(u)

    def gradient(self, u: Array) -> Sequence[Array]:
        population, change = self.population(), np.expm1(u)
        pulls = population.totals[:, None] / population.generating(change)
        ends = [*change, np.zeros(())]
        in_moves = [(ends[m.target] - ends[m.remainder]) * pulls[m.origin] for m in self.moves]
        return [*change[self.entered], *in_moves]

    def interaction(self, u: Array, v: Array) -> Array:
        return self.population().interaction(u, v)

    def mean(self) -> Array:
        return self.population().mean

    def spread(self) -> Array:
        return self.population().spread

    def domain(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def distribution(self) -> Lattice:
        return self.population().marginals()

    def draw(self, rng: np.random.Generator) -> Array:
        return self.population().draw(rng)

    def point_limits(self, nobs: int) -> PointLimits:
        # Means alone identify the flows only weakly, so begin with room for variances too.
        first = (rank(self) + 1) * (rank(self) + 2) // 2
        most = first + (_FURTHER_POINTS if self.is_closed else _FURTHER_POINTS // 2)
        most = (
            max(most, _POINTS_FOR_FEW_STATES)
            if self.count <= _FEW_STATES and not self.is_closed
            else most
        )
        return replace(super().point_limits(nobs), first_stage=first, most=most)

    def mean_coefficients(self) -> None:
        return None

    def _survival(self) -> float:
        """The share of a long-standing population that outlasts one more row."""
        return float(np.abs(np.linalg.eigvals(self.matrix()[:, :-1])).max())

    def _settles(self) -> bool:
        """Whether arrivals and exits come to balance."""
        return bool(self.arrivals) and self._survival() < 1 - NEVER

    def derived(self) -> dict[str, Array]:
        matrix = self.matrix()
        return {self.cell_name(i, j): matrix[i, j] for i, j in enumerate(self.remainders)}

    def burn_in(self) -> int:
        if not self._settles():
            return 0
        decay = -np.log(max(self._survival(), NEVER))
        return self.count + int(min(FADE / decay, LONGEST_BURN_IN))

    def typical_value(self, path: Array) -> Array:
        if not self._settles():
            return path[~unknown_rows(path)][0]
        lost = np.eye(self.count) - self.matrix()[:, :-1]
        return np.rint(np.linalg.solve(lost.T, self.rates()))

    def likelihood(self) -> Likelihood[FlowLaw]:
        return FlowLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        before, after = guess.past[0], guess.response
        shapes = self.entered[:, None] * np.ones(after.shape)
        rates, matrix = least_squares_flows(before, after, self.allowed, self.remainders, shapes)
        for _ in range(0 if guess.design is None else _START_ROUNDS):
            for state in self.arrivals.values():
                arrived = after[state] - matrix[:, state] @ before
                shapes[state] = guess.level(arrived + rates[state].mean() - arrived.mean())
                shapes[state] /= shapes[state].mean()
            rates, matrix = least_squares_flows(
                before, after, self.allowed, self.remainders, shapes
            )
        start = {move.name: matrix[move.origin, move.target] for move in self.moves}
        for row in self.constraints:
            free = [name for name in row.names if name not in guess.known]
            room = 0.99 * (1 - sum(guess.known.get(name, 0) for name in row.names))
            shrink = min(1, room / max(sum(start[name] for name in free), 1e-9))
            start |= {name: start[name] * shrink for name in free}
        return [{name: rates[state] for name, state in self.arrivals.items()} | start]

    def _rates_along(self, path: Array) -> Array:
        return np.broadcast_to(self.rates().reshape(self.count, -1), (self.count, len(path)))

    def ahead(self, path: Array, rows: Array, draws: Draws) -> Lattice:
        """Those last seen move by a power of the matrix, and later arrivals stay Poisson."""
        count, matrix, rates = self.count, self.matrix()[:, :-1], self._rates_along(path)
        totals, power, arrived, each = path[0], np.eye(count), np.zeros(count), []
        for row, is_unknown in enumerate(unknown_rows(path[: rows.max() + 1])):
            if is_unknown:
                power, arrived = power @ matrix, arrived @ matrix + rates[:, row]
            else:
                totals, power, arrived = path[row], np.eye(count), np.zeros(count)
            each.append((totals, power, arrived))
        parts = zip(*(each[row] for row in rows), strict=True)
        return Population(*(np.stack(part, axis=-1) for part in parts)).marginals()

    def totals(self, path: Array, rows: Array) -> Lattice:
        matrix, rates = self.matrix()[:, :-1], self._rates_along(path)
        origin, arrivals = int(last_known(path, rows)[0]), rates[:, rows].copy()
        for row in range(origin + 1, rows[0]):
            arrivals[:, 0] += rates[:, row] @ np.linalg.matrix_power(matrix, rows[0] - row)
        reach = np.linalg.matrix_power(matrix, rows[0] - origin)
        return occupancy(np.atleast_1d(path[origin]), reach, matrix, arrivals)


class FlowLikelihood(Likelihood[FlowLaw]):
    def log_density(self, response: Array) -> Array:
        return population_joint.log_probability(self.law.population(), rank(self.law), response)

    def fisher_information(self, wanted: Array) -> Array | None:
        return population_joint.fisher_information(
            self.law.population(), rank(self.law), lambda u, rows: self.law.take(rows).gradient(u)
        )
