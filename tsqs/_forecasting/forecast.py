"""The forecast that a user holds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._numerics import Array
from tsqs._options import probability

_MOST_PMF_CELLS = 50_000_000


class Forecast:
    """The predictive laws of some rows, with the parameters taken as known.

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
        return self._laws.collect(lambda law: law.mode())

    def _require_counts(self, wanted: str) -> None:
        if not self._laws.discrete:
            raise ValueError(f"only counts have {wanted}; use quantile() or conf_int()")

    def quantile(self, q: Any) -> Labelled:
        """The smallest value whose cumulative probability reaches `q`.

        A list of probabilities gives one column for each.
        """
        if np.ndim(q) == 0:
            return self._laws.wrap(self._laws.quantile(probability(q, "q")), f"{q:g}")
        frame = self._laws.frame({each: self._laws.quantile(probability(each, "q")) for each in q})
        return frame if self._laws.labelled else frame.to_numpy()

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
            columns["mean_se"] = self._laws.collect(lambda law: law.spread)
        columns["median"] = self._laws.quantile(0.5)
        if self._laws.discrete:
            columns["mode"] = self._mode()
        columns["mean_ci_lower"], columns["mean_ci_upper"] = self._laws.limits(alpha)
        return self._laws.frame(columns)

    def pmf(self) -> Labelled:
        """Probabilities of counts: one row a step, one column for each of 0, 1, 2, ..."""
        self._require_counts("a pmf")
        count, size = len(self._laws.components or "y"), len(self.row_labels)
        pieces: list[tuple[Array, Any]] = self._laws.pieces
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
