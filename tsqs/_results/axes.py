"""Figures, axes and legends, whoever made them. matplotlib is imported only when needed."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsqs._data.labels import WEEK_CODE
from tsqs._data.series import Series
from tsqs._numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = tuple[float, float]


def figure_of(fig: Figure | None, figsize: Size | None, default: Size) -> Figure:
    if fig is not None:
        return fig
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib, which the extra named 'plot' installs") from error
    return pyplot.figure(figsize=figsize or default, layout="constrained")


def plain_text(text: str) -> str:
    return text.replace("$", r"\$")


def axis_positions(index: pd.Index, offset: int = 0) -> pd.Index | Array:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.dtype.kind in "iufMm" else offset + np.arange(len(index))


def tidy_dates(ax: Axes, positions: pd.Index | Array) -> None:
    """Tick dates in their own time zone."""
    from matplotlib import dates

    is_date_axis = isinstance(ax.xaxis.get_major_locator(), dates.DateLocator)
    if isinstance(positions, pd.DatetimeIndex) and is_date_axis:
        locator = dates.AutoDateLocator(positions.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, positions.tz))


def time_axis(
    series: Series, begin: int, stop: int, last: pd.Index | None = None
) -> pd.Index | Array:
    """Where to draw some rows. `last` are the labels that a forecast gave the last of them."""
    # Codes such as 201912 are drawn at the times that they stand for.
    timeline = replace(series.timeline, own=None, code="")
    if series.timeline.code == WEEK_CODE:
        return np.arange(begin, stop) + timeline.skipped
    if isinstance(last, pd.DatetimeIndex) and isinstance(timeline.index, pd.DatetimeIndex):
        return timeline.index[begin : stop - len(last)].append(last)
    return axis_positions(timeline.labels(begin, stop), begin)


def on_axes(ax: Any, positions: pd.Index | Array, rows: Array | None = None) -> pd.Index | Array:
    """Times in the units of axes that already hold some; pandas has units of its own.

    It draws dates that are text at the numbers of their `rows`, and durations as counts of ticks.
    """
    if isinstance(positions, pd.TimedeltaIndex):
        drawn = np.asarray(ax.lines[0].get_xdata()) if ax.lines else np.zeros(0)
        if drawn.dtype.kind == "m":
            return positions.to_numpy().astype(drawn.dtype).astype(float)
        return np.arange(len(positions)) if rows is None else rows
    if isinstance(positions, pd.DatetimeIndex) and ax.xaxis.have_units():
        return np.asarray(ax.convert_xunits(positions), dtype=float)
    is_numbered = ax.lines and np.array_equal(ax.lines[0].get_xydata()[:2, 0], [0, 1])
    return (
        rows
        if isinstance(positions, pd.DatetimeIndex) and is_numbered and rows is not None
        else positions
    )


def whole_ticks(axis: Any, **options: int) -> None:
    from matplotlib.ticker import MaxNLocator

    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        locator.set_params(integer=True, **options)


def legend(ax: Any, handles: list[Any], names: list[str], **options: object) -> None:
    # matplotlib leaves out a name that starts with an underscore, but not if it is set afterwards.
    drawn = ax.legend(handles, ["name"] * len(names), fontsize="small", **options)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set_text(name)


def show_all(ax: Any, positions: pd.Index | Array) -> None:
    """pandas fixes the limits of its axes, which would hide a forecast."""
    if not ax.get_autoscalex_on():
        (low, high), drawn = ax.get_xlim(), ax.convert_xunits(positions[[0, -1]])
        ax.set_xlim(min(low, drawn[0]), max(high, drawn[-1]))
