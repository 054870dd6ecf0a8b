"""A location that is linear in the regressors, the lags and earlier errors."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws
from tsqs._dynamics.base import steps_to_forget
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.predictor import LinearPredictor, lasting_effects
from tsqs._dynamics.recursion import Filter, FilterInput, Prediction, Recursion, State
from tsqs._dynamics.starts.location import location_starts, moving_average_start
from tsqs._dynamics.stationarity import error_growth, errors_diverge, gain_constraints
from tsqs._dynamics.varied import Regressors, expanded, steady_coefficients, varied_among
from tsqs._laws.batch import no_lags
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._laws.shocks import Shocks, after_last_known
from tsqs._numerics import Array, Part


class _Invertible(Parameter):
    @property
    def domain(self) -> str:
        return f"{super().domain}, beyond which the moving average is not invertible"


class ARMAFilter(Filter):
    """The state is the last errors, oldest first."""

    def __init__(self, model: ARMA, params: Array, series: FilterInput) -> None:
        self.model, self.params, self.series, self.ma = model, params, series, model.ma(params)
        self._ma_terms = list(zip(model.ma_lags, params[model.width :].tolist(), strict=True))

    def _inverted(self, rows: Array) -> Array:
        """Solve ``e_j + sum(ma_l * e_{j-l}) = row_j`` at the transitions, for each of `rows`.

        Each starts with one presample entry for each moving-average lag up to the longest. A banded
        system is used because, unlike a linear filter, it can skip the gaps.
        """
        depth = self.ma.size
        band = np.zeros((depth + 1, rows.shape[1]), order="F")
        for lag, coefficient in self._ma_terms:
            band[lag, depth - lag : -lag] = coefficient * self.series.used
        return (
            linalg.lapack.dtbtrs(band, rows.T, "L", diag="U", overwrite_b=True)[0].T
            if depth
            else rows
        )

    @cached_property
    def _linear(self) -> Array:
        return self.model.predictor.value(self.params[: self.model.width], self.series.design)

    @cached_property
    def errors(self) -> Array:
        """The error of each row, after ``ma.size`` presample errors."""
        depth, history, memory = self.ma.size, self.series.history, max(self.model.lags, default=0)
        errors = np.zeros(depth + len(history))
        np.subtract(history.values, self._linear, out=errors[depth:], where=self.series.used)
        if history.state is not None and depth:
            errors[memory : memory + depth] = history.state[-depth:]
        return (
            errors * np.nan
            if errors_diverge(self.ma, len(history))
            else self._inverted(errors[None])[0]
        )

    def _lagged_errors(self) -> list[Array]:
        return [self.errors[self.ma.size - lag : -lag] for lag in self.model.ma_lags]

    @cached_property
    def values(self) -> Values:
        terms = zip(self._ma_terms, self._lagged_errors(), strict=True)
        return {"location": sum((ma * lagged for (_, ma), lagged in terms), self._linear)}

    @cached_property
    def slopes(self) -> Values:
        design, depth = np.asarray(self.series.design), self.ma.size
        if not depth:
            return {"location": design.T}
        direct = np.zeros((self.params.size, depth + len(design)))
        for row, column in zip(direct, [*design.T, *self._lagged_errors()], strict=True):
            np.copyto(row[depth:], column, where=self.series.used)
        return {"location": self._inverted(direct)[:, depth:]}

    def state(self, row: int) -> State:
        return self.errors[row : row + self.ma.size].tolist()

    @cached_property
    def _regression(self) -> list[float]:
        return self.model.regression(self.params, self.series.history).tolist()

    @cached_property
    def _ar_terms(self) -> list[tuple[int, list[float]]]:
        """Each lag, and its coefficient in every row."""
        model, history, terms = self.model, self.series.history, []
        for lag, (name, place) in zip(model.lags, model.ar_places.items(), strict=True):
            design = history.designs.get(name, np.ones((len(history), 1)))
            terms.append((lag, (design @ self.params[place]).tolist()))
        return terms

    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        location = self._regression[row]
        for lag, ar in self._ar_terms:
            location = location + ar[row] * before[-lag]
        for lag, ma in self._ma_terms:
            location = location + ma * state[-lag]
        return {"location": location}

    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return [*state, value - values["location"]][1:]

    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return [*state, 0.0][1:]


class ARMA(Recursion[LocationScaleLaw]):
    """``location_j = x_j'b + sum(ar_l * Y_{j-l}) + sum(ma_l * e_{j-l})``.

    Without regressors, ``x_j`` is one. The error ``e_j = Y_j - location_j`` is zero before the
    first transition, and in any row that is not one.
    """

    sets = {"location": slice(None)}  # noqa: RUF012
    reads_lags = True

    def __init__(
        self,
        lags: tuple[int, ...],
        regressor_names: Sequence[str] | None,
        ma_lags: tuple[int, ...] = (),
        varying: Mapping[str, Regressors] = {},
        has_neighbours: bool = False,
    ) -> None:
        names = ["const"] if regressor_names is None else list(regressor_names)
        names += ["neighbours.L1"] * has_neighbours
        self.lags, self.ma_lags, self.has_state = lags, ma_lags, bool(ma_lags)
        self._level_names, ar = names, [Parameter(f"ar.L{lag}") for lag in lags]
        self.varied = varied_among(ar, varying)
        # A coefficient that varies is one more set of columns: the lag times its regressors.
        of_lags, places = expanded(ar, self.varied)
        self.ar_places = {
            k: slice(len(names) + v.start, len(names) + v.stop) for k, v in places.items()
        }
        self.predictor = LinearPredictor(
            LocationScaleLaw.location, names + [p.name for p in of_lags]
        )
        self.width, self._k_level = len(self.predictor.parameters), len(names)
        self._ma_names = tuple(f"ma.L{lag}" for lag in ma_lags)
        # One coefficient is invertible on (-1, 1). Several are bounded only in `constraints`.
        lone = [_Invertible(name, -1, 1, (True, True)) for name in self._ma_names]
        self.parameters = [
            *self.predictor.parameters,
            *(lone if len(lone) < 2 else map(Parameter, self._ma_names)),
        ]

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        invertible = BoundedSum(
            self._ma_names, -1, -1, False, "the moving average is not invertible"
        )
        return [invertible] * (len(self.ma_lags) > 1) + gain_constraints(self.lags) * stationary

    def ar(self, params: Array) -> Array:
        """The lag coefficients; if they vary, constant ones with the same persistence."""
        if not self.varied:
            return params[self._k_level : self.width]
        by_name = {name: params[place] for name, place in self.ar_places.items()}
        return steady_coefficients(self.lags, by_name, self.varied)

    def ma(self, params: Array) -> Array:
        """The coefficient of the error at each lag from one up."""
        coefficients = np.zeros(max(self.ma_lags, default=0))
        coefficients[np.array(self.ma_lags, int) - 1] = params[self.width :]
        return coefficients

    @staticmethod
    def _regressors(history: History) -> Array:
        table = np.ones((len(history), 1)) if history.regressors is None else history.regressors
        return table if history.neighbours is None else np.column_stack([table, history.neighbours])

    def regression(self, params: Array, history: History) -> Array:
        return self._regressors(history) @ params[: self._k_level]

    def design(self, history: History) -> Array:
        design = np.full((len(history), self.width), np.nan)
        design[:, : self._k_level] = self._regressors(history)
        for lag, (name, place) in zip(self.lags, self.ar_places.items(), strict=True):
            design[lag:, place] = history.values[:-lag, None]
            if name in self.varied:
                design[:, place] *= history.designs[name]
        return design

    def filter(self, params: Array, law: LocationScaleLaw, series: FilterInput) -> ARMAFilter:
        return ARMAFilter(self, params, series)

    def predictable(self, history: History) -> Array:
        found = super().predictable(history)
        if self.has_state:
            # A gap's errors are taken as zero, but only one row after the data is one step ahead.
            found[after_last_known(history.values) + 1 :] = False
        return found

    # Without a moving average no filter is needed: a row depends only on its line of the design.

    def pasts(self, history: History, rows: Array) -> Pasts:
        if self.has_state:
            return super().pasts(history, rows)
        return Pasts(history, rows, no_lags(rows.size), self.design(history))

    def bind(
        self, params: Array, law: LocationScaleLaw, pasts: Pasts, part: Part
    ) -> LocationScaleLaw:
        if self.has_state:
            return super().bind(params, law, pasts, part)
        return law.at({"location": pasts.regressors(part) @ params}, pasts.lags[..., part])

    def slopes(
        self, params: Array, law: LocationScaleLaw, pasts: Pasts, part: Part
    ) -> dict[str, Array]:
        if self.has_state:
            return super().slopes(params, law, pasts, part)
        return {"location": pasts.regressors(part)}

    def check(self, params: Array, law: LocationScaleLaw, history: History) -> None:
        if errors_diverge(self.ma(params), len(history)):
            raise ValueError(
                "the moving average is not invertible: its polynomial has a root of modulus "
                f"{np.exp(-error_growth(self.ma(params))):.3g}, inside the unit circle, so the "
                "errors cannot be recovered from the series"
            )

    def start_params(
        self, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array
    ) -> list[Array]:
        params = moving_average_start(self, law, pasts, response, known[: len(self.parameters)])
        residuals = response - self.bind(params, law, pasts, slice(None)).location
        wanted = np.flatnonzero(np.isnan(known[: self.width]))
        starts = []
        for step, shape in location_starts(law, pasts.regressors()[:, wanted], residuals):
            starts.append(
                np.concatenate([params, [shape[each.name] for each in law.parameters[1:]]])
            )
            starts[-1][wanted] += (1 + params[self.width :].sum()) * step
        return starts

    def ahead(
        self,
        params: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        draws: Draws,
        cumulative: bool,
    ) -> Distribution:
        """Each value is a known location plus a weighted sum of independent shocks."""
        if self.varied:
            return super().ahead(params, law, history, rows, draws, cumulative)
        along, memory = self.forward(params, law, history, rows), max(self.lags, default=0)
        location = np.array([value for _, value in along(lambda values: values["location"])])
        first, path = self.first_random(history, rows[0])
        begin, ar = first - memory, self.ar(params)
        shocks = Shocks(path[begin:], rows[0] - begin, self.lags, ar, cumulative, self.ma(params))
        return law.weighted_sums(np.cumsum(location) if cumulative else location, shocks)

    def warm_up(
        self, params: Array, law: LocationScaleLaw, first: History, data: Array
    ) -> tuple[int, Array]:
        total = self.ar(params).sum()
        steps = steps_to_forget(self.roots(params, law), self.lags) + self.ma(params).size
        return steps, self.regression(params, first) / (1 - total) if total < 1 else np.zeros(1)

    def mean_coefficients(self, params: Array, law: LocationScaleLaw) -> Array:
        return self.ar(params)

    def derived(self, params: Array, law: LocationScaleLaw, typical: History) -> dict[str, Array]:
        innovation = law.at({"location": self.regression(params, typical)[0]})
        derived, mean = innovation.derived(), innovation.mean()[0]
        total = self.mean_coefficients(params, law).sum()
        if np.isfinite(mean) and total < 1 and not self.varied:
            mean += self.ma(params).sum() * (mean - innovation.location)
            derived["marginal_mean"] = mean / (1 - total)
        if self.lags == (1,) and 0 < total < 1 and not (self.ma_lags or self.varied):
            derived |= law.ornstein_uhlenbeck(total, derived.get("marginal_mean"))
        return derived | self.lasting_effects(params)

    def lasting_effects(self, params: Array) -> dict[str, Array]:
        total = self.ar(params).sum() if self.lags and not self.varied else np.inf
        return lasting_effects(self._level_names, params, total)
