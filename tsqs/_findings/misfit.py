"""Data that the fitted law could not have produced, and what the fit did about them."""

from __future__ import annotations

import numpy as np
from scipy import stats

from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._numerics import median, quietly

# In standard deviations: half the rows cannot lie this far out by a few outliers.
_DISPERSED = 4
# A rank correlation, on so many rows, is no accident at this many standard errors.
_RANKED_ROWS, _PROVEN = 10_000, 4


@quietly
def outlier_notes(setup: Setup, fit: Fit, found: Estimate, alternative: str) -> list[Note]:
    sample, params, far = found.sample, found.params, found.outliers
    if not far.size:
        return []
    deviations = sample.deviations(params)
    if not sample.has_density(params):
        # Beside an atom, the least error in its place makes a low response impossible.
        far = far[np.atleast_2d(deviations).max(axis=0)[far] > 0]
    if not far.size:
        return []
    text = (
        f"{far.size} of {sample.nobs} values lie{'s' * (far.size == 1)} far outside the "
        f"fitted law, first at {setup.row_name(far[0])}. "
    )
    if (typical := median(np.abs(deviations))) > _DISPERSED:
        text += (
            "The data are far more dispersed than the process allows: half of them lie "
            f"{typical:.0f} or more standard deviations from their prediction. "
        )
    elif fit.kernel == "moments":
        # These equations ask nothing of the law's tails.
        return []
    if fit.cov_type == "nonrobust":
        text += 'The standard errors may be too small; cov_type="HC0" allows for that. '
    return [("support", f"{text}Check those values, or try {alternative}.")]


@quietly
def narrowing_notes(found: Estimate, alternative: str) -> list[Note]:
    """Beside an atom it is usual to settle for small points. With a density it means misfit."""
    if not (found.narrowed and found.sample.has_density(found.params)):
        return []
    text = (
        "The equations had a root only with some of the points, so the estimate may be far "
        f"from the best. The law may not suit the data; try {alternative}."
    )
    return [("support", text)]


def uneven_error_notes(setup: Setup, found: Estimate) -> list[Note]:
    """Heavy tails excuse any one error, but not large ones that keep following large lags."""
    if not (found.converged and found.basis.smoothed and setup.lags) or setup.options["volatility"]:
        return []
    sample = found.sample.subsample(_RANKED_ROWS)
    location = sample.law(found.params).values["location"]
    sizes = np.abs([location - median(location), sample.response - location])
    if not np.ptp(sizes[0]):
        return []
    correlation = stats.spearmanr(*sizes).statistic
    if not correlation * np.sqrt(sample.size) > _PROVEN:
        return []
    text = (
        f"Large errors follow large lags (their rank correlation is {correlation:.2f}), but the "
        "law has one scale for all rows. The equations then have many roots, so this may not be "
        'the best, and the standard errors are too small. Try volatility="garch", or the logs of '
        "a positive series."
    )
    return [("support", text)]


def method_remarks(fit: Fit) -> list[str]:
    """Where a default fit departs from the paper's estimator."""
    scaled = (
        f"The points are for a row of spread {fit.unit:.4g}; "
        "each row has them in inverse proportion to its own."
    )
    exact = (
        f"{fit.exact_rows} row{'s' * (fit.exact_rows != 1)} far outside the law took the exact "
        "score, wholly or in part, in place of the quasi-score."
    )
    smoothed = "Each wave is averaged over nearby points, so that it dies away in the far tails."
    return [scaled] * bool(fit.unit) + [exact] * bool(fit.exact_rows) + [smoothed] * fit.smoothed
