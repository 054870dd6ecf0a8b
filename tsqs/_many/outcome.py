"""The forecast of one series among many, or the reason that it has none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tsqs._auto.automatic import read_data
from tsqs._auto.candidates import fit_candidates, shared_notes
from tsqs._data.mistakes import stray_row
from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._many.request import ModelRequest
from tsqs._models.base import setup_of
from tsqs._numerics import Array
from tsqs._results.pool import Pool, centres_and_limits
from tsqs._warnings import Note, collecting

MEASURES = ("mean", "median", "lower", "upper")
# A series' data, its regressors, and those of its rows to come.
Inputs = tuple[pd.Series | pd.DataFrame, Any, Any]
# A series has stopped if it has been zero or absent for this many times its longest earlier
# spell, which a steady one with k other values does about 6 times in k**3; and for this many rows.
_SILENCE_RATIO, _SHORTEST_SILENCE = 3, 8
# With fewer values than the first no forecast is made, since its interval would ignore most of
# the error. With fewer than the second, a failure is put down to the series' length.
_FEWEST_VALUES, _FEW_VALUES = 10, 20
# The kinds of warning that keep a forecast from being called "ok", the gravest first.
_STATUSES = {"explosive": "explosive", "input": "doubtful input"}


class Forecaster(Protocol):
    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        """The series, and what `fit` takes."""

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        """The fits, and their warnings."""


@dataclass
class OneModel:
    request: ModelRequest

    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        setup = setup_of(self.request.build_one_of_many(data, exog))
        return setup.series, setup

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        record = self.request.fit_one_of_many(ready)
        return Pool.equal([record]), record.fit.notes


@dataclass
class Automatic:
    formula: str | None
    scope: dict[str, Any]
    support: str | None
    period: Any
    offsets: dict[str, Any]

    def read(self, data: Any, exog: Any) -> tuple[Series, Any]:
        source, request = read_data(
            data, exog, self.formula, self.support, self.period, self.offsets, self.scope
        )
        return source.series, (source, request)

    def fit(self, ready: Any) -> tuple[Pool, list[Note]]:
        fitted = fit_candidates(*ready)
        failures = [("convergence", f"{name} was left out.") for name, _ in fitted.failures]
        return fitted.pool, shared_notes(fitted.records) + failures


@dataclass
class Question:
    """What is asked of every series."""

    steps: Any
    alpha: float
    cumulative: bool
    uncertainty: bool
    rng: int


@dataclass(slots=True)
class Outcome:
    """`table` is steps by components by `MEASURES`.

    `end` is the time of the series' last row, as a number, and `active` names its last value
    other than zero. It counts as discontinued if any series has a row as late as `deadline`.
    """

    status: str = "failed"
    warning: str = ""
    error: str = ""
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


def _why_unfitted(series: Series) -> tuple[str, str] | None:
    """A plain status and its words, where the values themselves leave nothing to fit."""
    values = series.values[~np.isnan(series.values).any(axis=1)]
    if len(values) and not values.any():
        return "all zeros", f"All {len(values)} values are zero."
    if len(values) < _FEW_VALUES:
        return "too short", f"The series has only {len(values)} value(s)."
    if (values == values[0]).all():
        return "constant", f"All {len(values)} values are equal."
    return None


def _text_of(notes: list[Note]) -> str:
    return " ".join(dict.fromkeys(text for _, text in notes))


def _forecast(
    outcome: Outcome, pool: Pool, future: Any, asked: Question, notes: list[Note]
) -> None:
    with collecting() as later:
        laws = pool.forecast(
            asked.steps, future, {}, asked.cumulative, asked.uncertainty, asked.rng
        )
        mean, *quantiles = centres_and_limits(laws, asked.alpha)
    outcome.table = np.stack([mean, *quantiles], axis=-1)
    outcome.times, outcome.components = laws.index, laws.components
    notes = notes + later
    outcome.status = next(
        (status for kind, status in _STATUSES.items() if kind in dict(notes)), "ok"
    )
    if not np.isfinite(quantiles).all():
        outcome.status = "failed"
        outcome.error = "Some quantiles cannot be computed; the fitted process may be explosive."
    elif not np.isfinite(outcome.table).all():
        notes.append(("support", "The law has no finite mean; use the median."))
    outcome.warning = _text_of(notes)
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
        if np.isfinite(series.values).sum() < _FEWEST_VALUES:
            raise ValueError(f"a forecast needs at least {_FEWEST_VALUES} values")
        yield
        pool, of_fit = forecaster.fit(ready)
        outcome.warning = _text_of(notes + of_fit)
        yield
        _forecast(outcome, pool, future, asked, notes + of_fit)
    except Exception as error:
        outcome.error = f"{type(error).__name__}: {error}"
        if series is not None and pool is None and (why := _why_unfitted(series)):
            outcome.status, outcome.error = why[0], f"{why[1]} {outcome.error}"


def forecast_batch(forecaster: Forecaster, asked: Question, batch: list[Inputs]) -> list[Outcome]:
    """It neither warns nor raises: whatever one series meets, the others must survive."""
    outcomes = [Outcome() for _ in batch]
    pairs = zip(outcomes, batch, strict=True)
    # Taking one stage for all the series in turn keeps its code in the processor's cache.
    for _ in zip_longest(*(_stages(outcome, forecaster, asked, *each) for outcome, each in pairs)):
        pass
    return outcomes
