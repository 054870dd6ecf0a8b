"""Forecasts from rolling origins, each from a fit to its own past alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.cycles import cycles_of
from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._dynamics.garch import FIRST_VALUES
from tsqs._estimation.setup import Setup
from tsqs._forecasting.fallback import simple_forecast
from tsqs._forecasting.horizon import Horizon, horizon
from tsqs._forecasting.laws import Predictive
from tsqs._numerics import Array, quietly
from tsqs._options import read_rng
from tsqs._record import ModelClass, Record, fit_what_varies
from tsqs._results.origins import Plan, Window
from tsqs._results.pool import Pool, centres_and_limits, crps, log_scores, pit_limits
from tsqs._warnings import warn

CENTRES = ("mean", "median", "lower", "upper")
SCORES = ("pit", "log_score", "crps")

# Fits to a window's past alone, each carried over to its later rows.
Refit = Callable[[Window], Pool]
# Predictive laws, after the first row unknown to each of their rows, and its step.
Forecasts = Iterator[tuple[Array, Array, Predictive]]


def refitted(
    model_class: ModelClass, setup: Setup, fit_arguments: dict[str, Any], window: Window
) -> Record:
    """The same model fitted to a window's past, and carried over to its later rows."""
    past = model_class.build(window.past(setup.series), setup.options)[1]
    return fit_what_varies(model_class, past, **fit_arguments).carried_over(
        window.whole(setup.series)
    )


def repeated(pool: Pool, window: Window) -> Pool:
    records = [
        refitted(each.model_class, each.setup, each.fit_arguments, window) for each in pool.records
    ]
    return replace(pool, records=records)


def refuse_own_values(series: Series, steps: int) -> None:
    """Regressors count as known ahead, which those made from the series are not."""
    formula = series.formula
    if formula is not None and steps > 1:
        left = {formula.response} if formula.left is None else set(formula.left.training.columns)
        if used := sorted(map(str, left & set(formula.variables))):
            raise ValueError(
                f"the formula's regressors use {used}, so forecasts past one step would look "
                "ahead; put those lags in order= instead"
            )


def _laws(pool: Pool, first: int, last: int, hidden: bool, plan: Plan, rng: Any) -> Predictive:
    def rows_of(record: Record) -> Horizon:
        return replace(horizon(record.setup, first, last, dynamic=hidden), is_rolling=True)

    return pool.laws(rows_of, plan.cumulative and hidden, plan.uncertainty, rng)


def _from_origin(pool: Pool, first: int, plan: Plan, rng: Any) -> Predictive | None:
    """The forecast of the rows from `first` on, as far as their regressors are known."""
    lacking = np.any([each.setup.history.lacks_regressors for each in pool.records], axis=0)
    count = int(np.logical_and.accumulate(~lacking[first : first + plan.steps]).sum())
    if np.isnan(pool.setup.series.values[first : first + count]).all():
        return None
    try:
        return _laws(pool, first, first + count - 1, True, plan, rng)
    except ValueError:
        # The forecast would have to cross an earlier gap whose regressors are missing too.
        if lacking[:first].any():
            return None
        raise


def _forecasts(pool: Pool, firsts: Array, plan: Plan, rng: Any) -> Forecasts:
    # One pass through the series serves many origins, but for those among the first values: a
    # moving scale starts from all of these, so the later ones have to be hidden.
    if plan.steps == 1 and (together := firsts[firsts >= FIRST_VALUES]).size:
        laws = _laws(pool, int(together[0]), int(together[-1]), False, plan, rng)
        laws = laws.only(together - together[0])
        yield together, np.zeros_like(together), laws
        firsts = np.setdiff1d(firsts, together[laws.has_law])
    for first in firsts.tolist():
        if (ahead := _from_origin(pool, first, plan, rng)) is not None:
            count = len(ahead.index)
            yield np.full(count, first), np.arange(count), ahead


def _fallbacks(values: Array, firsts: Array, plan: Plan) -> Forecasts:
    for first in firsts.tolist():
        if np.isfinite(values[:first]).all(axis=1).any():
            steps = pd.RangeIndex(min(plan.steps, len(values) - first))
            laws = simple_forecast(values[:first], steps, plan.cumulative)
            yield np.full(len(steps), first), steps.to_numpy(), laws


@quietly
def naive_scales(series: Series, firsts: Array) -> Array:
    """The mean absolute error of the seasonal naive forecast before each of some rows.

    The season comes from the dates alone, so that every model of a series has the same scale.
    Until it has repeated, the last value is the naive forecast.
    """
    values, found = series.values, np.full((firsts.size, len(series.names)), np.nan)
    for lag in [*map(round, cycles_of(series.timeline)[:1]), 1]:
        errors = np.full(values.shape, np.nan)
        errors[lag:] = np.abs(values[lag:] - values[:-lag])
        means = np.nancumsum(errors, axis=0) / np.cumsum(~np.isnan(errors), axis=0)
        found = np.where(np.isnan(found), means[firsts - 1], found)
    return found


@dataclass(frozen=True)
class Refusal:
    """The model cannot take the value in this row, nor so any past that holds it."""

    row: int
    error: ValueError


