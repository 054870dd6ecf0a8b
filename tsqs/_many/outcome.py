"""The forecast of one series among many, or the reason that it has none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.bounds import locate
from tsqs._data.mistakes import stray_row
from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._forecasting.fallback import FALLBACK, simple_forecast
from tsqs._many.calendar import on_calendar
from tsqs._many.forecasters import Forecaster, values_alone
from tsqs._numerics import Array
from tsqs._results.backtest import CENTRES
from tsqs._results.pool import Pool, centres_and_limits
from tsqs._warnings import Note, collecting

# A series' data, its regressors, and those of its rows to come.
Inputs = tuple[pd.Series | pd.DataFrame, Any, Any]
# A series has stopped if it has been zero or absent for this many times its longest earlier
# spell, which a steady one with k other values does about 6 times in k**3; and for this many rows.
_SILENCE_RATIO, _SHORTEST_SILENCE = 3, 8
# With fewer values than the first no forecast is made, since its interval would ignore most of
# the error. With fewer than the second, a failure is put down to the series' length.
FEWEST_VALUES, _FEW_VALUES = 10, 20
# The kinds of warning that keep a forecast from being called "ok", the gravest first.
_STATUSES = {"explosive": "explosive", "input": "doubtful input"}


@dataclass
class Question:
    """What is asked of every series. `calendar` is the whole frame's, for any fallback."""

    steps: Any
    alpha: float
    cumulative: bool
    uncertainty: bool
    rng: int
    levels: dict[str, float]
    fallback: bool
    calendar: pd.Index | None = None

    @property
    def measures(self) -> list[str]:
        return [*CENTRES, *self.levels]


@dataclass(slots=True)
class Outcome:
    """`table` is steps by components by measures.

    `end` is the time of the series' last row, as a number, and `active` names its last value
    other than zero. It counts as discontinued if any series has a row as late as `deadline`.
    """

    status: str = "failed"
    warning: str = ""
    error: str = ""
    fallback: bool = False
    table: Array | None = None
    times: pd.Index | None = None
    components: list[str] | None = None
    end: float = -np.inf
    active: str = ""
    deadline: float = np.inf


def _as_number(times: pd.Index, row: int) -> float:
    time = times[row]
    if isinstance(time, pd.Period):
        time = time.start_time
    if isinstance(time, pd.Timestamp):
        return time.timestamp()
    return time.total_seconds() if isinstance(time, pd.Timedelta) else float(time)


def _note_silence(outcome: Outcome, series: Series) -> None:
    times, size = series.timeline.index, len(series)
    active = np.flatnonzero((np.abs(series.values) > 0).any(axis=1))
    if not active.size:
        return
    allowed = max(_SILENCE_RATIO * int(np.diff(active).max(initial=1)), _SHORTEST_SILENCE)
    rows_left = int(active[-1]) + allowed - (size - 1)
    outcome.active = row_name(series.index, int(active[-1]))
    if series.timeline.is_time and times is not None and size > 1 and stray_row(series) is None:
        outcome.end = _as_number(times, -1)
        outcome.deadline = outcome.end + rows_left * (outcome.end - _as_number(times, 0)) / (
            size - 1
        )
    if rows_left <= 0:
        outcome.deadline = -np.inf


def why_unfitted(values: Array) -> tuple[str, str] | None:
    """A plain status and its words, where the values themselves leave nothing to fit."""
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) and not values.any():
        return "all zeros", f"All {len(values)} values are zero."
    if len(values) < _FEW_VALUES:
        return "too short", f"The series has only {len(values)} value(s)."
    if (values == values[0]).all():
        return "constant", f"All {len(values)} values are equal."
    return None


def text_of(notes: list[Note]) -> str:
    return " ".join(dict.fromkeys(text for _, text in notes))


def status_of(notes: list[Note]) -> str:
    return next((status for kind, status in _STATUSES.items() if kind in dict(notes)), "ok")


def require_values(values: Array) -> None:
    if np.isfinite(values).sum() < FEWEST_VALUES:
        raise ValueError(f"a forecast needs at least {FEWEST_VALUES} values")


def _fall_back(outcome: Outcome, forecaster: Forecaster, asked: Question, data: Any) -> None:
    if len(data) < FEWEST_VALUES:
        # So few rows do not show their own step.
        data = on_calendar(data, asked.calendar)
    series = values_alone(forecaster, data)
    size, timeline = len(series), series.timeline
    is_count = isinstance(asked.steps, int)
    stop = size + asked.steps if is_count else locate(timeline, asked.steps, True) + 1
    if stop <= size:
        return
    laws = simple_forecast(series.values, timeline.labels(size, stop), asked.cumulative)
    found = centres_and_limits(laws, asked.alpha, asked.levels.values())
    outcome.table, outcome.times, outcome.fallback = np.stack(found, axis=-1), laws.index, True
    outcome.components = laws.components and series.names
    outcome.warning = f"{FALLBACK} {outcome.warning}".strip()


def _forecast(
    outcome: Outcome, pool: Pool, future: Any, asked: Question, notes: list[Note]
) -> None:
    with collecting() as later:
        laws = pool.forecast(
            asked.steps, future, {}, asked.cumulative, asked.uncertainty, asked.rng
        )
        mean, *quantiles = centres_and_limits(laws, asked.alpha, asked.levels.values())
    outcome.table = np.stack([mean, *quantiles], axis=-1)
    outcome.times, outcome.components = laws.index, laws.components
    notes = notes + later
    outcome.status = status_of(notes)
    if not np.isfinite(quantiles).all():
        outcome.status = "failed"
        outcome.error = "Some quantiles cannot be computed; the fitted process may be explosive."
    elif not np.isfinite(outcome.table).all():
        notes.append(("support", "The law has no finite mean; use the median."))
    outcome.warning = text_of(notes)
    if not all(record.fit.converged for record in pool.records):
        outcome.status = "not converged"


def _stages(
    outcome: Outcome, forecaster: Forecaster, asked: Question, data: Any, exog: Any, future: Any
) -> Iterator[None]:
    """Fill in the outcome, pausing after the reading and after the fit."""
    series, pool = None, None
    try:
        with collecting() as notes:
            series, ready = forecaster.read(data, exog)
        _note_silence(outcome, series)
        require_values(series.values)
        yield
        pool, of_fit = forecaster.fit(ready)
        outcome.warning = text_of(notes + of_fit)
        yield
        _forecast(outcome, pool, future, asked, notes + of_fit)
    except Exception as error:
        outcome.error = f"{type(error).__name__}: {error}"
        if series is not None and pool is None and (why := why_unfitted(series.values)):
            outcome.status, outcome.error = why[0], f"{why[1]} {outcome.error}"
    if asked.fallback and outcome.error:
        try:
            with collecting():
                _fall_back(outcome, forecaster, asked, data)
        except Exception as error:
            outcome.error += f" Nor is there a fallback: {error}"


def forecast_batch(forecaster: Forecaster, asked: Question, batch: list[Inputs]) -> list[Outcome]:
    """It neither warns nor raises: whatever one series meets, the others must survive."""
    outcomes = [Outcome() for _ in batch]
    pairs = zip(outcomes, batch, strict=True)
    # Taking one stage for all the series in turn keeps its code in the processor's cache.
    for _ in zip_longest(*(_stages(outcome, forecaster, asked, *each) for outcome, each in pairs)):
        pass
    return outcomes
