"""The interface of dynamics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.stationarity import gain_constraints
from tsqs._laws.base import Law
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array, Part

L = TypeVar("L", bound=Law)
# A simulation's burn-in lets the start fade by this many factors of e, within a limit.
_FADE, _LONGEST_BURN_IN = 20, 100_000
# Paths that have to be simulated one at a time are fewer by this factor.
_SLOWER = 5
# A level this far below the highest has no finite estimate.
_VANISHED = 1e-8


def vanishes(levels: Array) -> bool:
    return bool(levels.min() < _VANISHED * levels.max())


class Dynamics(ABC, Generic[L]):
    """Turns its own `parameters` and the past into the law's numbers named in `sets`.

    The law's other parameters are the same for all rows. In each method `own`
    holds the values of `parameters`, and `law` is already at those others. The
    first `k_design` parameters are the coefficients of `design`; if they outnumber
    its columns, they are several sets, one after another.
    """

    lags: tuple[int, ...]
    parameters: Sequence[Parameter] = ()
    sums: Sequence[BoundedSum] = ()
    sets: tuple[str, ...] = ()
    k_design = 0
    # Whether a row depends on more of the past than its lags.
    has_state = False

    @property
    def memory(self) -> int:
        return max(self.lags, default=0)

    def design(self, history: History) -> Array | None:
        """A fresh matrix, with one row for each of the history's."""
        return None

    def pasts(self, history: History, rows: Array) -> Pasts:
        return Pasts(history, rows, np.zeros((0, rows.size)), self.design(history))

    @abstractmethod
    def bind(self, own: Array, law: L, pasts: Pasts, part: Part) -> L:
        """The law of each of some rows."""

    def slopes(self, own: Array, law: L, pasts: Pasts, part: Part) -> dict[str, Array]:
        """For each input of the bound law that `own` moves, rows by own parameters."""
        return {}

    @abstractmethod
    def starts(self, law: L, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        """The known parameters of the whole process, with starting values for its NaNs.

        The best comes first. The others may lead to other roots.
        Here the law is at its known parameters, and at NaN for the others.
        """

    @abstractmethod
    def simulate(
        self, own: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        """The history's values with these rows drawn afresh, in order."""

    @abstractmethod
    def ahead(
        self, own: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution:
        """The law of some unknown rows, in a history that starts where `recall` says."""

    def totals(
        self, own: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution | None:
        """The exact law of the running totals of consecutive rows; None to simulate it."""
        return None

    def paths(
        self, own: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Empirical:
        """Like `ahead`, but always as simulated paths."""
        found = self.ahead(own, law, history, rows, rng)
        if isinstance(found, Empirical):
            return found
        unknown, count = np.flatnonzero(self.integrated_out(history)), law.forecast_paths // _SLOWER
        drawn = [self.simulate(own, law, history, unknown, rng)[rows].T for _ in range(count)]
        paths = Empirical(np.reshape(drawn, (count, -1)), found.mean)
        paths.has_variance = found.has_variance
        return paths

    def integrated_out(self, history: History) -> Array:
        """Which rows a forecast treats as random, and so needs the regressors of."""
        return history.unknown

    @abstractmethod
    def mean_coefficients(self, own: Array, law: L) -> Array | None:
        """The coefficients of the lags in the conditional mean, if that is linear."""

    @abstractmethod
    def derived(self, own: Array, law: L, typical: History) -> dict[str, Array]:
        """Implied quantities, at the regressors of a history of one row."""

    @abstractmethod
    def typical_value(self, own: Array, law: L, first: History, data: Array) -> Array:
        """Where a simulation's burn-in starts, given its first row and the model's data."""

    def serves_as_past(self, history: History) -> Array:
        """Which rows hold all that later ones need of them."""
        return ~history.unknown

    def predictable(self, history: History) -> Array:
        """Which rows have a one-step law."""
        serves, found = self.serves_as_past(history), ~history.lacks_regressors
        for lag in self.lags:
            found[:lag] = False
            found[lag:] &= serves[:-lag]
        return found

    def stationarity(self) -> list[BoundedSum]:
        """Constraints under which the process cannot explode."""
        return gain_constraints(self.lags)

    def _runs(self, history: History, before: int) -> Array:
        """Where each run of values starts that holds all the lags of the row after it."""
        counts, memory = np.cumsum(np.r_[0, self.serves_as_past(history)[:before]]), self.memory
        return np.flatnonzero(counts[memory:] - counts[: max(counts.size - memory, 0)] == memory)

    def with_stand_ins(self, history: History, before: int) -> History:
        """The history from which to forecast, given the rows `before` one.

        A gap among the last lags is integrated out where that is possible. That needs an earlier
        run of values and the gap's own regressors. Otherwise it takes the next value.
        """
        serves = self.serves_as_past(history)[:before]
        end = int(np.flatnonzero(serves).max(initial=-1)) + 1
        if end < self.memory or serves[end - self.memory : end].all():
            return history
        runs = self._runs(history, end)
        if (
            runs.size
            and not history.lacks_regressors[runs[-1] : end][~serves[runs[-1] : end]].any()
        ):
            return history
        rows, present = np.arange(len(history)), np.flatnonzero(serves)
        rows[end - self.memory : end] = present[present.searchsorted(rows[end - self.memory : end])]
        return history[rows]

    def recall(self, history: History, before: int) -> int:
        """The first row that a forecast from the rows `before` one has to look at."""
        if not (starts := self._runs(history, before)).size:
            raise ValueError(f"a forecast needs {self.memory} rows up to the last observed value")
        return int(starts[-1])

    def condense(self, own: Array, law: L, history: History) -> tuple[int, Array | None]:
        """The first row to keep when the data go, and the state that replaces those before it."""
        return min(self.recall(history, len(history)), len(history) - 1), None

    def handicap(self, own: Array, law: L, pasts: Pasts) -> float:
        """The log-likelihood that a root here must gain, since noise alone tends to make one."""
        return 0.0

    def roots(self, own: Array, law: L) -> Array | None:
        """Of the mean's lag polynomial; outside the unit circle if it is stationary."""
        if (coefficients := self.mean_coefficients(own, law)) is None:
            return None
        polynomial = np.zeros(self.memory + 1)
        polynomial[0], polynomial[list(self.lags)] = 1, -coefficients
        return np.roots(polynomial[::-1])

    def burn_in(self, own: Array, law: L) -> int:
        """Enough steps to forget the start; none for a process that never does."""
        roots = self.roots(own, law)
        if roots is None or not self.lags:
            return 0
        decay = np.log(np.abs(roots).min(initial=1e9))
        return self.memory + int(min(_FADE / decay, _LONGEST_BURN_IN)) if decay > 1e-9 else 0

    def moved_by(self, free: Array) -> list[str]:
        """Which of `sets` depend on the own parameters that are `free`."""
        return list(self.sets) if free.any() else []

    def largest_move(self, own: Array, law: L) -> float:
        """How far one step may move a row's ``design @ b`` without jumping over a root."""
        # A log level that runs off to minus infinity may gather speed.
        return max(2.0, float(np.linalg.norm(own[: self.k_design])) / 5)

    def void(self, own: Array, law: L) -> list[str]:
        """Parameters that have no meaning at these values of the others."""
        return law.void()

    def before_rest(self, own: Array, void: Array, free: Array) -> Array:
        """The own parameters, with `free` ones making up for the `void` ones about to rest."""
        return own

    def examine(self, own: Array, law: L, history: History) -> None:
        """Let a law that must learn about itself do so."""

    def levels(self, own: Array, history: History) -> Array | None:
        """Each row's level, where regressors act on its log."""
        return None

    def determinants(self, pasts: Pasts) -> Array | None:
        """A fast path: a few numbers by rows, if rows where they agree have equal laws."""
        return None

    def excerpt(self, pasts: Pasts, size: int, wanted: Array) -> tuple[Array, Pasts] | None:
        """A fast path for a pilot: about `size` positions, and pasts that cost only their share.

        `wanted` are positions of high leverage, highest first.
        """
        return None