@dataclass
class Backtest:
    """Of one series. If `may_fall_back`, a past that cannot be fitted gets a simple forecast."""

    series: Series
    plan: Plan
    may_fall_back: bool = False
    refusal: Refusal | None = None
    # The origins of the fits that did not converge; and what other fits lacked or met.
    unsolved: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    failures: list[tuple[Window, ValueError]] = field(default_factory=list)

    def __post_init__(self) -> None:
        values, self.firsts = self.series.values, self.plan.firsts(self.series)
        steps = min(self.plan.steps, len(values) - self.firsts[0])
        self.targets = self.firsts[:, None] + np.arange(steps)
        # Each of these is origins by steps by components.
        observed = np.pad(values, ((0, steps), (0, 0)), constant_values=np.nan)[self.targets]
        self.observed = observed.cumsum(axis=1) if self.plan.cumulative else observed
        self.names = [*CENTRES, *self.plan.levels, *SCORES]
        self.found = np.full((len(self.names), *observed.shape), np.nan)
        self.fell_back = np.zeros(self.firsts.size, bool)

    def _measures(self, laws: Predictive, observed: Array, resolution: float) -> Array:
        """Each of `names`, by rows by components."""
        centres = centres_and_limits(laws, self.plan.alpha, self.plan.levels.values())
        pit = np.mean(pit_limits(laws, observed, resolution), axis=0)
        return np.array([*centres, pit, log_scores(laws, observed), crps(laws, observed)])

    def _score(self, forecasts: Forecasts, begin: int, resolution: float) -> None:
        for unknown, step, laws in forecasts:
            at = self.firsts.searchsorted(begin + unknown), step
            self.found[(slice(None), *at)] = self._measures(laws, self.observed[at], resolution)

    def _forecast(self, pool: Pool, window: Window, firsts: Array, rng: Any) -> None:
        forecasts = _forecasts(pool, firsts - window.begin, self.plan, rng)
        self._score(forecasts, window.begin, pool.resolution)

    def _fall_back(self, window: Window, firsts: Array, error: ValueError) -> None:
        where = row_name(self.series.index, int(firsts[0]))
        failure = ValueError(f"the rows before {where} cannot be fitted: {error}")
        self.failures.append((replace(window, stop=int(firsts[0])), failure))
        if not self.may_fall_back:
            raise failure from error
        self.fell_back |= np.isin(self.firsts, firsts)
        values = self.series.values[window.begin :]
        self._score(_fallbacks(values, firsts - window.begin, self.plan), window.begin, 0.0)

    def _serve(self, window: Window, firsts: Array, refit: Refit, rng: Any) -> None:
        where = row_name(self.series.index, window.stop)
        try:
            pool = refit(window)
        except ValueError as error:
            return self._fall_back(window, firsts, error)
        if not all(record.fit.converged for record in pool.records):
            self.unsolved.append(where)
        if text := dict(pool.records[0].fit.notes).get("regressors"):
            self.left_out.append(f"the first on the rows before {where}. {text}")
        self._forecast(pool, window, firsts, rng)

    def columns(self) -> dict[str, Any]:
        """Rows with no value are left out."""
        series, kept = self.series, ~np.isnan(self.observed)
        if (elapsed := series.timeline.elapsed) is not None:
            # Beyond a gap that is held shortened, a row is further ahead than its step says.
            ahead = elapsed.take(self.targets, mode="clip") - elapsed[self.firsts - 1, None]
            kept &= (ahead == self.targets - self.firsts[:, None] + 1)[..., None]
        origin, step, component = np.nonzero(kept)
        labels = series.timeline.labels(0, len(series)).to_flat_index()
        columns = {
            "origin": labels[self.firsts[origin] - 1],
            "step": step + 1,
            "time": labels[self.targets[origin, step]],
        }
        if len(series.names) > 1:
            columns["component"] = np.array(series.names)[component]
        columns["observed"] = self.observed[kept]
        columns |= dict(zip(self.names, self.found[:, kept], strict=True))
        columns["scale"] = naive_scales(series, self.firsts)[origin, component]
        return columns | ({"fallback": self.fell_back[origin]} if self.may_fall_back else {})

    def run(self, refit: Refit, rng: Any) -> dict[str, Any]:
        """The table's columns, after any warnings."""
        generator = read_rng(rng)
        for window, firsts in self.plan.windows(self.series, self.firsts):
            is_late = firsts > (len(self.series) if self.refusal is None else self.refusal.row)
            if not is_late.all():
                self._serve(window, firsts[~is_late], refit, generator)
            if self.refusal is not None and is_late.any():
                self._fall_back(window, firsts[is_late], self.refusal.error)
        if self.unsolved:
            warn(
                "convergence",
                f"{len(self.unsolved)} fit(s) did not converge, the first on the rows before "
                f"{self.unsolved[0]}.",
            )
        if self.left_out:
            warn("regressors", f"{len(self.left_out)} fit(s) lack a regressor, {self.left_out[0]}")
        columns = self.columns()
        _warn_of_holes(columns)
        return columns


def _warn_of_holes(columns: dict[str, Any]) -> None:
    if (lacking := np.isnan(columns["median"])).any():
        warn(
            "support",
            f"{lacking.sum()} row(s) have no forecast, the first at {columns['time'][lacking][0]}: "
            "regressors are missing at or before them, or the fit is explosive.",
        )
    if (~np.isfinite(columns["mean"]) & ~lacking).any():
        warn("support", "Some predictive laws have no finite mean; use the column of medians.")


def backtest(whole: Pool, plan: Plan, rng: Any, refit: Refit | None = None) -> pd.DataFrame:
    """By default each fit is simply repeated."""
    for record in whole.records:
        record.setup.require_data()
        refuse_own_values(record.setup.series, plan.steps)
    table = pd.DataFrame(
        Backtest(whole.setup.series, plan).run(refit or partial(repeated, whole), rng)
    )
    table.attrs = {"alpha": plan.alpha}
    return table
