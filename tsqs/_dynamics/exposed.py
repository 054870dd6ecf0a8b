"""Dynamics whose level is one parameter times a known factor, such as a population."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lagged import Lagged, LogLevel, Rescaled, known_values
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw
from tsqs._numerics import Array, Part


class Exposed(Lagged):
    """The law's level is ``mu * exp(offset)``."""

    def __init__(self, law: LagLaw) -> None:
        super().__init__(law)
        self.parameters, self.sets = law.parameters[:1], (law.level_name,)

    def levels(self, own: Array, history: History) -> Array:
        assert history.offset is not None
        return own[0] * np.exp(history.offset)

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        level = own[0] * np.exp(pasts.offset(part))
        return law.at({law.level_name: level}, pasts.lags[..., part])

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        return {law.level_name: np.exp(pasts.offset(part))[:, None]}

    def _guess(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> Guess:
        offset, is_wanted = np.asarray(pasts.offset()), bool(np.isnan(known[0]))
        design = np.ones((offset.size, int(is_wanted)))
        held = 0.0 if is_wanted else np.log(known[0])
        return Guess(response, pasts.lags, known_values(law), design, offset + held)

    def _level_parameters(self, level: Array, guess: Guess, known: Array) -> Array:
        if guess.offset is None or not np.isnan(known[0]):
            return known[:1]
        return np.mean(level / np.exp(guess.offset), keepdims=True)

    def determinants(self, pasts: Pasts) -> None:
        return None


class RescaledByExposure(Exposed):
    """``Y_j = level_j * X_j``: each lag enters times the present exposure over its own."""

    def serves_as_past(self, history: History) -> Array:
        return ~history.unknown & ~history.lacks_regressors

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        now = np.asarray(pasts.offset(part))
        before = np.array([pasts.offset(part, lag) for lag in self.lags]).reshape(-1, now.size)
        lags = pasts.lags[..., part] * np.exp(now - before)
        return law.at({law.level_name: own[0] * np.exp(now)}, lags)


def exposed_like(regressed: type[LogLevel]) -> type[Exposed]:
    """What these dynamics become with an offset and no regressors."""
    return RescaledByExposure if issubclass(regressed, Rescaled) else Exposed
