"""Totals that one population cannot have produced, and flows that they leave in doubt."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.bridge import unbridged
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._findings.base import Findings
from tsqs._findings.confounding import confounded_flows
from tsqs._laws.base import rank
from tsqs._laws.flows import FlowLaw
from tsqs._laws.lagged import last_known
from tsqs._numerics import Array

# In standard deviations: no sample of a true chain strays further.
_FAR = 6
# A rate has vanished if, at its median, the whole sample would expect fewer arrivals than this.
_NO_ARRIVALS = 0.01


def _law(setup: Setup) -> FlowLaw:
    law = unbridged(setup.process).law
    assert isinstance(law, FlowLaw)
    return law


def _impossible(law: FlowLaw, before: Array, after: Array, steps: int) -> Array:
    """Hall's conditions, on every set of states, for rows this many steps apart."""
    count = law.count
    groups = (np.arange(1, 2**count) >> np.arange(count)[:, None] & 1).astype(float)
    # The outside is one more state: individuals end there, or come from it at any step.
    leaving = np.vstack([law.allowed, np.arange(count + 1) == count])
    coming = np.column_stack([np.vstack([law.allowed[:, :-1], law.entered]), leaving[-1]])
    reach = np.linalg.matrix_power(leaving, steps)[:-1]
    entered = np.linalg.matrix_power(coming, steps)[-1, :-1]
    held = after @ groups
    most = np.where(entered @ groups > 0, np.inf, before @ (reach[:, :-1] @ groups > 0))
    least = before @ ((reach[:, :-1] @ (1 - groups) == 0) & ~reach[:, -1:])
    return np.asarray(((held > most) | (held < least)).any(axis=1))


class FlowFindings(Findings):
    no_likelihood = "The exact likelihood is out of reach with this many states and individuals."

    def check_length(self, setup: Setup, count: int) -> None:
        needed = -(-count // max(rank(setup.law), 1)) + 1
        if setup.nobs < needed:
            raise ValueError(
                f"too few periods: {count} parameters need at least {needed + 1} periods in a "
                f"row, and there are {setup.nobs} transitions. Add periods, merge states, or "
                "forbid moves with allowed=."
            )

    def of_data(self, setup: Setup) -> list[Note]:
        notes, law, values = super().of_data(setup), _law(setup), setup.series.values
        origins = last_known(values, setup.rows - 1)
        before, after, steps = values[origins], values[setup.rows], setup.rows - origins
        empty = ~before.any(axis=0) & (law.allowed.sum(axis=1) > 1)
        if empty.any():
            raise ValueError(
                f"state {law.states[int(np.argmax(empty))]!r} is empty in every period, so nothing "
                "is known of moves from it. Drop it, or make it absorbing with allowed=."
            )
        impossible = np.zeros(steps.size, bool)
        for length in np.unique(steps):
            same = steps == length
            impossible[same] = _impossible(law, before[same], after[same], length)
        if impossible.any():
            options = "allowed=" if law.is_closed else "allowed=, arrivals= or exits="
            where = setup.row_name(np.argmax(impossible))
            raise ValueError(f"the totals at {where} need a move that {options} forbids")
        return notes

    def of_estimate(self, setup: Setup, fit: Fit, found: Estimate) -> list[Note]:
        notes = super().of_estimate(setup, fit, found) + self._vanished_arrivals(setup, fit)
        if not found.converged:
            return notes
        flows = setup.process.mask(_law(setup).inputs)
        return notes + confounded_flows(setup.names, flows, fit, found)

    def _vanished_arrivals(self, setup: Setup, fit: Fit) -> list[Note]:
        process = unbridged(setup.process)
        rates = process.levels(fit.params, setup.history)
        if rates is None:
            return []
        if (offset := setup.history.offset) is not None:
            rates = rates * np.exp(offset)[:, None]
        law, none = _law(setup), np.nanmedian(rates, axis=0) * len(rates) < _NO_ARRIVALS
        if not none.any():
            return []
        states = np.array(law.states)[law.entered][none].tolist()
        text = (
            f"In most rows the fit has no arrivals in {states}, so those coefficients mean little. "
            "If no one arrives there, list only the other states in arrivals=."
        )
        return [("boundary", text)]

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        deviations = np.abs(np.atleast_2d(setup.plain_problem.sample.deviations(fit.params))).max(0)
        if not deviations.max() > _FAR:
            return []
        text = (
            f"The totals at {setup.row_name(np.argmax(deviations))} are "
            f"{deviations.max():.0f} standard deviations from their prediction. One matrix does "
            'not suit every period, so use cov_type="HC0", or fit shorter stretches.'
        )
        return [("support", text)]
