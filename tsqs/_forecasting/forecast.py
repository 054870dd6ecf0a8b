"""The forecast that a user holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tsqs._forecasting.laws import Labelled, Predictive, ends_of
from tsqs._numerics import Array
from tsqs._options import probability

_MOST_PMF_CELLS = 50_000_000


class Forecast:
    """The predictive laws of some rows.

    Returned by `get_forecast` and `get_prediction`. A row whose lags or
    regressors are missing has no law, and is NaN. For vector observations every
    result has one column, or one group of columns, a component.
    """

    def __init__(self, laws: Predictive) -> None:
        self._laws, self.row_labels = laws, laws.index

    @property
    def predicted_mean(self) -> Labelled:
        """The mean; NaN, with a warning, for a law that has none."""
        return self._laws.wrap(self._laws.mean(), "predicted_mean")

    def _variance(self) -> Array:
        return self._laws.checked(self._laws.collect(lambda law: law.variance()), "variance")

    @property
    def var_pred_mean(self) -> Labelled:
        """The variance of the future value itself, as in ARIMA's forecasts.

        It is infinite, with a warning, for a law that has none.
        """
        return self._laws.wrap(self._variance(), "var_pred_mean")

    @property
    def se_mean(self) -> Labelled:
        """The square root of `var_pred_mean`."""
        return self._laws.wrap(np.sqrt(self._variance()), "mean_se")

    @property
    def median(self) -> Labelled:
        """The median."""
        return self._laws.wrap(self._laws.quantile(0.5), "median")

    @property
    def mode(self) -> Labelled:
        """The most probable count."""
        return self._laws.wrap(self._mode(), "mode")

    def _mode(self) -> Array:
        self._require_counts("a mode")
        return self._laws.checked(self._laws.collect(lambda law: law.mode()), "mode")

    def _require_counts(self, wanted: str) -> None:
        if not self._laws.discrete:
            raise ValueError(f"only counts have {wanted}; use quantile() or conf_int()")

    def quantile(self, q: Any) -> Labelled:
        """The smallest value whose cumulative probability reaches `q`.

        A list of probabilities gives one column for each.
        """
        return self._by_level(q, lambda levels: self._laws.quantiles(*levels))

    def _by_level(self, q: Any, find: Callable[[list[float]], list[Array]]) -> Labelled:
        if np.ndim(q) == 0:
            return self._laws.wrap(find([probability(q, "q")])[0], f"{q:g}")
        levels = [probability(each, "q") for each in q]
        frame = self._laws.frame(dict(zip(q, find(levels) if levels else [], strict=True)))
        return frame if self._laws.labelled else frame.to_numpy()

    def expected_shortfall(self, q: Any) -> Labelled:
        """The mean of the tail beyond the `q` quantile, in the data's own units and sign.

        Up to ``q=0.5`` that is the lowest share `q` of outcomes, and past it the highest
        ``1 - q``. An atom at the quantile counts for the part of it that fills the share. A
        tail with no mean gives an infinite value, with a warning. A list of probabilities
        gives one column for each.
        """

        def find(level: float) -> Array:
            table = self._laws.collect(lambda law: law.expected_shortfall(level))
            return self._laws.checked(table, f"expected shortfall at {level:g}")

        return self._by_level(q, lambda levels: [find(level) for level in levels])

    def _read_values(self, x: Any) -> Array:
        """Rows by components."""
        rows, components = self.row_labels, self._laws.components
        if self._laws.labelled and isinstance(x, pd.Series | pd.DataFrame):
            if components and isinstance(x, pd.Series) and set(x.index) == set(components):
                x = x[components].to_numpy()[None]
            elif not x.index.is_unique or not rows.isin(x.index).all():
                raise ValueError(
                    f"x must have one value for each label of the forecast, {rows[0]} to "
                    f"{rows[-1]}; give an array to match by position"
                )
            else:
                x = x.loc[rows]
        if isinstance(x, pd.DataFrame) and set(x.columns) == set(components or ()):
            x = x[components]
        shape = len(rows), len(components or "y")
        try:
            values = np.array(x, dtype=float)
            return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)
        except (TypeError, ValueError):
            each = f", or a table with {shape[1]} columns" * bool(components)
            raise ValueError(
                f"x must be a number, or one for each of the forecast's {len(rows)} rows{each}"
            ) from None

    def _tail(self, x: Any, upper: bool) -> Array:
        values = self._read_values(x)
        table = self._laws.at(values, lambda law, y: law.tails(y)[upper])
        at_infinity = np.isinf(values) & self._laws.has_law[:, None]
        table[at_infinity] = (values[at_infinity] > 0) != upper
        return self._laws.checked(table, "tail probability", ~np.isnan(values))

    def cdf(self, x: Any) -> Labelled:
        """The probability of a value of `x` or less.

        `x` is a number, or holds one for each row. A pandas object is matched by its labels.
        """
        return self._laws.wrap(self._tail(x, upper=False), "cdf")

    def sf(self, x: Any) -> Labelled:
        """The probability of a value above `x`, accurate where ``1 - cdf(x)`` would be lost."""
        return self._laws.wrap(self._tail(x, upper=True), "sf")

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """The central interval that holds the value with probability at least ``1 - alpha``."""
        frame = self._laws.frame(
            dict(zip(("lower", "upper"), self._laws.limits(alpha), strict=True))
        )
        return frame if self._laws.labelled else frame.to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Mean, standard deviation where finite, median, mode for counts, and the interval.

        The columns have statsmodels' names, and describe the future value itself.
        """
        columns = {"mean": self._laws.mean()}
        if all(law.has_variance for _, law in self._laws.pieces):
            columns["mean_se"] = np.sqrt(self._variance())
        columns["median"], *limits = self._laws.quantiles(0.5, *ends_of(alpha))
        if self._laws.discrete:
            columns["mode"] = self._mode()
        columns["mean_ci_lower"], columns["mean_ci_upper"] = limits
        return self._laws.frame(columns)

    def pmf(self) -> Labelled:
        """Probabilities of counts: one row a step, one column for each of 0, 1, 2, ..."""
        self._require_counts("a pmf")
        count, size = len(self._laws.components or "y"), len(self.row_labels)
        pieces = self._laws.pieces
        with np.errstate(all="ignore"):
            width = max((law.pmf_width() for _, law in pieces), default=0)
            if width * size * count > _MOST_PMF_CELLS:
                raise ValueError(
                    f"the pmf would pass the limit of {_MOST_PMF_CELLS:,} cells; use quantile()"
                )
            whole = np.full((size, count, width), np.nan)
            for rows, law in pieces:
                whole[rows] = law.pmf(width).reshape(count, rows.size, width).swapaxes(0, 1)
        if not self._laws.labelled:
            return whole if self._laws.components else whole[:, 0]
        columns = (
            pd.MultiIndex.from_product([self._laws.components, range(width)])
            if self._laws.components
            else None
        )
        return pd.DataFrame(whole.reshape(size, -1), self.row_labels, columns)
