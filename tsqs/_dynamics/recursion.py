"""The state recursion, which carries feedback, moving averages, a moving scale and smoothing.

A `Filter` states one step, and runs along a whole series at once where that is linear.
`Recursion` derives the rest: the law of each row, paths, gaps and the final state.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._dynamics.base import Dynamics, L
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.lag_runs import last_run, require_regressors
from tsqs._laws.base import Law
from tsqs._laws.batch import no_lags
from tsqs._laws.parameters import Parameter, Values
from tsqs._laws.samplers import sampler
from tsqs._laws.shocks import after_last_known
from tsqs._numerics import Array, Part, is_singular
from tsqs._warnings import warn

# Each entry is a number shared by all paths, or an array with one number for each.
State = list[Any]
Prediction = dict[str, Any]
# A row's prediction and its value; and a rule that gives the one from the other.
Step = tuple[Prediction, Any]
Rule = Callable[[Prediction], Any]
# A value past which a path has exploded: counts stop being whole, and squares overflow.
EXPLODED = {"count": 1e14, "positive": 1e140, "real": np.inf}
# A subsample is this many stretches of rows, each after a lead-in that rebuilds the state.
_STRETCHES, _LEAD_IN = 32, 200


@dataclass
class FilterInput:
    """A history as a recursion reads it. `used` marks the transitions."""

    history: History
    design: Array | None
    used: Array
    # The parameters last asked about, and their filter.
    latest: tuple[bytes, Filter] | None = field(default=None, init=False)

    def conditioning_values(self, rows: Array) -> Array | None:
        return None

    def informative(self, rows: Array, count: int) -> Array:
        """Up to `count` positions among `rows` that a subsample should not miss."""
        return np.zeros(0, int)


class Filter(ABC):
    """A recursion at given parameters, on one series."""

    @property
    @abstractmethod
    def values(self) -> Values:
        """The inputs of the law that the recursion sets, for every row."""

    @property
    @abstractmethod
    def slopes(self) -> Values:
        """The derivatives of `values`, parameters by rows. They are valid only at transitions."""

    @abstractmethod
    def state(self, row: int) -> State:
        """The state just before `row`. At the first row with lags it is any `History.state`."""

    @abstractmethod
    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        """The inputs of the row's law, given the state. `before` holds the preceding values."""

    @abstractmethod
    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        """The state after the row, given what was predicted and its value."""

    @abstractmethod
    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        """Like `update`, for a row that is no transition. Its value may be NaN."""


