"""Exponential smoothing of a level, a damped trend and a season."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws
from tsqs._dynamics.ets_filter import Smoothing
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.poisson_ahead import poisson_ahead
from tsqs._dynamics.predictor import LinearPredictor
from tsqs._dynamics.recursion import (
    EXPLODED,
    Filter,
    FilterInput,
    FilterPasts,
    Prediction,
    Recursion,
    State,
)
from tsqs._dynamics.starts.smoothing import smoothing_start
from tsqs._laws.base import Law
from tsqs._laws.counts import Poisson
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._laws.shocks import Shocks, after_last_known
from tsqs._numerics import Array

# One more step of an exact forecast of counts costs about as much as so many more paths.
_PATHS_A_STEP = 200


def _weight(name: str, at_zero: str, at_one: str = "") -> Parameter:
    return Parameter(f"smoothing_{name}", 0, 1, (True, True), meanings=(at_zero, at_one))


_SMOOTHING = (
    _weight("level", "the level does not move", "the level is the last value"),
    _weight("trend", "the trend does not move"),
    _weight("seasonal", "the season does not move"),
    # The range of statsmodels and of R's forecast.
    Parameter("damping_trend", 0.8, 0.98, (True, True), default=0.98),
)


def _above(level: Any, floor: float) -> Any:
    """The level itself from twice the floor up. Below that it bends smoothly down to the floor."""
    bent = np.clip(level, 0, 2 * floor)
    return floor + bent * bent / (4 * floor) + np.maximum(level - 2 * floor, 0)


class ETSFilter(Filter):
    """The state is the level, the trend, and the seasons in the order of their next use."""

    def __init__(self, model: ETS, params: Array, series: FilterInput) -> None:
        self.model, self.series, history = model, series, series.history
        self.smoothing, self.first = model.smoothing(params), model.first_state(params, history)
        self.share = 1 - float(params[-1]) if model.of_law else 1.0
        self.phase = np.arange(len(history)) % model.period
        self.trend_steps = np.cumsum(self.smoothing.damping ** np.arange(1, len(history) + 1))
        offset = np.zeros(len(history)) if history.offset is None else history.offset
        self.effects = (
            offset
            if series.design is None
            else model.predictor.value(params[: model.width], series.design, offset)
        )
        self.path = self.first[0] + self.first[1] * self.trend_steps
        if model.is_additive:
            self.path += self.first[2:][self.phase]
            self.smoothed = history.values - self.effects
        else:
            self.factors = np.exp(self.effects) * self.first[2:][self.phase]
            self.smoothed = history.values / self.factors
        self.errors = self.smoothing.errors(self.smoothed - self.path, series.used)

    @cached_property
    def states(self) -> Array:
        """The level, the trend and the row's own season, after each row."""
        weights, e = self.smoothing, self.errors
        trends = weights.trends(e, self.first[1])
        levels = self.first[0] + np.cumsum(weights.level * e + trends - weights.trend * e)
        seasons = self.first[2:][self.phase] + weights.season * weights.seasonal_sums(e)
        return np.array([levels, trends, seasons])

    @cached_property
    def _predicted(self) -> Array:
        """The one-step predictions of `smoothed`, the series without its regression effects."""
        if self.series.used.all():
            return self.smoothed - self.errors
        (levels, _, seasons), weights = self.states, self.smoothing
        return (
            levels
            - weights.level * self.errors
            + (seasons - weights.season * self.errors) * self.model.is_additive
        )

    @cached_property
    def values(self) -> Values:
        if self.model.is_additive:
            return {"location": self.effects + self._predicted}
        return {"mu": self.factors * _above(self._predicted, self.model.floor) / self.share}

    @cached_property
    def slopes(self) -> Values:
        model, used, design = self.model, self.series.used, self.series.design
        direct = np.zeros((len(model.parameters), used.size))
        direct[model.weight_places] = self.smoothing.slopes(self.errors, self.first[1])[
            model.has_weight
        ]
        # Derivatives in the coefficients and seasons: of the location, or of the factors' log.
        outer = np.zeros_like(direct)
        outer[: model.width] = 0 if design is None else design.T
        if model.state_places.size:
            in_seasons = self.phase == np.arange(model.period)[:, None]
            first = np.vstack([np.ones(used.size), self.trend_steps, in_seasons])[
                model.has_state_parameter
            ]
            is_season = np.flatnonzero(model.has_state_parameter) > 1
            direct[model.state_places[~is_season]] = first[~is_season]
            outer[model.state_places[is_season]] = first[is_season] / (
                1 if model.is_additive else self.first[2:][self.phase]
            )
        if model.is_additive:
            return {"location": self.smoothing.errors(direct + outer, used)}
        moved, mu = -outer * self.smoothed, self.values["mu"]
        in_level = moved - self.smoothing.errors(moved - direct, used)
        bend = np.clip(self._predicted / (2 * model.floor), 0, 1)
        found = outer * mu + in_level * (self.factors * bend / self.share)
        if model.of_law:
            found[-1] = mu / self.share
        return {"mu": found}

    def state(self, row: int) -> State:
        seasons = np.concatenate([self.first[2:], self.states[2, :row]])[-self.model.period :]
        return [*(self.states[:2, row - 1] if row else self.first[:2]).tolist(), *seasons.tolist()]

    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        level = state[0] + self.smoothing.damping * state[1]
        if self.model.is_additive:
            return {"location": self.effects[row] + level + state[2]}
        mu = self.factors[row] * _above(level, self.model.floor) / self.share
        return {"mu": np.fmin(mu, EXPLODED["count"] if self.model.is_count else np.inf)}

    def _advanced(self, state: State, error: Any) -> State:
        weights, trend = self.smoothing, self.smoothing.damping * state[1]
        season = state[2] + weights.season * error if weights.season else state[2]
        return [
            state[0] + trend + weights.level * error,
            trend + weights.trend * error,
            *state[3:],
            season,
        ]

    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        if self.model.is_additive:
            return self._advanced(state, value - values["location"])
        return self._advanced(
            state, value / self.factors[row] - state[0] - self.smoothing.damping * state[1]
        )

    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return self._advanced(state, 0.0)


