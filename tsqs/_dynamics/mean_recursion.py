"""A mean that follows the lagged values and its own past."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.links import Link
from tsqs._dynamics.mean_filter import FilteredPasts, MeanFilter, Numbers, held_over, span
from tsqs._dynamics.mean_paths import EXPLODED, Future
from tsqs._dynamics.mean_start import FirstMoment, first_guess, handicap
from tsqs._dynamics.stationarity import at_most_one, gain_constraints
from tsqs._laws.lagged import lagged_values
from tsqs._laws.mean_law import MeanLaw
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array, Part

# Small counts under the log link forget their start at another rate than the roots tell.
_LEAST_BURN_IN = 100


class MeanRecursion(Dynamics[MeanLaw]):
    """``m_j`` combines a level and ``c_j = sum(ar_l * entry(Y_{j-l})) + feedback * c_{j-1}``.

    A missing value's prediction stands in for it. With extra zeros that depends on
    the law's other parameters, which the dynamics then own.
    """

    def __init__(
        self,
        law: MeanLaw,
        lags: tuple[int, ...],
        link: Link,
        feedback: bool,
        regressor_names: Sequence[str] | None,
    ) -> None:
        self.lags, self.link, self.has_feedback = lags, link, feedback and bool(lags)
        self.has_state = self.has_feedback
        level = [law.parameters[0]]
        if regressor_names is not None:
            level, self.k_design = [Parameter(n) for n in regressor_names], len(regressor_names)
        self._level, self._ar = slice(len(level)), slice(len(level), len(level) + len(lags))
        ar = [link.lag_parameter(lag) for lag in lags]
        self._of_mean = [*level, *ar, *[link.feedback_parameter()] * self.has_feedback]
        self._of_law = list(law.parameters[1:]) if "zero_prob" in law.inputs else []
        self.parameters = [*self._of_mean, *self._of_law]
        self.sets = ("mu", *(parameter.name for parameter in self._of_law))

    def _whole_law(self, own: Array, law: MeanLaw) -> MeanLaw:
        values = zip(self.sets[1:], own[len(self._of_mean) :], strict=True)
        return law.at(dict(values)) if self._of_law else law

    def numbers(self, own: Array, law: MeanLaw) -> Numbers:
        return Numbers.of(own[: len(self._of_mean)], self._ar, self._whole_law(own, law).kept)

    def design(self, history: History) -> Array | None:
        if history.regressors is None:
            return None
        return held_over(history.regressors, np.isnan(history.regressors.sum(axis=1)))

    def _filter(self, history: History) -> MeanFilter:
        return MeanFilter(history, self.design(history), self.lags, self.link)

    def pasts(self, history: History, rows: Array) -> FilteredPasts:
        series = self._filter(history)
        return FilteredPasts(history, rows, np.zeros((0, rows.size)), series.design, series)

    def excerpt(self, pasts: Pasts, size: int, wanted: Array) -> tuple[Array, Pasts] | None:
        assert isinstance(pasts, FilteredPasts)
        return pasts.excerpt(size, wanted)

    def predictable(self, history: History) -> Array:
        """Inside a gap only the first row has a one-step law; the row after it has one again."""
        found, known = ~history.lacks_regressors, ~history.unknown
        if self.lags:
            found[: span(history, self.memory)[0]] = False
            found[1:] &= known[1:] | known[:-1]
        return found

    def determinants(self, pasts: Pasts) -> Array | None:
        history = pasts.history
        if self.has_feedback or self.k_design or history.offset is not None:
            return None
        lags = lagged_values(history.values, pasts.rows, self.lags)
        return None if np.isnan(lags).any() else lags

    def bind(self, own: Array, law: MeanLaw, pasts: Pasts, part: Part) -> MeanLaw:
        assert isinstance(pasts, FilteredPasts)
        m = pasts.means(numbers := self.numbers(own, law), part)
        if (
            ceilings := self._ceilings(pasts.series, numbers, pasts.history, pasts.rows[part])
        ) is not None:
            m = np.minimum(m, ceilings)
        return self._whole_law(own, law).at({"mu": m}, pasts.lags[..., part])

    def slopes(self, own: Array, law: MeanLaw, pasts: Pasts, part: Part) -> dict[str, Array]:
        assert isinstance(pasts, FilteredPasts)
        found, in_kept = pasts.slopes(self.numbers(own, law), law.mu, part)
        count = len(self._of_mean)
        if not self._of_law:
            return {"mu": found[:count].T}
        in_law = [-in_kept * (name == "zero_prob") for name in self.sets[1:]]
        found = np.vstack([found[:count], *in_law]).T
        passed = zip(self.sets[1:], np.eye(len(self.parameters))[count:], strict=True)
        return {"mu": found} | {name: np.broadcast_to(row, found.shape) for name, row in passed}

    def moved_by(self, free: Array) -> list[str]:
        count = len(self._of_mean)
        moved = zip(self.sets, [free[:count].any(), *free[count:]], strict=True)
        return [name for name, is_moved in moved if is_moved]

    def void(self, own: Array, law: MeanLaw) -> list[str]:
        return ["feedback"] if self.has_feedback and not own[self._ar].any() else []

    def starts(self, law: MeanLaw, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        assert isinstance(pasts, FilteredPasts)
        count, names = len(self._of_mean), law.inputs[1:]
        unknown = law.at(dict(zip(names, known[count:], strict=True)))
        equations = FirstMoment(pasts, response, unknown, self._of_mean, np.isnan(known[:count]))
        guess = first_guess(pasts, response, known[:count])
        if self._of_law:
            # The mean explains the zeros first, or those of a whole season would pass for extra.
            guess = (
                replace(equations, unknown=unknown.at({"zero_prob": np.zeros(())})).root(guess).own
            )
        roots = equations.roots(guess)
        return [np.r_[root.own, [root.law.values[name] for name in names]] for root in roots]

    def handicap(self, own: Array, law: MeanLaw, pasts: Pasts) -> float:
        assert isinstance(pasts, FilteredPasts)
        return handicap(pasts, self.numbers(own, law))

    def mean_coefficients(self, own: Array, law: MeanLaw) -> Array | None:
        """Each lag's whole effect, with what feedback adds to it."""
        if self.lags and not self.link.is_linear:
            return None
        numbers = self.numbers(own, law)
        return numbers.kept * numbers.ar / (1 - numbers.feedback)

    def roots(self, own: Array, law: MeanLaw, m: float = np.inf) -> Array:
        """Of the recursion made linear at a mean of `m`, which matters under the log link."""
        numbers, polynomial = self.numbers(own, law), np.zeros(self.memory + 1)
        polynomial[list(self.lags)] = -numbers.ar * self.link.response(m, numbers.kept)
        polynomial[0], polynomial[1:2] = 1, polynomial[1:2] - numbers.feedback
        return np.roots(polynomial[::-1])

    def burn_in(self, own: Array, law: MeanLaw) -> int:
        """Under the log link, the smallest counts forget at the rate of the feedback alone."""
        steps, without_lags = super().burn_in(own, law), own.copy()
        without_lags[self._ar] = 0
        return steps and max(steps, super().burn_in(without_lags, law), _LEAST_BURN_IN)

    def levels(self, own: Array, history: History) -> Array | None:
        if history.regressors is None:
            return None
        return np.exp(history.regressors @ own[self._level])

    def derived(self, own: Array, law: MeanLaw, typical: History) -> dict[str, Array]:
        numbers, coefficients = self.numbers(own, law), self.mean_coefficients(own, law)
        passed_on = numbers.ar.sum() * self.link.response(np.inf, numbers.kept)
        derived = {"persistence": passed_on + numbers.feedback} if self.lags else {}
        if coefficients is not None and coefficients.sum() < 1:
            level = self._filter(typical).levels(numbers, slice(1))[0]
            derived["marginal_mean"] = numbers.kept * level / (1 - coefficients.sum())
        return derived

    def typical_value(self, own: Array, law: MeanLaw, first: History, data: Array) -> Array:
        level = self._filter(first).levels(self.numbers(own, law), slice(1))[0]
        return self.derived(own, law, first).get("marginal_mean", level)

    def stationarity(self) -> list[BoundedSum]:
        if self.lags and self.link.is_linear:
            return [at_most_one({each.name: 1.0 for each in self._of_mean[self._ar.start :]})]
        return gain_constraints(self.lags, self.has_feedback)

    def with_stand_ins(self, history: History, before: int) -> History:
        # The recursion has its own, the predictions.
        return history

    def recall(self, history: History, before: int) -> int:
        first, end = span(history[:before], self.memory)
        if end < first:
            raise ValueError(f"a forecast needs {self.memory} observed values before it")
        return 0

    def integrated_out(self, history: History) -> Array:
        return np.arange(len(history)) >= span(history, self.memory)[1]

    def _future(self, own: Array, law: MeanLaw, history: History, row: int) -> Future:
        """From a row of the history on, given only the rows before it."""
        numbers, series = self.numbers(own, law), self._filter(history)
        levels = series.levels(numbers, slice(row, None))
        if not self.lags:
            return Future((), self.link, numbers, levels, 0.0, np.zeros(0))
        run = series.run(numbers)
        carried, entries = run.carried[row - series.first], run.entries[row - self.memory : row]
        ceilings = self._ceilings(series, numbers, history, slice(row, None))
        return Future(self.lags, self.link, numbers, levels, carried, entries, ceilings)

    def _ceilings(
        self, series: MeanFilter, numbers: Numbers, history: History, rows: Part
    ) -> Array | None:
        """Under the log link: the reach, times what a row's level adds to the highest before it."""
        if history.reach is None or self.link.is_linear or not self.lags:
            return None
        levels = series.levels(numbers, slice(None))
        highest = np.fmax.accumulate(np.r_[levels[0], np.where(history.unknown, 0, levels)[:-1]])
        return (history.reach * np.fmax(levels / highest, 1))[rows]

    def condense(self, own: Array, law: MeanLaw, history: History) -> tuple[int, Array | None]:
        if not self.lags:
            return len(history) - 1, None
        self.recall(history, len(history))
        end = span(history, self.memory)[1]
        future = self._future(own, law, history, end)
        return end - self.memory, np.r_[future.carried, future.entries]

    def simulate(
        self, own: Array, law: MeanLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        first = span(history, self.memory)[0]
        future, values = self._future(own, law, history, first), history.values.copy()
        draw, kept = self._whole_law(own, law).sampler(rng), future.numbers.kept
        is_drawn = np.isin(np.arange(first, len(history)), rows)
        wanted, given = is_drawn.tolist(), values[first:].tolist()
        ceiling = EXPLODED[law.support]

        def value(row: int, m: Array) -> Array:
            if not wanted[row]:
                return kept * m if np.isnan(given[row]) else given[row]
            if not m < ceiling:
                raise ValueError("the simulation overflowed: the recursion is explosive")
            return draw(m)

        walked = np.fromiter((found for _, found in future.walk(value)), float)
        values[first:][is_drawn] = walked[is_drawn]
        return values

    def _from_last_value(
        self, own: Array, law: MeanLaw, history: History, rows: Array
    ) -> tuple[Future, Array]:
        """The future after the last value, and the places of some rows in it."""
        end = span(history, self.memory)[1] if self.lags else rows[0]
        return self._future(own, law, history[: rows[-1] + 1], end), rows - end

    def _composes(self, own: Array, law: MeanLaw) -> bool:
        """Where one count begets several, the law has too many modes to invert."""
        is_linear = self.link.is_linear or not self.lags
        return bool(law.is_poisson and is_linear and own[self._ar].sum() <= 1)

    def paths(
        self, own: Array, law: MeanLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Empirical:
        future, places = self._from_last_value(own, law, history, rows)
        return future.simulated_law(self._whole_law(own, law), places, rng)

    def ahead(
        self, own: Array, law: MeanLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution:
        if not self._composes(own, law):
            return self.paths(own, law, history, rows, rng)
        future, places = self._from_last_value(own, law, history, rows)
        return future.poisson_law(places, totals=False)

    def totals(
        self, own: Array, law: MeanLaw, history: History, rows: Array, rng: np.random.Generator
    ) -> Distribution | None:
        if not self._composes(own, law):
            return None
        future, places = self._from_last_value(own, law, history, rows)
        return future.poisson_law(places, totals=True)
