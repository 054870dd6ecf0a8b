"""A scale that follows the size of recent errors."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tsqs._data.varying import INTERCEPT, spans_constant
from tsqs._dynamics.arma import ARMA
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.recurrences import decayed
from tsqs._dynamics.recursion import Filter, FilterInput, FilterPasts, Prediction, Recursion, State
from tsqs._dynamics.scale_rule import ScaleRule
from tsqs._dynamics.starts.location import SHORT, moving_average_start
from tsqs._dynamics.starts.scale import other_memory, start_rule
from tsqs._dynamics.stationarity import at_most_one
from tsqs._dynamics.varied import Regressors, varied_among
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import FADE
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._laws.reweighting import cauchy_regression
from tsqs._laws.shocks import after_last_known
from tsqs._numerics import Array, Part, median

# The first scale comes from this many values, so later ones never change it.
FIRST_VALUES = 75
# In the weights, the kink of |e| is rounded over this many scales. Otherwise the equations
# would jump as an error changed sign, and might have no root. Weights add no bias.
_KINK = 0.05

_OMEGA = Parameter("omega", 0, meanings=("the scale has no level to return to", ""))
_ARCH = Parameter("arch", 0, closed=(True, False), meanings=("no volatility clustering", ""))
_GJR_ARCH = Parameter(
    "arch", 0, closed=(True, False), meanings=("rises do not widen the scale", "")
)
_GARCH = Parameter(
    "garch", 0, 1, (True, True), meanings=("the scale has no memory", "the scale never falls")
)


def first_scale(values: Array) -> float:
    """The mean absolute deviation from the median of the first values."""
    first = values[~np.isnan(values)][:FIRST_VALUES]
    return float(np.abs(first - median(first)).mean()) if first.size else 0.0


class GARCHFilter(Filter):
    """The state is the scale, and then the state of the location's filter."""

    def __init__(
        self, model: GARCH, params: Array, law: LocationScaleLaw, series: FilterInput
    ) -> None:
        located, self.rule = model.split(params)
        self.model, self.series = model, series
        self.location = model.location.filter(located, law, series)
        rows, self._log_slopes = np.flatnonzero(series.used), model.factor_design(series.history)
        # The first transition of each series.
        owners = np.zeros(1) if series.history.keys is None else series.history.keys[rows, 0]
        self.starts = np.flatnonzero(np.diff(owners, prepend=-1))
        self.factors = np.exp(self._log_slopes @ params[model.of_factor])
        self._transitions: Part = (
            slice(rows[0], rows[-1] + 1) if rows.size and np.ptp(rows) < rows.size else rows
        )

    @cached_property
    def errors(self) -> Array:
        """The error of each transition, divided by its scale factor."""
        errors = self.series.history.values - self.location.values["location"]
        return (errors / self.factors)[self._transitions]

    @cached_property
    def scales(self) -> Array:
        """The scale of each transition and of the one after the last, without the factors."""
        state = self.series.history.state
        return self.rule.along(
            self.errors,
            self.model.first or self.rule.omega if state is None else state[0],
            self.starts,
        )

    def by_row(self, values: Array) -> Array:
        """Expand values by transition to all rows. A row in a gap takes the next transition's."""
        used = self.series.used
        return values[..., :-1] if used.all() else values.take(np.cumsum(used) - used, -1)

    @cached_property
    def values(self) -> Values:
        return self.location.values | {"scale": self.factors * self.by_row(self.scales)}

    @cached_property
    def slopes(self) -> Values:
        rule, e, scales, located = (
            self.rule,
            self.errors,
            self.scales[:-1],
            self.location.slopes["location"],
        )
        moves = np.zeros((len(self.model.parameters), len(self.series.used)))
        moves[: len(located)] = located
        sign = np.clip(e / (_KINK * scales), -1, 1)
        pull = rule.leverage / 2 - (rule.arch + rule.leverage / 2) * sign
        reaction = [np.abs(e), np.maximum(-e, 0)][: 1 + self.model.asymmetric]
        added = np.zeros((len(moves), e.size + 1))
        of_factor, rows = self.model.of_factor, self._transitions
        np.multiply(located[:, rows], pull / self.factors[rows], out=added[: len(located), 1:])
        added[of_factor, 1:] = self._log_slopes[rows].T * (pull * e)
        added[of_factor.stop :, 1:] = np.ones(e.size), *reaction, scales
        added[:, self.starts] = 0
        in_scale = self.by_row(decayed(added, rule.garch, self.starts))
        if self.model.factor is not None:
            in_scale *= self.factors
            in_scale[of_factor] += self._log_slopes.T * self.values["scale"]
        return {"location": moves, "scale": in_scale}

    def state(self, row: int) -> State:
        return [
            float(self.scales[np.count_nonzero(self.series.used[:row])]),
            *self.location.state(row),
        ]

    @cached_property
    def _factors(self) -> list[float]:
        return self.factors.tolist()

    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        factor = self._factors[row]
        scale = {"scale": factor * state[0], "factor": factor}
        return self.location.predict(state[1:], row, before) | scale

    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        scale = (
            self.rule.omega
            + self.rule.reaction((value - values["location"]) / values["factor"])
            + self.rule.garch * state[0]
        )
        return [scale, *self.location.update(state[1:], row, values, value)]

    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return [state[0], *self.location.skip(state[1:], row, values, value)]


