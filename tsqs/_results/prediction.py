"""Predictive laws of rows in and beyond the sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsqs._data.values import row_name
from tsqs._laws.base import Law
from tsqs._laws.empirical import EmpiricalLaw
from tsqs._models.options import probability, whole_number
from tsqs._numerics import Array
from tsqs._processes.base import Path, Process, State
from tsqs._warnings import warn

if TYPE_CHECKING:
    from tsqs._models.base import SeriesModel

MAX_STEPS = 10_000
_MOST_PMF_CELLS = 50_000_000
_NO_MEAN = "The predictive law has no mean (its tail index is 1 or less)"


class Forecast:
    """The predictive laws of some rows, with the parameters taken as known.

    Returned by `get_forecast` and `get_prediction`. A row whose lags or
    regressors are missing has no law, and is NaN. For vector observations every
    result has one column, or one group of columns, a component.
    """

    def __init__(
        self,
        pieces: list[tuple[Array, Law]],
        first: int,
        index: pd.Index,
        labelled: bool,
        components: list[str] | None,
        discrete: bool,
    ) -> None:
        self._pieces, self._labelled = pieces, labelled
        self._components, self._discrete = components, discrete
        self._first, self.row_labels = first, index

    def _collect(self, find: Callable[[Any], Array]) -> Array:
        """Rows by components."""
        table = np.full((len(self.row_labels), len(self._components or "y")), np.nan)
        for rows, law in self._pieces:
            with np.errstate(all="ignore"):
                table[rows] = find(law).reshape(-1, rows.size).T
        return table

    def _wrap(self, table: Array, name: str) -> Any:
        if self._components:
            return (
                pd.DataFrame(table, self.row_labels, self._components) if self._labelled else table
            )
        return pd.Series(table[:, 0], self.row_labels, name=name) if self._labelled else table[:, 0]

    def _frame(self, columns: dict[str, Array]) -> pd.DataFrame:
        frames = {
            component: pd.DataFrame(
                {name: table[:, i] for name, table in columns.items()}, self.row_labels
            )
            for i, component in enumerate(self._components or "y")
        }
        return pd.concat(frames, axis=1) if self._components else frames["y"]

    @property
    def _has_mean(self) -> bool:
        return not any(np.isnan(law.mean).any() for _, law in self._pieces)

    def _mean(self) -> Array:
        if not self._has_mean:
            warn("support", f"{_NO_MEAN}; use its quantiles.")
        return self._collect(lambda law: law.mean)

    def _quantile(self, q: float) -> Array:
        return self._collect(lambda law: law.quantile(q))

    def _point(self, quiet: bool = False) -> Any:
        if self._has_mean:
            return self._wrap(self._mean(), "predicted_mean")
        if not quiet:
            warn("support", f"{_NO_MEAN}, so this is its median.")
        return self._wrap(self._quantile(0.5), "predicted_median")

    @property
    def predicted_mean(self) -> Any:
        """The mean; NaN, with a warning, for a law that has none."""
        return self._wrap(self._mean(), "predicted_mean")

    @property
    def median(self) -> Any:
        """The median."""
        return self._wrap(self._quantile(0.5), "median")

    @property
    def mode(self) -> Any:
        """The most probable count."""
        return self._wrap(self._mode(), "mode")

    def _mode(self) -> Array:
        self._require_counts("a mode")
        return self._collect(lambda law: law.mode())

    def _require_counts(self, wanted: str) -> None:
        if not self._discrete:
            raise ValueError(f"only counts have {wanted}; use quantile() or conf_int()")

    def quantile(self, q: Any) -> Any:
        """The smallest value whose cumulative probability reaches `q`.

        A list of probabilities gives one column for each.
        """
        if np.ndim(q) == 0:
            return self._wrap(self._quantile(probability(q, "q")), f"{q:g}")
        frame = self._frame({each: self._quantile(probability(each, "q")) for each in q})
        return frame if self._labelled else frame.to_numpy()

    def _limits(self, alpha: float) -> tuple[Array, Array]:
        return self._quantile(probability(alpha, "alpha") / 2), self._quantile(1 - alpha / 2)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The central interval that holds the value with probability at least ``1 - alpha``."""
        frame = self._frame(dict(zip(("lower", "upper"), self._limits(alpha), strict=True)))
        return frame if self._labelled else frame.to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Mean, standard deviation where finite, median, mode for counts, and the interval.

        The columns have statsmodels' names, and describe the future value itself.
        """
        columns = {"mean": self._mean()}
        if all(law.has_variance for _, law in self._pieces):
            columns["mean_se"] = self._collect(lambda law: law.spread)
        columns["median"] = self._quantile(0.5)
        if self._discrete:
            columns["mode"] = self._mode()
        columns["mean_ci_lower"], columns["mean_ci_upper"] = self._limits(alpha)
        return self._frame(columns)

    def pmf(self) -> Any:
        """Probabilities of counts: one row a step, one column for each of 0, 1, 2, ..."""
        self._require_counts("a pmf")
        count, size = len(self._components or "y"), len(self.row_labels)
        pieces: list[tuple[Array, Any]] = self._pieces
        with np.errstate(all="ignore"):
            width = max((law.pmf_width() for _, law in pieces), default=0)
            if width * size * count > _MOST_PMF_CELLS:
                raise ValueError(
                    f"the pmf would pass the limit of {_MOST_PMF_CELLS:,} cells; use quantile()"
                )
            whole = np.full((size, count, width), np.nan)
            for rows, law in pieces:
                whole[rows] = law.pmf(width).reshape(count, rows.size, width).swapaxes(0, 1)
        if not self._labelled:
            return whole if self._components else whole[:, 0]
        columns = (
            pd.MultiIndex.from_product([self._components, range(width)])
            if self._components
            else None
        )
        return pd.DataFrame(whole.reshape(size, -1), self.row_labels, columns)


def _simulated(process: Process, path: Path, rows: Array, rng: Any) -> Law:
    generator, count = np.random.default_rng(rng), process.forecast_paths
    draws = np.repeat(path.values[..., None], count, axis=-1)
    lags = np.array(process.lags, dtype=int)
    for row in np.flatnonzero(path.unknown):
        past = draws[row - lags]
        if process.rescales_lags:
            past = past * (path.levels[row] / path.levels[row - lags])[:, None]
        draws[row] = process.draw(State([path.levels[row], *path.rest], past), generator)
    mean = process.expected(path).values[rows] if process.linear_mean else None
    law = EmpiricalLaw(draws[rows].T, mean)
    if "moments" not in process.kernels:
        first = process.state_on(path, np.flatnonzero(path.unknown)[:1])
        law.has_variance, law.mean = False, law.mean + 0 * process.mean(first)
    return law


def last_complete_window(model: SeriesModel, path: Path, before: int) -> int:
    """Where the latest run of known values starts that is as long as the longest lag."""
    known = ~path.unknown[:before]
    if model._process.rescales_lags:
        known &= ~np.isnan(path.levels[:before])
    runs = np.concatenate([[0], np.cumsum(known)])
    memory = model._memory
    starts = np.flatnonzero(runs[memory:] - runs[: max(runs.size - memory, 0)] == memory)
    if not len(starts):
        raise ValueError(f"a forecast needs {model._memory} observed values in a row before it")
    return int(starts[-1])


def _bounds(model: SeriesModel, start: Any, end: Any, dynamic: Any) -> tuple[int, int, int]:
    """The first and last row asked for, and the first whose value is not to be used."""
    timeline, size = model._series.timeline, len(model._series)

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
        model._require_data()
    if not 0 <= first <= last:
        raise ValueError(
            f"start ({start!r}) must lie in the series or after it, and not after end ({end!r})"
        )
    whole_number(max(last - size + 1, 0), "the number of steps ahead", 0, MAX_STEPS)
    if isinstance(dynamic, bool | np.bool_):
        cut = first if dynamic else size
    else:
        cut = first + dynamic if isinstance(dynamic, int | np.integer) else timeline.locate(dynamic)
    return first, last, min(max(cut, model._memory), size)


def predictive(
    model: SeriesModel,
    params: Array,
    start: Any = None,
    end: Any = None,
    dynamic: Any = False,
    exog: Any = None,
    rng: Any = 0,
) -> Forecast:
    """One-step laws while values are known, and composed or simulated ones after that."""
    series, process, lags = model._series, model._process, np.array(model._lags, dtype=int)
    first, last, cut = _bounds(model, start, end, dynamic)
    path, steps = model._path(params), last + 1 - len(series)
    if steps > 0:
        regressors = model._read_regressors(exog, steps)[0]
        path.levels = np.concatenate([path.levels, model._levels(params, regressors, steps)])
        path.values = np.concatenate(
            [path.values, np.full((steps, *path.values.shape[1:]), np.nan)]
        )
    path.values[cut:] = np.nan
    if process.rescales_lags:
        path.values[np.isnan(path.levels)] = np.nan
    rows = np.arange(max(first, model._memory), last + 1)
    one_step = ~path.unknown[rows - lags[:, None]].any(axis=0) & ~np.isnan(path.levels[rows])
    pieces: list[tuple[Array, Law]] = []
    with np.errstate(all="ignore"):
        if one_step.any():
            pieces.append(
                (rows[one_step] - first, process.law(process.state_on(path, rows[one_step])))
            )
        later = rows[~one_step & (rows >= cut)]
        if later.size:
            begin = last_complete_window(model, path, cut)
            stretch = Path(path.values[begin : last + 1], path.levels[begin : last + 1], path.rest)
            lacking = np.flatnonzero(stretch.unknown & np.isnan(stretch.levels))
            if lacking.size:
                where = row_name(series.timeline.labels(begin, last + 1), lacking[0])
                raise ValueError(
                    f"the forecast needs the regressors at {where}, which are missing (NaN) in exog"
                )
            law = process.ahead(stretch, later - begin) or _simulated(
                process, stretch, later - begin, rng
            )
            pieces.append((later - first, law))
    index = series.timeline.labels(first, last + 1)
    components = series.names if process.dimension else None
    return Forecast(
        pieces, first, index, series.index is not None, components, process.support == "count"
    )
