"""A population's arrival rates, set by regressors or by an offset."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lagged import Lagged
from tsqs._laws.flows import FlowLaw
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array, Part, weighted_fit


class Arrivals(Lagged):
    """Sets every arrival rate, row by row."""

    def __init__(self, law: FlowLaw) -> None:
        super().__init__(law)
        self.sets = tuple(law.arrivals)

    @abstractmethod
    def _rates(self, own: Array, regressors: Array | None, offset: Array | float) -> Array:
        """Rates by rows."""

    def _by_rate(self, own: Array) -> Array:
        return own.reshape(len(self.sets), -1)

    def _named(self, rates: Array) -> Values:
        return dict(zip(self.sets, rates, strict=True))

    def levels(self, own: Array, history: History) -> Array:
        """Rows by rates."""
        return self._rates(
            own, history.regressors, 0 if history.offset is None else history.offset
        ).T

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        regressors = pasts.regressors(part) if self.k_design else None
        rates = self._rates(own, regressors, pasts.offset(part))
        return law.at(self._named(rates), pasts.lags[..., part])

    def along(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        return law.at(self._named(self.levels(own, history).T), np.zeros((0, len(history))))

    def _at_first(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        return law.at(self._named(self.levels(own, history)[0]))

    def moved_by(self, free: Array) -> list[str]:
        return [name for name, each in self._named(self._by_rate(free)).items() if each.any()]

    def determinants(self, pasts: Pasts) -> None:
        return None

    def _guessed(
        self, law: LagLaw, pasts: Pasts, response: Array, design: Array
    ) -> tuple[Array, Array]:
        """The log rates less the offset, by rows; and the law's other parameters."""
        offset = pasts.offset() + np.zeros(pasts.rows.size)
        known = {name: float(value) for name, value in law.values.items() if not np.isnan(value)}
        start = law.start(Guess(response, pasts.lags, known, design, offset))
        rest = [start[name] for name in law.inputs if name not in self.sets]
        return np.log([start[name] for name in self.sets]) - offset, np.array(rest)


class LogArrivals(Arrivals):
    """Each rate is ``exp(x'b + offset)``, with its own set of coefficients."""

    def __init__(self, law: FlowLaw, regressor_names: Sequence[str]) -> None:
        super().__init__(law)
        self.parameters = [Parameter(f"{rate}.{x}") for rate in self.sets for x in regressor_names]
        self.k_design = len(self.parameters)

    def design(self, history: History) -> Array:
        return np.array(history.regressors)

    def _rates(self, own: Array, regressors: Array | None, offset: Array | float) -> Array:
        return np.exp(self._by_rate(own) @ np.transpose(np.asarray(regressors)) + offset)

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        regressors = pasts.regressors(part)
        return {
            name: np.kron(place, regressors * law.values[name][:, None])
            for name, place in self._named(np.eye(len(self.sets))).items()
        }

    def starts(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        design, coefficients = pasts.regressors(), self._by_rate(known[: self.k_design].copy())
        log_rates, rest = self._guessed(law, pasts, response, design)
        for each, log_rate in zip(coefficients, log_rates, strict=True):
            if (wanted := np.isnan(each)).any():
                target = log_rate - design @ np.nan_to_num(each)
                each[wanted] = weighted_fit(design[:, wanted], target, np.ones(target.size))
        return [np.r_[coefficients.ravel(), rest]]


class ExposedArrivals(Arrivals):
    """Each rate is its parameter times ``exp(offset)``."""

    def __init__(self, law: FlowLaw) -> None:
        super().__init__(law)
        self.parameters = [parameter for parameter in law.parameters if parameter.name in self.sets]

    def _rates(self, own: Array, regressors: Array | None, offset: Array | float) -> Array:
        return own[:, None] * np.exp(offset)

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        exposure = np.exp(pasts.offset(part))
        return {
            name: np.outer(exposure, place) for name, place in self._named(np.eye(own.size)).items()
        }

    def starts(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        log_rates, rest = self._guessed(law, pasts, response, np.ones((pasts.rows.size, 1)))
        return [np.r_[np.exp(log_rates.mean(axis=1)), rest]]
