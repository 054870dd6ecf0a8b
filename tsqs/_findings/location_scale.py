"""Ties, and tails too light or too heavy for the usual inference on real values."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.garch import FIRST_VALUES, GARCH
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._findings.base import Findings
from tsqs._findings.misfit import uneven_error_notes
from tsqs._findings.recursions import recursion_doubts, scale_growth
from tsqs._laws.lagged import last_known

# Shares of the sample at which one repeated value draws a warning, and a refusal.
_DOUBTFUL_TIES = 0.1
_FATAL_TIES = 0.25
# Above this alpha the data may be Gaussian; below the next, a few lags decide the fit.
_NEARLY_GAUSSIAN, _HEAVY = 1.9, 1.7
# Below this alpha the peak is so sharp that single errors make roots of their own.
_NEEDLE = 0.35
# Past this size of beta, the short tail is too thin for the points to measure well.
_THIN_SHORT_TAIL = 0.98
# Heavier tails than these are not called Gaussian, however large their standard error.
_LIGHT_TAILS = 0.6
# Heavier ones than these are the likely reason why a fit failed.
_EXTREME_TAILS = 100
# An estimate within this many standard errors of a value cannot be told from it.
_INDISTINCT = 2.5
# Wald intervals cover too little for an alpha within this many standard errors of 2, and
# for tails whose standard error is this share of them.
_SKEWED_ALPHA, _LOOSE_TAILS = 7, 0.15


class LocationScaleFindings(Findings):
    # How the message on ties names the law, and what they do to it.
    law, harm_of_ties = "", ""

    def of_data(self, setup: Setup) -> list[Note]:
        notes = super().of_data(setup)
        response, dynamics = setup.response, setup.process.dynamics
        if isinstance(dynamics, GARCH) and not dynamics.first:
            raise ValueError(
                f"the first {FIRST_VALUES} values are all equal (ties), so the first scale would "
                "be zero. Begin the series where it starts to move."
            )
        checks = [(setup.observed[setup.rows], "are exactly {:.6g}")]
        if 1 in setup.lags:
            before = setup.history.values[last_known(setup.history.values, setup.rows - 1)]
            checks.append((response - before, "change by exactly {:.6g}"))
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
                f"(ties, first at {first}), but {self.law} has no atom"
            )
            if share >= _FATAL_TIES:
                raise ValueError(
                    f"{text}, and its scale would collapse on them. "
                    "Model the rows that move, and the ties apart."
                )
            notes.append(("support", f"{text}, so {self.harm_of_ties}."))
            break
        return notes

    def looks_gaussian(self, setup: Setup, fit: Fit) -> str:
        raise NotImplementedError

    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        return " ".join(
            filter(None, [self.looks_gaussian(setup, fit), recursion_doubts(setup, fit)])
        )

    def remarks(self, setup: Setup, fit: Fit) -> list[str]:
        remarks = super().remarks(setup, fit)
        if (growth := scale_growth(setup, fit)) and "explosive" not in fit.warning:
            remarks.append(
                f"The fitted scale is just past stationarity: its log grows by {growth:.2g} a "
                "step on average, which matters only to very long forecasts and simulations."
            )
        if "scale" in setup.process.dynamics.sets:
            remarks.append("The points are in units of each row's conditional scale.")
        return remarks

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        # These are the usual reasons why such a fit has no root.
        doubts = "" if fit.converged else recursion_doubts(setup, fit)
        return [("boundary", doubts)] if doubts else []


class StableFindings(LocationScaleFindings):
    law, harm_of_ties = "a stable law", "alpha and the scale may be too low"

    def of_estimate(self, setup: Setup, fit: Fit, found: Estimate) -> list[Note]:
        return super().of_estimate(setup, fit, found) + uneven_error_notes(setup, found)

    def looks_gaussian(self, setup: Setup, fit: Fit) -> str:
        place = setup.names.index("alpha")
        alpha, error = fit.params[place], fit.errors[place]
        if not (
            fit.estimated[place] and alpha > _NEARLY_GAUSSIAN and 2 - alpha < _INDISTINCT * error
        ):
            return ""
        return (
            f"The data look Gaussian: alpha = {alpha:.3f} cannot be told from its boundary of 2, "
            "where beta has no meaning."
        )

    def near_boundary(self, setup: Setup, fit: Fit) -> str:
        place, doubts = setup.names.index("beta"), super().near_boundary(setup, fit)
        beta, alpha = fit.params[place], fit.params[setup.names.index("alpha")]
        if alpha < _NEEDLE:
            doubts = (
                f"{doubts} At alpha = {alpha:.2f} the law's peak is a needle, so the equations "
                "have many roots, and this may not be the best."
            ).lstrip()
        edge = max(_THIN_SHORT_TAIL, 1 - _INDISTINCT * fit.errors[place])
        if not (fit.estimated[place] and alpha < _HEAVY and abs(beta) > edge):
            return doubts
        loss = ", where the points lose information. See the summary's efficiency"
        return (
            f"{doubts} The law is nearly one-sided: beta = {beta:.3f} cannot be told from its "
            f"boundary{'' if fit.radians else loss}."
        ).lstrip()

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        has_lags, place = setup.lags or setup.options["ma"], setup.names.index("alpha")
        if has_lags and fit.params[place] < _HEAVY:
            return "with tails this heavy, where a few lags hold most of the information"
        is_near = 2 - fit.params[place] < _SKEWED_ALPHA * fit.errors[place]
        return super().wald_doubt(setup, fit) or "for an alpha this near 2" * bool(is_near)


class LevyFindings(LocationScaleFindings):
    law, harm_of_ties = "this law", "its peak may be too sharp and its tails too heavy"
    alternative = "another innovation, a volatility if there is none, or StableAR"

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        skew, tails = fit.params[setup.process.mask(["skew", "tails"])]
        # No sample has a kurtosis above its size.
        if tails + skew**2 < (max(setup.nobs, _EXTREME_TAILS) if fit.converged else _EXTREME_TAILS):
            return super().of_misfit(setup, fit)
        text = (
            "The tails look too heavy for a finite variance: the scale, skew and tails rest on "
            "values larger than any in the sample. Check for a wrong value, or use StableAR."
        )
        return [("support", text), *super().of_misfit(setup, fit)]

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        tails = setup.process.mask(["tails"])
        is_loose = (fit.errors > _LOOSE_TAILS * fit.params)[tails][-1]
        doubt = "for the shape, which rests on a few large errors" * bool(is_loose)
        return super().wald_doubt(setup, fit) or doubt

    def looks_gaussian(self, setup: Setup, fit: Fit) -> str:
        shape = setup.process.mask(["skew", "tails"])
        values, errors = fit.params[shape], fit.errors[shape]
        if not fit.free[shape].any() or np.abs(values).max() > _LIGHT_TAILS:
            return ""
        if (np.abs(values) > _INDISTINCT * errors)[errors > 0].any():
            return ""
        return (
            f"The data look Gaussian: skew = {values[0]:.3f} and tails = {values[1]:.3f} "
            "cannot be told from 0."
        )
