"""A location that is linear in the regressors and the lags."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.robust import cauchy_regression
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, Part


class LinearLocation(Dynamics[LocationScaleLaw]):
    """``location_j = x_j'b + sum(ar_l * Y_{j-l})``. Without regressors, ``x_j`` is one."""

    sets = ("location",)

    def __init__(self, lags: tuple[int, ...], regressor_names: Sequence[str] | None) -> None:
        names = ["const"] if regressor_names is None else list(regressor_names)
        self.lags, self._k_level = lags, len(names)
        self.parameters = [Parameter(name) for name in names + [f"ar.L{lag}" for lag in lags]]
        self.k_design = len(self.parameters)

    def design(self, history: History) -> Array:
        design = np.full((len(history), self.k_design), np.nan)
        design[:, : self._k_level] = 1 if history.regressors is None else history.regressors
        for column, lag in enumerate(self.lags, self._k_level):
            design[lag:, column] = history.values[:-lag]
        return design

    def mean_coefficients(self, own: Array, law: LocationScaleLaw) -> Array:
        return own[self._k_level :]

    def _regression(self, own: Array, history: History) -> Array:
        if history.regressors is None:
            return np.full(len(history), own[0])
        return history.regressors @ own[: self._k_level]

    def bind(self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part) -> LocationScaleLaw:
        return law.at({"location": pasts.regressors(part) @ own}, pasts.lags[..., part])

    def slopes(
        self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part
    ) -> dict[str, Array]:
        return {"location": pasts.regressors(part)}

    def largest_move(self, own: Array, law: LocationScaleLaw) -> float:
        return float(law.scale)

    def start(self, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array) -> Array:
        wanted, design = np.isnan(known[: self.k_design]), pasts.regressors()
        coefficients = np.nan_to_num(known[: self.k_design])
        target = response - design @ coefficients
        coefficients[wanted] = cauchy_regression(design[:, wanted], target)
        rest = law.start(target - design[:, wanted] @ coefficients[wanted])
        return np.r_[coefficients, [rest[parameter.name] for parameter in law.parameters[1:]]]

    def _recur(self, ar: Array, path: Array, rows: Array, shocks: Array) -> Array:
        """Fill some rows from their lags and shocks, one shock a row."""
        values, terms = path.tolist(), list(zip(self.lags, ar.tolist(), strict=True))
        for row, shock in zip(rows.tolist(), shocks.tolist(), strict=True):
            values[row] = shock + sum(slope * values[row - lag] for lag, slope in terms)
        return np.array(values)

    def simulate(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Array:
        shocks = law.at(
            {"location": self._regression(own, history)[rows]}, np.zeros((0, rows.size))
        )
        return self._recur(self.mean_coefficients(own, law), history.values, rows, shocks.draw(rng))

    def ahead(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Distribution:
        ar, unknown = self.mean_coefficients(own, law), np.flatnonzero(history.unknown)
        weights = np.zeros((len(history), unknown.size))
        for column, row in enumerate(unknown):
            weights[row] = ar @ weights[row - np.array(self.lags, int)]
            weights[row, column] = 1
        location = self._recur(ar, history.values, unknown, self._regression(own, history)[unknown])
        return law.weighted_sums(location[rows], weights[rows])

    def derived(self, own: Array, law: LocationScaleLaw, typical: History) -> dict[str, Array]:
        innovation = law.at({"location": self._regression(own, typical)[0]})
        derived, mean = innovation.derived(), innovation.mean()[0]
        total = self.mean_coefficients(own, law).sum()
        if np.isfinite(mean) and total < 1:
            derived["marginal_mean"] = mean / (1 - total)
        return derived

    def typical_value(
        self, own: Array, law: LocationScaleLaw, first: History, data: Array
    ) -> Array:
        total = self.mean_coefficients(own, law).sum()
        return self._regression(own, first) / (1 - total) if total < 1 else np.zeros(1)