class GARCH(Recursion[LocationScaleLaw]):
    """``scale_j = omega + (arch + leverage * [e < 0]) * |e| + garch * scale_{j-1}``.

    ``e`` is the error that `location` leaves in the transition before. The recursion
    runs over the transitions, so across a gap the scale waits. It starts from `first`.

    Where the scale varies, each row's is that times a `factor`, which is first taken out of ``e``.
    """

    has_state = reads_lags = True

    def __init__(
        self, location: ARMA, asymmetric: bool, first: float, varying: Mapping[str, Regressors] = {}
    ) -> None:
        self.location, self.asymmetric, self.first = location, asymmetric, first
        self.lags, self._k_location = location.lags, len(location.parameters)
        self.varied = {**location.varied, **varied_among([LocationScaleLaw.scale], varying)}
        self.factor = self.varied.get("scale")
        of_factor = [] if self.factor is None else list(self.factor.parameters)
        # omega already sets the level of the scale, so the factor's intercept is held.
        of_factor[:1] = [replace(each, is_held=self._has_constant()) for each in of_factor[:1]]
        self.of_factor = slice(self._k_location, self._k_location + len(of_factor))
        reaction = [_GJR_ARCH, Parameter("leverage")] if asymmetric else [_ARCH]
        self.parameters = [*location.parameters, *of_factor, _OMEGA, *reaction, _GARCH]
        self.sets = {"location": slice(self._k_location), "scale": slice(None)}

    def _has_constant(self) -> bool:
        return self.factor is not None and (
            INTERCEPT in self.factor.columns or spans_constant(self.factor.sample)
        )

    def factor_design(self, history: History) -> Array:
        return np.zeros((len(history), 0)) if self.factor is None else self.factor.design(history)

    def split(self, params: Array) -> tuple[Array, ScaleRule]:
        """The location's parameters, and the scale's."""
        omega, arch, *leverage, garch = params[self.of_factor.stop :].tolist()
        return params[: self._k_location], ScaleRule(omega, arch, sum(leverage), garch)

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        falls = BoundedSum(("arch", "leverage"), 0, -1, False, "falls do not widen the scale")
        # The normal law has the largest mean size of any innovation of unit variance here.
        size = np.sqrt(2 / np.pi)
        weights = {"arch": size} | ({"leverage": size / 2} if self.asymmetric else {})
        persistence = at_most_one(weights | {"garch": 1.0})
        return (
            [falls] * self.asymmetric
            + self.location.constraints(stationary)
            + [persistence] * stationary
        )

    def design(self, history: History) -> Array:
        return self.location.design(history)

    def filter(self, params: Array, law: LocationScaleLaw, series: FilterInput) -> GARCHFilter:
        return GARCHFilter(self, params, law, series)

    def predictable(self, history: History) -> Array:
        found = super().predictable(history)
        found[after_last_known(history.values) + 1 :] = False
        return found

    def check(self, params: Array, law: LocationScaleLaw, history: History) -> None:
        self.location.check(self.split(params)[0], law, history)

    def unidentified(self, params: Array, law: LocationScaleLaw) -> list[str]:
        rule = self.split(params)[1]
        return ["garch"] * (rule.arch == rule.leverage == 0) + law.unidentified()

    def start_params(
        self, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array
    ) -> list[Array]:
        """The best start on a grid; for a short series, also one with a very different `garch`."""
        assert isinstance(pasts, FilterPasts)
        given = self.split(known[: len(self.parameters)])[1]
        located = moving_average_start(
            self.location, law, pasts, response, known[: self._k_location]
        )
        located = np.r_[located, np.nan_to_num(known[self.of_factor])]
        run = self.filter(
            np.r_[located, known[located.size : len(self.parameters)]], law, pasts.series
        )
        wanted = np.flatnonzero(np.isnan(known[: self.location.width]))
        slopes = pasts.select(run.location.slopes["location"][wanted].T)
        errors = response - pasts.select(run.location.values["location"])

        def start_with(rule: ScaleRule) -> Array:
            scales = pasts.select(
                run.factors * run.by_row(rule.along(run.errors, self.first, run.starts))
            )
            # Calm stretches say most about the location.
            design, z = slopes / scales[:, None], errors / scales
            step = cauchy_regression(design, z)
            shape = law.start_params(Guess(z, design @ step))[0]
            rule = rule.times(float(shape["scale"])).allowing_leverage(given)
            reaction = [rule.arch, rule.leverage][: 1 + self.asymmetric]
            start = np.r_[located, rule.omega, reaction, rule.garch]
            start[wanted] += step
            return np.r_[start, [shape[parameter.name] for parameter in law.parameters[2:]]]

        rules = [start_rule(run.errors, self.first, given)]
        if response.size <= SHORT and np.isnan(given.garch):
            other = replace(given, garch=other_memory(rules[0].garch))
            rules.append(start_rule(run.errors, self.first, other))
        return [start_with(rule) for rule in rules]

    def expected(
        self, params: Array, law: LocationScaleLaw, history: History, rows: Array
    ) -> Array:
        """A skewed innovation may have a mean, which the mean scale multiplies."""
        rule, mean = self.split(params)[1], law.standard().mean()[0]
        scales: list[Any] = []
        persistence = rule.persistence(law) if mean else 0.0

        def value(values: Prediction) -> Any:
            first = values["scale"] / values["factor"]
            scales.append(rule.omega + persistence * scales[-1] if scales else first)
            return values["location"] + mean * scales[-1] * values["factor"]

        return np.array([each for _, each in self.forward(params, law, history, rows)(value)])

    def simulate(
        self,
        params: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Array:
        if history.state is None and history.unknown[max(self.lags, default=0) :].all():
            located, rule = self.split(params)
            history = replace(
                history, state=np.r_[rule.typical(law), 0 * self.location.ma(located)]
            )
        return super().simulate(params, law, history, rows, rng)

    def warm_up(
        self, params: Array, law: LocationScaleLaw, first: History, data: Array
    ) -> tuple[int, Array]:
        located, rule = self.split(params)
        (steps, value), growth = self.location.warm_up(located, law, first, data), rule.growth(law)
        # An explosive scale has no stationary law to reach.
        return steps + (int(min(-0.6 * FADE / growth, 5000)) + 1 if growth < 0 else 0), value

    def mean_coefficients(self, params: Array, law: LocationScaleLaw) -> Array:
        return self.location.ar(params)

    def derived(self, params: Array, law: LocationScaleLaw, typical: History) -> dict[str, Array]:
        """The law's own quantities are those of ``z``."""
        derived, rule = law.standard().derived(), self.split(params)[1]
        if np.isfinite(persistence := rule.persistence(law)):
            derived["persistence"] = np.array(persistence)
        if persistence < 1:
            derived["mean_scale"] = np.array(rule.omega / (1 - persistence))
        return derived | self.location.lasting_effects(params)
