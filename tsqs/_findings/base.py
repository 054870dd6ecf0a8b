"""What every model checks before a fit, and says of it afterwards."""

from __future__ import annotations

import numpy as np

from tsqs._data.placing import SPARSE
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._findings.boundaries import boundary_notes
from tsqs._findings.failures import convergence_notes
from tsqs._findings.gaps import pointer_to_bridge
from tsqs._findings.misfit import method_remarks, narrowing_notes, outlier_notes

# Within this many standard errors of an end, a Wald interval is doubtful.
_NEAR_AN_END = 3
_OWN_DATES = (
    "A step is one in the calendar of all the series together. If each has dates of its own, give "
    "as time= the number of the visit."
)
_STATIONARY = (
    "The estimate is constrained to be stationary. Past twice the largest value seen, forecasts "
    "extrapolate no exponential of the lags."
)


def one_of_each_kind(notes: list[Note]) -> list[Note]:
    kinds = dict.fromkeys(kind for kind, _ in notes)
    return [(kind, " ".join(text for own, text in notes if own == kind)) for kind in kinds]


class Findings:
    """A model with more to say has a subclass."""

    # Why the likelihood may be NaN.
    no_likelihood = ""
    # What to try when responses lie far outside the law.
    alternative = "a law with heavier tails"

    def check_length(self, setup: Setup, count: int) -> None:
        series = setup.series
        if not setup.nobs and series.regressors is not None:
            if (empty := np.isnan(series.regressors).all(axis=0)).any():
                names = np.array(series.regressor_names)[empty].tolist()
                raise ValueError(f"no row has the regressors {names}; is a column empty?")
        if setup.nobs <= count and setup.panel is not None:
            raise ValueError(
                f"too few observations: with lags {list(setup.lags)} the panel has {setup.nobs} "
                f"complete transitions for {count} parameters. {_OWN_DATES}"
            )
        if setup.nobs <= count:
            raise ValueError(
                f"too few observations: {len(series)} rows with lags {list(setup.lags)} leave "
                f"{setup.nobs} complete transitions for {count} parameters. Lower the order "
                "or bring more data." + "".join(f" {text}" for text in pointer_to_bridge(setup))
            )

    def of_data(self, setup: Setup) -> list[Note]:
        """Refuse data that no parameters suit, and note what is doubtful."""
        response, panel = setup.response, setup.panel
        if not np.ptp(response, axis=0).any():
            value = "all zeros" if not response.any() else f"every value is {response[0]}"
            raise ValueError(f"the series is constant ({value}), so it has no law to estimate")
        if panel is not None and setup.lags and setup.options["missing"] != "bridge":
            present = ~setup.history.unknown
            followers = present.sum() - np.unique(panel.owners[present]).size
            if (share := np.sum(present[1:] & present[:-1]) / max(followers, 1)) < SPARSE:
                return [
                    ("dates", f"Only {share:.0%} of the rows directly follow another. {_OWN_DATES}")
                ]
        return []

    def of_estimate(self, setup: Setup, fit: Fit, found: Estimate) -> list[Note]:
        if not found.converged:
            return convergence_notes(found) + self.of_misfit(setup, fit)
        notes = boundary_notes(setup, fit, found, self.near_boundary(setup, fit))
        return notes + (
            self.of_misfit(setup, fit)
            or outlier_notes(setup, fit, found, self.alternative)
            or narrowing_notes(found, self.alternative)
        )

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        """What is doubtful about the data, given the estimate."""
        return []

    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        """A sentence on a boundary that the estimate is not on, but cannot be told from."""
        return ""

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        """Why Wald intervals may cover too little for this fit, if they may."""
        near = [
            parameter.name
            for parameter, value, error, free in zip(
                setup.process.parameters, fit.params, fit.errors, fit.free, strict=True
            )
            if free
            and not min(value - parameter.low, parameter.high - value) > _NEAR_AN_END * error
        ]
        return f"near a boundary ({', '.join(near[:4])}{', ...' * (len(near) > 4)})" if near else ""

    def remarks(self, setup: Setup, fit: Fit) -> list[str]:
        """Notes for the summary."""
        doubt = self.wald_doubt(setup, fit)
        is_constrained = setup.process.stationary and not setup.process.has_own_level
        wald = f'Wald intervals may not cover {doubt}; use conf_int(method="profile").'
        return method_remarks(fit) + [_STATIONARY] * is_constrained + [wald] * bool(doubt)


class CustomFindings(Findings):
    no_likelihood = (
        "There is no likelihood: the transform gives no density, or inverting it is out of reach, "
        "as it is for vectors of continuous values or of many large counts."
    )


class CountFindings(Findings):
    alternative = "a negative binomial INGARCH, whose variance grows with the square of its mean"