@dataclass
class FilterPasts(Pasts):
    """Every part of a sample shares one `series`, so the filter runs once for all."""

    series: FilterInput
    dynamics: Recursion[Any]

    def conditioning_values(self) -> Array | None:
        return self.series.conditioning_values(self.rows)

    def subsample(self, spaced: Array, wanted: Array) -> tuple[Array, Pasts]:
        """Some rows and their lead-ins, as a short series of their own.

        A state needs a long lead-in, so the rows then come in stretches. Those of a persistent
        series tell less than as many `spaced` rows do.
        """
        whole, lags = self.series, np.array(self.dynamics.lags, int)
        wanted = np.r_[wanted, whole.informative(self.rows, spaced.size // 4)]
        if self.dynamics.has_state:
            count, lead_in = _STRETCHES, lags.max(initial=0) + _LEAD_IN
            length = spaced.size // count
            starts = np.linspace(0, self.rows.size - length, count).astype(int)
            index = np.union1d(starts[:, None] + np.arange(length), wanted[:count])
        else:
            count, lead_in, index = spaced.size, lags.max(initial=0), np.union1d(spaced, wanted)
            # A missing lag is predicted from rows that are not kept.
            index = index[~whole.history.unknown[self.rows[index, None] - lags].any(axis=1)]
        saves_little = spaced.size + 2 * count * lead_in > self.rows.size / 3
        is_thin = index.size < spaced.size / 2 or (
            self.design is not None
            and is_singular(self.regressors(index).T @ self.regressors(index))
        )
        if saves_little or is_thin or not self.dynamics.forgets:
            return super().subsample(spaced, wanted)
        rows = self.rows[index]
        firsts = rows[np.diff(rows, prepend=-2) > 1]
        kept = np.union1d(rows, np.maximum(firsts[:, None] - np.arange(lead_in + 1), 0))
        design = None if whole.design is None else whole.design[kept]
        short = self.dynamics.read(whole.history[kept], design, whole.used[kept])
        places = kept.searchsorted(rows)
        return index, FilterPasts(
            short.history, places, no_lags(index.size), design, short, self.dynamics
        )


def walk(
    run: Filter,
    state: State,
    path: list[Any],
    rows: range,
    memory: int,
    value_of: Callable[[int, Prediction], tuple[Any, bool]],
) -> Iterator[Step]:
    """Yield each row's prediction and value. `value_of` returns the value, and if it is used."""
    before = deque(path[rows.start - memory : rows.start], memory)
    for row in rows:
        values = run.predict(state, row, before)
        value, is_transition = value_of(row, values)
        yield values, value
        state = (run.update if is_transition else run.skip)(state, row, values, value)
        before.append(value)


class Recursion(Dynamics[L]):
    """A subclass gives its `design` and its `filter`."""

    # Whether a prediction reads the lagged values, and not only the state.
    reads_lags = False
    # Whether rows far back cease to matter, so that stretches can stand for the whole series.
    forgets = True
    # The law's other parameters, if the recursion depends on them. They then come last.
    of_law: Sequence[Parameter] = ()

    def whole_law(self, params: Array, law: L) -> L:
        values = zip(self.of_law, params[params.size - len(self.of_law) :], strict=True)
        return law.at({each.name: value for each, value in values}) if self.of_law else law

    def _declare(self, name: str, parameters: Sequence[Parameter], law: Law) -> None:
        """Record that `parameters` set the input `name`. With extra zeros, add the law's own."""
        self.of_law = law.parameters[1:] if "zero_prob" in law.inputs else ()
        self.parameters, places = (
            [*parameters, *self.of_law],
            enumerate(self.of_law, len(parameters)),
        )
        self.sets = {name: slice(len(parameters))} | {p.name: slice(i, i + 1) for i, p in places}

    @abstractmethod
    def design(self, history: History) -> Array | None:
        """A fresh matrix, with one row for each of the history's."""

    @abstractmethod
    def filter(self, params: Array, law: L, series: FilterInput) -> Filter: ...

    def read(self, history: History, design: Array | None, used: Array) -> FilterInput:
        return FilterInput(history, design, used)

    def _series(self, history: History) -> FilterInput:
        return self.read(
            history, self.design(history), self.predictable(history) & ~history.unknown
        )

    def pasts(self, history: History, rows: Array) -> Pasts:
        series = self._series(history)
        return FilterPasts(history, rows, no_lags(rows.size), series.design, series, self)

    def run(self, params: Array, law: L, pasts: Pasts) -> Filter:
        assert isinstance(pasts, FilterPasts)
        series, key = pasts.series, params.tobytes()
        if (latest := series.latest) is None or latest[0] != key:
            latest = series.latest = key, self.filter(params.copy(), law, series)
        return latest[1]

    def bind(self, params: Array, law: L, pasts: Pasts, part: Part) -> L:
        values = self.run(params, law, pasts).values.items()
        each = {name: pasts.select(row, part) if row.ndim else row for name, row in values}
        return self.whole_law(params, law).at(each, pasts.lags[..., part])

    def slopes(self, params: Array, law: L, pasts: Pasts, part: Part) -> dict[str, Array]:
        slopes = self.run(params, law, pasts).slopes.items()
        found = {name: pasts.select(table.T, part) for name, table in slopes}
        for each in self.of_law:
            unit = np.eye(params.size)[self.sets[each.name]]
            found[each.name] = np.broadcast_to(unit, (law.size, params.size))
        return found

    def first_random(self, history: History, row: int) -> tuple[int, Array]:
        """The first row that a forecast of `row` must treat as random, and the values to use."""
        memory = max(self.lags, default=0)
        if self.reads_lags and memory:
            begin, values = last_run(history, ~history.unknown, memory)
            return begin + memory, values
        if (end := after_last_known(history.values)) < memory:
            raise ValueError(f"a forecast needs {memory} observed values before it")
        return end if memory or self.has_state else row, history.values

    def final_state(self, params: Array, law: L, history: History) -> tuple[int, Array | None]:
        memory = max(self.lags, default=0)
        begin = min(self.first_random(history, len(history))[0] - memory, len(history) - 1)
        state = self.filter(params, law, self._series(history)).state(begin + memory)
        return begin, np.array(state, float) if state else None

    def forward(
        self, params: Array, law: L, history: History, rows: Array
    ) -> Callable[[Rule], Iterator[Step]]:
        """A function that walks over `rows`, given a rule for the value of each unknown row."""
        first, known = self.first_random(history, rows[0])
        require_regressors(replace(history, values=known), first)
        series, memory = self._series(history), max(self.lags, default=0)
        run, path = self.filter(params, law, series), known.tolist()
        state, steps = run.state(first), range(first, rows[-1] + 1)

        def along(rule: Rule) -> Iterator[Step]:
            def value_of(row: int, values: Prediction) -> tuple[Any, bool]:
                return (
                    (rule(values), True)
                    if path[row] != path[row]
                    else (path[row], series.used[row])
                )

            return islice(walk(run, state, path, steps, memory, value_of), rows[0] - first, None)

        return along

    def expected(self, params: Array, law: L, history: History, rows: Array) -> Array | None:
        """The exact means of some last rows, where the recursion is linear in the values."""
        along, law = self.forward(params, law, history, rows), self.whole_law(params, law)
        return np.array([value for _, value in along(lambda values: law.at(values).mean()[0])])

    def paths(
        self, params: Array, law: L, history: History, rows: Array, draws: Draws
    ) -> Empirical:
        """Simulated paths, which are not drawn until more than an exact mean is asked for."""
        along, law = self.forward(params, law, history, rows), self.whole_law(params, law)

        def steps(draws: Draws) -> Iterator[Step]:
            return along(sampler(law, draws.generator(), draws.count))

        def law_at(values: Prediction, draws: Draws) -> Law:
            each = {
                name: np.broadcast_to(value, draws.count) if np.ndim(value) else np.asarray(value)
                for name, value in values.items()
            }
            return law.at(each, no_lags(draws.count))

        @cache
        def simulated() -> tuple[Array, Array]:
            drawn, means = np.empty((rows.size, draws.count)), np.zeros(rows.size)
            with np.errstate(all="ignore"):
                for place, (values, value) in enumerate(steps(draws)):
                    drawn[place] = value
                    means[place] = 0 if exact is not None else law_at(values, draws).mean().mean()
            _check_paths(drawn, EXPLODED[law.support])
            return drawn.T, means

        predictions = cache(lambda: [values for values, _ in steps(draws.for_density())])

        def given(place: int) -> Distribution:
            return law_at(predictions()[place], draws.for_density()).distribution()

        exact = self.expected(params, law, history, rows)
        found = Empirical(lambda: simulated()[0], simulated()[1] if exact is None else exact, given)
        found.has_variance = law.has_moments or law.values.get("alpha") == 2
        return found

    def simulate(
        self, params: Array, law: L, history: History, rows: Array, rng: np.random.Generator
    ) -> Array:
        run, drawn = self.filter(params, law, self._series(history)), history.values.copy()
        steps, is_drawn = (
            range(rows[0], rows[-1] + 1),
            np.isin(np.arange(len(history)), rows).tolist(),
        )
        path, draw = drawn.tolist(), sampler(self.whole_law(params, law), rng, None, rows.size)

        def value_of(row: int, values: Prediction) -> tuple[Any, bool]:
            return (draw(values), True) if is_drawn[row] else (path[row], False)

        walked = walk(run, run.state(rows[0]), path, steps, max(self.lags, default=0), value_of)
        drawn[rows] = np.fromiter((value for _, value in walked), float)[rows - rows[0]]
        if not (np.abs(drawn[rows]) < EXPLODED[law.support] / 10).all():
            raise ValueError("the simulation overflowed: the recursion is explosive")
        return drawn


def _check_paths(drawn: Array, ceiling: float) -> None:
    if not np.isfinite(drawn).all():
        raise ValueError("the simulated paths overflowed: these parameters are explosive")
    if exploded := np.mean(drawn.max(axis=0) > ceiling / 10):
        warn(
            "explosive",
            f"The recursion is explosive: {100 * exploded:.3g}% of the simulated paths neared "
            f"{ceiling:g} and were held there. Use the forecast's quantiles, not its mean.",
        )
