"""Plots of a fit. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from tsqs._estimation.kernels import KERNELS
from tsqs._estimation.search import Search
from tsqs._models.options import whole_number

if TYPE_CHECKING:
    from tsqs._results.prediction import Forecast
    from tsqs._results.results import TransformResults

_GUIDE = {"color": "0.4", "linewidth": 0.8, "linestyle": "--"}


def _figure(fig: Any, figsize: Any, default: tuple[float, float]) -> Any:
    if fig is not None:
        return fig
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib, which the extra named 'plot' installs") from error
    return pyplot.figure(figsize=figsize or default, layout="constrained")


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _positions(index: pd.Index, offset: int = 0) -> Any:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.dtype.kind in "iufM" else offset + np.arange(len(index))


def _tidy_dates(ax: Any, positions: Any) -> None:
    if isinstance(positions, pd.DatetimeIndex):
        from matplotlib import dates

        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def _information_curve(results: TransformResults, ax: Any) -> None:
    """The information as the first point that identifies the parameters moves."""
    fit, kernel, path = results._fit, KERNELS[results.kernel], results.information_path
    stage = max(int(np.argmax(path["efficiency"].to_numpy() > 0)), len(fit.powers))
    if results.kernel == "moments" or results.model._process.dimension:
        gains = np.diff(path["efficiency"], prepend=0)
        ax.bar(path.index, gains)
        ax.set(
            xlabel="power" if results.kernel == "moments" else "point t*, in the order chosen",
            ylabel="efficiency added",
            title="Information by point",
        )
        ax.xaxis.get_major_locator().set_params(integer=True)
        return
    stage = min(stage, len(path) - 1)
    held, own = fit.basis.first(stage), fit.basis.first(stage + 1)
    with np.errstate(all="ignore"):
        search = Search(
            results._problem.equations, results._working, fit.estimated, kernel, careful=False
        )
        nodes = np.union1d(search.candidates(held, 30), fit.nodes)
        nodes = nodes[~np.isin(nodes, held.nodes)]
        worth = np.array(
            [search.worth(held.with_nodes(np.append(held.nodes, node))) for node in nodes]
        )
        curve = np.exp(worth - search.worth(own)) * path["efficiency"].iloc[stage]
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
        results.t_star,
        np.full(len(results.t_star), 0.03),
        "|",
        color="C3",
        markersize=12,
        transform=ax.get_xaxis_transform(),
        label="all of t*",
    )
    if results.kernel != "pgf" and points.min() > 0:
        ax.set_xscale("log")
    ax.set(
        xlabel=f"t ({kernel.label})",
        ylabel="det(I), as a share of the reference",
        title="Information against t",
    )
    ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")


def information(results: TransformResults, fig: Any, figsize: Any, ax: Any) -> Any:
    axes = _figure(fig, figsize, (10, 4)).subplots(1, 2) if ax is None else np.ravel(ax)
    _information_curve(results, axes[0])
    if len(axes) > 1:
        reference = (
            "Fisher information"
            if results.efficiency_reference == "fisher"
            else "richest grid (a bound)"
        )
        axes[1].plot(results.information_path["efficiency"], "o-", markersize=4)
        axes[1].axhline(1, **_GUIDE)
        axes[1].set(
            xlabel="number of points",
            ylabel="efficiency",
            title=f"Efficiency against the {reference}",
            ylim=(0, 1.05),
        )
        axes[1].xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return axes[0].figure


def diagnostics(results: TransformResults, lags: int, fig: Any, figsize: Any) -> Any:
    lags = min(whole_number(lags, "lags", 1), results.nobs - 1)
    series = results.model._series
    residuals = results._quantile_residuals().reshape(results.nobs, -1)
    fig = _figure(fig, figsize, (10, 7))
    (trace, histogram), (quantiles, correlogram) = fig.subplots(2, 2)
    in_time = np.full(series.values.shape, np.nan)
    in_time[results.model._rows] = residuals
    positions = _positions(series.timeline.labels(0, len(series)))
    lines = trace.plot(positions, in_time, linewidth=0.7)
    trace.axhline(0, **_GUIDE)
    trace.set_title("Quantile residuals")
    _tidy_dates(trace, positions)
    if len(series.names) > 1:
        trace.legend(lines, [_plain(name) for name in series.names], fontsize="small", ncols=2)

    histogram.bar(np.arange(0.05, 1, 0.1), results.pit(bins=10), 0.095)
    histogram.axhline(1, **_GUIDE)
    histogram.set(title="PIT histogram", xlabel="probability integral transform", ylabel="density")

    expected = stats.norm.ppf((np.arange(results.nobs) + 0.5) / results.nobs)
    quantiles.plot(expected, np.sort(residuals, axis=0), ".", markersize=4)
    quantiles.axline((0, 0), slope=1, **_GUIDE)
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile", ylabel="quantile residual")

    correlations, steps = results._autocorrelations(lags)[0], np.arange(1, lags + 1)
    width = 0.6 / correlations.shape[1]
    for i, column in enumerate(correlations.T):
        correlogram.bar(steps - 0.3 + (i + 0.5) * width, column, width)
    band = 1.96 / np.sqrt(results.nobs)
    correlogram.axhspan(-band, band, color="0.9", zorder=0)
    correlogram.axhline(0, **_GUIDE)
    correlogram.set(title="Correlogram, with 95% band", xlabel="lag", ylabel="autocorrelation")
    correlogram.xaxis.get_major_locator().set_params(integer=True)
    return fig


def fan_chart(
    results: TransformResults,
    forecast: Forecast,
    alpha: float,
    in_sample: bool,
    ax: Any,
    fig: Any,
    figsize: Any,
) -> Any:
    series, first = results.model._series, forecast._first
    ax = _figure(fig, figsize, (10, 4)).add_subplot() if ax is None else ax
    size, stop = len(series), first + len(forecast.row_labels)
    # A forecast alone is shown after some of the data that lead up to it.
    begin = first if first < size else max(size - max(3 * (stop - size), 30), 0)
    positions = _positions(series.timeline.labels(begin, stop), begin)
    shown = slice(0 if in_sample else max(size - first, 0), None)
    when = positions[first - begin :][shown]
    levels = [level for level in (0.5, 0.2) if level > alpha] + [alpha]
    bands, median = [forecast._limits(level) for level in levels], forecast._quantile(0.5)
    step = "mid" if forecast._discrete and not forecast._components else None
    observed = series.values[begin:stop]
    for i, name in enumerate(series.names):
        colour, alone = f"C{i}", len(series.names) == 1
        for depth, (level, (lower, upper)) in enumerate(zip(levels, bands, strict=True)):
            label = f"{1 - level:.0%} interval" if alone else None
            ax.fill_between(
                when,
                lower[shown, i],
                upper[shown, i],
                color=colour,
                alpha=0.3 - 0.08 * depth,
                linewidth=0,
                step=step,
                label=label,
            )
        ax.plot(
            when,
            median[shown, i],
            color=colour,
            drawstyle="steps-mid" if step else "default",
            label="median" if alone else _plain(name),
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
    ax.set_title(f"{results.model._label}: predictive law")
    ax.set_ylabel(_plain(series.names[0]) if len(series.names) == 1 else "")
    if forecast._discrete:
        ax.yaxis.get_major_locator().set_params(integer=True)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    _tidy_dates(ax, positions)
    return ax.figure
