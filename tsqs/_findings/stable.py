"""Ties, and tails too light or too heavy for the usual inference."""

from __future__ import annotations

import numpy as np

from tsqs._findings.base import Findings
from tsqs._fitting.fit import Fit, Note
from tsqs._fitting.setup import Setup

# Shares of the sample at which one repeated value draws a warning, and a refusal.
_DOUBTFUL_TIES = 0.1
_FATAL_TIES = 0.25
# Above this alpha the data may be Gaussian; below the next, a few lags decide the fit.
_NEARLY_GAUSSIAN, _HEAVY = 1.9, 1.7


class StableFindings(Findings):
    def of_data(self, setup: Setup) -> list[Note]:
        notes = super().of_data(setup)
        response = setup.response
        checks = [(response, "are exactly {:.6g}")]
        if 1 in setup.lags:
            checks.append(
                (response - setup.history.values[setup.rows - 1], "change by exactly {:.6g}")
            )
        for values, wording in checks:
            distinct, counts = np.unique(values[:: setup.nobs // 20_000 + 1], return_counts=True)
            top = np.argmax(counts)
            # Rounding ties many values alike. An atom stands alone.
            share, runner_up = counts[top] / counts.sum(), np.delete(counts, top).max(initial=0)
            if share < _DOUBTFUL_TIES or counts[top] < max(3 * runner_up, 12):
                continue
            first = setup.row_name(np.argmax(values == distinct[top]))
            text = (
                f"{share:.0%} of the values {wording.format(distinct[top])} "
                f"(ties, first at {first}), but a stable law has no atom"
            )
            if share >= _FATAL_TIES:
                raise ValueError(
                    f"{text}, and its scale would collapse on them. "
                    "Model the rows that move, and the ties apart."
                )
            notes.append(("support", f"{text}, so alpha and the scale may be too low."))
            break
        return notes

    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        place = setup.names.index("alpha")
        alpha, error = fit.params[place], fit.errors[place]
        if not (fit.estimated[place] and alpha > _NEARLY_GAUSSIAN and 2 - alpha < 2.5 * error):
            return ""
        return (
            f"The data look Gaussian: alpha = {alpha:.3f} cannot be told from its boundary of 2, "
            "where beta has no meaning."
        )

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        if setup.lags and fit.params[setup.names.index("alpha")] < _HEAVY:
            return "with tails this heavy, where a few lags hold most of the information"
        return super().wald_doubt(setup, fit)
