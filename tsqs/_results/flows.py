"""Results of a population seen through its totals."""

from __future__ import annotations

import pandas as pd

from tsqs._estimation.bridge import unbridged
from tsqs._laws.flows import FlowLaw
from tsqs._numerics import Array
from tsqs._results.inference import delta_method
from tsqs._results.results import TransformResults

# A standard error this small is the rounding of a cell that cannot move.
_HELD = 1e-10


class MarkovResults(TransformResults):
    """Adds the whole transition matrix."""

    _further_columns: tuple[str, ...] = ()

    def _cells(self, which: int) -> pd.DataFrame:
        states, process = self._record.setup.series.names, unbridged(self._record.setup.process)
        targets = pd.Index([*states, *self._further_columns], name="to")

        def matrix(params: Array) -> Array:
            law = process.split(params)[1]
            assert isinstance(law, FlowLaw)
            return law.matrix()[:, : targets.size]

        cells = delta_method(self._record, matrix)[which]
        return pd.DataFrame(cells, pd.Index(states, name="from"), targets)

    @property
    def transition_matrix(self) -> pd.DataFrame:
        """The probability of each move, from rows to columns."""
        return self._cells(0).clip(0, 1)

    @property
    def transition_bse(self) -> pd.DataFrame:
        """Standard errors of every cell; NaN where it is forbidden, fixed or on a boundary."""
        errors = self._cells(1)
        return errors.where(errors > _HELD)


class CompartmentResults(MarkovResults):
    """The transition matrix has a last column for the exit."""

    _further_columns = ("exit",)
