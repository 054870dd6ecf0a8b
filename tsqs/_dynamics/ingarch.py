"""A mean that follows the lagged values and its own past."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws
from tsqs._dynamics.base import steps_to_forget
from tsqs._dynamics.history import History, Pasts, forward_filled
from tsqs._dynamics.ingarch_filter import MeanFilter, MeanInput, span
from tsqs._dynamics.ingarch_links import Link
from tsqs._dynamics.poisson_ahead import poisson_ahead
from tsqs._dynamics.predictor import IDENTITY, LOG, LinearPredictor, lasting_effects
from tsqs._dynamics.recursion import EXPLODED, FilterInput, FilterPasts, Recursion
from tsqs._dynamics.starts.first_moment import FirstMoment, penalty
from tsqs._dynamics.stationarity import at_most_one, gain_constraints
from tsqs._dynamics.varied import (
    Regressors,
    expanded,
    plain_known,
    steady_coefficients,
    varied_among,
    varied_start,
)
from tsqs._laws.base import Law
from tsqs._laws.counts import Poisson
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array

# Under the log link, the roots may understate the burn-in that small counts need.
_LEAST_BURN_IN = 100
_NEIGHBOURS = Parameter(
    "neighbours.L1", 0, closed=(True, False), meanings=("nothing spreads from the neighbours", "")
)


class MeanRecursion(Recursion[Law]):
    """``m_j`` combines a level and ``c_j = sum(ar_l * entry(Y_{j-l})) + feedback * c_{j-1}``.

    ``m_j`` is the law's ``mu``. A missing value's prediction stands in for it. With extra zeros
    that depends on the law's other parameters, which are then counted among the dynamics'.
    """

    def __init__(
        self,
        law: Law,
        lags: tuple[int, ...],
        link: Link,
        feedback: bool,
        regressor_names: Sequence[str] | None,
        varying: Mapping[str, Regressors] = {},
        has_neighbours: bool = False,
    ) -> None:
        self.lags, self.link, self.has_state = lags, link, feedback and bool(lags)
        self.level, self._ceiling = (
            LinearPredictor(law.parameters[0], regressor_names, LOG),
            EXPLODED[law.support],
        )
        ar = [*map(link.lag_parameter, lags)]
        # Under the log link the lower bound of `ar` is only numerical, so `ar` varies linearly.
        self.varied = varied_among(ar, varying, LOG if link.is_linear else IDENTITY)
        of_lags, self._ar_places = expanded(ar, self.varied)
        self.has_neighbours, of_level = (
            has_neighbours,
            self.level.parameters + [_NEIGHBOURS] * has_neighbours,
        )
        self.ar = slice(len(of_level), len(of_level) + len(of_lags))
        self.of_mean = [*of_level, *of_lags, *[link.feedback_parameter()] * self.has_state]
        self._declare("mu", self.of_mean, law)
        self._plain = (
            MeanRecursion(law, lags, link, feedback, regressor_names)
            if self.varied or has_neighbours
            else self
        )

    def steady_ar(self, params: Array) -> Array:
        """The lag coefficients; if they vary, constant ones with the same persistence."""
        by_name = {name: params[self.ar][place] for name, place in self._ar_places.items()}
        return steady_coefficients(self.lags, by_name, self.varied, self._feedback(params))

    def _share(self, params: Array) -> float:
        return 1 - float(params[-1]) if self.of_law else 1.0

    def _feedback(self, params: Array) -> float:
        return float(params[self.ar.stop]) if self.has_state else 0.0

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        if stationary and self.lags and self.link.is_linear:
            return [at_most_one({each.name: 1.0 for each in self.of_mean[self.ar.start :]})]
        return gain_constraints(self.lags, self.has_state) * stationary

    def design(self, history: History) -> Array | None:
        if history.regressors is None:
            return None
        return forward_filled(history.regressors, np.isnan(history.regressors.sum(axis=1)))

    def read(self, history: History, design: Array | None, used: Array) -> MeanInput:
        return MeanInput(
            history,
            design,
            used,
            self.level,
            self.lags,
            self.link,
            self.has_state,
            self._ceiling,
            self.varied,
            self.has_neighbours,
        )

    def filter(self, params: Array, law: Law, series: FilterInput) -> MeanFilter:
        assert isinstance(series, MeanInput)
        if self.lags and series.end < series.first:
            raise ValueError(f"a forecast needs {series.memory} observed values before it")
        return MeanFilter(series, params, self._share(params))

    def predictable(self, history: History) -> Array:
        """Inside a gap only the first row has a one-step law; the row after it has one again."""
        found, known = ~history.lacks_regressors, ~history.unknown
        if self.lags:
            found[: span(history, max(self.lags))[0]] = False
            if history.keys is not None:
                found &= np.arange(len(history)) >= history.spans()[0] + max(self.lags)
            found[1:] &= known[1:] | known[:-1]
        return found

    def unidentified(self, params: Array, law: Law) -> list[str]:
        return ["feedback"] if self.has_state and not (self.varied or params[self.ar].any()) else []

    def _from_plain_starts(
        self, law: Law, pasts: FilterPasts, response: Array, known: Array
    ) -> list[Array]:
        whole, shape = pasts.series, law.inputs[1:]
        series = self._plain.read(whole.history, whole.design, whole.used)
        plain, names = ([p.name for p in each.of_mean] + shape for each in (self._plain, self))
        pasts = replace(pasts, series=series, dynamics=self._plain)
        starts = self._plain.start_params(law, pasts, response, plain_known(plain, names, known))
        # At first the neighbours give a tenth of the mean.
        sums = 0 if whole.history.neighbours is None else pasts.select(whole.history.neighbours)
        spread = {_NEIGHBOURS.name: 0.1 * response.sum() / (np.sum(sums) or np.inf)}
        named = (spread | dict(zip(plain, start, strict=True)) for start in starts)
        return [varied_start(start, names, self.varied) for start in named]

    def start_params(self, law: Law, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        assert isinstance(pasts, FilterPasts)
        if self._plain is not self:
            return self._from_plain_starts(law, pasts, response, known)
        count, names = len(self.of_mean), law.inputs[1:]
        given = law.at(dict(zip(names, known[count:], strict=True)))
        equations = FirstMoment(pasts, response, given, self.of_mean, np.isnan(known[:count]))
        guess = equations.first_guess(known[:count])
        if self.of_law:
            # Fit the mean without inflation first, or a season of zeros would be taken as extra.
            guess = (
                replace(equations, given=given.at({"zero_prob": np.zeros(())})).root(guess).params
            )
        return [
            np.r_[root.params, [root.law.values[name] for name in names]]
            for root in equations.roots(guess)
        ]

    def penalty(self, params: Array, law: Law, pasts: Pasts) -> float:
        levels = self.level.value(params[: len(self.level.parameters)], *pasts.predictor_inputs())
        return penalty(
            self._feedback(params) * params[self.ar].any(), len(pasts.history), np.asarray(levels)
        )

    def expected(self, params: Array, law: Law, history: History, rows: Array) -> Array | None:
        is_linear = self.link.is_linear or not self.lags
        return super().expected(params, law, history, rows) if is_linear else None

    def ahead(
        self, params: Array, law: Law, history: History, rows: Array, draws: Draws, cumulative: bool
    ) -> Distribution:
        """Exact for a linear Poisson model with ``sum(ar) <= 1``, and otherwise simulated."""
        composes = (self.link.is_linear or not self.lags) and not self.varied
        if not (isinstance(law, Poisson) and composes and params[self.ar].sum() <= 1):
            return super().ahead(params, law, history, rows, draws, cumulative)
        every = np.arange(self.first_random(history, rows[0])[0], rows[-1] + 1)
        along = self.forward(params, law, history, every)
        base, means = (
            np.array([values["mu"] for values, _ in along(rule)])
            for rule in (lambda values: 0.0, lambda values: values["mu"])
        )
        terms = dict(zip(self.lags, params[self.ar], strict=True))
        return poisson_ahead(
            base,
            means,
            terms,
            self._feedback(params),
            np.ones(every.size),
            rows - every[0],
            cumulative,
        )

    def warm_up(self, params: Array, law: Law, first: History, data: Array) -> tuple[int, Array]:
        """Under the log link, the smallest counts forget at the rate of the feedback alone."""
        steps, slowest = (
            steps_to_forget(self.roots(params, law, m), self.lags) for m in (np.inf, 0)
        )
        value = self.derived(params, law, first).get(
            "marginal_mean", self._first_level(params, first)
        )
        return steps and max(steps, slowest, _LEAST_BURN_IN), value

    def _first_level(self, params: Array, history: History) -> Array:
        offset = np.zeros(1) if history.offset is None else history.offset
        return self.level.value(params[: len(self.level.parameters)], history.regressors, offset)[0]

    def mean_coefficients(self, params: Array, law: Law) -> Array | None:
        if self.lags and not self.link.is_linear:
            return None
        return self._share(params) * self.steady_ar(params) / (1 - self._feedback(params))

    def roots(self, params: Array, law: Law, m: float = np.inf) -> Array:
        """The roots of the recursion linearised at a mean of `m`, which the log link needs."""
        polynomial = np.zeros(max(self.lags, default=0) + 1)
        polynomial[list(self.lags)] = -self.steady_ar(params) * self.link.response(
            m, self._share(params)
        )
        polynomial[0], polynomial[1:2] = 1, polynomial[1:2] - self._feedback(params)
        return np.roots(polynomial[::-1])

    def derived(self, params: Array, law: Law, typical: History) -> dict[str, Array]:
        share, coefficients = self._share(params), self.mean_coefficients(params, law)
        passed_on = self.steady_ar(params).sum() * self.link.response(np.inf, share)
        derived = {"persistence": passed_on + self._feedback(params)} if self.lags else {}
        if self._plain is not self:
            return derived
        if coefficients is None and self.level.has_regressors:
            # Small counts pass on less than their coefficients say, by way of log(1 + Y).
            response = self.link.response(float(typical.values[0]) / share, share)
            passed_on = params[self.ar].sum() * response / (1 - self._feedback(params))
            derived |= lasting_effects([p.name for p in self.level.parameters], params, passed_on)
        if coefficients is not None and coefficients.sum() < 1:
            derived["marginal_mean"] = (
                share * self._first_level(params, typical) / (1 - coefficients.sum())
            )
        return derived
