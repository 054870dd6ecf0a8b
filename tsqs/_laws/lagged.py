"""Laws that read the lagged values themselves, and so can step along a series."""

from __future__ import annotations

from functools import cache
from typing import TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._laws.base import Law
from tsqs._numerics import Array

Self = TypeVar("Self", bound="LagLaw")
# A simulation's burn-in lets the start fade by this many factors of e, within a limit.
FADE, LONGEST_BURN_IN = 20, 100_000


def unknown_rows(path: Array) -> Array:
    missing = np.isnan(path)
    return np.asarray(missing.any(axis=1)) if missing.ndim > 1 else missing


def last_known(path: Array, rows: Array) -> Array:
    return np.maximum.accumulate(np.where(unknown_rows(path), 0, np.arange(len(path))))[rows]


def lagged_values(path: Array, rows: Array, lags: tuple[int, ...]) -> Array:
    """Lags by (components by) rows."""
    return path.take(rows - np.array(lags, dtype=int)[:, None], axis=0).swapaxes(1, -1)


@cache
def _ar_names(lags: tuple[int, ...]) -> list[str]:
    return [f"ar.L{lag}" for lag in lags]


class LagLaw(Law):
    """The first parameter is the level, which regressors may set.

    A method that takes a `path`, a stretch of a series with NaN where unknown,
    needs the law at each of that path's rows.
    """

    lags: tuple[int, ...] = ()

    @property
    def level_name(self) -> str:
        return self.parameters[0].name

    @property
    def ar_names(self) -> list[str]:
        return _ar_names(self.lags)

    @property
    def ar(self) -> Array:
        """The lag coefficients, with a second axis for the rows if any of them varies."""
        values = [self.values[name] for name in _ar_names(self.lags)]
        return np.array(np.broadcast_arrays(*values) if len(values) > 1 else values)

    def mean_coefficients(self) -> Array | None:
        """The coefficients of the lags in the conditional mean, if that is linear."""
        return self.ar

    @property
    def is_examined(self) -> bool:
        return True

    def examine(self, path: Array) -> None:
        """Check a user's transform and find its kernels. A built-in law has nothing to do."""

    def typical_value(self, path: Array) -> Array:
        """A value from which a simulation's burn-in may start; `path` is the model's data."""
        value = self.derived().get("marginal_mean", self.values[self.level_name])
        return np.rint(value) if self.support == "count" else value

    def burn_in(self) -> int | None:
        """The length of a simulation's burn-in; None to take it from the lag polynomial's roots."""
        return None

    def after(self: Self, past: Array, row: int) -> Self:
        """The laws of one row of a path, after each of some pasts."""
        return self.at({name: v[row] for name, v in self.values.items() if np.ndim(v)}, past)

    def _next(self: Self, path: Array, row: int) -> Self:
        return self.after(lagged_values(path, np.array([row]), self.lags), row)

    def simulate(self, path: Array, rng: np.random.Generator) -> Array:
        """Fill the unknown rows, in order."""
        filled = path.copy()
        for row in np.flatnonzero(unknown_rows(path)).tolist():
            filled[row] = self._next(filled, row).draw(rng)[..., 0]
        return filled

    def expected(self, path: Array) -> Array:
        """The path with means in its unknown rows; exact if the mean is linear."""
        filled = path.copy()
        for row in np.flatnonzero(unknown_rows(path)).tolist():
            filled[row] = self._next(filled, row).mean()[..., 0]
        return filled

    def ahead(self, path: Array, rows: Array, draws: Draws) -> Distribution:
        """The law of some unknown rows: simulated, unless a subclass has it exactly."""
        return self.paths(path, rows, draws)

    def paths(self, path: Array, rows: Array, draws: Draws) -> Empirical:
        """Many simulated paths of some unknown rows, drawn only when more than means is wanted."""
        unknown, lags = np.flatnonzero(unknown_rows(path)).tolist(), np.array(self.lags, int)

        @cache
        def paths(draws: Draws) -> Array:
            """Rows by (components by) paths."""
            drawn, rng = np.repeat(path[..., None], draws.count, axis=-1), draws.generator()
            for row in unknown:
                drawn[row] = self.after(drawn[row - lags], row).draw(rng)
            return drawn

        def given(column: int) -> Distribution:
            past = paths(draws.for_density())[rows[column] - lags]
            return self.after(past, rows[column]).distribution()

        is_linear = self.mean_coefficients() is not None
        found = Empirical(
            lambda: paths(draws)[rows].T.reshape(draws.count, -1),
            self.expected(path)[rows].T.ravel() if is_linear else None,
            None if self.dimension else given,
        )
        if not self.has_moments:
            found.has_variance = False
            if np.isnan(self._next(path, unknown[0]).mean()).any():
                found.mean = found.mean * np.nan
        return found

    def totals(self, path: Array, rows: Array) -> Distribution | None:
        """The exact law of the running totals of consecutive rows; None to simulate it."""
        return None
