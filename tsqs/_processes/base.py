"""What the engine needs to know about a process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._numerics import Array


@dataclass(frozen=True)
class Parameter:
    """A parameter and its domain.

    `closed` says which ends belong to the domain. At a `singular` end the
    information is infinite, so the solver stops just short of it.
    """

    name: str
    low: float = -np.inf
    high: float = np.inf
    closed: tuple[bool, bool] = (False, False)
    singular: tuple[bool, bool] = (False, False)

    def admits(self, value: float, ends_too: bool = False) -> bool:
        above = value >= self.low if self.closed[0] or ends_too else value > self.low
        below = value <= self.high if self.closed[1] or ends_too else value < self.high
        return bool(above and below and np.isfinite(value))

    @property
    def domain(self) -> str:
        return f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"


@dataclass
class State:
    """Parameters and pasts: all that a batch of conditional laws depends on.

    The last axis of `lags` runs over the laws. ``theta[0]``, the level, does
    too when there are regressors; the other entries are numbers.
    """

    theta: Sequence[Any]
    lags: Array

    @property
    def size(self) -> int:
        return self.lags.shape[-1]

    def take(self, index: Any) -> State:
        level = self.theta[0]
        level = level[index] if np.ndim(level) else level
        return State([level, *self.theta[1:]], self.lags[..., index])


@dataclass
class Path:
    """A stretch of a series: its known values, NaN elsewhere, and each row's level."""

    values: Array
    levels: Array
    rest: Array

    @property
    def unknown(self) -> Array:
        missing = np.isnan(self.values)
        return np.asarray(missing.any(axis=1)) if missing.ndim > 1 else missing

    def last_known(self, rows: Array) -> Array:
        return np.maximum.accumulate(np.where(self.unknown, 0, np.arange(len(self.values))))[rows]

    def state(self, rows: Array, lags: Sequence[int]) -> State:
        past = self.values[rows - np.array(lags, dtype=int)[:, None]]
        levels = self.levels[rows]
        level = levels[0] if (levels == levels[0]).all() else levels
        return State([level, *self.rest], np.moveaxis(past, 1, -1))


@dataclass
class Guess:
    """Least squares estimates, from which a process makes its starting values."""

    response: Array
    lags: Array
    ar: Array
    innovation_mean: Array


