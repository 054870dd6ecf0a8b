"""Results of an aggregate Markov chain."""

from __future__ import annotations

import pandas as pd

from tsqs._laws.markov import MarkovLaw
from tsqs._numerics import Array
from tsqs._results.inference import delta_method
from tsqs._results.results import TransformResults


class MarkovResults(TransformResults):
    """Adds the whole transition matrix."""

    def _cells(self, which: int) -> pd.DataFrame:
        def matrix(params: Array) -> Array:
            law = self._record.setup.process.split(params)[1]
            assert isinstance(law, MarkovLaw)
            return law.matrix()

        states = pd.Index(self._record.setup.series.names)
        return pd.DataFrame(
            delta_method(self._record, matrix)[which], states.rename("from"), states.rename("to")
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
