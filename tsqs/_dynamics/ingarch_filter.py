"""``c_j = sum(ar_l * entry(Y_{j-l})) + feedback * c_{j-1}`` along a series, with its slopes."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from tsqs._dynamics.history import History, forward_filled
from tsqs._dynamics.ingarch_links import Link
from tsqs._dynamics.predictor import LinearPredictor
from tsqs._dynamics.recurrences import decayed, recur
from tsqs._dynamics.recursion import Filter, FilterInput, Prediction, State
from tsqs._dynamics.varied import Varied
from tsqs._laws.lagged import lagged_values
from tsqs._laws.parameters import Values
from tsqs._numerics import Array

# Newton's method doubles its digits, so a step this small leaves only rounding.
_SETTLED = 1e-8


def span(history: History, memory: int) -> tuple[int, int]:
    """The first transition, and the row after the last value."""
    known = ~history.unknown
    first = memory + (int(known.argmax()) if history.state is None and memory else 0)
    return first, len(known) - int(known[::-1].argmax()) if known.any() else 0


@dataclass
class MeanInput(FilterInput):
    """The recursion runs from row `first` to row `end`, just after the last value."""

    level: LinearPredictor
    lags: tuple[int, ...]
    link: Link
    has_feedback: bool
    # An upper limit on every prediction, which keeps explosive paths finite.
    ceiling: float
    varied: Mapping[str, Varied]
    has_neighbours: bool

    def __post_init__(self) -> None:
        history = self.history
        self.memory, unknown = max(self.lags, default=0), history.unknown
        self.neighbours = np.nan_to_num(
            np.zeros(0) if history.neighbours is None else history.neighbours
        )
        self.designs = {name: each.design(history) for name, each in self.varied.items()}
        self.k_lags = len(self.lags) + sum(each.shape[1] - 1 for each in self.designs.values())
        self.first, self.end = span(history, self.memory)
        offset = np.zeros(len(history)) if history.offset is None else history.offset
        self.offset = forward_filled(offset, np.isnan(offset))
        self.entries = self.link.entry(forward_filled(history.values, unknown))
        if history.state is not None:
            self.entries[: self.memory] = history.state[1:]
        is_gap = unknown & bool(self.lags)
        # Where each series' recursion starts, counted from `first`.
        self.starts = np.zeros(1, int)
        if history.keys is not None:
            rows, (firsts, lasts) = np.arange(len(history)), history.spans()
            is_gap &= (firsts + self.memory <= rows) & (rows <= lasts)
            starts = rows[rows == firsts + self.memory] - self.first
            self.starts = np.union1d(0, starts[(starts >= 0) & (starts <= self.end - self.first)])
        self.gaps = self.first + np.flatnonzero(is_gap[self.first : self.end])
        # From below, Newton's method cannot overshoot into an explosion.
        self.entries[self.gaps] = 0

    def informative(self, rows: Array, count: int) -> Array:
        """An added level shows where the past carries least. Without such rows it may vanish."""
        if not (self.lags and self.link.is_linear) or self.design is None:
            return super().informative(rows, count)
        return self.entries[rows - self.lags[0]].argpartition(count)[:count]

    def levels(self, params: Array) -> Array:
        """Each row's level, plus any neighbours' term, whose coefficient is last in `params`."""
        own = self.level.value(params[: len(self.level.parameters)], self.design, self.offset)
        return own + params[-1] * self.neighbours if self.has_neighbours else own

    def log_level_slopes(self, params: Array, levels: Array) -> Array:
        """The derivatives of ``log(levels)``, rows by parameters; one row may serve all."""
        count = len(self.level.parameters)
        if not self.has_neighbours:
            return self.level.link_slopes(params, self.design)
        own = self.level.slopes(params[:count], self.design, self.offset)
        return np.column_stack([own, self.neighbours]) / levels[:, None]

    def conditioning_values(self, rows: Array) -> Array | None:
        if self.has_feedback or not self.history.is_steady:
            return None
        lags = lagged_values(self.history.values, rows, self.lags)
        return None if np.isnan(lags).any() else lags


class MeanFilter(Filter):
    """The state is ``c``, and then the entries before it, oldest first.

    The state's ``c`` leaves out the terms of varying coefficients, which need the row's regressors.
    A missing value is replaced by its prediction ``share * m``, where `share` is ``1 - zero_prob``.
    `params` are those of the level, the lags and any feedback, and then any of the law.
    """

    def __init__(self, series: MeanInput, params: Array, share: float) -> None:
        count = len(series.level.parameters) + series.has_neighbours
        self.series, self.share, self.entries = series, share, series.entries
        self._size = params.size
        self.level, self.ar = params[:count], params[count : count + series.k_lags]
        self.feedback = float(params[count + series.k_lags]) if series.has_feedback else 0.0
        self.levels = series.levels(self.level)
        # The rows that have a ``c``.
        self.rows = slice(series.first, series.end + 1)
        self._read_lags()
        if series.lags:
            self.carried = decayed(self._lag_terms(), self.feedback, series.starts)
        if series.gaps.size:
            self._settle_gaps()

    def _read_lags(self) -> None:
        """Each lag's coefficient, and its slopes in its own parameters.

        One that varies has a value for every row, and zero for the unknown row after the last.
        """
        series, place = self.series, 0
        self._steady: list[tuple[int, float]] = []
        self._varied: list[tuple[int, Array]] = []
        self._ar_slopes: list[Array] = []
        for lag in series.lags:
            if (each := series.varied.get(f"ar.L{lag}")) is None:
                self._steady.append((lag, float(self.ar[place])))
                self._ar_slopes.append(np.ones((1, 1)))
            else:
                own = self.ar[place : place + len(each.parameters)], series.designs[each.name]
                self._varied.append((lag, np.append(each.value(*own), 0)))
                self._ar_slopes.append(np.pad(each.slopes(*own).T, ((0, 0), (0, 1)))[:, self.rows])
            place += len(self._ar_slopes[-1])
        self._terms = [*self._steady, *((lag, ar[self.rows]) for lag, ar in self._varied)]

    def _of_row(self, row: int, entries: Any) -> Any:
        """What the coefficients that vary add to a row's ``c``, from the entries before it."""
        return sum(ar[row] * entries[-lag] for lag, ar in self._varied)

    def _lagged(self, entries: Array, lag: int) -> Array:
        return entries[..., self.rows.start - lag : self.rows.stop - lag]

    def _weighted(self, entries: Array) -> Array:
        return reduce(np.add, (ar * self._lagged(entries, lag) for lag, ar in self._terms))

    def _lag_terms(self) -> Array:
        """``sum(ar_l * entry(Y_{j-l}))`` for each row; at a first transition, ``c`` itself."""
        terms, state = self._weighted(self.entries), self.series.history.state
        if state is None:
            terms[self.series.starts] /= 1 - self.feedback
        else:
            terms[0] = state[0] + self._of_row(self.rows.start, state)
        return terms

    def _stand_in(self) -> tuple[Array, Array | float, Array]:
        """Fill the gaps. Return their entries' slopes in the log level, ``c`` and `share`."""
        gaps, share, link = self.series.gaps, self.share, self.series.link
        m = link.combine(self.levels[gaps], self.carried[gaps - self.rows.start])
        self.entries[gaps], slope = link.entry(share * m), link.entry_slope(share * m)
        in_log_level, in_carried = link.combine_slopes(self.levels[gaps], m)
        return share * slope * in_log_level, share * slope * in_carried, slope * m

    def _respond(self, inputs: Array, in_carried: Array | float) -> Array:
        """The change in ``c`` from a change in its terms, also through the filled-in gaps."""
        passed = np.zeros(self.carried.size)
        passed[self.series.gaps - self.rows.start] = in_carried
        weights = {lag: ar * passed for lag, ar in self._steady}
        for lag, ar in self._varied:
            weights[lag] = np.pad(ar[self.rows], (0, lag))[lag:] * passed
        weights[1] = weights.get(1, 0 * passed) + self.feedback
        return recur(inputs, weights, self.series.starts)

    def _before(self) -> Array:
        """``c_{j-1}`` for each row; zero where a series starts."""
        before = np.concatenate([[0], self.carried[:-1]])
        before[self.series.starts] = 0
        return before

    def _settle_gaps(self) -> None:
        """Newton's method on the whole series. Each step makes at least one more gap exact."""
        self.entries = self.entries.copy()
        for _ in self.series.gaps:
            in_carried = self._stand_in()[1]
            error = self._lag_terms() - self.carried
            error += self.feedback * self._before()
            step = self._respond(error, in_carried)
            self.carried = self.carried + step
            if self.series.link.is_linear or not (np.abs(step) > _SETTLED).any():
                break
        self._stand_in()

    def by_row(self, table: Array) -> Array:
        """Pad a table over the rows that have a ``c`` with zeros, to cover the whole history."""
        whole = np.zeros((*table.shape[:-1], self.levels.size + 1))
        whole[..., self.rows] = table
        return whole[..., :-1]

    @cached_property
    def _ceilings(self) -> Array | None:
        """Log-link limits on the mean: `reach`, scaled up where a level is the highest so far."""
        history = self.series.history
        if history.reach is None or self.series.link.is_linear or not self.series.lags:
            return None
        seen = np.where(history.unknown, 0, self.levels)
        return history.reach * np.fmax(
            self.levels / np.fmax.accumulate(np.r_[self.levels[0], seen[:-1]]), 1
        )

    @cached_property
    def values(self) -> Values:
        if not self.series.lags:
            return {"mu": self.levels}
        m = self.series.link.combine(self.levels, self.by_row(self.carried))
        return {"mu": m if self._ceilings is None else np.minimum(m, self._ceilings)}

    def lag_responses(self, feedback: float) -> Array:
        """``c`` for each lag alone with ``ar = 1``, at this feedback and the same filled gaps."""
        lagged = np.array([self._lagged(self.entries, lag) for lag in self.series.lags])
        lagged[:, self.series.starts] /= 1 - feedback
        return self.by_row(decayed(lagged, feedback, self.series.starts))

    def _carried_slopes(self, of_level: Array) -> Array:
        """The derivatives of ``c`` in the level's parameters, each ``ar``, feedback and `share`."""
        series, count = self.series, self.level.size
        direct = np.zeros((count + self.ar.size + 2, self.carried.size))
        pairs = zip(series.lags, self._ar_slopes, strict=True)
        direct[count:-2] = np.vstack([s * self._lagged(self.entries, lag) for lag, s in pairs])
        direct[-2] = self._before()
        direct[-2, series.starts] = self.carried[series.starts]
        direct[:, series.starts] *= (series.history.state is None) / (1 - self.feedback)
        if not series.gaps.size:
            direct[count:-1] = decayed(direct[count:-1], self.feedback, series.starts)
            return direct
        in_log_level, in_carried, in_share = self._stand_in()
        moved = np.zeros((count + 1, self.entries.size))
        moved[:count, series.gaps] = (
            np.broadcast_to(of_level, (self.levels.size, count))[series.gaps].T * in_log_level
        )
        moved[count, series.gaps] = in_share
        direct[[*range(count), -1]] = self._weighted(moved)
        return self._respond(direct, in_carried)

    @cached_property
    def slopes(self) -> Values:
        series, m = self.series, self.values["mu"]
        of_level, found = (
            series.log_level_slopes(self.level, self.levels),
            np.zeros((self._size, m.size)),
        )
        in_log_level, in_carried = series.link.combine_slopes(self.levels, m)
        found[: self.level.size] = of_level.T * in_log_level
        if series.lags:
            carried, count = (
                self.by_row(self._carried_slopes(of_level)),
                self.level.size + self.ar.size + series.has_feedback,
            )
            carried *= in_carried
            found[:count] += carried[:count]
            if self._size > count:
                # The last parameter is then ``zero_prob``, which lowers `share`.
                found[-1] = -carried[-1]
        return {"mu": found}

    def state(self, row: int) -> State:
        if not self.series.lags:
            return []
        before = self.entries[row - self.series.memory : row]
        carried = self.carried[row - self.rows.start] - self._of_row(row, before)
        return [float(carried), *before.tolist()]

    @cached_property
    def _steps(self) -> list[Any]:
        ceilings = self.series.ceiling if self._ceilings is None else self._ceilings
        return np.column_stack(np.broadcast_arrays(self.levels, ceilings)).tolist()

    def _carried(self, state: State, row: int) -> Any:
        return state[0] + self._of_row(row, state) if self._varied else state[0]

    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        level, ceiling = self._steps[row]
        m = self.series.link.combine(level, self._carried(state, row)) if state else level
        return {"mu": min(m, ceiling) if isinstance(m, float) else np.fmin(m, ceiling)}

    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        if not state:
            return state
        state = [
            self.feedback * self._carried(state, row),
            *state[2:],
            self.series.link.entry(value),
        ]
        for lag, ar in self._steady:
            state[0] = state[0] + ar * state[-lag]
        return state

    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return self.update(
            state, row, values, self.share * values["mu"] if np.isnan(value) else value
        )
