"""Which rows a prediction is for, and their regressors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design import new_regressors
from tsqs._dynamics.history import History
from tsqs._fitting.setup import Setup
from tsqs._options import whole_number

MAX_STEPS = 10_000


@dataclass
class Horizon:
    """The rows from `first` to the end of `history`, whose values from `cut` on are hidden."""

    history: History
    first: int
    cut: int


def _bounds(setup: Setup, start: Any, end: Any, dynamic: Any) -> tuple[int, int, int]:
    """The first and last row asked for, and the first whose value is not to be used."""
    timeline, size = setup.series.timeline, len(setup.series)

    def position(key: Any, default: int) -> int:
        if key is None:
            return default
        found = timeline.locate(key)
        if isinstance(key, int | np.integer):
            found = found + size if found < 0 else found - timeline.skipped
        return found

    first = position(start, 0)
    last = position(end, max(size - 1, first))
    if first < size:
        setup.require_data()
    if not 0 <= first <= last:
        raise ValueError(
            f"start ({start!r}) must lie in the series or after it, and not after end ({end!r})"
        )
    whole_number(max(last - size + 1, 0), "the number of steps ahead", 0, MAX_STEPS)
    if isinstance(dynamic, bool | np.bool_):
        cut = first if dynamic else size
    else:
        cut = first + dynamic if isinstance(dynamic, int | np.integer) else timeline.locate(dynamic)
    return first, last, min(max(cut, setup.process.dynamics.memory), size)


def horizon(
    setup: Setup, start: Any = None, end: Any = None, dynamic: Any = False, exog: Any = None
) -> Horizon:
    if isinstance(start, pd.DataFrame | dict | np.ndarray):
        raise ValueError("the first argument is the row to start at; give new regressors as exog=")
    first, last, cut = _bounds(setup, start, end, dynamic)
    known, steps = setup.history, last + 1 - len(setup.series)
    values, regressors = np.full((last + 1, *known.values.shape[1:]), np.nan), known.regressors
    values[:cut] = known.values[: min(cut, last + 1)]
    if steps > 0:
        future = new_regressors(setup.series, setup.source.formula, exog, steps, True)[0]
        regressors = None if future is None else np.concatenate([np.asarray(regressors), future])
    return Horizon(History(values, regressors, state=known.state)[: last + 1], first, cut)


def after_sample(setup: Setup, steps: Any, exog: Any) -> Horizon:
    """`steps` is a number of rows, or the label of the last."""
    start = len(setup.series) + setup.series.timeline.skipped
    is_number = isinstance(steps, int | float | np.number)
    end = start + whole_number(steps, "steps", 1) - 1 if is_number else steps
    return horizon(setup, start, end, exog=exog)
