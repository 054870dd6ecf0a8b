"""Transition probabilities from state totals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.values import row_name
from tsqs._models.estimating import TransformModel
from tsqs._numerics import Array
from tsqs._processes.markov import MarkovProcess
from tsqs._results.fit import Fit, Note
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

    _support = "count"
    _is_vector = True
    _has_linear_mean = False
    _results_class = MarkovResults
    _no_likelihood = "The exact likelihood is out of reach with this many states and individuals."
    _process: MarkovProcess

    def __init__(self, counts: Any, *, allowed: Any = None, missing: str = "drop") -> None:
        super().__init__(counts, None, 1, missing, "c", allowed=allowed)
        self._options = {"allowed": self._process.allowed.tolist(), "missing": missing}

    @property
    def _label(self) -> str:
        return "AggregateMarkov"

    @property
    def _detail(self) -> tuple[str, str]:
        return "States:", str(len(self._series.names))

    def _check_series(self) -> None:
        series = self._series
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
        super()._check_series()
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

    def _make_process(self) -> MarkovProcess:
        names, allowed = self._series.names, self._options["allowed"]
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
        return MarkovProcess(names, mask)

    def _check_length(self, count: int) -> None:
        needed = -(-count // (len(self._series.names) - 1)) + 1
        if self.nobs < needed:
            raise ValueError(
                f"too few periods: {count} probabilities need at least {needed + 1} periods in a "
                f"row, and there are {self.nobs} transitions. Add periods, merge states, or "
                "forbid moves with allowed=."
            )

    def _check_fittable(self) -> list[Note]:
        notes, names, allowed = super()._check_fittable(), self._series.names, self._process.allowed
        before, after = self._values[self._rows - 1], self._values[self._rows]
        empty = ~before.any(axis=0) & (allowed.sum(axis=1) > 1)
        if empty.any():
            raise ValueError(
                f"state {names[int(np.argmax(empty))]!r} is empty in every period, so nothing is "
                "known of moves from it. Drop it, or make it absorbing with allowed=."
            )
        # Hall's condition: no set of states holds more than could have come to it.
        groups = np.arange(1, 2 ** len(names))[:, None] >> np.arange(len(names)) & 1
        impossible = (after @ groups.T > before @ (allowed @ groups.T > 0)).any(axis=1)
        if impossible.any():
            where = row_name(self._series.index, self._rows[np.argmax(impossible)])
            raise ValueError(f"the totals at {where} need a move that allowed= forbids")
        return notes

    def _check_estimate(self, fit: Fit) -> list[Note]:
        deviations = np.abs(self._plain_problem.sample.deviations(fit.params)).max(axis=0)
        if not deviations.max() > 6:
            return []
        text = (
            f"The totals at {row_name(self._series.index, self._rows[np.argmax(deviations)])} are "
            f"{deviations.max():.0f} standard deviations from their prediction. One matrix does "
            'not suit every period, so use cov_type="HC0", or fit shorter stretches.'
        )
        return [("support", text)]

    def _derived(self, params: Array, level: float) -> dict[str, float]:
        matrix, names = self._process.matrix(params.tolist()), self._series.names
        return {
            f"p.{names[i]}.{names[j]}": matrix[i, j] for i, j in enumerate(self._process.remainders)
        }

    def _burn_in(self, params: Array) -> int:
        return 0

    def _typical_value(self, params: Array, level: float) -> Array:
        return self._values[~np.isnan(self._values).any(axis=1)][0]
