"""Fits that failed, or that the data contradict."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fitting import Estimate, UnidentifiedError
from tsqs._estimation.stages import Plan
from tsqs._fitting.fit import Fit, Note
from tsqs._numerics import unit_diagonal


def unidentified_message(parameters: list[str], plan: Plan, error: UnidentifiedError) -> str:
    names = np.array(parameters)[error.among]
    if np.isfinite(error.information).all():
        weakest = np.abs(np.linalg.eigh(unit_diagonal(error.information)[0])[1][:, 0])
        names = names[weakest > 0.01 * weakest.max()]
    count = error.basis.count + len(error.basis.powers)
    unit = "moment" if plan.kernel.name == "moments" else "point"
    told = f"the parameters {', '.join(names)} are unidentified"
    if plan.rule == "given" or plan.n_points:
        return (
            f"{told} with {count} {unit}{'s' * (count != 1)}: their equations are linearly "
            f"dependent, so the information is singular. Use more {unit}s, or hold one with fixed=."
        )
    return (
        f"{told}: some change in them leaves the conditional transform the same for every "
        "past in the data, so the information is singular. Hold one with fixed=."
    )


def convergence_notes(found: Estimate) -> list[Note]:
    left = (
        f"{found.distance:.2g} standard errors from a root"
        if np.isfinite(found.distance)
        else "where the equations are not finite"
    )
    text = (
        f"The quasi-score equations did not converge: after {found.iterations} iterations the "
        f"estimate is {left}. Do not rely on it. Raise maxiter, give start_params, or check "
        "that the process suits the data."
    )
    return [("convergence", text)]


def misfit_notes(fit: Fit, found: Estimate, warned: bool) -> list[Note]:
    notes = []
    if found.outlier_shift > 3:
        text = (
            "A few values lie so far outside the fitted law that they put the estimate "
            f"{found.outlier_shift:.0f} standard errors from where their likelihood would. "
            "Check them, or use a process with heavier tails."
        )
        notes.append(("support", text))
    if found.fell_back:
        text = (
            "The equations had no root with the most informative points, so the estimate uses "
            "fewer, or ones nearer the origin. The process probably fits the data badly."
        )
        notes.append(("convergence", text))
    if not warned and not notes and found.typical_deviation > 4 and fit.cov_type == "nonrobust":
        text = (
            f"The data are far more dispersed than the process allows: half of them lie "
            f"{found.typical_deviation:.0f} or more standard deviations from their prediction. "
            'The standard errors are too small; use cov_type="HC0", or another law.'
        )
        notes.append(("support", text))
    return notes
