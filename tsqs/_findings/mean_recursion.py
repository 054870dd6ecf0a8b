"""Recursions that explode, feedback with nothing to feed on, and laws that miss the data."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.mean_recursion import MeanRecursion
from tsqs._findings.base import Findings
from tsqs._fitting.fit import Fit, Note
from tsqs._fitting.setup import Setup
from tsqs._laws.mean_law import MeanLaw

# Lag coefficients within this many standard errors of zero may all be zero.
_INSIGNIFICANT = 2.0
# Past this feedback, the first value and the level can stand in for each other.
_LONG_MEMORY = 0.95


class RecursionFindings(Findings):
    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        process, dynamics = setup.process, setup.process.dynamics
        assert isinstance(dynamics, MeanRecursion)
        largest = np.inf
        if not dynamics.link.is_linear:
            largest = setup.plain_problem.sample.law(fit.params).values["mu"].max()
        own, law = process.split(fit.params)
        assert isinstance(law, MeanLaw)
        if (smallest := np.abs(dynamics.roots(own, law, largest)).min(initial=np.inf)) > 1:
            return ""
        where = "" if dynamics.link.is_linear else " at the largest means fitted"
        return (
            f"The recursion is explosive: what it carries grows {1 / smallest:.4g} times a step"
            f"{where}, so forecasts far ahead may have no limit."
        )

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        feedback = fit.params[setup.process.mask(["feedback"]) & fit.free].sum()
        if fit.converged or abs(feedback) < _LONG_MEMORY:
            return []
        text = (
            f"At a feedback of {feedback:.3f} the recursion hardly forgets its start, which then "
            "cannot be told from the level. Try feedback=False, or a trend among the regressors."
        )
        return [("convergence", text)]

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        lags = setup.process.mask([f"ar.L{lag}" for lag in setup.lags])
        is_faint = (np.abs(fit.params[lags]) <= _INSIGNIFICANT * fit.errors[lags]).all()
        if is_faint and (setup.process.mask(["feedback"]) & fit.estimated).any():
            return "when the lags may all be zero, which would leave feedback without meaning"
        return super().wald_doubt(setup, fit)


class CountRecursionFindings(RecursionFindings):
    alternative = 'family="negbin" or "zinb", or a regressor that marks an outbreak'


class TweedieFindings(RecursionFindings):
    alternative = "a regressor that marks those rows"
    no_likelihood = "At power 2 the law is gamma, which cannot produce the zeros in the data."
