"""Totals that one chain cannot have produced."""

from __future__ import annotations

import numpy as np

from tsqs._findings.base import Findings
from tsqs._fitting.fit import Fit, Note
from tsqs._fitting.setup import Setup
from tsqs._laws.markov import MarkovLaw

# In standard deviations: no sample of a true chain strays further.
_FAR = 6


class MarkovFindings(Findings):
    no_likelihood = "The exact likelihood is out of reach with this many states and individuals."

    def check_length(self, setup: Setup, count: int) -> None:
        needed = -(-count // (len(setup.series.names) - 1)) + 1
        if setup.nobs < needed:
            raise ValueError(
                f"too few periods: {count} probabilities need at least {needed + 1} periods in a "
                f"row, and there are {setup.nobs} transitions. Add periods, merge states, or "
                "forbid moves with allowed=."
            )

    def of_data(self, setup: Setup) -> list[Note]:
        assert isinstance(setup.law, MarkovLaw)
        notes, names, allowed = super().of_data(setup), setup.series.names, setup.law.allowed
        before, after = setup.history.values[setup.rows - 1], setup.response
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
            where = setup.row_name(np.argmax(impossible))
            raise ValueError(f"the totals at {where} need a move that allowed= forbids")
        return notes

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        deviations = np.abs(setup.plain_problem.sample.deviations(fit.params)).max(axis=0)
        if not deviations.max() > _FAR:
            return []
        text = (
            f"The totals at {setup.row_name(np.argmax(deviations))} are "
            f"{deviations.max():.0f} standard deviations from their prediction. One matrix does "
            'not suit every period, so use cov_type="HC0", or fit shorter stretches.'
        )
        return [("support", text)]
