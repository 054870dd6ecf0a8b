"""Dynamics that hand the lags to the law, and may regress its level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw, lagged_values
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array, Part, weighted_fit


def known_values(law: LagLaw) -> dict[str, float]:
    return {name: float(value) for name, value in law.values.items() if not np.isnan(value)}


class Lagged(Dynamics[LagLaw]):
    """Every parameter is the law's own."""

    def __init__(self, law: LagLaw) -> None:
        self.lags = law.lags

    def pasts(self, history: History, rows: Array) -> Pasts:
        lags = lagged_values(history.values, rows, self.lags)
        return Pasts(history, rows, lags, self.design(history))

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        return law.at({}, pasts.lags[..., part])

    def along(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        """The law at each row of a history, without its lags."""
        levels = self.levels(own, history)
        values = {} if levels is None else {law.level_name: levels}
        return law.at(values, np.zeros((0, len(history))))

    def _guess(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> Guess:
        return Guess(response, pasts.lags, known_values(law))

    def _level_parameters(self, level: Array, guess: Guess, known: Array) -> Array:
        """The leading parameters that give about this level to each row."""
        return level.ravel()[:1]

    def _parameters(self, law: LagLaw, start: Values, guess: Guess, known: Array) -> Array:
        level, *rest = (start[parameter.name] for parameter in law.parameters)
        return np.r_[self._level_parameters(level, guess, known), [each.flat[0] for each in rest]]

    def starts(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        guess = self._guess(law, pasts, response, known)
        first = law.start(guess)
        starts = [first, *law.at(first).rival_starts(guess)]
        return [self._parameters(law, start, guess, known) for start in starts]

    def simulate(
        self, own: Array, law: LagLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        # No drawn row looks back at a missing one, so any value will hold its place.
        path = np.nan_to_num(history.values)
        path[rows] = np.nan
        drawn = history.values.copy()
        drawn[rows] = self.along(own, law, history).simulate(path, rng)[rows]
        return drawn

    def ahead(
        self, own: Array, law: LagLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution:
        return self.along(own, law, history).ahead(history.values, rows, rng)

    def totals(
        self, own: Array, law: LagLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution | None:
        return self.along(own, law, history).totals(history.values, rows, rng)

    def mean_coefficients(self, own: Array, law: LagLaw) -> Array | None:
        return law.mean_coefficients()

    def _at_first(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        levels = self.levels(own, history)
        return law if levels is None else law.at({law.level_name: levels[0]})

    def derived(self, own: Array, law: LagLaw, typical: History) -> dict[str, Array]:
        return self._at_first(own, law, typical).derived()

    def typical_value(self, own: Array, law: LagLaw, first: History, data: Array) -> Array:
        return self._at_first(own, law, first).typical_value(data)

    def burn_in(self, own: Array, law: LagLaw) -> int:
        stated = law.burn_in()
        return super().burn_in(own, law) if stated is None else stated

    def examine(self, own: Array, law: LagLaw, history: History) -> None:
        if not law.is_examined:
            self.along(own, law, history).examine(history.values)

    def determinants(self, pasts: Pasts) -> Array | None:
        return pasts.lags if pasts.design is None else None


class LogLevel(Lagged):
    """The law's level is ``exp(x'b + offset)``."""

    def __init__(self, law: LagLaw, regressor_names: Sequence[str]) -> None:
        super().__init__(law)
        self.parameters = [Parameter(name) for name in regressor_names]
        self.sets, self.k_design = (law.level_name,), len(regressor_names)

    def design(self, history: History) -> Array:
        return np.array(history.regressors)

    def levels(self, own: Array, history: History) -> Array:
        return np.exp(history.regressors @ own + (0 if history.offset is None else history.offset))

    def _level(self, own: Array, pasts: Pasts, part: Part, lag: int = 0) -> Array:
        return np.exp(pasts.regressors(part, lag) @ own + pasts.offset(part, lag))

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        return law.at({law.level_name: self._level(own, pasts, part)}, pasts.lags[..., part])

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        return {law.level_name: pasts.regressors(part) * law.values[law.level_name][:, None]}

    def _guess(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> Guess:
        own, regressors = known[: self.k_design], pasts.regressors()
        offset = regressors @ np.nan_to_num(own) + pasts.offset()
        return Guess(response, pasts.lags, known_values(law), regressors[:, np.isnan(own)], offset)

    def _level_parameters(self, level: Array, guess: Guess, known: Array) -> Array:
        coefficients = known[: self.k_design].copy()
        if guess.design is not None and guess.design.size:
            target = np.log(level) - guess.offset
            fitted = weighted_fit(guess.design, target, np.ones(target.size))
            coefficients[np.isnan(coefficients)] = fitted
        return coefficients


class Rescaled(LogLevel):
    """``Y_j = level_j * X_j``: each lag enters times the present level over its own."""

    def serves_as_past(self, history: History) -> Array:
        return ~history.unknown & ~history.lacks_regressors

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        level = self._level(own, pasts, part)
        before = np.array([self._level(own, pasts, part, lag) for lag in self.lags])
        ratios = level / before.reshape(-1, level.size)
        return law.at({law.level_name: level}, pasts.lags[..., part] * ratios)

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        now = pasts.regressors(part)
        in_lags = {f"log lag {lag}": now - pasts.regressors(part, lag) for lag in self.lags}
        return super().slopes(own, law, pasts, part) | in_lags
