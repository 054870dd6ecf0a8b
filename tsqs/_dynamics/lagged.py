"""Dynamics that hand the lags to the law, and may regress some of its parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._dynamics.base import Dynamics, steps_to_forget
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lag_runs import have_lags, last_run, require_regressors
from tsqs._dynamics.predictor import LinearPredictor
from tsqs._dynamics.varied import Varied, steady_coefficients
from tsqs._laws.batch import no_lags
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw, lagged_values
from tsqs._laws.parameters import Values
from tsqs._numerics import ALL, Array, Part


class Lagged(Dynamics[LagLaw]):
    """Each of the `predictors` sets one level of the law, from the same regressors and offset.

    A law with inputs named ``log lag <l>`` models ``Y_j = level_j * X_j``. Each lag then enters as
    ``Y_{j-l} * level_j / level_{j-l}``.
    """

    def __init__(
        self,
        law: LagLaw,
        predictors: Sequence[LinearPredictor] = (),
        varied: Mapping[str, Varied] = {},
    ) -> None:
        self.lags, self.predictors, self.varied = law.lags, predictors, varied
        setters: list[LinearPredictor | Varied] = [*predictors, *varied.values()]
        self.parameters = [each for setter in setters for each in setter.parameters]
        ends = [0, *accumulate(len(setter.parameters) for setter in setters)]
        self.sets = {each.name: slice(*ends[i : i + 2]) for i, each in enumerate(setters)}
        self.rescales_lags = bool(predictors) and "log lag 1" in law.inputs

    def usable_as_lag(self, history: History) -> Array:
        return (
            ~(history.unknown | history.lacks_regressors)
            if self.rescales_lags
            else ~history.unknown
        )

    def predictable(self, history: History) -> Array:
        return have_lags(self.usable_as_lag(history), self.lags) & ~history.lacks_regressors

    def pasts(self, history: History, rows: Array) -> Pasts:
        design = None if history.regressors is None else np.array(history.regressors)
        return Pasts(history, rows, lagged_values(history.values, rows, self.lags), design)

    def _levels(self, params: Array, design: Array | None, offset: Array | float) -> Values:
        return {p.name: p.value(params[self.sets[p.name]], design, offset) for p in self.predictors}

    def _varied(self, params: Array, designs: Mapping[str, Array]) -> Values:
        return {k: each.value(params[self.sets[k]], designs[k]) for k, each in self.varied.items()}

    def bind(self, params: Array, law: LagLaw, pasts: Pasts, part: Part) -> LagLaw:
        lags = pasts.lags[..., part]
        if not self.sets:
            return law.at({}, lags)
        levels = self._levels(params, *pasts.predictor_inputs(part))
        if self.rescales_lags:
            before = [self._levels(params, *pasts.predictor_inputs(part, lag)) for lag in self.lags]
            earlier = np.array([np.atleast_1d(each[law.level_name]) for each in before])
            lags = lags * (levels[law.level_name] / earlier)
        return law.at(levels | self._varied(params, pasts.designs(part)), lags)

    def slopes(self, params: Array, law: LagLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        def placed(name: str, slopes: Array) -> Array:
            if len(self.sets) == 1 and slopes.ndim > 1:
                return slopes
            whole = np.zeros((law.size, params.size))
            whole[:, self.sets[name]] = slopes
            return whole

        found = {
            p.name: placed(
                p.name, p.slopes(params[self.sets[p.name]], *pasts.predictor_inputs(part))
            )
            for p in self.predictors
        }
        for name, design in pasts.designs(part).items():
            found[name] = placed(name, self.varied[name].slopes(params[self.sets[name]], design))
        if self.rescales_lags and pasts.design is not None:
            now, level = pasts.regressors(part), law.level_name
            found |= {
                f"log lag {k}": placed(level, now - pasts.regressors(part, k)) for k in self.lags
            }
        return found

    def start_params(self, law: LagLaw, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        given = {name: float(value) for name, value in law.values.items() if not np.isnan(value)}
        guess = Guess(response, past=pasts.lags, known=given)
        design, offset = pasts.predictor_inputs(ALL)
        offset = offset + np.zeros(pasts.rows.size)
        if self.predictors:
            # A `Guess` has one design, so known coefficients are used only if there is one level.
            first = known[self.sets[self.predictors[0].name]]
            first = first if len(self.predictors) == 1 else first * np.nan
            guess.design, guess.offset = self.predictors[0].free_part(first, design, offset)

        def in_order(start: Values) -> Array:
            levels = (
                each.nearest(start[each.name], known[self.sets[each.name]], design, offset)
                for each in self.predictors
            )
            varied = (each.start(float(np.mean(start[name]))) for name, each in self.varied.items())
            rest = [np.ravel(start[p.name])[0] for p in law.parameters if p.name not in self.sets]
            return np.concatenate([*levels, *varied, rest])

        return [in_order(start) for start in law.start_params(guess)]

    def _along(self, params: Array, law: LagLaw, history: History) -> LagLaw:
        """The law at each row of a history, without its lags."""
        offset = 0.0 if history.offset is None else history.offset
        values = self._levels(params, history.regressors, offset)
        return law.at(values | self._varied(params, history.designs), no_lags(len(history)))

    def unidentified(self, params: Array, law: LagLaw) -> list[str]:
        return law.at(dict.fromkeys(self.varied, np.array(np.nan))).unidentified()

    def check(self, params: Array, law: LagLaw, history: History) -> None:
        if not law.is_examined:
            self._along(params, law, history).examine(history.values)

    def _from_last_run(
        self, params: Array, law: LagLaw, history: History, rows: Array
    ) -> tuple[LagLaw, Array, Array]:
        """The law along the stretch that a forecast needs, its values, and the rows in it."""
        begin, values = last_run(history, self.usable_as_lag(history), max(self.lags, default=0))
        begin = begin if self.lags else rows[0]
        require_regressors(replace(history, values=values), begin)
        return self._along(params, law, history[begin:]), values[begin:], rows - begin

    def ahead(
        self,
        params: Array,
        law: LagLaw,
        history: History,
        rows: Array,
        draws: Draws,
        cumulative: bool,
    ) -> Distribution:
        if self.varied:
            # Steps compose only if the level is all that changes between them.
            return super().ahead(params, law, history, rows, draws, cumulative)
        along, values, places = self._from_last_run(params, law, history, rows)
        if not cumulative:
            return along.ahead(values, places, draws)
        return along.totals(values, places) or super().ahead(
            params, law, history, rows, draws, True
        )

    def paths(
        self, params: Array, law: LagLaw, history: History, rows: Array, draws: Draws
    ) -> Empirical:
        along, values, places = self._from_last_run(params, law, history, rows)
        return along.paths(values, places, draws)

    def simulate(
        self, params: Array, law: LagLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        # No drawn row looks back at a missing one, so any value will hold its place.
        path, drawn = np.nan_to_num(history.values), history.values.copy()
        path[rows] = np.nan
        # A law's own fast simulator allows only the level to change from row to row.
        simulate = LagLaw.simulate if self.varied else type(law).simulate
        drawn[rows] = simulate(self._along(params, law, history), path, rng)[rows]
        return drawn

    def _at_first(self, params: Array, law: LagLaw, history: History) -> LagLaw:
        along = self._along(params, law, history[:1])
        levels = {each.name: np.ravel(along.values[each.name])[0] for each in self.predictors}
        return self._steady(params, law).at(levels)

    def _steady(self, params: Array, law: LagLaw) -> LagLaw:
        """The law with a typical constant in place of each parameter that varies."""
        own = {name: params[self.sets[name]] for name in self.varied}
        law = law.at({name: self.varied[name].typical(value) for name, value in own.items()})
        if not own.keys() & law.ar_names or law.mean_coefficients() is None:
            return law
        ar = {name: own.get(name, law.values[name]) for name in law.ar_names}
        return law.at(dict(zip(ar, steady_coefficients(self.lags, ar, self.varied), strict=True)))

    def warm_up(self, params: Array, law: LagLaw, first: History, data: Array) -> tuple[int, Array]:
        if (steps := law.burn_in()) is None:
            steps = steps_to_forget(self.roots(params, law), self.lags)
        return steps, self._at_first(params, law, first).typical_value(data)

    def final_state(self, params: Array, law: LagLaw, history: History) -> tuple[int, None]:
        begin = last_run(history, self.usable_as_lag(history), max(self.lags, default=0))[0]
        return min(begin, len(history) - 1) if self.lags else len(history) - 1, None

    def mean_coefficients(self, params: Array, law: LagLaw) -> Array | None:
        return self._steady(params, law).mean_coefficients()

    def derived(self, params: Array, law: LagLaw, typical: History) -> dict[str, Array]:
        return self._at_first(params, law, typical).derived()
