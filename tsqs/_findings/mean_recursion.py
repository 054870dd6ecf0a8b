"""Recursions that explode, feedback with nothing to feed on, and laws that miss the data."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.ingarch import MeanRecursion
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._findings.base import Findings
from tsqs._numerics import Array

# Lag coefficients within this many standard errors of zero may all be zero.
_INSIGNIFICANT = 2.0
# Past this feedback, the first value and the level can stand in for each other.
_LONG_MEMORY = 0.9
# A mean count this small is zero in all but name.
_VANISHED = 1e-6
# Past this standard error of the power, the information changes across a Wald interval.
_LOOSE_POWER = 0.03


def _lags(setup: Setup) -> Array:
    return setup.process.mask([f"ar.L{lag}" for lag in setup.lags])


class RecursionFindings(Findings):
    def of_data(self, setup: Setup) -> list[Note]:
        notes, before = super().of_data(setup), setup.history.values[: setup.rows[-1]]
        if setup.lags and not (before > 0).any():
            raise ValueError(
                "every value but the last is zero, so nothing is known of the lags; use order=0"
            )
        return notes

    def of_estimate(self, setup: Setup, fit: Fit, found: Estimate) -> list[Note]:
        notes = super().of_estimate(setup, fit, found)
        if found.passed_over is None:
            return notes
        (other, lead), names = found.passed_over, np.array(setup.names)
        if any(
            total.coefficients(setup.names) @ other > total.limit
            for total in setup.process.constraints
        ):
            return notes
        carrying = (_lags(setup) | (names == "feedback")) & fit.free
        start = dict(zip(names[carrying].tolist(), other[carrying].round(4).tolist(), strict=True))
        text = (
            f"The log-likelihood is {lead:.1f} higher where the recursion hardly forgets its "
            "start, or where the level vanishes in some rows. Noise alone can make a root there, "
            f"and the fit passed it over. To see it, give start_params={start}."
        )
        return [*notes, ("boundary", text)]

    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        process, dynamics = setup.process, setup.process.core
        assert isinstance(dynamics, MeanRecursion)
        largest = np.inf
        if not dynamics.link.is_linear:
            means = setup.plain_problem.sample.law(fit.params).values["mu"]
            if (fit.params[_lags(setup)] < -1).any() and means.min() < _VANISHED:
                return (
                    "The lags bring the mean down to zero in some rows, as when only zeros follow "
                    "a count, so their coefficients have no finite estimate."
                )
            largest = means.max()
        of_dynamics, law = process.split_for_core(fit.params)
        if (smallest := np.abs(dynamics.roots(of_dynamics, law, largest)).min(initial=np.inf)) > 1:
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

    def remarks(self, setup: Setup, fit: Fit) -> list[str]:
        text = (
            "Warning: under the log link the lags amplify an offset or exposure, so twice the "
            "exposure gives more than twice the mean. For a rate per unit, use ETS."
        )
        is_amplified = (
            setup.options.get("link") == "log" and setup.lags and setup.series.offset_columns
        )
        return [text] * bool(is_amplified) + super().remarks(setup, fit)

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        lags = _lags(setup)
        is_faint = (
            lags.any() and (np.abs(fit.params[lags]) <= _INSIGNIFICANT * fit.errors[lags]).all()
        )
        if is_faint and (setup.process.mask(["feedback"]) & fit.estimated).any():
            return "when the lags may all be zero, which would leave feedback without meaning"
        return super().wald_doubt(setup, fit)


class CountRecursionFindings(RecursionFindings):
    alternative = "a regressor that marks an outbreak, another link or a wider family"


class TweedieFindings(RecursionFindings):
    alternative = "a regressor that marks those rows"
    no_likelihood = "At power 2 the law is gamma, which cannot produce the zeros in the data."

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        is_loose = fit.errors[setup.process.mask(["power"])][-1] > _LOOSE_POWER
        doubt = "for power and dispersion, when the power is this loosely determined" * bool(
            is_loose
        )
        return super().wald_doubt(setup, fit) or doubt