class ETS(Recursion[Law]):
    """With ``q_j = level_{j-1} + damping * trend_{j-1}``, a row's law is one of two.

    A law of real values is located at ``x_j'b + q_j + season_{j-m}``. Any other has the mean
    ``f_j * q_j``, with ``f_j = exp(x_j'b + offset_j) * season_j``; its seasons do not move, its
    error is ``Y_j / f_j - q_j``, and ``q_j`` is kept above `floor`. A missing value has no error.

    The first states are parameters, unless `first` gives them. They are named as in statsmodels:
    ``initial_seasonal.0`` is the latest season. One season is fixed to identify the level: the one
    `held_season` places after the earliest.
    """

    lags, has_state, forgets = (), True, False

    def __init__(
        self,
        law: Law,
        regressor_names: Sequence[str],
        trend: bool,
        damped: bool,
        period: int,
        first: Array | None,
        floor: float,
        held_season: int = 0,
    ) -> None:
        self.is_additive, self.is_count = isinstance(law, LocationScaleLaw), law.support == "count"
        self.has_trend, self.period, self.first, self.floor = trend, period, first, floor
        self.predictor, self.width = (
            LinearPredictor(Parameter("effect"), regressor_names),
            len(regressor_names),
        )
        self.has_weight = np.array([True, trend, period > 1 and self.is_additive, damped])
        self.has_state_parameter = np.array([True, trend, *[period > 1] * period]) & (first is None)
        neutral = float(not self.is_additive)
        self._neutral = np.r_[0.0, 0.0, [neutral] * period]
        seasons = [
            Parameter(f"initial_seasonal.{k}", -np.inf if self.is_additive else 0, default=neutral)
            for k in range(period)
        ]
        self.held_season = held_season
        seasons[-1 - held_season] = replace(seasons[-1 - held_season], is_held=True)
        level = Parameter("initial_level", -np.inf if self.is_additive else 0)
        states = [level, Parameter("initial_trend"), *seasons]
        listed = [
            *compress(_SMOOTHING, self.has_weight),
            *compress(states, self.has_state_parameter),
        ]
        self._declare(law.inputs[0], [*self.predictor.parameters, *listed], law)
        self.weight_places = self.width + np.arange(self.has_weight.sum())
        # In the order of the state, whose seasons run the other way.
        places = self.weight_places[-1] + np.cumsum(self.has_state_parameter)
        self.state_places = np.r_[places[:2], places[:1:-1]][self.has_state_parameter]

    def smoothing(self, params: Array) -> Smoothing:
        values = np.array([0, 0, 0, float(self.has_trend)])
        values[self.has_weight] = params[self.weight_places]
        level, trend, season, damping = values.tolist()
        return Smoothing(level, trend, season, damping, self.period if self.is_additive else 1)

    def first_state(self, params: Array, history: History) -> Array:
        if (given := self.first if history.state is None else history.state) is not None:
            return given
        state = self._neutral.copy()
        state[self.has_state_parameter] = params[self.state_places]
        return state

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        level, trend, season, _ = (each.name for each in _SMOOTHING)
        both = [
            BoundedSum(
                (trend, level), 0, 1, False, "the trend moves as fast as the level", (1, -1)
            ),
            BoundedSum(
                (level, season), 1, 1, False, "the level and the season take the whole error"
            ),
        ]
        return list(compress(both, self.has_weight[1:3]))

    def design(self, history: History) -> Array | None:
        return (
            np.nan_to_num(history.regressors)
            if self.width and history.regressors is not None
            else None
        )

    def filter(self, params: Array, law: Law, series: FilterInput) -> ETSFilter:
        return ETSFilter(self, params, series)

    def predictable(self, history: History) -> Array:
        return ~history.lacks_regressors & (
            np.arange(len(history)) <= after_last_known(history.values)
        )

    def unidentified(self, params: Array, law: Law) -> list[str]:
        is_flat = (
            self.has_weight[3]
            and self.smoothing(params).trend == 0 == self.first_state(params, History(params))[1]
        )
        return ["damping_trend"] * bool(is_flat) + law.unidentified()

    def start_params(self, law: Law, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        assert isinstance(pasts, FilterPasts)
        return smoothing_start(self, law, pasts, response, known)

    def expected(self, params: Array, law: Law, history: History, rows: Array) -> Array | None:
        """A trend may take the level to its floor, where the mean is no longer linear."""
        return (
            super().expected(params, law, history, rows)
            if self.is_additive or not self.has_trend
            else None
        )

    def ahead(
        self, params: Array, law: Law, history: History, rows: Array, draws: Draws, cumulative: bool
    ) -> Distribution:
        """Exact for real values, and for Poisson counts with no trend well above the floor."""
        every, weights = (
            np.arange(self.first_random(history, rows[0])[0], rows[-1] + 1),
            self.smoothing(params),
        )
        places, name = rows - every[0], law.inputs[0]

        def predictions(share: float) -> Array:
            """The predictions if each future value were `share` times its own prediction."""
            along = self.forward(params, law, history, every)
            return np.array(
                [values[name] for values, _ in along(lambda values: share * values[name])]
            )

        if isinstance(law, LocationScaleLaw):
            location, unknown = predictions(1)[places], np.full(every.size, np.nan)
            shocks = Shocks(
                unknown, places[0], (), np.zeros(0), cumulative, weights.weights(every.size)
            )
            return law.weighted_sums(np.cumsum(location) if cumulative else location, shocks)
        # Composing costs the square of the steps, and a simulation the steps times its paths.
        is_cheap = _PATHS_A_STEP * every.size <= draws.count
        if isinstance(law, Poisson) and not self.has_trend and is_cheap:
            means, factors = (
                predictions(1),
                self.filter(params, law, self._series(history)).factors[every],
            )
            if means[0] > 50 * self.floor * factors[0]:
                base = means * (1 - weights.level) ** np.arange(every.size)
                return poisson_ahead(
                    base, means, {1: weights.level}, 1 - weights.level, factors, places, cumulative
                )
        return super().ahead(params, law, history, rows, draws, cumulative)

    def warm_up(self, params: Array, law: Law, first: History, data: Array) -> tuple[int, Array]:
        """No burn-in: a simulation starts from the first states."""
        return 0, np.zeros(1)

    def mean_coefficients(self, params: Array, law: Law) -> None:
        return None

    def derived(self, params: Array, law: Law, typical: History) -> dict[str, Array]:
        return law.at({"location": np.array(0.0)}).derived() if self.is_additive else {}
