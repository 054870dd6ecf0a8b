"""Transition probabilities from state totals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._findings.markov import MarkovFindings
from tsqs._laws.markov import MarkovLaw
from tsqs._models.base import TransformModel
from tsqs._models.reading import check_support
from tsqs._process import Process
from tsqs._results.markov import MarkovResults

MAX_STATES = 12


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
        the same total.
    allowed : array_like of bool, optional
        Which moves are possible, from rows to columns. An absorbing state
        allows only its diagonal. A DataFrame is matched by its labels.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.

    Examples
    --------
    >>> import tsqs
    >>> start = tsqs.AggregateMarkov([[900, 100]])
    >>> totals = start.simulate([0.2, 0.1], 200, rng=0)
    >>> tsqs.AggregateMarkov(totals).fit().transition_matrix.to_numpy().round(1)
    array([[0.8, 0.2],
           [0.1, 0.9]])
    """

    _findings = MarkovFindings()
    _results_class = MarkovResults

    def __init__(self, counts: Any, *, allowed: Any = None, missing: str = "drop") -> None:
        super().__init__(counts, None, 1, missing, "c", allowed=allowed)
        del self._options["order"], self._options["trend"]

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        return "AggregateMarkov", ("States:", str(process.law.dimension))

    def _check_series(self, series: Series) -> None:
        values, count = series.values, len(series.names)
        if series.regressors is not None:
            raise ValueError("AggregateMarkov takes no regressors")
        if not 2 <= count <= MAX_STATES or len(set(series.names)) < count:
            raise ValueError(
                f"counts must have one distinctly named column a state, from 2 to the limit of "
                f"{MAX_STATES}, not {series.names}"
            )
        complete = np.flatnonzero(~np.isnan(values).any(axis=1))
        totals = values[complete].sum(axis=1)
        if (
            totals.size
            and (values[complete] % 1).any()
            and any(np.allclose(totals, whole, 0.02) for whole in (1, 100))
        ):
            raise ValueError(
                "counts holds shares (proportions), whose precision depends on the total behind "
                "them. Multiply them by the number of individuals and round to whole counts."
            )
        check_support(series, "count", type(self).__name__)
        changed = np.flatnonzero(totals != totals[:1])
        if changed.size:
            raise ValueError(
                f"the total changes from {totals[0]:.0f} to {totals[changed[0]]:.0f} at "
                f"{row_name(series.index, complete[changed[0]])}, but the chain follows a fixed "
                "population. Add a state for those who have left or not yet entered, and keep "
                "dates out of the columns."
            )
        if not totals.any():
            raise ValueError("counts has no complete row with any individuals")

    def _process(self, series: Series) -> Process:
        names, allowed = series.names, self._options["allowed"]
        if isinstance(allowed, pd.DataFrame):
            allowed = allowed.rename(index=str, columns=str)
            if set(allowed.index) == set(allowed.columns) == set(names):
                allowed = allowed.loc[names, names]
            elif list(allowed.columns) != [str(i) for i in range(len(names))]:
                raise ValueError(f"allowed must be labelled by the states {names} both ways")
        mask = np.ones((len(names),) * 2) if allowed is None else np.asarray(allowed)
        if mask.shape != (len(names),) * 2 or not np.isin(mask, (0, 1)).all():
            raise ValueError(
                f"allowed must be a {len(names)} by {len(names)} table of True and False"
            )
        mask = mask.astype(bool)
        if not mask.any(axis=1).all():
            state = names[int(np.argmin(mask.any(axis=1)))]
            raise ValueError(
                f"allowed leaves state {state!r} nowhere to go; "
                "an absorbing state allows its diagonal"
            )
        if mask.sum() == len(names):
            raise ValueError("allowed leaves each state one move, so there is nothing to estimate")
        self._options["allowed"] = mask.tolist()
        return self._with_level(MarkovLaw(names, mask), series)
