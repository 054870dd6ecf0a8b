"""Where a series with gaps has the lags that a row, or a forecast, needs."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.history import History
from tsqs._numerics import Array


class MissingRegressorsError(ValueError):
    """A forecast has to cross a `row` of the history that has no regressors."""

    def __init__(self, row: int) -> None:
        super().__init__(f"the forecast needs the regressors at row {row}")
        self.row = row


def require_regressors(history: History, first: int) -> None:
    """Raise if any unknown row from `first` on lacks its regressors."""
    if (lacking := (history.unknown & history.lacks_regressors)[first:]).any():
        raise MissingRegressorsError(first + int(lacking.argmax()))


def have_lags(usable: Array, lags: tuple[int, ...]) -> Array:
    """Which rows have all their lags among the `usable` ones."""
    found = np.ones(usable.size, bool)
    for lag in lags:
        found[:lag] = False
        found[lag:] &= usable[:-lag]
    return found


def last_run(history: History, usable: Array, memory: int) -> tuple[int, Array]:
    """The start of the last run of `memory` usable values; and the values, NaN if not usable.

    A forecast integrates out any gap after that run, which needs the gap's regressors. If they are
    missing, or there is no run, each gap among the last lags is filled with the next value.
    """
    values = history.values.copy()
    values[~usable] = np.nan
    present = np.flatnonzero(usable)
    if (end := int(present.max(initial=-1)) + 1) < memory:
        raise ValueError(f"a forecast needs {memory} rows up to the last observed value")
    counts = np.cumsum(np.r_[0, usable[:end]])
    starts = np.flatnonzero(counts[memory:] - counts[: counts.size - memory] == memory)
    if starts.size and not (history.lacks_regressors & ~usable)[starts[-1] : end].any():
        return int(starts[-1]), values
    values[end - memory : end] = values[present[present.searchsorted(np.arange(end - memory, end))]]
    return end - memory, values
