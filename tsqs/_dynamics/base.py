"""The interface of dynamics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lag_runs import have_lags
from tsqs._dynamics.varied import Varied
from tsqs._laws.base import Law
from tsqs._laws.lagged import FADE, LONGEST_BURN_IN
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array, Part

L = TypeVar("L", bound=Law)


def steps_to_forget(roots: Array | None, lags: tuple[int, ...]) -> int:
    """The burn-in for a lag polynomial with these roots; zero if it is not stationary."""
    decay = 0 if roots is None or not lags else np.log(np.abs(roots).min(initial=1e9))
    return max(lags) + int(min(FADE / decay, LONGEST_BURN_IN)) if decay > 1e-9 else 0


class Dynamics(ABC, Generic[L]):
    """Turns its `parameters` and the past into some of the law's inputs, row by row.

    Merkouris's transform may depend on the whole past (Section 2). Here it does so through a
    few numbers, and ``D_j`` is the chain rule through them: `slopes` times the law's gradient.

    In each method `params` holds the values of `parameters`, and `law` is already at the
    remaining ones, which all rows share. Coefficients of the design come first. If they
    outnumber its columns, they are several sets, one after another.
    """

    lags: tuple[int, ...]
    parameters: Sequence[Parameter] = ()
    # Each input of the law that the dynamics set, and the parameters that move it.
    sets: Mapping[str, slice] = {}
    # Whether a row depends on more of the past than its lags.
    has_state = False
    # The parameters, of the dynamics or the law, that follow regressors of their own.
    varied: Mapping[str, Varied] = {}

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        """Linear constraints on the parameters; if `stationary`, also those for stationarity."""
        return []

    def predictable(self, history: History) -> Array:
        """Which rows have a one-step law."""
        return have_lags(~history.unknown, self.lags) & ~history.lacks_regressors

    @abstractmethod
    def pasts(self, history: History, rows: Array) -> Pasts:
        """What the laws of these rows depend on."""

    @abstractmethod
    def bind(self, params: Array, law: L, pasts: Pasts, part: Part) -> L:
        """The law of each of some rows."""

    def slopes(self, params: Array, law: L, pasts: Pasts, part: Part) -> dict[str, Array]:
        """The derivatives of each input that the dynamics set, rows by parameters."""
        return {}

    @abstractmethod
    def start_params(self, law: L, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        """The `known` parameters of the whole process, with starting values for its NaNs.

        The best comes first, and the others may lead to other roots.
        """

    def unidentified(self, params: Array, law: L) -> list[str]:
        """The names of the parameters that have no effect at these values of the others."""
        return law.unidentified()

    def penalty(self, params: Array, law: L, pasts: Pasts) -> float:
        """What to subtract from the log-likelihood of a root that may only be fitting noise."""
        return 0.0

    def check(self, params: Array, law: L, history: History) -> None:
        """Refuse parameters at which the series has no law."""

    def ahead(
        self, params: Array, law: L, history: History, rows: Array, draws: Draws, cumulative: bool
    ) -> Distribution:
        """The law of some last, unknown rows, or of their running totals. By default simulated."""
        paths = self.paths(params, law, history, rows, draws)
        return paths.running_totals(law.dimension or 1) if cumulative else paths

    @abstractmethod
    def paths(
        self, params: Array, law: L, history: History, rows: Array, draws: Draws
    ) -> Empirical:
        """Many simulated paths of some last, unknown rows."""

    @abstractmethod
    def simulate(
        self, params: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        """The history's values with these rows drawn afresh, in order."""

    @abstractmethod
    def warm_up(self, params: Array, law: L, first: History, data: Array) -> tuple[int, Array]:
        """The length and first value of a burn-in, given a first row and the model's data."""

    @abstractmethod
    def final_state(self, params: Array, law: L, history: History) -> tuple[int, Array | None]:
        """The first row to keep when the data go, and the state that replaces those before it."""

    @abstractmethod
    def mean_coefficients(self, params: Array, law: L) -> Array | None:
        """The lasting effect of each lag on the conditional mean, if that is linear."""

    def roots(self, params: Array, law: L) -> Array | None:
        """The roots of the mean's lag polynomial, outside the unit circle if it is stationary."""
        if (coefficients := self.mean_coefficients(params, law)) is None:
            return None
        polynomial = np.zeros(max(self.lags, default=0) + 1)
        polynomial[0], polynomial[list(self.lags)] = 1, -coefficients
        return np.roots(polynomial[::-1])

    @abstractmethod
    def derived(self, params: Array, law: L, typical: History) -> dict[str, Array]:
        """Implied quantities, at the regressors of a history of one row."""
