"""Transition probabilities from state totals."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.series import Series
from tsqs._dynamics.lagged import Lagged
from tsqs._findings.flows import FlowFindings
from tsqs._laws.compartments import MarkovLaw
from tsqs._models import states
from tsqs._models.base import TransformModel
from tsqs._process import Process
from tsqs._results.flows import MarkovResults


class AggregateMarkov(TransformModel):
    """A Markov chain of many individuals, of whom only the totals by state are seen.

    The parameters ``p.<from>.<to>`` are the probabilities of the allowed moves.
    In each row one cell is one less the others: the diagonal if it is allowed,
    else the last allowed cell. The results have `transition_matrix` and
    `transition_bse` for every cell.

    Parameters
    ----------
    counts : array_like
        One row a period, oldest first, and one column a state. Every row has
        the same total, or is as near to it as rounded shares are.
    allowed : array_like of bool, optional
        Which moves are possible, from rows to columns. An absorbing state
        allows only its diagonal. A DataFrame is matched by its labels.
    missing : {"drop", "bridge", "raise"}
        Leave out each transition that touches a missing value, use the exact law
        across each gap, or refuse it.

    Examples
    --------
    >>> import tsqs
    >>> start = tsqs.AggregateMarkov([[900, 100]])
    >>> totals = start.simulate([0.2, 0.1], 200, rng=0)
    >>> tsqs.AggregateMarkov(totals).fit().transition_matrix.to_numpy().round(1)
    array([[0.8, 0.2],
           [0.1, 0.9]])
    """

    _findings = FlowFindings()
    _results_class = MarkovResults

    def __init__(self, counts: Any, *, allowed: Any = None, missing: str = "drop") -> None:
        super().__init__(counts, None, 1, missing, "c", allowed=allowed)
        del self._options["order"], self._options["trend"]

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        count = process.law.dimension
        return "AggregateMarkov", ("States:", f"{count}{', totals evened' * self._was_evened}")

    def _check_series(self, series: Series) -> None:
        if series.regressors is not None:
            raise ValueError("AggregateMarkov takes no regressors")
        states.check_states(series, 2, type(self).__name__)
        self._was_evened = states.even_out_rounding(series)
        states.check_fixed_total(
            series,
            "the chain follows a fixed population. Use tsqs.Compartments, which has arrivals and "
            "exits. Add a state for those outside if you can count them, and keep dates out of "
            "the columns.",
        )

    def _process(self, series: Series) -> Process:
        allowed = states.read_allowed(self._options["allowed"], series.names)
        self._options["allowed"], none = allowed.tolist(), np.zeros(len(allowed), bool)
        law = states.flow_law(MarkovLaw, series.names, allowed, none, none)
        return Process(Lagged(law), law)
