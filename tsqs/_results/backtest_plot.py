"""The picture of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsqs._options import whole_number
from tsqs._results.axes import (
    Size,
    axis_positions,
    figure_of,
    on_axes,
    show_all,
    tidy_dates,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEEDED = ("step", "time", "observed", "median", "lower", "upper", "log_score", "crps")


def _rows_of_step(table: Any, step: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table.columns):
        raise ValueError("plot_backtest takes the frame that backtest() returns")
    for column in ("component", "series"):
        if column in table and table[column].nunique() > 1:
            first = table[column].tolist()[0]
            raise ValueError(f"plot one {column} at a time, as table[table.{column} == {first!r}]")
    rows = table[(table["step"] == whole_number(step, "step", 1)) & table["median"].notna()]
    if rows.empty:
        raise ValueError(f"the backtest has no forecast at step {step}")
    return rows


def plot_backtest(
    table: Any, step: Any, label: str, ax: Any, fig: Figure | None, figsize: Size | None
) -> Figure:
    rows = _rows_of_step(table, step)
    ax = figure_of(fig, figsize, (10, 4)).add_subplot() if ax is None else ax
    when = on_axes(ax, axis_positions(pd.Index(rows["time"])))
    observed, median, lower, upper = rows[["observed", "median", "lower", "upper"]].to_numpy().T
    outside = (observed < lower) | (observed > upper)
    are_counts = not np.any(np.array([observed, median, lower, upper]) % 1)
    level = f"{1 - table.attrs['alpha']:.0%} interval" if "alpha" in table.attrs else "interval"
    shape = "mid" if are_counts else None
    ax.fill_between(when, lower, upper, color="C0", alpha=0.2, linewidth=0, step=shape, label=level)
    ax.plot(when, median, "C0", drawstyle="steps-mid" if shape else "default", label="median")
    ax.plot(when[~outside], observed[~outside], ".", color="0.15", markersize=4, label="observed")
    ax.plot(when[outside], observed[outside], "x", color="C3", markersize=5, label="outside")
    log_score = rows["log_score"].mean(skipna=False)
    scores = f"log score {log_score:.3f}, " * (not np.isnan(log_score))
    ax.set_title(
        f"{label}, {step} step{'s' * (step > 1)} ahead: {1 - outside.mean():.0%} covered, "
        f"{scores}CRPS {rows['crps'].mean():.3g}"
    )
    if are_counts:
        whole_ticks(ax.yaxis)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    show_all(ax, when)
    tidy_dates(ax, when)
    return ax.figure
