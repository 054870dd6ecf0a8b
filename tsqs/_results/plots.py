"""Plots of a fit. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from tsqs._data.series import Series
from tsqs._estimation.kernels import KERNELS
from tsqs._estimation.point_selection import PointSearch
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._numerics import Array
from tsqs._options import whole_number
from tsqs._record import Record
from tsqs._results.axes import (
    Size,
    figure_of,
    legend,
    on_axes,
    plain_text,
    show_all,
    tidy_dates,
    time_axis,
    whole_ticks,
)
from tsqs._results.diagnostics import autocorrelations
from tsqs._results.efficiency import efficiency_reference, information_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GUIDE = {"color": "0.4", "linewidth": 0.8, "linestyle": "--"}


def _information_curve(record: Record, ax: Any) -> None:
    """The information as the first point that identifies the parameters moves."""
    fit, kernel, path = record.fit, KERNELS[record.fit.kernel], information_path(record)
    stage = max(int(np.argmax(path["efficiency"].to_numpy() > 0)), len(fit.powers))
    if fit.kernel == "moments" or record.setup.law.dimension:
        gains = np.diff(path["efficiency"], prepend=0)
        ax.bar(path.index, gains)
        ax.set(
            xlabel="power" if fit.kernel == "moments" else "point t*, in the order chosen",
            ylabel="efficiency added",
            title="Information by point",
        )
        whole_ticks(ax.xaxis)
        return
    stage = min(stage, len(path) - 1)
    held, own = fit.basis.first(stage), fit.basis.first(stage + 1)
    with np.errstate(all="ignore"):
        search = PointSearch(
            record.problem.equations, record.working, fit.estimated, kernel, precise=False
        )
        nodes = np.union1d(search.candidates(held, 30), fit.nodes)
        nodes = nodes[~np.isin(nodes, held.nodes)]
        worth = np.array(
            [search.log_determinant(held.with_nodes(np.append(held.nodes, node))) for node in nodes]
        )
        curve = np.exp(worth - search.log_determinant(own)) * path["efficiency"].iloc[stage]
    points = kernel.points(held.with_nodes(nodes))
    earlier = f", with {stage} held" if stage else ""
    ax.plot(points, curve, label=f"point {stage + 1} at t{earlier}")
    ax.plot(
        kernel.points(own)[-1],
        path["efficiency"].iloc[stage],
        "o",
        color="C3",
        label=f"t* of point {stage + 1}",
    )
    ax.plot(
        kernel.points(fit.basis),
        np.full(len(kernel.points(fit.basis)), 0.03),
        "|",
        color="C3",
        markersize=12,
        transform=ax.get_xaxis_transform(),
        label="all of t*",
    )
    if fit.kernel != "pgf" and points.min() > 0:
        ax.set_xscale("log")
    ax.set(
        xlabel=f"t ({kernel.label})",
        ylabel="det(I), as a share of the reference",
        title="Information against t",
    )
    ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")


def information(record: Record, fig: Figure | None, figsize: Size | None, ax: Any) -> Figure:
    axes = figure_of(fig, figsize, (10, 4)).subplots(1, 2) if ax is None else np.ravel(ax)
    _information_curve(record, axes[0])
    if len(axes) > 1:
        reference = (
            "Fisher information"
            if efficiency_reference(record) == "fisher"
            else "richest grid (a bound)"
        )
        axes[1].plot(information_path(record)["efficiency"], "o-", markersize=4)
        axes[1].axhline(1, **_GUIDE)
        axes[1].set(
            xlabel="number of points",
            ylabel="efficiency",
            title=f"Efficiency against the {reference}",
            ylim=(0, 1.05),
        )
        whole_ticks(axes[1].xaxis, min_n_ticks=1)
    return axes[0].figure


def diagnostics(
    series: Series,
    rows: Array,
    residuals: Array,
    pit_heights: Labelled,
    lags: int,
    fig: Figure | None,
    figsize: Size | None,
) -> Figure:
    """Of the quantile residuals at some rows of a series, and a PIT histogram of ten bins."""
    lags = min(whole_number(lags, "lags", 1), rows.size - 1)
    residuals = residuals.reshape(rows.size, -1)
    fig = figure_of(fig, figsize, (10, 7))
    (trace, histogram), (quantiles, correlogram) = fig.subplots(2, 2)
    in_time = np.full(series.values.shape, np.nan)
    in_time[rows] = residuals
    positions = on_axes(trace, time_axis(series, 0, len(series)))
    lines = trace.plot(positions, in_time, linewidth=0.7)
    trace.axhline(0, **_GUIDE)
    trace.set_title("Quantile residuals")
    tidy_dates(trace, positions)
    if len(series.names) > 1:
        legend(trace, lines, [plain_text(name) for name in series.names], ncols=2)

    histogram.bar(np.arange(0.05, 1, 0.1), pit_heights, 0.095)
    histogram.axhline(1, **_GUIDE)
    histogram.set(title="PIT histogram", xlabel="probability integral transform", ylabel="density")

    expected = stats.norm.ppf((np.arange(rows.size) + 0.5) / rows.size)
    quantiles.plot(expected, np.sort(residuals, axis=0), ".", markersize=4)
    quantiles.axline((0, 0), slope=1, **_GUIDE)
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile", ylabel="quantile residual")

    correlations, steps = autocorrelations(series, rows, residuals, lags)[0], np.arange(1, lags + 1)
    width = 0.6 / correlations.shape[1]
    for i, column in enumerate(correlations.T):
        correlogram.bar(steps - 0.3 + (i + 0.5) * width, column, width)
    band = 1.96 / np.sqrt(rows.size)
    correlogram.axhspan(-band, band, color="0.9", zorder=0)
    correlogram.axhline(0, **_GUIDE)
    correlogram.set(title="Correlogram, with 95% band", xlabel="lag", ylabel="autocorrelation")
    whole_ticks(correlogram.xaxis)
    return fig


def fan_chart(
    record: Record,
    forecast: Predictive,
    alpha: float,
    in_sample: bool,
    ax: Any,
    fig: Figure | None,
    figsize: Size | None,
    label: str | None = None,
) -> Figure:
    series, first = record.setup.series, forecast.first
    ax = figure_of(fig, figsize, (10, 4)).add_subplot() if ax is None else ax
    size, stop = len(series), first + len(forecast.index)
    # A forecast alone is shown after some of the data that lead up to it.
    begin = first if first < size else max(size - max(3 * (stop - size), 30), 0)
    positions = on_axes(ax, time_axis(series, begin, stop, forecast.index), np.arange(begin, stop))
    shown = slice(0 if in_sample else max(size - first, 0), None)
    when = positions[first - begin :][shown]
    levels = [level for level in (0.5, 0.2) if level > alpha] + [alpha]
    bands, median = [forecast.limits(level) for level in levels], forecast.quantile(0.5)
    step = "mid" if forecast.discrete and not forecast.components else None
    observed, medians = series.values[begin:stop], []
    for i, name in enumerate(series.names):
        colour, alone = f"C{i}", len(series.names) == 1
        for depth, (level, (lower, upper)) in enumerate(zip(levels, bands, strict=True)):
            band = f"{1 - level:.0%} interval" if alone else None
            ax.fill_between(
                when,
                lower[shown, i],
                upper[shown, i],
                color=colour,
                alpha=0.3 - 0.08 * depth,
                linewidth=0,
                step=step,
                label=band,
            )
        medians += ax.plot(
            when,
            median[shown, i],
            color=colour,
            drawstyle="steps-mid" if step else "default",
            label="median" if alone else plain_text(name),
        )
        ax.plot(
            positions[: len(observed)],
            observed[:, i],
            ".-",
            color="0.15" if alone else colour,
            linewidth=0.5,
            markersize=3,
            label="observed" if alone else None,
        )
    if stop > size > begin:
        ax.axvline(positions[size - 1 - begin], **_GUIDE)
    ax.set_title(f"{label or record.setup.label}: predictive law")
    ax.set_ylabel(plain_text(series.names[0]) if len(series.names) == 1 else "")
    if forecast.discrete:
        whole_ticks(ax.yaxis)
    handles = ax.get_legend_handles_labels()[0]
    handles += [line for line in medians if line not in handles]
    legend(
        ax,
        handles,
        [handle.get_label() for handle in handles],
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    show_all(ax, positions)
    tidy_dates(ax, positions)
    return ax.figure
