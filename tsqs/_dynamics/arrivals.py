"""Regressors on the log of each of a population's arrival rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lagged import Lagged
from tsqs._laws.flows import FlowLaw
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, Part, weighted_fit


class LogArrivals(Lagged):
    """Each rate is ``exp(x'b + offset)``, with its own set of coefficients."""

    def __init__(self, law: FlowLaw, regressor_names: Sequence[str]) -> None:
        super().__init__(law)
        self.sets = tuple(law.arrivals)
        self.parameters = [Parameter(f"{rate}.{x}") for rate in self.sets for x in regressor_names]
        self.k_design = len(self.parameters)

    def _by_rate(self, own: Array) -> Array:
        return own.reshape(len(self.sets), -1)

    def design(self, history: History) -> Array:
        return np.array(history.regressors)

    def levels(self, own: Array, history: History) -> Array:
        """Rows by rates."""
        offset = 0 if history.offset is None else history.offset[:, None]
        return np.exp(history.regressors @ self._by_rate(own).T + offset)

    def bind(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        rates = np.exp(self._by_rate(own) @ pasts.regressors(part).T + pasts.offset(part))
        return law.at(dict(zip(self.sets, rates, strict=True)), pasts.lags[..., part])

    def slopes(self, own: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        regressors = pasts.regressors(part)
        return {
            name: np.kron(place, regressors * law.values[name][:, None])
            for name, place in zip(self.sets, np.eye(len(self.sets)), strict=True)
        }

    def along(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        rates = dict(zip(self.sets, self.levels(own, history).T, strict=True))
        return law.at(rates, np.zeros((0, len(history))))

    def _at_first(self, own: Array, law: LagLaw, history: History) -> LagLaw:
        return law.at(dict(zip(self.sets, self.levels(own, history)[0], strict=True)))

    def moved_by(self, free: Array) -> list[str]:
        return [
            name for name, each in zip(self.sets, self._by_rate(free), strict=True) if each.any()
        ]

    def start(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> Array:
        design, offset = pasts.regressors(), pasts.offset() + np.zeros(pasts.rows.size)
        held = {name: float(value) for name, value in law.values.items() if not np.isnan(value)}
        start = law.start(Guess(response, pasts.lags, held, design, offset))
        coefficients = self._by_rate(known[: self.k_design].copy())
        for name, each in zip(self.sets, coefficients, strict=True):
            if (wanted := np.isnan(each)).any():
                target = np.log(start.pop(name)) - offset - design @ np.nan_to_num(each)
                each[wanted] = weighted_fit(design[:, wanted], target, np.ones(target.size))
        rest = [start[name] for name in law.inputs if name not in self.sets]
        return np.r_[coefficients.ravel(), rest]
