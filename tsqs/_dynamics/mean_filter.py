"""``c_j = sum(ar_l * entry(Y_{j-l})) + feedback * c_{j-1}`` along a series, with its slopes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.links import Link
from tsqs._dynamics.recurrences import decayed, recur
from tsqs._numerics import ALL, Array, Part, is_singular

# Newton's method doubles its digits, so a step this small leaves only rounding.
_SETTLED = 1e-8
# A pilot is this many stretches, each after enough rows to forget most of what was cut out.
# It is made only if that leaves at most this share of the series.
_STRETCHES, _LEAD_IN, _WORTHWHILE = 50, 200, 0.2


@dataclass
class Numbers:
    """`level` is ``mu``, or the coefficients of its log. A prediction is `kept` times ``m``."""

    level: Array
    ar: Array
    feedback: float
    kept: float

    @classmethod
    def of(cls, own: Array, ar: slice, kept: float) -> Numbers:
        """From the level's parameters, the lags' and any feedback, which it copies."""
        own = own.copy()
        return cls(own[: ar.start], own[ar], float(own[-1]) if own.size > ar.stop else 0.0, kept)

    @property
    def key(self) -> tuple[bytes, bytes, float, float]:
        return self.level.tobytes(), self.ar.tobytes(), self.feedback, self.kept

    def levels(self, design: Array | None, offset: Array) -> Array:
        if design is None:
            return self.level[0] * np.exp(offset)
        return np.exp(design @ self.level + offset)

    def log_level_slopes(self, design: Array | None) -> Array:
        return 1 / self.level[None] if design is None else design


def held_over(table: Array, missing: Array) -> Array:
    """A copy in which each missing row repeats the last one present, or else the first."""
    if not missing.any():
        return np.array(table)
    present = np.where(missing, np.argmin(missing), np.arange(len(table)))
    return table[np.maximum.accumulate(present)]


def span(history: History, memory: int) -> tuple[int, int]:
    """The first transition, and the row after the last value."""
    known = ~history.unknown
    first = memory + (int(known.argmax()) if history.state is None and memory else 0)
    return first, len(known) - int(known[::-1].argmax()) if known.any() else 0


class MeanFilter:
    """The recursion on one history, from row `first` to row `end`, just after its last value.

    A history's `state` is ``c`` at the first transition, then the entries before it.
    """

    def __init__(
        self, history: History, design: Array | None, lags: tuple[int, ...], link: Link
    ) -> None:
        self.design, self.lags, self.link, self.state = design, lags, link, history.state
        self.memory, unknown = max(lags, default=0), history.unknown
        self.first, self.end = span(history, self.memory)
        offset = np.zeros(len(history)) if history.offset is None else history.offset
        self.offset = held_over(offset, np.isnan(offset))
        self.entries = link.entry(held_over(history.values, unknown))
        if self.state is not None:
            self.entries[: self.memory] = self.state[1:]
        self.gaps = self.first + np.flatnonzero(unknown[self.first : self.end])
        # From below, Newton's method cannot overshoot into an explosion.
        self.entries[self.gaps] = 0
        self._last: Run | None = None

    def regressors(self, rows: Part) -> Array | None:
        return None if self.design is None else self.design[rows]

    def levels(self, numbers: Numbers, rows: Part) -> Array:
        return numbers.levels(self.regressors(rows), self.offset[rows])

    def run(self, numbers: Numbers) -> Run:
        if (last := self._last) is None or last.numbers.key != numbers.key:
            last = self._last = Run(self, numbers)
        return last


class Run:
    """`carried` is ``c`` from the first transition on; `entries` has the stand-ins in its gaps."""

    def __init__(self, series: MeanFilter, numbers: Numbers) -> None:
        self.series, self.entries, self.numbers = series, series.entries, numbers
        self.carried = decayed(self._lag_terms(self.entries), numbers.feedback)
        if series.gaps.size:
            self._settle_gaps()

    def _lagged(self, entries: Array, lag: int) -> Array:
        return entries[..., self.series.first - lag : self.series.end + 1 - lag]

    def _lag_terms(self, entries: Array) -> Array:
        """At the first transition they stand for ``c`` itself."""
        series, numbers = self.series, self.numbers
        terms = self._weighted(entries)
        terms[0] = terms[0] / (1 - numbers.feedback) if series.state is None else series.state[0]
        return terms

    def _weighted(self, entries: Array) -> Array:
        pairs = zip(self.series.lags, self.numbers.ar.tolist(), strict=True)
        return reduce(np.add, (ar * self._lagged(entries, lag) for lag, ar in pairs))

    def _stand_in(self) -> tuple[Array, Array | float, Array]:
        """Fill the gaps. Return their entries' slopes in the log level, ``c`` and `kept`."""
        series, kept, link = self.series, self.numbers.kept, self.series.link
        level = series.levels(self.numbers, series.gaps)
        m = link.combine(level, self.carried[series.gaps - series.first])
        self.entries[series.gaps], slope = link.entry(kept * m), link.entry_slope(kept * m)
        in_log_level, in_carried = link.combine_slopes(level, m)
        return kept * slope * in_log_level, kept * slope * in_carried, slope * m

    def _respond(self, inputs: Array, in_carried: Array | float) -> Array:
        """The change in ``c`` from a change in its terms, which the stand-ins pass on too."""
        series, passed = self.series, np.zeros(self.carried.size)
        passed[series.gaps - series.first] = in_carried
        weights = {lag: ar * passed for lag, ar in zip(series.lags, self.numbers.ar, strict=True)}
        weights[1] = weights.get(1, 0 * passed) + self.numbers.feedback
        return recur(inputs, weights)

    def _settle_gaps(self) -> None:
        """Newton's method on the whole series. Each step makes at least one more gap exact."""
        self.entries = self.entries.copy()
        for _ in self.series.gaps:
            in_carried = self._stand_in()[1]
            error = self._lag_terms(self.entries) - self.carried
            error[1:] += self.numbers.feedback * self.carried[:-1]
            step = self._respond(error, in_carried)
            self.carried = self.carried + step
            if self.series.link.is_linear or not (np.abs(step) > _SETTLED).any():
                break
        self._stand_in()

    @cached_property
    def levels_and_means(self) -> tuple[Array, Array]:
        """From the first transition on."""
        series = self.series
        levels = series.levels(self.numbers, slice(series.first, series.end + 1))
        return levels, series.link.combine(levels, self.carried[: levels.size])

    def lag_responses(self, feedback: float) -> Array:
        """What each lag would carry for an ``ar`` of one, with the same stand-ins."""
        lagged = np.array([self._lagged(self.entries, lag) for lag in self.series.lags])
        lagged[:, 0] /= 1 - feedback
        return decayed(lagged, feedback)

    @cached_property
    def slopes(self) -> tuple[Array, Array | None]:
        """Of ``c``, in each ``ar`` and the feedback; and through gaps, in the level and `kept`."""
        series, feedback = self.series, self.numbers.feedback
        lagged = [self._lagged(self.entries, lag) for lag in series.lags]
        direct = np.array([*lagged, np.concatenate([self.carried[:1], self.carried[:-1]])])
        direct[:, 0] *= (series.state is None) / (1 - feedback)
        if not series.gaps.size:
            return decayed(direct, feedback), None
        in_log_level, in_carried, in_kept = self._stand_in()
        level = self.numbers.log_level_slopes(series.regressors(series.gaps)).T * in_log_level
        through_gaps = np.empty((len(level) + 1, self.carried.size))
        for row, slope in zip(through_gaps, [*level, in_kept], strict=True):
            moved = np.zeros(self.entries.size)
            moved[series.gaps] = slope
            row[:] = self._weighted(moved)
        return self._respond(direct, in_carried), self._respond(through_gaps, in_carried)


