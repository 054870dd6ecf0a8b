"""Backtesting many series."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import Series
from tsqs._forecasting.fallback import FALLBACK
from tsqs._many.batches import batches, one_seed, warn_of, with_blanks, with_statuses
from tsqs._many.forecasters import Forecaster, forecaster_for
from tsqs._many.outcome import (
    FEWEST_VALUES,
    Inputs,
    Outcome,
    require_values,
    status_of,
    text_of,
    why_unfitted,
)
from tsqs._many.refusals import read_up_to_refusal
from tsqs._many.splitting import split_catalogue
from tsqs._options import true_or_false
from tsqs._parallel import counted, run_each
from tsqs._results.backtest import CENTRES, SCORES, Backtest, Refusal, refuse_own_values
from tsqs._results.origins import Plan, Window
from tsqs._results.pool import Pool
from tsqs._warnings import collecting

Columns = dict[str, Any]
# The columns of so many series are joined at a time, so that small arrays do not pile up.
_JOINED_SERIES = 256


@dataclass
class Trial:
    """The backtest that every series gets."""

    forecaster: Forecaster
    plan: Plan
    fallback: bool
    rng: int

    def _refit(self, series: Series, ready: Any, window: Window) -> Pool:
        require_values(series.values[window.begin : window.stop])
        return self.forecaster.refit(ready, window)

    def _read(self, data: Any, exog: Any) -> tuple[Series, Any, Refusal | None]:
        try:
            return *self.forecaster.read(data, exog), None
        except ValueError as error:
            if not self.fallback:
                raise
            return read_up_to_refusal(self.forecaster, data, exog, error)

    def of_one(self, data: Any, exog: Any) -> tuple[Outcome, Columns]:
        """It neither warns nor raises: whatever one series meets, the others must survive."""
        outcome, columns, run = Outcome(), {}, None
        with collecting() as notes:
            try:
                series, ready, refusal = self._read(data, exog)
                refuse_own_values(series, self.plan.steps)
                if len(series) < FEWEST_VALUES:
                    outcome.status = "too short"
                run = Backtest(series, self.plan.within(series), self.fallback, refusal)
                columns = run.run(partial(self._refit, series, ready), self.rng)
                outcome.status = "not converged" if run.unsolved else status_of(notes)
            except Exception as error:
                outcome.error = f"{type(error).__name__}: {error}"
        outcome.warning = text_of(notes)
        if run is not None and run.failures:
            window, failure = run.failures[0]
            status, _ = why_unfitted(series.values[window.begin : window.stop]) or ("failed", "")
            outcome = replace(outcome, status=status, error=f"ValueError: {failure}")
            outcome.warning = f"{FALLBACK * self.fallback} {outcome.warning}".strip()
        if not outcome.error and not len(columns["step"]):
            outcome.status, outcome.error = "failed", "The series has no value from start on."
        return outcome, columns if len(columns.get("step", ())) else {}

    def of_batch(self, batch: list[Inputs]) -> list[tuple[Outcome, Columns]]:
        return [self.of_one(data, exog) for data, exog, _ in batch]


def _joined(parts: list[Any]) -> Any:
    is_index = isinstance(parts[0], pd.Index)
    return parts[0].append(parts[1:]) if is_index else np.concatenate(parts)


def _gathered(found: Iterable[tuple[Outcome, Columns]]) -> tuple[list[Outcome], Any, Columns]:
    """The outcomes, the rows that each has, and all those rows."""
    outcomes, sizes = [], []
    parts: dict[str, list[Any]] = {}
    done: dict[str, list[Any]] = {}
    for outcome, columns in found:
        outcomes.append(outcome)
        sizes.append(len(columns.get("step", ())))
        for name, column in columns.items():
            parts.setdefault(name, []).append(column)
            if len(parts[name]) == _JOINED_SERIES:
                done.setdefault(name, []).append(_joined(parts[name]))
                parts[name] = []
    # One column at a time, so that the output is never held twice.
    whole = {name: _joined(done.pop(name, []) + parts.pop(name)) for name in list(parts)}
    return outcomes, np.array(sizes, int), whole


def _no_rows(plan: Plan, fallback: bool) -> Columns:
    times, numbers = pd.DatetimeIndex([]), ["observed", *CENTRES, *plan.levels, *SCORES, "scale"]
    columns = {"origin": times, "step": np.zeros(0, int), "time": times}
    marks = {"fallback": np.zeros(0, bool)} if fallback else {}
    return columns | dict.fromkeys(numbers, np.zeros(0)) | marks


def backtest_many(
    model: Any,
    data: pd.DataFrame,
    start: Any,
    steps: int = 1,
    refit_every: int | None = None,
    *,
    group: Any = None,
    value: Any = None,
    time: Any = None,
    exog: Any = None,
    formula: str | None = None,
    absent: str = "gap",
    fallback: bool = False,
    stride: int = 1,
    window: int | None = None,
    cumulative: bool = False,
    uncertainty: bool = False,
    quantiles: Any = None,
    alpha: float = 0.05,
    rng: Any = 0,
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **model_kwargs: Any,
) -> pd.DataFrame:
    """Backtest a model on each of many series, on joblib.

    Parameters
    ----------
    model, data, group, value, time, exog, formula, absent, fit_kwargs, n_jobs, progress
        As in :func:`forecast_many`.
    start, steps, refit_every, stride, window, cumulative, uncertainty, quantiles, alpha, rng
        As in :meth:`TransformResults.backtest`. A date as `start` is the same for all series. A
        share or a position is of each one's own rows, and -12 leaves the last twelve.
    fallback : bool
        Where a past cannot be fitted, score the simple forecast of :func:`forecast_many`.
    **model_kwargs
        Options of the model, such as `order`; for ``tsqs.auto``, its own.

    Returns
    -------
    DataFrame
        The rows of each ``series``' backtest, with its ``status``, ``warning`` and ``error`` as
        in :func:`forecast_many`. A series with no forecast has one row, at step 0.

    Examples
    --------
    >>> import tsqs
    >>> wind = tsqs.datasets.load_wind()
    >>> sites = wind.assign(gusts=1.5 * wind["wind"])
    >>> table = tsqs.backtest_many(tsqs.GammaAR, sites, -28, 7, stride=7, progress=False)
    >>> tsqs.evaluate(table, by="series").shape
    (2, 6)
    """
    plan = Plan(
        start, steps, refit_every, stride, window, cumulative, uncertainty, alpha, quantiles
    )
    forecaster = forecaster_for(model, formula, model_kwargs, fit_kwargs)
    trial = Trial(forecaster, plan, true_or_false(fallback, "fallback"), one_seed(rng))
    catalogue = split_catalogue(
        data,
        group=group,
        value=value,
        time=time,
        exog=exog,
        formula=formula,
        options=model_kwargs,
        looks_back=forecaster.looks_back,
        absent=absent,
    )
    tasks = ((batch,) for batch in batches(catalogue, repeat(None, len(catalogue))))
    found = chain.from_iterable(run_each(trial.of_batch, tasks, n_jobs))
    outcomes, sizes, columns = _gathered(counted(found, len(catalogue), progress, "Series"))
    warn_of(catalogue.labels, outcomes)
    columns = columns or _no_rows(plan, fallback)
    # A series with no forecast has one row, at step 0.
    is_filled, blanks = np.repeat(sizes > 0, np.maximum(sizes, 1)), {"step": 0, "fallback": False}
    for name, column in columns.items():
        columns[name] = with_blanks(column, is_filled, blanks.get(name))
    table = with_statuses(catalogue.labels, outcomes, np.maximum(sizes, 1), columns)
    table.attrs = {"alpha": plan.alpha}
    return table
