"""Which rows a prediction is for, and their regressors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.bounds import MAX_STEPS, locate, position, refuse_year_as_number
from tsqs._data.future import check_in_sample, check_overlap, extended, upcoming_times
from tsqs._data.offsets import Offsets, given_offsets
from tsqs._data.panel import Panel
from tsqs._data.panel_reading import read_steps, with_future
from tsqs._data.series import Series
from tsqs._data.timeline import Timeline
from tsqs._dynamics.history import History
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import history_of
from tsqs._numerics import Array
from tsqs._options import whole_number


@dataclass
class Horizon:
    """The rows from `first` to the end of `history`, whose values from `cut` on are hidden.

    `timeline` labels them, if the new rows' own dates say more than the series' rule. If
    `is_rolling`, the rows are held out, so nothing may be learnt from those after each.

    In a panel the rows are `chosen` from all its series, and the hidden values are already NaN.
    """

    history: History
    first: int
    cut: int
    timeline: Timeline | None = None
    is_rolling: bool = False
    chosen: Array | None = None

    @property
    def rows(self) -> Array:
        return np.arange(self.first, len(self.history)) if self.chosen is None else self.chosen

    def labels(self, setup: Setup) -> pd.Index:
        timeline = self.timeline or setup.series.timeline
        labels = timeline.labels(self.first, len(self.history))
        return labels if self.chosen is None else labels[self.chosen]


def panel_horizon(setup: Setup, panel: Panel, rows: Array, cut: int = 0) -> Horizon:
    """Of some rows of a panel like the fitted one. They are unknown, unless `cut` is past them."""
    history = (
        setup.history
        if panel is setup.series
        else history_of(replace(setup.source, series=panel), setup.process)
    )
    return Horizon(history, 0, cut, panel.timeline, chosen=rows)


def _first_hidden(setup: Setup, first: int, dynamic: Any) -> int:
    size, dynamics = len(setup.series), setup.process.dynamics
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        cut = first if dynamic else size
    elif isinstance(dynamic, int | np.integer):
        cut = first + int(dynamic)
    else:
        cut = locate(setup.series.timeline, dynamic, is_end=False)
    # Rows left empty at the end of the data are there to be forecast.
    known = np.flatnonzero(~setup.history.unknown)
    if known.size and (after := int(known[-1]) + 1) < min(cut, size):
        is_ready = dynamics.predictable(setup.history)[after]
        if is_ready and not setup.history.lacks_regressors[after:].any():
            cut = after if size - after <= MAX_STEPS else cut
    return min(max(cut, setup.process.memory), size)


def _needs_only_a_count(series: Series, exog: Any, offsets: Offsets) -> bool:
    """Whether later rows bring nothing with them, so that the series' own rule labels them."""
    has_inputs = series.regressors is not None or series.offset_columns
    return exog is None and not has_inputs and not given_offsets(offsets)


def _between(setup: Setup, first: int, last: int, cut: int, exog: Any, offsets: Offsets) -> Horizon:
    series = setup.series
    steps = whole_number(max(last + 1 - len(series), 0), "the number of steps ahead", 0, MAX_STEPS)
    whole_number(max(last + 1 - cut, 0), "the number of dynamic steps", 0, MAX_STEPS + steps)
    if not steps:
        check_in_sample(series, first, last, exog, offsets)
    elif not _needs_only_a_count(series, exog, offsets):
        series = extended(series, steps, exog, offsets)
    history = history_of(replace(setup.source, series=series), setup.process)[: last + 1]
    known = history.values[:cut]
    history.values = np.full((last + 1, *known.shape[1:]), np.nan)
    history.values[: len(known)] = known
    return Horizon(history, first, cut, series.timeline)


def horizon(
    setup: Setup,
    start: Any = None,
    end: Any = None,
    dynamic: Any = False,
    exog: Any = None,
    *,
    exog_oos: Any = None,
    offset: Any = None,
    exposure: Any = None,
) -> Horizon:
    """As in AutoReg, `exog` is the sample's when `exog_oos` gives the rows beyond it."""
    if isinstance(start, pd.DataFrame | pd.Series | dict | np.ndarray):
        raise ValueError("the first argument is the row to start at; give new regressors as exog=")
    if start is not None or end is not None or dynamic:
        setup.refuse_panel("one row to start at", "use the results' get_prediction or get_forecast")
    series, size = setup.series, len(setup.series)
    offsets, future = (
        {"offset": offset, "exposure": exposure},
        exog if exog_oos is None else exog_oos,
    )
    has_labels = any(not isinstance(key, int | np.integer | None) for key in (start, end))
    upcoming = upcoming_times(series, future, offsets) if has_labels else None
    first = 0 if start is None else position(series.timeline, size, start, "start", upcoming)
    last = max(size - 1, first)
    last = last if end is None else position(series.timeline, size, end, "end", upcoming)
    if first < size:
        setup.require_data()
    if not 0 <= first <= last:
        raise ValueError(
            f"start ({start!r}) must lie in the series or after it, and not after end ({end!r})"
        )
    if exog_oos is not None and last >= size and not setup.source.removed:
        check_in_sample(series, first, last, exog, {})
    elif first < size <= last:
        check_overlap(series, first, exog)
    cut = _first_hidden(setup, first, dynamic)
    return _between(setup, first, last, cut, future if last >= size else exog, offsets)


def after_sample(
    setup: Setup, steps: Any, exog: Any, *, offset: Any = None, exposure: Any = None
) -> Horizon:
    """`steps` is a number of rows, or the label of the last."""
    series, size, offsets = (
        setup.series,
        len(setup.series),
        {"offset": offset, "exposure": exposure},
    )
    if setup.panel is not None:
        counts = read_steps(setup.panel, steps)
        return panel_horizon(setup, *with_future(setup.panel, counts, exog, offsets))
    if steps is None or isinstance(steps, int | float | np.number):
        last = size + whole_number(steps, "steps", 1) - 1
        refuse_year_as_number(series.timeline, last + 1 - size, "steps")
    else:
        last = locate(series.timeline, steps, True, upcoming_times(series, exog, offsets))
        if last < size:
            raise ValueError(f"steps ({steps!r}) must lie after the series' last row")
    return _between(setup, size, last, size, exog, offsets)
