"""Results of an aggregate Markov chain."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tsqs._numerics import Array
from tsqs._results.results import TransformResults


class MarkovResults(TransformResults):
    """Adds the whole transition matrix."""

    model: Any

    def _cells(self, which: int) -> pd.DataFrame:
        def matrix(params: Array) -> Array:
            return self.model._process.matrix(params.tolist())

        states = pd.Index(self.model._series.names)
        return pd.DataFrame(
            self._delta_method(matrix)[which], states.rename("from"), states.rename("to")
        )

    @property
    def transition_matrix(self) -> pd.DataFrame:
        """The probability of each move, from rows to columns."""
        return self._cells(0).clip(0, 1)

    @property
    def transition_bse(self) -> pd.DataFrame:
        """Standard errors of every cell; NaN where it is forbidden, fixed or on a boundary."""
        errors = self._cells(1)
        return errors.where(errors > 1e-10)