class Process(ABC):
    """A conditional law, given by ``K(u) = log E[exp(u Y) | past]``.

    Arguments `u` have one row a point and broadcast against the state's last
    axis. For vector observations their components come on a leading axis.
    """

    parameters: list[Parameter]
    lags: tuple[int, ...] = ()
    support = "real"
    kernels: tuple[str, ...]
    dimension = 0
    link = "log"
    resolution = 0.0
    # The law is a shifted, scaled copy of one standard law; the scale follows the level.
    location_scale = False
    # Each lag enters multiplied by the present level over that lag's level.
    rescales_lags = False
    has_density = True
    # The law changes smoothly with the lags, so that weights can be interpolated.
    smooth_in_lags = False
    # `interaction` has a closed form.
    closed_interaction = True
    # Rounding error in `interaction` beyond the last digit of its own value.
    noise = 0.0
    # Vector observations whose components always have the same sum.
    fixed_total = False
    # The conditional mean is linear in the lags.
    linear_mean = False
    # How many paths a forecast simulates where `ahead` has no exact law.
    forecast_paths = 20_000
    # Groups of parameters that sum to at most one.
    simplices: Sequence[Array] = ()
    # Starts come from `start_from_data`, not from least squares through `start`.
    own_start = False
    # The most points in the first stage of a fit, and the range in spreads to
    # which it narrows if the start turns out to be poor.
    first_stage = 6
    first_reach = np.inf

    @abstractmethod
    def log_transform(self, u: Array, state: State) -> Array:
        """``K(u)``, points by states."""

    @abstractmethod
    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        """The derivative of ``K(u)`` in each parameter."""

    @abstractmethod
    def mean(self, state: State) -> Array:
        """The conditional mean."""

    @abstractmethod
    def spread(self, state: State) -> Array:
        """The conditional standard deviation, or a scale where there is none."""

    @abstractmethod
    def law(self, state: State) -> Law:
        """The conditional distribution; for vectors, each component's in turn."""

    @abstractmethod
    def draw(self, state: State, rng: np.random.Generator) -> Array:
        """One draw from each conditional law."""

    def interaction(self, u: Array, v: Array, state: State) -> Array:
        """``K(u + v) - K(u) - K(v)``. A closed form avoids the cancellation."""
        transform = self.log_transform
        return transform(u + v, state) - transform(u, state) - transform(v, state)

    def interactions(self, nodes: Array, first: Array, second: Array, state: State) -> Array:
        """`interaction` for the given pairs of nodes."""
        u, v = nodes.take(first, -2), nodes.take(second, -2)
        if self.closed_interaction:
            return self.interaction(u, v, state)
        single = self.log_transform(nodes, state)
        return self.log_transform(u + v, state) - single[first] - single[second]

    def domain(self, state: State) -> tuple[Any, Any]:
        """The real interval on which ``K`` is finite."""
        return -np.inf, np.inf

    def reach(self, state: State, nobs: int) -> float:
        """The largest point that the data can support, in absolute value."""
        if self.support == "count":
            return 3.0
        return 0.5 / self.resolution if self.resolution else np.inf

    def most_points(self, state: State) -> int:
        """How many points a search may choose when it is not told."""
        return 48

    def floor(self, state: State, nobs: int) -> float:
        """The smallest point worth trying, in units of the spread."""
        return 0.02

    def margin(self, nobs: int, level: float) -> float:
        """How far short of a singular end of a parameter's domain the solver stops.

        `level` is the mean response.
        """
        return 1e-9

    def fisher_information(self, state: State, wanted: Array) -> Array | None:
        """Parameters by parameters by states, or None where it is out of reach."""
        return None

    def log_density(self, state: State, response: Array) -> Array:
        """Of each response; NaN where the law has no density or it is out of reach."""
        return self.law(state).logpdf(response)

    def ahead(self, path: Path, rows: Array) -> Law | None:
        """The exact law of unknown rows, or None if it has to be simulated."""
        return None

    def void(self, theta: Sequence[Any]) -> list[int]:
        """Parameters that have no meaning at these values of the others."""
        return []

    def start(self, guess: Guess) -> tuple[float, list[float]]:
        """The level over the innovation mean, and the other parameters."""
        raise NotImplementedError

    def start_from_residuals(self, residuals: Array) -> list[float]:
        """The parameters after the location, for a location-scale process."""
        raise NotImplementedError

    def start_from_data(self, response: Array, lags: Array, known: Array) -> Array:
        """All parameters, for a process with its `own_start`. `known` is NaN where free."""
        raise NotImplementedError

    def refusal(self, kernel: str) -> str:
        """Why a kernel does not exist for this process."""
        if kernel == "pgf":
            return "a probability generating function needs counts"
        return "the conditional law has no moment generating function around zero"

    def simulate(self, path: Path, rng: np.random.Generator) -> Array:
        """Fill the path's unknown values, in order."""
        filled = Path(path.values.copy(), path.levels, path.rest)
        for row in np.flatnonzero(path.unknown):
            state = self.state_on(filled, np.array([row]))
            filled.values[row] = self.draw(state, rng)[..., 0]
        return filled.values

    def state_on(self, path: Path, rows: Array) -> State:
        state = path.state(rows, self.lags)
        if self.rescales_lags and self.lags:
            before = path.levels[rows - np.array(self.lags)[:, None]]
            state.lags = state.lags * (state.theta[0] / before)
        return state

    def expected(self, path: Path) -> Path:
        """The path with means for its unknown values; exact if the mean is linear."""
        filled = Path(path.values.copy(), path.levels, path.rest)
        for row in np.flatnonzero(path.unknown):
            filled.values[row] = self.mean(self.state_on(filled, np.array([row])))[..., 0]
        return filled

    def ar(self, state: State) -> Array:
        return np.array(state.theta[1 : 1 + len(self.lags)], dtype=float)

    def ar_parameters(self, singular_at_one: bool) -> list[Parameter]:
        closed, singular = (True, True), (False, singular_at_one)
        return [Parameter(f"ar.L{lag}", 0, 1, closed, singular) for lag in self.lags]