@dataclass
class FilteredPasts(Pasts):
    """Every part of a sample shares one filter, which runs once for each set of parameters."""

    series: MeanFilter

    def take(self, index: Part) -> FilteredPasts:
        return replace(self, rows=self.rows[index], lags=self.lags[..., index])

    def excerpt(self, size: int, wanted: Array) -> tuple[Array, FilteredPasts] | None:
        """About `size` positions in stretches, on a history of only those and their lead-ins.

        Where that would not pay, the history stays whole. The positions then take in the
        `wanted` ones, and those after the smallest values, which tell most of the level.
        """
        series, length = self.series, size // _STRETCHES
        if not series.lags:
            return None
        starts = np.linspace(0, self.rows.size - length, _STRETCHES).astype(int)
        index = (starts[:, None] + np.arange(length)).ravel()
        if self.design is not None and is_singular(
            self.regressors(index).T @ self.regressors(index)
        ):
            return None
        lead_in = _LEAD_IN + series.memory
        if wanted.size or size + _STRETCHES * lead_in > _WORTHWHILE * self.rows.size:
            lowest = self.select(series.entries, ALL, series.lags[0]).argpartition(size // 4)
            index = np.unique(np.concatenate([index, wanted, lowest[: size // 4]]))
            return index, self.take(index)
        rows = self.rows[index].reshape(_STRETCHES, length)
        stretches = [np.arange(max(each[0] - lead_in, 0), each[-1] + 1) for each in rows]
        before_first = np.arange(series.first - series.memory, series.first)
        kept = np.unique(np.concatenate([before_first, *stretches]))
        history, design = self.history[kept], series.regressors(kept)
        short = MeanFilter(history, design, series.lags, series.link)
        places = kept.searchsorted(rows.ravel())
        return index, FilteredPasts(history, places, self.lags[..., index], design, short)

    def levels(self, numbers: Numbers, part: Part = ALL) -> Array:
        regressors = None if self.design is None else self.regressors(part)
        return numbers.levels(regressors, self.select(self.series.offset, part))

    def _of_run(self, values: Array, part: Part = ALL) -> Array:
        return self.select(values.T, part, self.series.first).T

    def means(self, numbers: Numbers, part: Part = ALL) -> Array:
        """``m``."""
        if not self.series.lags:
            return self.levels(numbers, part)
        return self._of_run(self.series.run(numbers).levels_and_means[1], part)

    def slopes(self, numbers: Numbers, m: Array, part: Part = ALL) -> tuple[Array, Array]:
        """Of ``m``: in the level's parameters, each ``ar`` and the feedback; and in `kept`."""
        series, regressors = self.series, None if self.design is None else self.regressors(part)
        if not series.lags:
            return numbers.log_level_slopes(regressors).T * m, np.zeros(m.size)
        run = series.run(numbers)
        levels, (direct, through_gaps) = self._of_run(run.levels_and_means[0], part), run.slopes
        in_log_level, in_carried = series.link.combine_slopes(levels, m)
        found, count = np.empty((numbers.level.size + len(direct), m.size)), numbers.level.size
        np.multiply(numbers.log_level_slopes(regressors).T, in_log_level, out=found[:count])
        np.multiply(self._of_run(direct, part), in_carried, out=found[count:])
        if through_gaps is None:
            return found, np.zeros(m.size)
        passed_on = self._of_run(through_gaps, part) * in_carried
        found[:count] += passed_on[:-1]
        return found, passed_on[-1]

    def lag_responses(
        self, numbers: Numbers, m: Array, feedbacks: Array, scales: Array
    ) -> tuple[Array, Iterator[Array]]:
        """``c``, and then `Run.lag_responses` at each feedback, as they move ``scales * m``."""
        run = self.series.run(numbers)
        levels = self._of_run(run.levels_and_means[0])
        scales = scales * self.series.link.combine_slopes(levels, m)[1]
        each = (self._of_run(run.lag_responses(f)) * scales for f in feedbacks.tolist())
        return self._of_run(run.carried) * scales, each
